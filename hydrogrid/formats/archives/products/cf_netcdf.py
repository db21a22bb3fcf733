"""Any NetCDF file with a grid of rain along a time axis: ERA5, E-OBS, climate models, radar that has been converted."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.formats.archives.bundles import File, version_of
from hydrogrid.formats.archives.interface import ArchiveFormat, Contents, Form
from hydrogrid.formats.archives.map_grids import with_crs
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.netcdf.inflating import InflatedArray
from hydrogrid.formats.netcdf.lazy_reader import SIGNATURES, open_netcdf
from hydrogrid.formats.netcdf.rain_variable import find_rain, merged_versions
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile

_SAME_PLACE = 0.05  # of a cell's side


class CfNetcdf(ArchiveFormat):
    """A form's layout is the stored type, the stored shape, and the axes of time, rows, columns and any versions."""

    name = "NetCDF"
    usual_names = r"\.(?:nc[34]?|cdf|netcdf)"

    def owns(self, file: File) -> bool:
        return file.start.startswith(SIGNATURES)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        dataset = self.dataset(file)
        rain = find_rain(dataset, options)
        values, time = dataset.variables[rain.declared.name], rain.time
        dims = (time.dim, *rain.grid.dims, *filter(None, [rain.versions]))
        axes = tuple(values.get_axis_num(dim) if dim in values.dims else -1 for dim in dims)
        chunk = values.chunks[axes[0]][0] if values.chunks and axes[0] >= 0 else 1
        form = Form(
            self.name, rain.grid.shape, marks_of(rain.grid), rain.declared, product_of(rain.declared.name),
            rain.spacing, time.calendar, time.timezone, (values.dtype.name, values.shape, axes),
            chunk if file.is_plain else len(time.stamps),
        )  # fmt: skip
        return Contents(form, time.stamps)

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        return with_crs(find_rain(self.dataset(file), options).grid, options.crs)

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> np.ndarray:
        (shape, axes), first = form.layout[1:3], int(positions.min())
        key: list[Any] = [slice(0, 1)] * len(shape)
        for axis, part in zip(axes, (slice(first, int(positions.max()) + 1), *window, slice(None)), strict=False):
            if axis >= 0:
                key[axis] = part
        order = [axis for axis in (*axes[3:], *axes[:3]) if axis >= 0]
        values = np.moveaxis(self.stored(file, form)[tuple(key)], order, range(len(order)))
        values = (merged_versions(values) if axes[3:] else values).reshape(-1, *window.shape)
        return values if (np.diff(positions) == 1).all() else values[positions - first]

    def dataset(self, file: File) -> xr.Dataset:
        return open_netcdf(Path(file.on_disk()))

    def stored(self, file: File, form: Form) -> Any:
        """The rain variable, to be sliced."""
        path, (dtype, shape, _) = file.on_disk(), form.layout
        version = file.version if file.is_plain else version_of(path) or (0, 0)
        return InflatedArray(path, version, form.declared.name, shape, np.dtype(dtype), bool(form.declared.valid))

    def has_same_grid(self, form: Form, other: Form) -> bool:
        mine, theirs = np.array(form.marks), np.array(other.marks)
        sides = [abs(mine[5 * n + 4] - mine[5 * n]) / max(size - 1, 1) for n, size in enumerate(form.shape)]
        tolerance = np.concatenate([np.repeat(sides, 5) * _SAME_PLACE, np.full(len(mine) - 10, 1e-3)])
        return bool((abs(mine - theirs) <= tolerance + 1e-6 * abs(mine)).all())

    def step_bytes(self, form: Form, lengths: np.ndarray, shape: tuple[int, int]) -> float:
        return float(max(np.dtype(form.layout[0]).itemsize, 4) * shape[0] * shape[1])


def product_of(variable: str) -> str:
    return f"the variable '{variable}'"


def marks_of(grid: Grid) -> tuple[float, ...]:
    """Five places along each axis, and the pole: enough to tell another grid, in whatever precision each was saved."""
    marks: list[float] = []
    for dim, size, kind in zip(grid.dims, grid.shape, ("latitude", "longitude"), strict=True):
        along = grid.variables.coords[dim] if dim in grid.variables.coords else grid.coordinate(kind)
        if along is None or along.dtype.kind not in "iuf":
            along = xr.DataArray(np.arange(size), dims=dim)
        picks = {name: np.linspace(0, along.sizes[name] - 1, 5).astype(int) for name in along.dims}
        marks += np.nan_to_num(along.values[tuple(picks.values())].astype(float)).tolist()
    mapping = grid.variables[grid.mapping].attrs if grid.mapping else {}
    pole = (float(np.ravel(mapping.get(f"grid_north_pole_{kind}", 0))[0]) for kind in ("latitude", "longitude"))
    return *marks, *pole
