"""A grid of rain to hold against a fit: an event, a design rainfall, or another fit's levels."""

import logging
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.grid.checked_maxima import arranged, pick_variable, read_durations
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.places.align import on_grid
from hydrogrid.grid.units import DEPTH, RATE, conversion, stated_minutes
from hydrogrid.notation import format_duration

log = logging.getLogger(__name__)

_LAYERS = ("duration", "return_period", "area")


@dataclass(frozen=True, eq=False)
class Rain:
    """Values as their source states them, on a grid of their own."""

    values: xr.Variable  # (duration, return_period, area, y, x); the first three may have length 1
    grid: Grid
    durations: tuple[int, ...]  # minutes; empty where the source states none
    return_periods: tuple[float, ...]  # empty unless the values are levels along that dimension
    units: str | None
    source: str
    areas: tuple[float, ...] = ()  # km2; empty where the source states none

    def on(self, grid: Grid, duration: int, period: int = 0, area: float = 0) -> np.ndarray:
        """One map, on another grid with the same cells. It is NaN outside this one, and where a value is negative."""
        matches = np.flatnonzero(np.isclose(self.areas or area, area, rtol=1e-6))
        if not len(matches):
            listed = ", ".join(f"{known:g}" for known in self.areas)
            raise InputError(f"it has no area of {area:g} km2, only {listed}. Give one of those with --area.")
        values = on_grid(self.values[duration, period, matches[0]], self.grid, grid).values.astype(float)
        return np.where((values >= 0) & (values < np.inf), values, np.nan)


def as_rain(data: "xr.Dataset | xr.DataArray | Rain", source: str, variable: str | None = None) -> Rain:
    if isinstance(data, Rain):
        return data
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(f"a grid must be an xarray object, not {type(data).__name__}.")
    dataset = data.to_dataset(name=data.name or "rainfall") if isinstance(data, xr.DataArray) else data
    name = "return_level" if variable is None and "return_level" in dataset else pick_variable(dataset, variable, 2)
    for dim, size in dataset[name].sizes.items():
        if str(dim).lower() in ("time", "year") and size > 1:
            raise InputError(f"'{name}' has {size} steps of {dim}. Give one map, such as the event's largest total.")
    grid = find_grid(dataset, name, _LAYERS)
    values = arranged(dataset.variables[name], name, (*_LAYERS, *grid.dims))
    is_areal = "area" in dataset[name].coords and dataset["area"].dims in ((), ("area",))
    areas = tuple(map(float, dataset["area"].values.ravel())) if is_areal else ()
    periods = tuple(map(float, dataset["return_period"].values)) if "return_period" in dataset[name].dims else ()
    units = str(dataset[name].attrs.get("units", "")).strip() or None
    values = values.astype(np.result_type(values.dtype, np.float32))
    return Rain(values, grid, read_durations(dataset, name), periods, units, source, areas)


def matching_duration(minutes: int | None, stated: tuple[int, ...], fit_durations: int) -> int:
    """Which of another grid's durations is the fit's `minutes`. The fit has `fit_durations` of them."""
    listed = ", ".join(map(format_duration, stated))
    if minutes and stated:
        if minutes not in stated:
            raise InputError(
                f"its duration is {listed}, but the fit's is {format_duration(minutes)}. Give a grid of that."
            )
        return stated.index(minutes)
    if len(stated) > 1:
        raise InputError(f"it has several durations ({listed}), and the fit does not state its own. Give --duration.")
    if not stated and fit_durations > 1:
        raise InputError("it does not state its duration, and the fit has several. Give --duration.")
    return 0


def to_units(units: str | None, target: str, minutes: int | None) -> float:
    """The factor from `units` to a fit's, for values that each cover `minutes`. No units are taken for the fit's."""
    if units is None:
        return 1.0
    factor, kind = conversion(units, minutes if target == DEPTH else None)
    minutes = minutes or stated_minutes(units)
    if kind == target:
        return factor
    if target == RATE and minutes:
        return factor * 60 / minutes
    raise InputError(f"its units are {units} and the fit's are {target}, which needs the duration. Give --duration.")
