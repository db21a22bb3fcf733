"""`summary`: tables over the whole grid, by zone, and against another grid."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.answers.fitted_maxima import checked_maxima, counted, maxima_on
from hydrogrid.answers.largest_records import largest_records
from hydrogrid.answers.other_rain import rain_from
from hydrogrid.answers.ratio import divisors, nothing_shared
from hydrogrid.answers.summary_rows import FitRows, Row, Rows, rows_of_maxima
from hydrogrid.errors import InputError, naming
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.grid.places.zoning import Zones, stored_zones, zones_on
from hydrogrid.grid.rain_field import matching_duration
from hydrogrid.notation import parse_duration, parse_return_periods
from hydrogrid.stats.status import OK

TABLES = (
    "cells", "pooling", "discordancy", "heterogeneity", "heterogeneity_adjusted", "distributions", "l_moments",
    "return_levels", "ratio", "record_years", "trend", "top",
)  # fmt: skip

Fit = xr.Dataset | Levels
Groups = list[tuple[str | None, np.ndarray | slice]]  # each zone's name and cells, after None and the whole grid


def summary(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit] = (),
    *,
    zones: Any = None,
    against: Any = None,
    maxima: xr.DataArray | xr.Dataset | Maxima | None = None,
    return_periods: Sequence[float] | str | None = None,
    duration: str | int | None = None,
    seed: int = 0,
    top: int | None = None,
    area: float | None = None,
) -> dict[str, list[dict[str, Any]]]:
    """Tables by name, as ``hydrogrid summary --json`` prints them. ``pandas.DataFrame`` takes any of them.

    Every row has ``fit``, ``duration`` [min] and ``zone``, which is None for the whole grid. Shares run from 0 to 1.

    Parameters
    ----------
    fits
        One fit, or several to set side by side: a list, or a dictionary by name.
    zones
        An integer grid, or the result of ``open_zones``. By default a fit's own zones, if it has any.
    against
        A grid to divide the return levels by, such as the design rainfall in force; another fit; or a file's name.
    maxima
        The annual maxima, for the trend and the years of the records. They are taken in the first fit's years and
        cells. Without a fit, they are taken whole.
    return_periods
        [years]. By default each fit's own.
    duration
        Only this duration, such as '24h'.
    seed
        Of the trend test's permutations.
    top
        Add a table of this many of the largest records, one for each storm.
    area
        Which of the fits' areas [km2]. By default the cell itself.
    """
    named = {name: fit.at_area(area) for name, fit in _named(fits).items()}
    if not named and (maxima is None or against is not None):
        raise InputError("there is no fit to summarize. Give one, or --maxima alone for their trend.")
    if top is not None and top < 1:
        raise InputError(f"--top must be 1 or more, not {top}.")
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}.")
    periods = None if return_periods is None else parse_return_periods(return_periods)
    other = None if against is None else rain_from(against, "the other grid")
    checked = None if maxima is None else checked_maxima(maxima)
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}

    def add(fit: str | None, minutes: int | None, zone: str | None, rows: Rows) -> None:
        for table, row in rows:
            tables[table].append({"fit": fit, "duration": minutes, "zone": zone, **row})

    for number, (name, fit) in enumerate(named.items()):
        groups = _groups(stored_zones(fit) if zones is None else zones_on(fit.grid, zones))
        for at in fit.pick_durations(duration):
            wanted = periods or fit.return_periods
            rows = FitRows(fit, at, wanted, divisors(fit, at, wanted, other, duration) if other else {})
            for zone, cells in groups:
                add(name, fit.minutes[at], zone, rows.of(cells, with_record_years=checked is None))
            if top:
                records = fit.read("record", at), fit.read("record_year", at)
                add(name, fit.minutes[at], None, largest_records(*records, Layout.of(fit), fit.units, top))
        if checked and number == 0:
            for minutes, years, values, is_valid in _maxima_of_fit(fit, checked, duration):
                for zone, group in _records_by_group(values, is_valid, groups):
                    add(name, minutes, zone, rows_of_maxima(group, years, seed))
    if checked and not named:
        groups = _groups(None if zones is None else zones_on(checked.grid, zones))
        for minutes, years, values, is_valid in _maxima_alone(checked, duration):
            for zone, group in _records_by_group(values, is_valid, groups):
                add(None, minutes, zone, rows_of_maxima(group, years, seed))
            if top:
                records = np.fmax.reduce(values), years[np.nan_to_num(values).argmax(axis=0)]
                add(None, minutes, None, largest_records(*records, Layout.of(checked.grid), checked.units, top))
    if other and not tables["ratio"]:
        raise nothing_shared(other)
    return {name: rows for name, rows in tables.items() if rows}


def _named(fits: Any) -> dict[str, Levels]:
    if isinstance(fits, xr.Dataset | xr.DataArray | Levels):
        fits = [fits]
    if not isinstance(fits, Mapping):
        fits = {fit.name if isinstance(fit, Levels) else f"fit {number}": fit for number, fit in enumerate(fits, 1)}
    return {str(name): Levels.of(fit, str(name)) for name, fit in fits.items()}


def _groups(zones: Zones | None) -> Groups:
    return [(None, slice(None)), *(zip(zones.names.values(), zones.members(), strict=True) if zones else ())]


_Series = Iterator[tuple[int | None, np.ndarray, np.ndarray, np.ndarray]]  # minutes, years, values, valid cells


def _maxima_of_fit(fit: Levels, maxima: Maxima, duration: str | int | None) -> _Series:
    durations = fit.pick_durations(duration)
    with naming("--maxima"):
        durations = [at for at in durations if fit.minutes[at] in maxima.durations] or durations
        matching_duration(fit.minutes[durations[0]], maxima.durations, len(durations))
    for at in durations:
        years, values = maxima_on(fit, at, maxima)
        yield fit.minutes[at], years, values, (fit.read("status", at) == OK) & (np.isfinite(values).sum(axis=0) > 1)


def _maxima_alone(maxima: Maxima, duration: str | int | None) -> _Series:
    with naming("--maxima"):
        wanted = None if duration is None else matching_duration(parse_duration(duration), maxima.durations, 1)
    for at, minutes in enumerate(maxima.durations or (None,)):
        if wanted in (None, at):
            values = counted(maxima.values[at].values, FitSettings.min_depth)
            is_valid = np.isfinite(values).sum(axis=0) >= FitSettings.min_years
            if not is_valid.any():
                raise InputError(f"--maxima: no cell has {FitSettings.min_years} years. Give more years.")
            yield minutes, maxima.years, values, is_valid


def _records_by_group(
    values: np.ndarray, is_valid: np.ndarray, groups: Groups
) -> Iterator[tuple[str | None, np.ndarray]]:
    numbers = np.arange(is_valid.size)
    for zone, cells in groups:
        yield zone, values.reshape(len(values), -1).take(numbers[cells][is_valid.ravel()[cells]], axis=1)
