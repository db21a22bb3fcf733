"""The one checked form of annual maxima. Every reader ends in it, and every analysis starts from it."""

import logging
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, suggestion
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.units import conversion
from hydrogrid.limits import MAX_DURATIONS, MAX_YEARS, check_limit
from hydrogrid.notation import format_years, parse_duration, parse_years

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Maxima:
    """Annual maxima, whatever they were read from."""

    ranked: xr.Variable  # float32 (duration, rank, year, y, x), NaN where missing; numpy or dask
    years: np.ndarray  # rising
    durations: tuple[int, ...]  # minutes, rising; empty where the one duration is unknown
    has_duration_axis: bool  # whether the input had one, and so the output gets one
    units: str  # units.DEPTH or units.RATE
    grid: Grid

    @property
    def values(self) -> xr.Variable:
        """Each year's largest value: (duration, year, y, x)."""
        return self.ranked.isel(rank=0)


def as_maxima(
    data: "xr.Dataset | xr.DataArray | Maxima",
    variable: str | None = None,
    years: object = None,
    units: str | None = None,
    duration: str | int | None = None,
) -> Maxima:
    """Check and arrange a grid of annual maxima, without reading its values."""
    if isinstance(data, Maxima):
        return data
    dataset = data.to_dataset(name=data.name or "rainfall") if isinstance(data, xr.DataArray) else data
    name = pick_variable(dataset, variable)
    year_dim, all_years = _years(dataset[name])
    grid = find_grid(dataset, name, (year_dim, "duration", "rank"))
    durations = _durations(dataset[name], duration)

    values = dataset[name].variable
    has_duration_axis = "duration" in values.dims
    order = ("duration", "rank", year_dim, *grid.dims)
    values = values.isel({dim: 0 for dim in values.dims if dim not in order})
    values = values.set_dims({dim: values.sizes.get(dim, 1) for dim in order})
    values = xr.Variable(("duration", "rank", "year", *grid.dims), values.data)
    taken = _take_years(all_years, years)
    if not np.array_equal(taken, np.arange(len(all_years))):
        values = values.isel(year=taken)
    if list(durations) != sorted(durations):
        values, durations = values.isel(duration=np.argsort(durations)), tuple(sorted(durations))

    stated = units or dataset[name].attrs.get("units")
    if not stated:
        log.warning("'%s' has no units, so mm is assumed. --units gives others.", name)
    factors, new_units = zip(*(conversion(stated or None, minutes) for minutes in durations or [None]), strict=True)
    if set(factors) != {1}:
        values = values * xr.Variable("duration", list(factors))
    return Maxima(
        values.astype(np.float32, copy=False), all_years[taken], durations, has_duration_axis, new_units[0], grid
    )


def pick_variable(dataset: xr.Dataset, variable: str | None, least_dims: int = 3) -> str:
    """The variable named, or the only one that can be meant."""
    names = [str(name) for name in dataset.data_vars]
    if variable is not None:
        if variable not in names:
            raise InputError(f"there is no variable '{variable}'. {suggestion(variable, names)}")
        return variable
    if "annual_maximum" in names:
        return "annual_maximum"
    bounds = {other.attrs.get("bounds") for other in dataset.variables.values()}
    grids = [name for name in names if dataset[name].ndim >= least_dims and name not in bounds]
    if len(grids) == 1:
        return grids[0]
    if not grids:
        raise InputError(
            "no variable is a grid with years. Give a file of annual maxima, with dimensions (year, y, x)."
        )
    raise InputError(f"several variables could be meant: {', '.join(grids)}. Pick one with --variable.")


def _years(variable: xr.DataArray) -> tuple[str, np.ndarray]:
    dim = next((str(dim) for dim in variable.dims if str(dim).lower() in ("year", "time")), None)
    if dim is None or dim not in variable.coords:
        raise InputError(f"'{variable.name}' has no year or time coordinate. Give a file of annual maxima.")
    years = variable[dim].values if variable[dim].dtype.kind in "iuf" else variable[dim].dt.year.values
    if len(set(years)) < len(years):
        raise InputError("there are several steps in a year. Make annual maxima first, with `hydrogrid maxima`.")
    return dim, years.astype(np.int32)


def _take_years(present: np.ndarray, wanted: object) -> np.ndarray:
    """The positions of the wanted years, in rising order of year."""
    order = np.argsort(present)
    if wanted is not None:
        order = order[np.isin(present[order], list(parse_years(wanted)))]
        if not len(order):
            raise InputError(f"--years picks none of the years that there are: {format_years(present)}.")
    check_limit(len(order), MAX_YEARS, "years", "Pick fewer with --years.")
    return order


def _durations(variable: xr.DataArray, given: str | int | None) -> tuple[int, ...]:
    if "duration" not in variable.coords:
        return () if given is None else (parse_duration(given),)
    durations = tuple(parse_duration(value) for value in np.atleast_1d(variable["duration"].values))
    check_limit(len(durations), MAX_DURATIONS, "durations", "Fit fewer at a time.")
    return durations
