"""`rarity`: the return period of a given rainfall, cell by cell."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hydrogrid.answers.fitted_maxima import checked_maxima, fitted_maxima, maxima_on
from hydrogrid.answers.other_rain import rain_of_files
from hydrogrid.errors import InputError, naming
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.metadata import INPUT_UNITS, Field, build_template
from hydrogrid.grid.output_grid import StoredGrid
from hydrogrid.grid.places.lookup import Cell
from hydrogrid.grid.rain_field import Rain, as_rain, matching_duration, to_units
from hydrogrid.grid.units import RATE, conversion, stated_minutes
from hydrogrid.notation import format_duration, format_years, parse_duration
from hydrogrid.stats.distributions.names import NONE

log = logging.getLogger(__name__)

RECORD = "record"
FAR = 5  # times the record's length
LONGEST = 1e15  # years: past this, 1 - F is lost in rounding
# A mark's position is its code in stored files: add at the end only.
MARKS = ("no_result", "ok", "far_beyond_record", "above_upper_end")

_FIELDS = {
    "return_period": Field("return period", "year"),
    "extrapolation": Field("how far the return period lies beyond the evidence", None, dtype="int8", flags=MARKS),
    "rainfall": Field("rainfall that was rated", INPUT_UNITS),
}


class _Question(NamedTuple):
    durations: list[int]  # positions in the fit
    rain: Callable[[int], np.ndarray]  # one of them as (y, x), in the fit's units
    described: str


def rarity(
    fit: xr.Dataset | Levels,
    rain: Any,
    *,
    since: int | None = None,
    maxima: Any = None,
    units: str | None = None,
    duration: str | int | None = None,
    area: float | None = None,
    start: Any = None,
    end: Any = None,
    **reading: Any,
) -> xr.Dataset:
    """How rare a rainfall is in each cell: the dataset that ``hydrogrid rarity`` writes.

    Parameters
    ----------
    fit
        What ``fit`` made.
    rain
        A grid with the fit's cells, or with some of them; one number for every cell; or 'record' for each cell's own.
        Or files: one of a grid, one step of an archive, or with `start` and `end` any part of an archive.
    since, maxima
        With 'record': rate the largest value from this year on. The fit holds only each cell's overall record, so a
        cell whose record is older needs the annual maxima that were fitted.
    units, duration
        The rain's units, and its duration ('60min'). By default they are what it states, or else the fit's.
    area
        Which of the fit's areas [km2]. An archive is averaged over it; a map or a number must be such a mean.
    start, end
        Rate each cell's largest total between these times, such as '2021-07-14T06:00'. They are UTC unless they say.
    **reading
        How the files are read, as for ``write_maxima``: `variable`, `period`, `timezone`, `skip_bad` and so on.

    Returns
    -------
    xarray.Dataset
        ``return_period`` [years], which is infinite above a bounded curve's end; ``extrapolation``, which marks those
        cells and the ones past five times their record's length; and ``rainfall``.
    """
    levels = Levels.of(fit).at_area(area)
    is_record = isinstance(rain, str) and rain == RECORD
    if not is_record and isinstance(rain, str | os.PathLike | list | tuple) and since is None and maxima is None:
        rain, units = _read(levels, rain, duration, start, end, reading | {"units": units}), None
    elif start is not None or end is not None or reading:
        option = "from and --to go" if not reading else f"{next(iter(reading)).replace('_', '-')} goes"
        raise InputError(f"--{option} with files of rain only. Give those, or leave it out.")
    if is_record:
        if units is not None or (maxima is not None and since is None):
            raise InputError("with 'record', --units does not apply, and --maxima only with --since. Leave it out.")
        question = _record(levels, since, maxima, duration)
    elif since is not None or maxima is not None:
        raise InputError("--since and --maxima go with 'record' only. Leave them out.")
    elif isinstance(rain, Real):
        question = _number(levels, float(rain), units, duration)
    elif isinstance(rain, xr.DataArray | xr.Dataset | Rain):
        with naming(rain.source if isinstance(rain, Rain) else "the rain"):
            question = _event(levels, as_rain(rain, "a grid"), units, duration)
    else:
        raise InputError(f"the rain must be an xarray grid, files, a number or 'record', not {rain!r:.40}.")

    coordinates = levels.duration_coordinate
    if levels.has_duration_axis:
        coordinates = {"duration": [levels.durations[at] for at in question.durations]}
    kept = {
        name: levels.attributes[name]
        for name in ("method", "years", "quantity", "corrections")
        if name in levels.attributes
    }
    kept |= {"area_km2": levels.area} if levels.area else {}
    attributes = {"rain": question.described, **kept, **({} if since is None else {"since": since})}
    dataset = build_template("Return periods", levels.grid, _FIELDS, coordinates, levels.units, attributes)
    results = [_rate(levels, at, question.rain(at)) for at in question.durations]
    for name, parts in zip(_FIELDS, zip(*results, strict=True), strict=True):
        dataset[name] = dataset[name].copy(data=np.stack(parts).reshape(dataset[name].shape))
    if not dataset["extrapolation"].values.any():
        log.warning("No cell has both a curve and a value of the rain, so none has a return period.")
    return dataset


def _read(
    levels: Levels, files: Any, duration: str | int | None, start: Any, end: Any, reading: dict[str, Any]
) -> Rain:
    names = files if isinstance(files, list | tuple) else [files]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(f"the rain must be an xarray grid, files, a number or 'record', not {files!r:.40}.")
    if levels.quantity != "rainfall" and (start is not None or end is not None):
        raise InputError(f"{levels.name} is a fit of the {levels.quantity}, which --from and --to cannot work out.")
    minutes = [parse_duration(duration)] if duration is not None else levels.durations
    rain = rain_of_files(names, minutes, start, end, reading, levels.area)
    span = "".join(f" {word} {time}" for word, time in (("from", start), ("to", end)) if time is not None)
    return replace(rain, source=rain.source + span)


def _rate(levels: Levels, duration: int, rain: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    curves, rain = levels.curves(duration), rain.ravel()
    cells = np.flatnonzero((curves.codes != NONE) & ~np.isnan(rain))
    found = curves.take(cells).return_periods(rain[cells])
    beyond = np.flatnonzero(found > LONGEST)
    is_above = rain[cells[beyond]] >= curves.take(cells[beyond]).upper_ends() * (1 - 1e-12)
    found[beyond] = np.where(is_above, np.inf, LONGEST)

    periods, marks = np.full(len(rain), np.nan, np.float32), np.zeros(len(rain), np.int8)
    periods[cells] = found
    is_far = found > FAR * levels.read("n_years", duration).ravel()[cells].astype(int)
    marks[cells] = np.select([np.isnan(found), np.isinf(found), is_far], [0, 3, 2], 1)
    return periods, marks, rain.astype(np.float32)


def _number(levels: Levels, depth: float, units: str | None, duration: str | int | None) -> _Question:
    if not 0 <= depth < math.inf:
        raise InputError(f"the rain must be 0 or more, not {depth:g}.")
    duration = stated_minutes(units) if duration is None else duration
    given = None if duration is None else parse_duration(duration)

    def rain(at: int) -> np.ndarray:
        with naming("the rain"):
            return np.full(levels.shape, depth * to_units(units, levels.units, levels.minutes[at] or given))

    return _Question(levels.pick_durations(duration), rain, f"{depth:g} {units or levels.units}")


def _event(levels: Levels, event: Rain, units: str | None, duration: str | int | None) -> _Question:
    if len(event.return_periods) > 1:
        raise InputError("it holds the levels of several return periods. Give one map of rain.")
    event = replace(event, units=units or event.units)
    given = None if duration is None else parse_duration(duration)
    stated = event.durations or tuple(filter(None, [given or stated_minutes(event.units)]))
    durations = levels.pick_durations(duration)
    if stated and levels.durations:
        durations = [at for at in durations if levels.durations[at] in stated]
        if not durations:
            wanted = format_duration(given) if given else ", ".join(map(format_duration, levels.durations))
            raise InputError(
                f"its duration is {_listed(stated)}, but the fit's is {wanted}. Give rain of that duration."
            )
        if not given and (others := sorted(set(stated) - set(levels.durations))):
            log.warning("%s: the fit has no duration %s, so that is left out.", event.source, _listed(tuple(others)))
    maps = {}
    for at in durations:
        minutes = levels.minutes[at] or given
        position = matching_duration(minutes, stated, len(durations))
        factor = to_units(event.units, levels.units, stated[position] if stated else minutes)
        if not stated and minutes and conversion(event.units, None)[1] == RATE and factor != 1:
            raise InputError(
                f"it is a rate in {event.units}, of no stated duration. "
                f"If it is the mean over {format_duration(minutes)}, give --duration {format_duration(minutes)}."
            )
        maps[at] = event.on(levels.grid, position, area=levels.area) * factor
    _note_assumptions(levels, event, stated, given)
    return _Question(durations, maps.__getitem__, event.source)


def _listed(durations: tuple[int, ...]) -> str:
    return ", ".join(map(format_duration, durations))


def _note_assumptions(levels: Levels, event: Rain, stated: tuple[int, ...], given: int | None) -> None:
    if levels.area and not event.areas:
        log.warning(
            "%s is taken for means over %g km2 already. If it is each cell's own rain, it comes out too rare: "
            "leave --area out, or give the archive with --from and --to.", event.source, levels.area,
        )  # fmt: skip
    if event.units is None:
        log.warning("%s: there are no units, so %s is assumed. --units gives others.", event.source, levels.units)
    if stated and not levels.durations and not given:
        log.warning("The fit does not state its duration. Check that it is %s, as the rain's is.", _listed(stated))
    elif levels.durations and not stated:
        log.info("%s states no duration, so it is taken for the fit's %s.", event.source, _listed(levels.durations))


def _record(levels: Levels, since: int | None, maxima: Any, duration: str | int | None) -> _Question:
    durations = levels.pick_durations(duration)
    if moved := [name for name in ("covariate", "gauges", "uplift") if name in levels.corrections]:
        log.warning(
            "The records are as the grid observed them, but the curves are corrected (%s). "
            "For how rare each was in its own record, rate it by a fit without that.", ", ".join(moved),
        )  # fmt: skip
    if since is None:
        return _Question(durations, lambda at: levels.read("record", at), "each cell's record")
    if levels.years and since > levels.years[-1]:
        raise InputError(f"--since {since} is after the fit's years, {format_years(levels.years)}. Give one of those.")
    checked = fitted_maxima(levels) if maxima is None else checked_maxima(maxima)

    def rain(at: int) -> np.ndarray:
        record, is_older = levels.read("record", at), levels.read("record_year", at) < since
        if checked is None:
            if is_older.any():
                log.warning(
                    "In %s cells the record is older than %d, and the fit does not hold their largest value since. "
                    "They are left blank: give the annual maxima with --maxima.",
                    *(f"{is_older.sum():,}", since),
                )
            return np.where(is_older, np.nan, record)
        years, values = maxima_on(levels, at, checked)
        if not np.allclose(np.fmax.reduce(values)[is_older], record[is_older], rtol=1e-4):
            raise InputError("these maxima do not hold the fit's records. Give --maxima the ones that were fitted.")
        return np.where(is_older, np.fmax.reduce(values[years >= since], initial=np.nan), record)

    return _Question(durations, rain, f"each cell's largest value since {since}")


def rarity_summary(dataset: xr.Dataset) -> list[str]:
    """A line for each duration, on how many cells were rated and how rare the rain was."""
    durations = np.atleast_1d(dataset["duration"].values).tolist() if "duration" in dataset else [None]
    periods, marks = (dataset[name].values.reshape(len(durations), -1) for name in ("return_period", "extrapolation"))
    lines = []
    for minutes, years, codes in zip(durations, periods, marks, strict=True):
        rated, counts = years[codes > 0], np.bincount(codes, minlength=len(MARKS))
        if len(rated):
            lines.append(
                (f"{format_duration(minutes)}: " if minutes else "")
                + f"{len(rated):,} cells, with a median of {np.quantile(rated, 0.5, method='lower'):.3g} years. "
                f"{counts[2]:,} lie past {FAR} times the record's length, and {counts[3]:,} above their curve's end."
            )
    return lines


def rarity_at(dataset: xr.Dataset, cell: Cell) -> list[dict[str, Any]]:
    """One cell's answer for each duration."""
    stored = StoredGrid.of(dataset)
    values = {name: field[:, 0].tolist() for name, field in stored.at(_FIELDS, *cell.indices).items()}
    if not any(values["extrapolation"]):
        raise InputError(f"the rain has no value at {cell}. Give a grid that covers it.")
    where = {**({"mesh": cell.mesh} if cell.mesh else {}), "lat": cell.latitude, "lon": cell.longitude}
    return [
        {
            **where,
            "duration": minutes,
            "rainfall": values["rainfall"][at],
            "units": dataset["rainfall"].attrs["units"],
            "return_period": values["return_period"][at],
            "extrapolation": MARKS[values["extrapolation"][at]],
        }
        for at, minutes in enumerate(stored.minutes)
    ]
