"""The annual maxima behind a fit, as the fit saw them: on its grid, in its years and in its units."""

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.output_grid import WHOLE, Window
from hydrogrid.grid.places.align import on_grid
from hydrogrid.grid.rain_field import matching_duration, to_units
from hydrogrid.notation import format_years
from hydrogrid.stats.status import DEPTH_MARGIN


def maxima_on(levels: Levels, duration: int, maxima: Maxima, window: Window = WHOLE) -> tuple[np.ndarray, np.ndarray]:
    """One duration's years, and its values (year, y, x) with NaN where the fit counts a year as missing."""
    minutes = levels.minutes[duration]
    with naming("--maxima"):
        at = matching_duration(minutes, maxima.durations, 1)
        factor = to_units(maxima.units, levels.units, minutes or next(iter(maxima.durations), None))
        taken = np.isin(maxima.years, levels.years or maxima.years)
        if not taken.any():
            raise InputError(f"they have none of the fit's years, {format_years(levels.years)}. Give those.")
        values = on_grid(maxima.values[at, np.flatnonzero(taken)], maxima.grid, levels.grid)[(..., *window)].values
    min_depth = float(levels.attributes.get("min_depth", FitSettings.min_depth))
    return maxima.years[taken], counted(values, min_depth, factor)


def counted(values: np.ndarray, min_depth: float, factor: float = 1.0) -> np.ndarray:
    """NaN in place of what a fit takes for a missing year."""
    result = values * np.float32(factor)
    for year in result:
        year[(year <= min_depth * DEPTH_MARGIN) | (year == np.inf)] = np.nan
    return result
