"""Builds the grids that formats describe by a projection and a corner."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import METRES_IN, Grid, find_grid, standard_name_of
from hydrogrid.limits import MAX_CELLS, check_limit

if TYPE_CHECKING:
    import pyproj

LONGEST_SIDE = 65_535  # cells


def checked_shape(*sizes: Any) -> tuple[int, int]:
    if len(sizes) != 2 or not all(size >= 1 for size in sizes):
        raise InputError(f"its grid has the shape {sizes}, so the file is damaged. Copy it again.")
    rows, columns = map(int, sizes)
    check_limit(rows * columns, MAX_CELLS, "cells", "Is the file's header right?")
    check_limit(max(rows, columns), LONGEST_SIDE, "cells on a side", "Is the file's header right?")
    return rows, columns


def centres(edge: float, side: float, count: int) -> np.ndarray:
    """Of the cells that follow an outer edge."""
    return edge + side * (np.arange(count) + 0.5)


@contextmanager
def _understood(text: object) -> Iterator[None]:
    import pyproj

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of old spellings, and of what CF cannot say
            yield
    except (pyproj.exceptions.ProjError, UnicodeError):
        raise InputError(f"the projection {str(text)[:200]!r} is not known. Give --crs, such as EPSG:4326.") from None


def crs_of(text: Any) -> "pyproj.CRS":
    """From a code, a PROJ string, WKT or CF's attributes."""
    import pyproj

    with _understood(text):
        crs = pyproj.CRS.from_cf(text) if isinstance(text, dict) else pyproj.CRS.from_user_input(text)
        if not (crs.is_projected or crs.is_geographic):
            raise pyproj.exceptions.CRSError(text)
    return crs


def in_metres(text: str) -> str:
    """A PROJ string whose unit is the metre. Some state the Earth's radii in km, or ask for km."""
    if re.search(r"\+[aR]=6\d{3}(?!\d)", text):
        text = re.sub(r"(\+(?:[abR]|[xy]_0)=)(-?\d+\.?\d*)", lambda match: f"{match[1]}{match[2]}e3", text)
    return text.replace("+units=km", "+units=m")


def projected(crs: "pyproj.CRS", longitudes: Any, latitudes: Any) -> tuple[np.ndarray, np.ndarray]:
    """x and y of places on the projection's own datum."""
    import pyproj

    with _understood(crs):
        plain = (crs.source_crs if crs.is_bound else None) or crs
        base = plain.source_crs if plain.is_derived and plain.is_geographic else plain.geodetic_crs
        return np.array(pyproj.Transformer.from_crs(base, plain, always_xy=True).transform(longitudes, latitudes))  # type: ignore[return-value]


def mapping_of(crs: "pyproj.CRS") -> dict[str, Any]:
    """CF's attributes for a reference system."""
    with _understood(crs):
        mapping = {name: value for name, value in crs.to_cf().items() if value not in ("unknown", "undefined")}
    if mapping.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in mapping:
        mapping.setdefault("latitude_of_projection_origin", float(np.copysign(90, mapping["standard_parallel"])))
    return mapping


def axes_of(crs: "pyproj.CRS | None", y: np.ndarray, x: np.ndarray) -> Mapping[str, tuple[np.ndarray, dict[str, str]]]:
    """The rows' and the columns' coordinates by name, from values in the reference system's unit."""
    if crs is None:
        return {"y": (y, {}), "x": (x, {})}
    if crs.is_projected:
        metres = crs.axis_info[0].unit_conversion_factor
        return {"y": (y * metres, {"units": "m"}), "x": (x * metres, {"units": "m"})}
    if abs(y).max() > 90.01 or abs(x).max() > 720:
        raise InputError(
            "its coordinates are not degrees, as its reference system says. Give the right one with --crs."
        )
    return {"rlat": (y, {}), "rlon": (x, {})} if crs.is_derived else {"lat": (y, {}), "lon": (x, {})}


def map_grid(
    crs: "pyproj.CRS | None", y: np.ndarray, x: np.ndarray, places: tuple[np.ndarray, np.ndarray] | None = None
) -> Grid:
    """The grid with these centres, in the reference system's unit. `places` is each cell's latitude and longitude."""
    if not (np.isfinite(y).all() and np.isfinite(x).all()):
        raise InputError("its grid lies outside its projection, so the file is damaged. Copy it again.")
    axes = axes_of(crs, y, x)
    dims, cells = tuple(axes), np.broadcast_to(np.float32(0), (len(y), len(x)))
    dataset = xr.Dataset({"cells": (dims, cells)}, {name: (name, *axis) for name, axis in axes.items()})
    if places and "lat" not in dims:
        dataset.coords.update({"lat": (dims, places[0]), "lon": (dims, places[1])})
    if crs is not None:
        dataset["crs"] = (), 0, mapping_of(crs)
        dataset["cells"].attrs["grid_mapping"] = "crs"
    return find_grid(dataset, "cells")


def placed_grid(latitudes: np.ndarray, longitudes: np.ndarray) -> Grid:
    """A grid of which only each cell's place (row, column) is known."""
    dims, cells = ("y", "x"), np.broadcast_to(np.float32(0), latitudes.shape)
    return find_grid(
        xr.Dataset({"cells": (dims, cells)}, {"lat": (dims, latitudes), "lon": (dims, longitudes)}), "cells"
    )


def with_crs(grid: Grid, text: str | None) -> Grid:
    """A NetCDF file's grid, in the reference system that --crs gives."""
    if not text:
        return grid
    if not all(dim in grid.variables.coords for dim in grid.dims):
        raise InputError(f"--crs needs values along the axes '{grid.y}' and '{grid.x}'. Add them, or leave it out.")
    crs, (y, x) = crs_of(text), (grid.variables[dim] for dim in grid.dims)
    if crs.is_projected and "degree" in str(x.attrs.get("units")):
        raise InputError(f"its axes are in degrees, but --crs {text} is a projection. Leave it out.")
    variables = grid.variables.drop_vars(grid.mapping or [])
    for dim, (name, (values, attributes)) in zip(grid.dims, axes_of(crs, y.values, x.values).items(), strict=True):
        if not (crs.is_projected and variables[dim].attrs.get("units") in METRES_IN):
            variables[dim] = dim, values, attributes
        variables[dim].attrs["standard_name"] = standard_name_of(name, {})
    cells = grid.dims, np.broadcast_to(np.float32(0), grid.shape), {"grid_mapping": "crs"}
    return find_grid(variables.assign(cells=cells, crs=((), 0, mapping_of(crs))), "cells")
