"""A grid's horizontal axes: which they are, which way they run, and what describes them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.limits import MAX_CELLS, check_limit

# CF standard name: axis, usual units, usual names.
_AXES = {
    "latitude": ("Y", "degrees_north", ("lat", "latitude", "lats", "nav_lat", "緯度")),
    "longitude": ("X", "degrees_east", ("lon", "longitude", "long", "lons", "nav_lon", "経度")),
    "grid_latitude": ("Y", "degrees", ("rlat", "grid_latitude")),
    "grid_longitude": ("X", "degrees", ("rlon", "grid_longitude")),
    "projection_y_coordinate": ("Y", None, ("y", "yc", "northing", "south_north", "projection_y_coordinate")),
    "projection_x_coordinate": ("X", None, ("x", "xc", "easting", "west_east", "projection_x_coordinate")),
}
METRES_IN = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000.0),
}
FEWEST_COLUMNS_AROUND = 15  # with fewer, the largest neighbourhood would meet itself
_STORAGE_ATTRIBUTES = ("_FillValue", "missing_value", "actual_range", "coordinates", "grid_mapping", "_ChunkSizes")


@dataclass(frozen=True, eq=False)
class Grid:
    """The horizontal part of a dataset, in the file's own order of values."""

    y: str
    x: str
    shape: tuple[int, int]
    variables: xr.Dataset  # coordinates, their bounds and the grid mapping, in memory, with CF attributes
    mapping: str | None  # the grid mapping's name in `variables`
    rows_run_south: bool
    columns_run_east: bool

    @property
    def dims(self) -> tuple[str, str]:
        return self.y, self.x

    def coordinate(self, standard_name: str) -> xr.DataArray | None:
        """The coordinate with this CF standard name, such as 'latitude'. It may have one dimension or two."""
        found = (coord for coord in self.variables.coords.values() if coord.attrs.get("standard_name") == standard_name)
        return next(found, None)

    @cached_property
    def meridian(self) -> int | None:
        """On a grid that circles the globe, the column from the west that is the first east of 0°. Else None."""
        for name in "longitude", "grid_longitude":
            longitude, count = self.coordinate(name), self.shape[1]
            if longitude is not None and longitude.dims == (self.x,) and count >= FEWEST_COLUMNS_AROUND:
                degrees, step = longitude.values.astype(float)[:: 1 if self.columns_run_east else -1], 360 / count
                if (np.abs((np.roll(degrees, -1) - degrees) % 360 - step) < step / 4).all():
                    return int(np.argmin((degrees + step / 8) % 360))
        return None

    @property
    def circle(self) -> int:
        """The number of columns if they circle the globe, and else 0."""
        return 0 if self.meridian is None else self.shape[1]

    @property
    def flips(self) -> tuple[slice, slice]:
        """What `north_up` indexes the rows and columns with."""
        return slice(None, None, 1 if self.rows_run_south else -1), slice(
            None, None, 1 if self.columns_run_east else -1
        )

    def north_up(self, values: Any) -> Any:
        """Flip the last two axes so that north is up and west is left. Doing it again restores the file's order."""
        return values[(..., *self.flips)]


def standard_name_of(name: object, attributes: dict[Any, Any]) -> str | None:
    """Which kind of horizontal coordinate this is, by its CF attributes or else by its name."""
    if attributes.get("standard_name") in _AXES:
        return str(attributes["standard_name"])
    units = str(attributes.get("units", "")).lower().replace("_", "").replace("degrees", "degree")
    by_name = next((kind for kind, (_, _, names) in _AXES.items() if str(name).lower() in names), None)
    if by_name in ("grid_latitude", "grid_longitude"):
        return by_name
    by_units = {"degreenorth": "latitude", "degreen": "latitude", "degreeeast": "longitude", "degreee": "longitude"}
    return by_units.get(units, by_name)


def axis_of(dataset: xr.Dataset, dim: object) -> str | None:
    """'X' or 'Y' for a dimension that is recognizably horizontal."""
    attributes = dataset.variables[dim].attrs if dim in dataset.variables else {}
    if str(attributes.get("axis", "")).upper() in ("X", "Y"):
        return str(attributes["axis"]).upper()
    kind = standard_name_of(dim, attributes)
    return _AXES[kind][0] if kind else None


def find_grid(dataset: xr.Dataset, name: str, other_dims: tuple[str, ...] = ()) -> Grid:
    """The grid of a variable. Of its dimensions outside `other_dims`, all but the horizontal two must have length 1."""
    variable = dataset[name]
    y, x = _horizontal_dims(dataset, variable, other_dims)
    shape = variable.sizes[y], variable.sizes[x]
    check_limit(shape[0] * shape[1], MAX_CELLS, "cells", "Cut the grid into parts.")
    if 0 in shape:
        raise InputError(f"the grid of '{name}' has no cells.")
    variables = _coordinates(dataset, name, y, x)
    grid = Grid(y, x, shape, variables, None, True, True)
    latitude, longitude = grid.coordinate("latitude"), grid.coordinate("longitude")
    if not (axis_of(dataset, y) or axis_of(dataset, x)) and _rise(latitude, x) ** 2 > _rise(latitude, y) ** 2:
        y, x, shape = x, y, shape[::-1]
    variables = variables.transpose(y, x, ..., missing_dims="ignore")
    mapping = _add_mapping(dataset, name, variables, geographic=latitude is not None and latitude.dims == (y,))
    northward, eastward = _direction(variables, y, latitude), _direction(variables, x, longitude)
    return Grid(y, x, shape, variables, mapping, northward <= 0, eastward >= 0)


def geographic_grid(latitudes: np.ndarray, longitudes: np.ndarray) -> Grid:
    """The grid on `lat` and `lon` with these cell centres [degrees]."""
    cells = np.broadcast_to(np.float32(0), (len(latitudes), len(longitudes)))
    return find_grid(xr.Dataset({"cells": (("lat", "lon"), cells)}, {"lat": latitudes, "lon": longitudes}), "cells")


def _horizontal_dims(dataset: xr.Dataset, variable: xr.DataArray, other_dims: tuple[str, ...]) -> tuple[str, str]:
    free = [str(dim) for dim in variable.dims if dim not in other_dims]
    axes = {dim: axis_of(dataset, dim) for dim in free}
    dims = [dim for dim in free if axes[dim] or variable.sizes[dim] > 1]
    if len(dims) < 2:
        dims = free
    if len(dims) != 2:
        raise InputError(
            f"'{variable.name}' should have two horizontal dimensions, but has {', '.join(dims) or 'none'}. "
            "Keep one grid in the file, or name the right one with --variable."
        )
    first, second = dims
    return (second, first) if axes[first] == "X" or axes[second] == "Y" else (first, second)


def _coordinates(dataset: xr.Dataset, name: str, y: str, x: str) -> xr.Dataset:
    result = xr.Dataset()
    for label, source in dataset.variables.items():
        kind = standard_name_of(label, source.attrs)
        wanted = label in (y, x) or kind in ("latitude", "longitude")
        if label == name or not (wanted and source.dims and set(source.dims) <= {y, x}):
            continue
        attributes = _descriptive(source.attrs)
        if kind and (_AXES[kind][1] or "units" in attributes):
            attributes["standard_name"] = kind
            attributes["units"] = _AXES[kind][1] or attributes["units"]
        attributes.setdefault("long_name", attributes.get("standard_name", str(label)).replace("_", " "))
        attributes.pop("axis", None)
        if label in (y, x) and (axis := axis_of(dataset, label)):
            attributes["axis"] = axis
        bounds = attributes.pop("bounds", None) or source.encoding.get("bounds")
        if bounds in dataset.variables:
            attributes["bounds"] = bounds
            result[bounds] = dataset.variables[bounds].dims, dataset.variables[bounds].values
        result.coords[label] = source.dims, source.values, attributes
    return result


def _descriptive(attributes: dict[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attributes.items() if key not in _STORAGE_ATTRIBUTES}


def _add_mapping(dataset: xr.Dataset, name: str, variables: xr.Dataset, geographic: bool) -> str | None:
    source = dataset.variables[name]
    named = str(source.attrs.get("grid_mapping") or source.encoding.get("grid_mapping") or "").partition(":")[0].strip()
    present = [str(label) for label, other in dataset.variables.items() if "grid_mapping_name" in other.attrs]
    mapping = named if named in dataset.variables else present[0] if len(present) == 1 else None
    if mapping:
        variables[mapping] = (), np.int32(0), _descriptive(dataset.variables[mapping].attrs)
        variables[mapping].attrs.pop("GeoTransform", None)  # GDAL would trust it over the coordinates
    elif geographic:
        mapping = "crs"
        variables[mapping] = (), np.int32(0), {"grid_mapping_name": "latitude_longitude"}
    return mapping


def _steps(coordinate: xr.DataArray, dim: str) -> np.ndarray:
    steps = np.diff(coordinate.values.astype(float), axis=coordinate.get_axis_num(dim))
    return (steps + 180) % 360 - 180 if "degree" in str(coordinate.attrs.get("units")) else steps


def _rise(coordinate: xr.DataArray | None, dim: str) -> float:
    """A coordinate's typical change for one step along a dimension."""
    if coordinate is None or coordinate.sizes.get(dim, 0) < 2:
        return 0.0
    return float(np.nanmedian(_steps(coordinate, dim)))


def _direction(variables: xr.Dataset, dim: str, geographic: xr.DataArray | None) -> float:
    """Positive if the dimension runs north or east, negative if the other way, and 0 if nothing tells."""
    if dim not in variables.coords or variables[dim].dtype.kind not in "iuf":
        return _rise(geographic, dim)
    steps = _steps(variables[dim], dim)
    if not ((steps > 0).all() or (steps < 0).all()):
        is_sorted = (np.diff(variables[dim].values) > 0).all()  # as 0, 1, 358, 359 is
        remedy = "Give longitudes from -180 to 180, and sort by them" if is_sorted else "Sort the grid by it"
        raise InputError(f"the values of '{dim}' are not in order, so neighbours cannot be told. {remedy}.")
    is_index = "standard_name" not in variables[dim].attrs
    return (_rise(geographic, dim) if is_index else 0.0) or _rise(variables[dim], dim)
