"""`design_sheet`: from a fit, a gauge's files or its maxima to a sheet."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrogrid.design.fit_sheet import fit_sheets
from hydrogrid.design.gauge_sheet import gauge_sheet
from hydrogrid.design.level_sources import is_fit
from hydrogrid.design.sheet import SEASON, Request, Sheet
from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.annual_records import (
    FIXED_INTERVAL_COLUMN,
    AnnualRecord,
    as_depths,
    by_duration,
    check_depths_agree,
)
from hydrogrid.formats.grid_files import read_maxima
from hydrogrid.formats.netcdf.own_files import read_levels
from hydrogrid.formats.tables.place_table import read_places
from hydrogrid.grid.checked_maxima import as_maxima
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.places.lookup import fitted_cell, one_place
from hydrogrid.grid.places.place_lists import as_places
from hydrogrid.runtime.locations import as_path
from hydrogrid.site.gauge_source import GaugeSource, usual_durations

log = logging.getLogger("hydrogrid")

_FITTING = "shape", "interval", "distribution", "estimator", "min_years", "keep_dry_years", "min_depth"


def design_sheet(
    source: Any,
    *,
    durations: Sequence[str | int] | str | None = None,
    return_periods: Sequence[float] | str | None = None,
    ari: bool = False,
    duration: str | int | None = None,
    at: tuple[float, float] | str | None = None,
    mesh: int | str | None = None,
    places: Any = None,
    area: float | None = None,
    maxima: Any = None,
    **gauge: Any,
) -> Any:
    """Depths by duration and return period, with limits and what they rest on, as ``hydrogrid sheet`` gives them.

    Parameters
    ----------
    source
        A fit, or its file. Or a gauge: the file of its maxima, the files of its series, or its annual maxima [mm] as
        a mapping or a DataFrame by duration, such as ``{"10min": [...], "60min": [...]}``, with the years in step.
    durations
        Any within the source's range. Between the source's own, ln(depth) is interpolated in ln(t).
    return_periods, ari
        [years]. With `ari` they are mean times between exceedances, and may be a year or less.
    duration
        That of a source with one duration, where it does not say.
    at, mesh, places
        For a fit: the place, as for ``point``.
    area
        For a fit with areas [km2].
    maxima
        For a fit: its annual maxima, to be drawn with the curves.
    **gauge
        For a gauge: `shape` fixes the GEV's, in Hosking's sign; `interval` is the limits' level (0.9); `distribution`,
        `estimator`, `min_years`, `keep_dry_years` and `min_depth` are as for `fit_site`. The rest say how to read a
        file, and have the names of the command's options: `columns`, `years`, `units`, `fixed_interval` and so on.

    Returns
    -------
    Sheet, or a list of them for `places`
        With ``durations`` [min], ``return_periods``, and ``depth``, ``lower`` and ``upper`` [mm] by both.
        ``write_sheet`` saves it, and ``design_storm`` makes a storm from it.
    """
    request = Request.of(durations, return_periods, ari)
    if paths := _as_paths(source):
        source = read_levels(paths[0]) if is_fit(paths) else paths
    if not isinstance(source, xr.Dataset | Levels):
        _refuse({"at": at, "mesh": mesh, "places": places, "area": area, "maxima": maxima}, "a gauge")
        with _logged_warnings() as warnings:
            sheet = _of_gauge(source, request, duration, gauge)
        return replace(sheet, warnings=tuple(dict.fromkeys(warnings)))

    _refuse(gauge, "a fit")
    levels, place = Levels.of(source).at_area(area), one_place(mesh, at)
    if (place is None) == (places is None):
        raise InputError(f"{levels.name}: a fit has many cells. Name the place with one of --at, --mesh and --places.")
    if place:
        fitted_cell(levels, place)  # which refuses one without a result
    if isinstance(places, str | os.PathLike):
        places = read_places(as_path(places))
    if maxima is not None:
        maxima = read_maxima(files) if (files := _as_paths(maxima)) else as_maxima(maxima)
    sheets = fit_sheets(levels, [place] if place else as_places(places), request, duration, maxima)
    return sheets[0] if place else sheets


def _as_paths(value: Any) -> tuple[Path, ...]:
    """Empty for anything but the name of a file, or several."""
    names = value if isinstance(value, list | tuple) else [value]
    return tuple(map(as_path, names)) if all(isinstance(name, str | os.PathLike) for name in names) else ()


def _of_gauge(source: Any, request: Request, duration: str | int | None, given: dict[str, Any]) -> Sheet:
    fitting = {name: value for name in _FITTING if (value := given.pop(name, None)) is not None}
    if hasattr(source, "items"):
        records = _as_records(source)
        _refuse(given | {"duration": duration}, "maxima that are already read")
        sheet = gauge_sheet(records, request, is_raised=FIXED_INTERVAL_COLUMN in source, **fitting)
        return replace(sheet, place="Gauge", source="annual maxima")
    if not isinstance(source, tuple | GaugeSource):
        raise InputError("give a fit, a gauge's files, or annual maxima by duration, such as {'60min': maxima}.")
    columns = given.pop("columns", None)
    gauge = source if isinstance(source, GaugeSource) else GaugeSource(source, **given)
    beyond = []
    if gauge.is_series:  # it has data for durations longer than the usual ones, too
        _refuse({"duration": duration}, "a series, whose rows --durations picks")
        gauge.check_step(request.minutes or ())
        beyond = [str(t) for t in request.minutes or () if t > usual_durations(gauge.series.period)[-1]]
    records = gauge.duration_records(columns, duration, beyond)
    with naming(gauge.paths[0]):
        sheet = gauge_sheet(records, request, is_raised=gauge.has_fixed_interval, **fitting)
    return replace(
        sheet,
        place=f"The gauge of {gauge.paths[0].name}",
        source=", ".join(path.name for path in gauge.paths),
        corrections={**sheet.corrections, **({SEASON: gauge.season} if gauge.season else {})},
        input_reading=gauge.reading,
    )


def _as_records(maxima: Any) -> dict[int, AnnualRecord]:
    try:
        table = pd.DataFrame(maxima)
    except ValueError:
        raise InputError("every duration needs a value for every year, with NaN for a missing one.") from None
    table = table.drop(columns=["coverage", FIXED_INTERVAL_COLUMN], errors="ignore")  # as `annual_maxima` gives them
    table = table.set_index("year") if "year" in table else table
    keys = map(pd.Index, (table.index, *(values for _, values in table.items())))
    if any(isinstance(key, pd.DatetimeIndex | pd.PeriodIndex) and len(key) > 2 * key.year.nunique() for key in keys):
        raise InputError("this is a series of rain. Give its maxima: design_sheet(annual_maxima(series, durations)).")
    if table.empty or table.index.has_duplicates:
        raise InputError("the maxima need a column for each duration, and one row for each year.")
    index = table.index.year if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) else table.index
    years = index.to_numpy() if index.dtype.kind in "iu" and index.is_unique else np.arange(len(table))
    columns: Mapping[int, np.ndarray] = by_duration({name: as_depths(values) for name, values in table.items()})
    records = {t: _record(years, values) for t, values in columns.items()}
    check_depths_agree(records)
    return records


def _record(years: np.ndarray, values: np.ndarray) -> AnnualRecord:
    blank = np.isnan(values)
    return AnnualRecord("", years[~blank], values[~blank], blank_years=tuple(years[blank].tolist()))


def _refuse(options: Mapping[str, Any], what: str) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {what}. Leave it out.")


@contextmanager
def _logged_warnings() -> Iterator[list[str]]:
    """The warnings that are logged inside, even in a quiet run, where they still stay off the console."""
    found: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            found.append(record.getMessage())

    level, shown, handlers = log.level, log.getEffectiveLevel(), log.handlers
    log.handlers = [Keeper(logging.WARNING), *(handlers if shown <= logging.WARNING else ())]
    log.setLevel(min(shown, logging.WARNING))
    try:
        yield found
    finally:
        log.handlers = handlers
        log.setLevel(level)
