"""The annual maxima behind a fit, as the fit saw them: on its grid, in its years and in its units."""

import logging
import shlex
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.output_grid import WHOLE, Window
from hydrogrid.grid.places.align import on_grid
from hydrogrid.grid.rain_field import matching_duration, to_units
from hydrogrid.notation import format_years
from hydrogrid.stats.status import DEPTH_MARGIN

log = logging.getLogger(__name__)

_OTHER_FLAGS = ("-q", "--quiet", "-v", "--verbose", "--keep-dry-years", "--keep-large", "--")


def checked_maxima(data: Any) -> Maxima:
    """Annual maxima in memory, with codes such as 999.9 blanked as a fit blanks them."""
    from hydrogrid.formats.maxima_reading import MaximaReading

    return data if isinstance(data, Maxima) else MaximaReading.of(data, ReadingOptions()).maxima


def maxima_on(levels: Levels, duration: int, maxima: Maxima, window: Window = WHOLE) -> tuple[np.ndarray, np.ndarray]:
    """One duration's years, and its values (year, y, x) with NaN where the fit counts a year as missing."""
    minutes = levels.minutes[duration]
    with naming("--maxima"):
        maxima = _of_area(maxima, levels.area)
        at = matching_duration(minutes, maxima.durations, 1)
        factor = to_units(maxima.units, levels.units, minutes or next(iter(maxima.durations), None))
        taken = np.isin(maxima.years, levels.years or maxima.years)
        if not taken.any():
            raise InputError(f"they have none of the fit's years, {format_years(levels.years)}. Give those.")
        values = on_grid(maxima.values[at, np.flatnonzero(taken)], maxima.grid, levels.grid)[(..., *window)].values
    min_depth = float(levels.attributes.get("min_depth", FitSettings.min_depth))
    return maxima.years[taken], counted(values, min_depth, factor)


def _of_area(maxima: Maxima, area: float) -> Maxima:
    for known, part in zip(maxima.areas or (0,), maxima.by_area(), strict=True):
        if np.isclose(known, area, rtol=1e-6):
            return part
    raise InputError(f"they have no area of {area:g} km2. Give the maxima that were fitted.")


def maxima_files(levels: Levels) -> list[Path]:
    """The files of maxima that a fit's command line names, if they are still here or beside the fit."""
    command, names, _ = _command_line(levels)
    fit = Path(levels.name)
    beside = [fit.with_name(Path(name).name) for name in (["maxima.nc"] if command == "atlas" else names)]
    choices = [beside] if command == "atlas" else [[*map(Path, names)], beside]
    return next((paths for paths in choices if paths and all(path.exists() for path in paths)), [])


def fitted_maxima(levels: Levels) -> Maxima | None:
    """Those of `maxima_files`, read as the fit read them."""
    from hydrogrid.formats.grid_files import read_maxima

    (command, _, given), paths = _command_line(levels), maxima_files(levels)
    options = ("variable", "column", "units", "duration", "missing", "trace", "encoding") if command == "fit" else ()
    reading = {name: given.get(f"--{name}") for name in options}
    try:
        maxima = read_maxima(paths, **reading)
    except InputError:
        return None
    log.info("Taking the maxima from %s, as the fit did.", paths[0])
    return maxima


def _command_line(levels: Levels) -> tuple[str, list[str], dict[str, str]]:
    """The command that made a fit, its arguments, and its options' values."""
    try:
        _, command, *words = shlex.split(str(levels.attributes.get("command", "")))
    except ValueError:
        return "", [], {}
    flags = [f"--{each.name.replace('_', '-')}" for each in fields(FitSettings) if each.default is False]
    names, given, rest = [], {}, iter(words)
    for word in rest:
        if not word.startswith("-"):
            names.append(word)
        elif word not in (*flags, *_OTHER_FLAGS):
            option, equals, value = word.partition("=")
            given[option] = value if equals or (word[1:2] != "-" and len(word) > 2) else next(rest, "")
    return command, names, given


def counted(values: np.ndarray, min_depth: float, factor: float = 1.0) -> np.ndarray:
    """NaN in place of what a fit takes for a missing year."""
    result = values * np.float32(factor)
    for year in result:
        year[(year <= min_depth * DEPTH_MARGIN) | (year == np.inf)] = np.nan
    return result
