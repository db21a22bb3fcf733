"""The one checked form of annual maxima. Every reader ends in it, and every analysis starts from it."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, suggestion
from hydrogrid.grid.geometry import Grid, find_grid, standard_name_of
from hydrogrid.grid.units import conversion, is_rainfall_units, stated_minutes
from hydrogrid.grid.years import read_years, year_coordinate
from hydrogrid.limits import MAX_DURATIONS, MAX_YEARS, check_limit
from hydrogrid.notation import MINUTES_IN, describe_season, format_duration, format_years, parse_duration, parse_years

log = logging.getLogger(__name__)

RAINFALL = "rainfall"
QUANTITIES = (RAINFALL, "soil_water_index", "storm_total")
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_PLACE_PAIRS = ("latitude", "longitude"), ("projection_y_coordinate", "projection_x_coordinate")
_STATION_DIMS = ("station", "stations", "station_id", "site", "sites", "gauge", "gauges")
_MINUTES_IN = {**MINUTES_IN, **dict.fromkeys(("s", "sec", "second", "seconds"), 1 / 60)}


@dataclass(frozen=True, eq=False)
class Maxima:
    """Annual maxima, whatever they were read from."""

    ranked: xr.Variable  # float32 (duration, rank, year, y, x), NaN where missing; numpy or dask
    years: np.ndarray  # rising
    durations: tuple[int, ...]  # minutes, rising; empty where the one duration is unknown
    has_duration_axis: bool  # whether the input had one, and so the output gets one
    units: str  # units.DEPTH or units.RATE
    grid: Grid
    quantity: str = RAINFALL  # one of QUANTITIES; the others have no duration
    factors: tuple[float, ...] = ()  # what each duration's values were multiplied by, so that a warning can undo it
    areas: tuple[float, ...] = ()  # km2, rising, if the input has that axis; `ranked` is of the first
    larger: tuple["Maxima", ...] = ()  # of the other areas
    fixed_interval: bool = False  # whether they were raised because their windows could not slide
    months: str = ""  # that they were taken from, such as '6,7,8', where the file says

    def by_area(self) -> list["Maxima"]:
        return [replace(self, areas=(), larger=()), *self.larger]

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
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(f"annual maxima must be an xarray object, not {type(data).__name__}. See open_maxima.")
    dataset = data.to_dataset(name=data.name or "rainfall") if isinstance(data, xr.DataArray) else data
    name = pick_variable(dataset, variable)
    if areas := _read_areas(dataset, name):
        parts = (dataset.isel(area=at, missing_dims="ignore").drop_vars("area") for at in np.argsort(areas))
        first, *larger = (as_maxima(part, name, years, units, duration) for part in parts)
        return replace(first, areas=tuple(sorted(areas)), larger=tuple(larger))
    label = year_coordinate(dataset, name)
    if label is None:
        raise InputError(f"'{name}' has no year or time coordinate. Give a file of annual maxima.")
    refuse_stations(dataset, name)
    all_years = read_years(dataset, label)
    year_dim = str((*dataset.variables[label].dims, "year")[0])
    grid = find_grid(dataset, name, (year_dim, "duration", "rank"))

    source = dataset.variables[name]
    values = arranged(source, name, ("duration", "rank", year_dim, *grid.dims))
    values = xr.Variable(("duration", "rank", "year", *grid.dims), values.data)
    if "rank" in source.dims and "rank" in dataset.coords:
        values = _taken(values, "rank", np.argsort(dataset["rank"].values))
    stated = units or str(source.attrs.get("units", "")).strip() or None
    if not stated:
        log.warning("'%s' has no units, so mm is assumed. --units gives others.", name)
    durations, positions = _choose_durations(read_durations(dataset, name), duration, stated)
    values = _taken(values, "duration", positions)

    factors, new_units = zip(*(conversion(stated, minutes) for minutes in durations or [None]), strict=True)
    if set(factors) != {1}:
        values = values * xr.Variable("duration", list(factors))
    quantity = str(source.attrs.get("quantity"))
    maxima = Maxima(
        values.astype(np.float32, copy=False),
        all_years,
        durations,
        "duration" in source.dims,
        new_units[0],
        grid,
        quantity if quantity in QUANTITIES else RAINFALL,
        factors,
        fixed_interval=dataset.attrs.get("fixed_interval") == "true",
        months=str(dataset.attrs.get("months", "")),
    )
    return with_years(maxima, years)


def as_dataset(maxima: Maxima) -> xr.Dataset:
    """The checked form as a plain dataset, which `as_maxima` takes back unchanged."""
    values, dataset = maxima.ranked, maxima.grid.variables.assign_coords(year=maxima.years)
    if maxima.areas:
        values = xr.Variable.concat([one.ranked for one in maxima.by_area()], "area").transpose("duration", ...)
        dataset.coords["area"] = "area", list(maxima.areas), {"units": "km2"}
    values = values if maxima.has_duration_axis else values.isel(duration=0)
    if maxima.durations:
        axis = ("duration", list(maxima.durations)) if maxima.has_duration_axis else ((), maxima.durations[0])
        dataset.coords["duration"] = (*axis, {"units": "min"})
    if values.sizes["rank"] > 1:
        dataset.coords["rank"] = np.arange(1, values.sizes["rank"] + 1)
    else:
        values = values.isel(rank=0)
    dataset.attrs = {"fixed_interval": "true"} if maxima.fixed_interval else {}
    dataset.attrs |= {"months": maxima.months} if describe_season(maxima.months) else {}
    attributes = {"units": maxima.units, "quantity": maxima.quantity, "grid_mapping": maxima.grid.mapping}
    return dataset.assign(annual_maximum=(values.dims, values.data, {k: v for k, v in attributes.items() if v}))


def with_years(maxima: Maxima, wanted: object) -> Maxima:
    """The wanted years, or all for None, in rising order."""
    order = np.argsort(maxima.years)
    if wanted is not None:
        order = order[np.isin(maxima.years[order], list(parse_years(wanted)))]
        if not len(order):
            raise InputError(f"--years picks none of the years that there are: {format_years(maxima.years)}.")
    check_limit(len(order), MAX_YEARS, "years", "Pick fewer with --years.")
    larger = tuple(with_years(one, wanted) for one in maxima.larger)
    return replace(maxima, ranked=_taken(maxima.ranked, "year", order), years=maxima.years[order], larger=larger)


def pick_variable(dataset: xr.Dataset, variable: str | None, least_dims: int = 3) -> str:
    """The variable named, or the only one that can be meant. A file with no grid of `least_dims` may offer one of 2."""
    names = [str(name) for name in dataset.data_vars]
    if variable is not None:
        if variable not in names:
            raise InputError(f"there is no variable '{variable}'. {suggestion(variable, names)}")
        return variable
    if "annual_maximum" in names:
        return "annual_maximum"
    grids = [name for name in names if _is_field(dataset, name)]
    grids = [name for name in grids if dataset.variables[name].ndim >= least_dims] or grids
    if len(grids) > 1:  # such as the maxima and the day on which they fell
        units = {name: str(dataset.variables[name].attrs.get("units", "")) for name in grids}
        possible = [name for name in grids if not units[name] or is_rainfall_units(units[name])]
        grids = possible if len(possible) == 1 and units[possible[0]] else grids
    if len(grids) == 1:
        return grids[0]
    if not grids:
        raise InputError("no variable is a grid. Give a file of values with two horizontal dimensions.")
    raise InputError(f"several variables could be meant: {', '.join(grids)}. Pick one with --variable.")


def refuse_stations(dataset: xr.Dataset, name: str) -> None:
    """Neighbours along a list of stations are no neighbours on the ground."""
    dims = dataset.variables[name].dims
    along = {
        kind: one.dims[0]
        for label, one in dataset.variables.items()
        if one.ndim == 1 and one.size > 1 and one.dims[0] in dims and (kind := standard_name_of(label, one.attrs))
    }
    shared = [along[y] for y, x in _PLACE_PAIRS if y in along and along[y] == along.get(x)]
    listed = [dim for dim in dims if str(dim).lower() in _STATION_DIMS and dataset.sizes[dim] > 1]
    for dim in [*shared, *listed][:1]:
        texts = (one for one in dataset.variables.values() if one.dims == (dim,) and one.dtype.kind in "OUS")
        names = ", ".join(np.asarray(next(texts, xr.Variable("none", [])).values[:3]).astype(str))
        raise InputError(
            f"'{name}' holds {dataset.sizes[dim]} stations or points along '{dim}'{f' ({names}...)' * bool(names)}, "
            "which are no grid. Save one station's series as a CSV table, with columns for time and rain."
        )


def arranged(variable: xr.Variable, name: str, dims: tuple[str, ...]) -> xr.Variable:
    """A variable's numbers, unpacked, with just these dimensions. Any other has length 1, and is dropped."""
    if variable.dtype.kind not in "iufb":
        raise InputError(f"'{name}' does not hold numbers. Name the right variable with --variable.")
    if any(key in variable.attrs for key in _PACKING):  # opened with mask_and_scale=False, or built by hand
        unpacked = xr.decode_cf(xr.Dataset({"values": variable}), decode_times=False, decode_timedelta=False)
        variable = unpacked.variables["values"]
    variable = variable.isel({dim: 0 for dim in variable.dims if dim not in dims})
    return variable.set_dims({dim: variable.sizes.get(dim, 1) for dim in dims})


def read_durations(dataset: xr.Dataset, name: str) -> tuple[int, ...]:
    """The durations that a file states for a variable [minutes], in the file's order. There may be none."""
    has_axis = "duration" in dataset.variables[name].dims
    stated = dataset.variables.get("duration")
    if stated is None or not (stated.dims == ("duration",) if has_axis else stated.size == 1):
        if has_axis and dataset.sizes["duration"] != 1:
            raise InputError("the dimension 'duration' has no values. Give it a coordinate, in minutes.")
        return ()
    check_limit(stated.size, MAX_DURATIONS, "durations", "Fit fewer at a time.")
    values = stated.values.ravel()
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "m")
    elif values.dtype.kind in "iuf":
        units = str(stated.attrs.get("units", "")).strip().lower()
        if units not in _MINUTES_IN:
            raise InputError(f"'duration' has the units '{units}'. Give it min, hours or days.")
        values = values.astype(float) * _MINUTES_IN[units]
        values = np.where(np.isclose(values, values.round(), rtol=1e-4), values.round(), values)  # 0.16667 hours
    durations = tuple(parse_duration(value) for value in values)
    if not durations or len(set(durations)) < len(durations):
        raise InputError(f"'duration' must hold distinct durations, but has {list(durations)}. Keep one of each.")
    return durations


def _read_areas(dataset: xr.Dataset, name: str) -> list[float]:
    """The areas that rain was averaged over [km2], in the file's order. There are none for the cells themselves."""
    stated = dataset.variables.get("area")
    units = "" if stated is None else str(stated.attrs.get("units", "")).replace("^", "").replace("²", "2")
    if "area" not in dataset.variables[name].dims:  # one may have been picked
        is_picked = stated is not None and "area" in dataset.coords and units == "km2" and not stated.ndim
        return [float(dataset["area"])] if is_picked and dataset["area"] > 0 else []
    areas = [] if stated is None or stated.dtype.kind not in "iuf" else stated.values.astype(float).tolist()
    if units not in ("", "km2") or len(set(areas)) < dataset.sizes["area"] or not all(0 <= a < np.inf for a in areas):
        raise InputError(
            "'area' must hold distinct areas in km2, from 0 up. Make them with `hydrogrid maxima --areas`."
        )
    return areas


def _is_field(dataset: xr.Dataset, name: str) -> bool:
    variable = dataset.variables[name]
    bounds = {(other.attrs | other.encoding).get("bounds") for other in dataset.variables.values()}
    is_place = standard_name_of(name, variable.attrs) is not None
    is_bounds = name in bounds or name.endswith(("_bnds", "_bounds"))
    return variable.ndim >= 2 and variable.dtype.kind in "iufb" and not is_place and not is_bounds


def _choose_durations(
    stated: tuple[int, ...], given: str | int | None, units: str | None
) -> tuple[tuple[int, ...], np.ndarray]:
    """The rising durations and their positions in the file. Of several, --duration picks one."""
    minutes = None if given is None else parse_duration(given)
    if not stated:
        minutes = minutes or stated_minutes(units)
        return (minutes,) if minutes else (), np.array([0])
    if minutes is None:
        return tuple(sorted(stated)), np.argsort(stated)
    if minutes not in stated:
        listed = ", ".join(map(format_duration, stated))
        raise InputError(f"--duration is {format_duration(minutes)}, but the file says {listed}. Leave the option out.")
    return (minutes,), np.array([stated.index(minutes)])


def _taken(values: xr.Variable, dim: str, positions: np.ndarray) -> xr.Variable:
    return values if np.array_equal(positions, np.arange(values.sizes[dim])) else values.isel({dim: positions})
