"""Writes a grid as NetCDF, or as Zarr where the name ends in .zarr."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from hydrogrid.formats.netcdf.tile_writer import Writer, writing_netcdf
from hydrogrid.runtime.locations import is_zarr

if TYPE_CHECKING:
    from hydrogrid.formats.zarr.store_writer import StoreWriter


def writing_grid(target: Path) -> AbstractContextManager["Writer | StoreWriter"]:
    """A new output, which replaces `target` only if the block ends well."""
    if is_zarr(target):
        from hydrogrid.formats.zarr.store_writer import writing_zarr

        return writing_zarr(target)
    return writing_netcdf(target)


def write_grid(dataset: xr.Dataset, target: Path) -> None:
    """Write a dataset that fits in memory."""
    with writing_grid(target) as writer:
        writer.define(dataset)
