"""Opens a map that goes with the maxima, such as a climatology or a land mask, from whatever holds it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.geotiff import is_raster, open_geotiff
from hydrogrid.formats.grid_files import read_field
from hydrogrid.formats.netcdf.lazy_reader import first_bytes, is_netcdf, open_netcdf
from hydrogrid.grid.checked_maxima import arranged, pick_variable
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.years import year_coordinate

_LAYERS = ("duration", "area", "rank", "year", "time", "month")


def read_map(source: Any, variable: str | None = None) -> tuple[xr.Variable, Grid]:
    """Values (..., y, x) and their grid: from NetCDF, GeoTIFF, ESRI ASCII, a mesh table or an xarray object.

    The values may be lazy. They keep any layers, such as years. Of a fit, they are its index rainfall.
    """
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if is_raster(first_bytes(path)):
            with _without_variable():
                source = open_geotiff(path)
        elif is_netcdf(path) or path.suffix.lower() == ".nc":
            source = open_netcdf(path)
        else:
            field = read_field(path, variable)
            return field.values, field.grid
    dataset = source.to_dataset(name=source.name or "map") if isinstance(source, xr.DataArray) else source
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"a map must be a file or an xarray object, not {type(source).__name__}.")
    with _without_variable():
        name = "index_rainfall" if "index_rainfall" in dataset else pick_variable(dataset, variable, least_dims=2)
    values, years = dataset.variables[name], year_coordinate(dataset, name)
    others = (*_LAYERS, *map(str, dataset.variables[years].dims if years else ()))
    grid = find_grid(dataset, name, others)
    layers = tuple(str(dim) for dim in values.dims if dim in others and values.sizes[dim] > 1)
    return arranged(values, name, (*layers, *grid.dims)).astype(float), grid


@contextmanager
def _without_variable() -> Iterator[None]:
    """That option is for the maxima."""
    try:
        yield
    except InputError as error:
        raise InputError(re.sub("Pick one with --variable.*", "Give a file with one of them.", str(error))) from None
