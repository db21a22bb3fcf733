"""Lines up two grids whose cells are the same, though their coordinates are not the same numbers.

They may differ in precision, in the direction of either axis, in extent, in km against m, and by 360 degrees.
"""

import itertools
import logging

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import METRES_IN, Grid

log = logging.getLogger(__name__)

TOLERANCE = 0.1  # of a cell's side
_REMEDY = "Regrid one onto the other first."
_PROJECTION_PARAMETERS = (
    "grid_north_pole_latitude", "grid_north_pole_longitude", "north_pole_grid_longitude", "standard_parallel",
    "latitude_of_projection_origin", "longitude_of_projection_origin", "longitude_of_central_meridian",
    "straight_vertical_longitude_from_pole", "scale_factor_at_central_meridian", "scale_factor_at_projection_origin",
)  # fmt: skip


def match_grids(grid: Grid, other: Grid) -> tuple[np.ndarray, np.ndarray]:
    """For each row and each column of `grid`, its index in `other`, or -1 where `other` has none.

    Raises
    ------
    InputError
        If the grids differ in their projection or their cells, or do not overlap.
    """
    if _has_axes(grid) and _has_axes(other):
        _check_projection(grid, other)
        rows, columns = (
            _match_axis(grid.variables[mine], other.variables[theirs])
            for mine, theirs in zip(grid.dims, other.dims, strict=True)
        )
        if _is_curved(grid) and _is_curved(other) and not _same_places(_places(grid), _places(other), rows, columns):
            raise InputError(f"the grids have the same axes, but other latitudes and longitudes. {_REMEDY}")
        return rows, columns
    if _has_places(grid) and _has_places(other):
        return _match_places(_places(grid), _places(other))
    if grid.shape != other.shape:
        raise InputError(
            f"the grids have {grid.shape[0]} x {grid.shape[1]} and {other.shape[0]} x {other.shape[1]} cells, "
            "and no coordinates to line them up by. Give both their coordinates."
        )
    if any(_has_axes(one) or _has_places(one) for one in (grid, other)):
        log.warning("The grids have no coordinates in common, so their cells are matched in the files' own order.")
    return np.arange(grid.shape[0]), np.arange(grid.shape[1])


def on_grid(values: xr.Variable, other: Grid, grid: Grid) -> xr.Variable:
    """Values on `other` (numpy or dask, with its dimensions last), put onto `grid`. They are NaN outside `other`."""
    rows, columns = match_grids(grid, other)
    moved = xr.Variable((*values.dims[:-2], *grid.dims), values.data, values.attrs)
    for dim, indices in zip(grid.dims, (rows, columns), strict=True):
        inside = np.flatnonzero(indices >= 0)
        if len(inside) == inside[-1] - inside[0] + 1:
            moved = moved.isel({dim: _as_slice(indices[inside])})
            if len(inside) < len(indices):
                moved = moved.pad({dim: (int(inside[0]), int(len(indices) - 1 - inside[-1]))})
        else:
            moved = moved.isel({dim: np.maximum(indices, 0)}).where(xr.Variable(dim, indices >= 0))
    return moved


def _as_slice(indices: np.ndarray) -> slice | np.ndarray:
    """A slice where one will do: it copies nothing, and keeps dask's blocks."""
    first, last = int(indices[0]), int(indices[-1])
    if (np.diff(indices) == 1).all():
        return slice(first, last + 1)
    return slice(first, last - 1 if last else None, -1) if (np.diff(indices) == -1).all() else indices


def _has_axes(grid: Grid) -> bool:
    """Whether both dimensions have coordinates that say where a cell is, and do not merely count."""

    def locates(axis: xr.DataArray) -> bool:
        if axis.dtype.kind not in "iuf":
            return False
        counts = axis.values.min() in (0, 1) and np.ptp(axis.values) == len(axis) - 1
        return "standard_name" in axis.attrs or not counts

    return all(dim in grid.variables.coords and locates(grid.variables[dim]) for dim in grid.dims)


def _check_projection(grid: Grid, other: Grid) -> None:
    kinds = [one.variables[one.y].attrs.get("standard_name") for one in (grid, other)]
    if all(kinds) and kinds[0] != kinds[1]:
        raise InputError(f"the grids have different kinds of axes: {kinds[0]} and {kinds[1]}. {_REMEDY}")
    mine, theirs = (one.variables[one.mapping].attrs if one.mapping else {} for one in (grid, other))
    names = mine.get("grid_mapping_name"), theirs.get("grid_mapping_name")
    if all(names) and names[0] != names[1]:
        raise InputError(f"the grids have different projections: {names[0]} and {names[1]}. {_REMEDY}")
    for key in _PROJECTION_PARAMETERS:
        if key in mine and key in theirs:
            first, second = (np.unique(np.asarray(attributes[key], float)) for attributes in (mine, theirs))
            if len(first) != len(second) or (abs(_wrapped(first - second)) > 1e-4).any():
                raise InputError(f"the grids' projections differ in {key}: {mine[key]} and {theirs[key]}. {_REMEDY}")
    for key in ("false_easting", "false_northing"):  # in the axes' units, which may be km in one and m in the other
        if key in mine and key in theirs and not np.isclose(mine[key], theirs[key] * np.array([1e-3, 1, 1e3])).any():
            raise InputError(f"the grids' projections differ in {key}: {mine[key]} and {theirs[key]}. {_REMEDY}")


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    return (degrees + 180) % 360 - 180


def _match_axis(axis: xr.DataArray, other: xr.DataArray) -> np.ndarray:
    mine, theirs = axis.values.astype(float), other.values.astype(float)
    if "units" in axis.attrs and "units" in other.attrs:
        theirs *= METRES_IN.get(other.attrs["units"].lower(), 1) / METRES_IN.get(axis.attrs["units"].lower(), 1)
    if any(str(one.attrs.get("standard_name")).endswith("longitude") for one in (axis, other)):
        mine = np.unwrap(mine, period=360)
        middle = (mine[0] + mine[-1]) / 2
        steps = [abs(_wrapped(np.diff(values))) for values in (mine, theirs)]
        theirs = middle + _wrapped(theirs - middle)
    else:
        steps = [abs(np.diff(values)) for values in (mine, theirs)]
    sides = [float(np.median(step)) for step in steps if len(step)]
    tolerance = TOLERANCE * min(sides) if sides else 1e-5 * max(abs(mine[0]), 1)

    order = np.argsort(theirs)
    rising = theirs[order]
    nearest = np.searchsorted((rising[1:] + rising[:-1]) / 2, mine)
    distances = abs(rising[nearest] - mine)
    found = distances <= tolerance
    # Every cell that the other axis reaches must have its twin there, and the other way round.
    reached = distances <= 0.75 * max(sides, default=0)
    covered = (theirs >= mine.min() - tolerance) & (theirs <= mine.max() + tolerance)
    is_window = found.all() and covered.sum() == len(mine)  # of an axis whose steps vary
    if len(sides) == 2 and abs(sides[0] - sides[1]) > 2 * tolerance and not is_window:
        raise InputError(f"the grids' cells differ along '{axis.name}': {sides[0]:g} and {sides[1]:g} wide. {_REMEDY}")
    if (reached & ~found).any() or covered.sum() > found.sum():
        shift = distances[reached].max(initial=0)
        raise InputError(f"the grids' cells do not line up along '{axis.name}': up to {shift:g} apart. {_REMEDY}")
    if not found.any():
        raise InputError(
            f"the grids do not overlap: '{axis.name}' runs from {mine.min():g} to {mine.max():g} in one, and from "
            f"{theirs.min():g} to {theirs.max():g} in the other. Give grids of the same area."
        )
    return np.where(found, order[nearest], -1)


def _has_places(grid: Grid) -> bool:
    return grid.coordinate("latitude") is not None and grid.coordinate("longitude") is not None


def _is_curved(grid: Grid) -> bool:
    latitude = grid.coordinate("latitude")
    return _has_places(grid) and latitude is not None and latitude.ndim == 2


def _places(grid: Grid) -> np.ndarray:
    """Each cell's centre as (latitude or longitude, row, column)."""
    sizes = dict(zip(grid.dims, grid.shape, strict=True))
    found = (grid.coordinate("latitude"), grid.coordinate("longitude"))
    return np.stack([one.variable.set_dims(sizes).values for one in found if one is not None]).astype(float)


def _apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The distance between near places [degrees of latitude]."""
    return np.hypot(first[0] - second[0], _wrapped(first[1] - second[1]) * np.cos(np.radians(first[0])))


def _same_places(mine: np.ndarray, theirs: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> bool:
    steps = _apart(mine[:, 1:], mine[:, :-1]), _apart(mine[:, :, 1:], mine[:, :, :-1])
    side = min((float(np.nanmedian(step)) for step in steps if step.size), default=1e-3)
    shared = mine[:, rows >= 0][:, :, columns >= 0], theirs[:, rows[rows >= 0]][:, :, columns[columns >= 0]]
    return not (_apart(*shared) > 3 * TOLERANCE * side).any()  # wider, as producers differ in their datums


def _match_places(mine: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pin the middle of the smaller grid to the nearest cell of the larger, and try each way of flipping."""
    small, large = sorted((mine, theirs), key=np.size)
    middle = small.shape[1] // 2, small.shape[2] // 2
    nearest = np.unravel_index(np.nanargmin(_apart(large, small[:, middle[0], middle[1]])), large.shape[1:])
    here, there = (middle, nearest) if small is mine else (nearest, middle)
    fitting = []
    for signs in itertools.product((1, -1), repeat=2):
        moved = [there[axis] + signs[axis] * (np.arange(mine.shape[axis + 1]) - here[axis]) for axis in (0, 1)]
        rows, columns = (np.where((at >= 0) & (at < n), at, -1) for at, n in zip(moved, theirs.shape[1:], strict=True))
        if _same_places(mine, theirs, rows, columns):
            fitting.append((rows, columns))
    if not fitting:
        raise InputError(f"the grids' latitudes and longitudes do not line up. {_REMEDY}")
    return max(fitting, key=lambda pair: (pair[0] >= 0).sum() * (pair[1] >= 0).sum())
