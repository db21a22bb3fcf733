"""The part of a grid that --bbox and --mask leave to work on."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.align import on_grid
from hydrogrid.grid.tiles import Tile

_ON_EDGE = 2e-5  # degrees: a float32 centre that lies on the box's edge is inside


@dataclass(frozen=True, eq=False)
class Area:
    grid: Grid  # of the output
    window: Tile  # where that lies in the input's grid
    kept: np.ndarray | None = None  # the cells of `grid` that are wanted, unless all are

    def kept_in(self, tile: Tile) -> np.ndarray | None:
        return None if self.kept is None or self.kept[tile].all() else self.kept[tile].copy()

    def wants(self, tile: Tile) -> bool:
        return self.kept is None or bool(self.kept[tile].any())


def boxed(grid: Grid, bbox: tuple[float, ...] | None) -> Area:
    """The rows and columns that have a cell's centre in the box: west, south, east, north [degrees]."""
    if bbox is None:
        return Area(grid, Tile(slice(0, grid.shape[0]), slice(0, grid.shape[1])))
    west, south, east, north = bbox
    latitude, longitude = _centres(grid)
    width = east - west if east >= west else (east - west) % 360
    inside = (latitude >= south - _ON_EDGE) & (latitude <= north + _ON_EDGE)
    inside = inside & ((longitude - west + _ON_EDGE) % 360 <= width + 2 * _ON_EDGE)
    extent = f"{np.nanmin(longitude):g},{np.nanmin(latitude):g},{np.nanmax(longitude):g},{np.nanmax(latitude):g}"
    if not inside.any():
        raise InputError(f"--bbox holds no cell's centre. As WEST,SOUTH,EAST,NORTH, the grid covers {extent}.")
    if west > east and west - east < 180:  # the long way round the Earth is a slip far more often than it is meant
        raise InputError(f"--bbox has its west, {west:g}, east of its east, {east:g}. Give WEST,SOUTH,EAST,NORTH.")
    rows, columns = (np.flatnonzero(inside.any(axis)) for axis in (1, 0))
    window = Tile(slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1))
    kept = inside[window]
    return Area(cropped(grid, window), window, None if kept.all() else kept)


def cropped(grid: Grid, window: Tile) -> Grid:
    variables = grid.variables.isel(dict(zip(grid.dims, window, strict=True)), missing_dims="ignore")
    return replace(grid, shape=window.shape, variables=variables)


def masked(area: Area, mask: xr.Variable, grid: Grid) -> Area:
    """Keep only the cells where a mask on `grid` has a value other than zero."""
    if mask.ndim != 2:
        raise InputError("a mask has one value for each cell, and no durations. Give a plain grid.")
    values = on_grid(mask.astype(np.float32), grid, area.grid).values
    kept = np.isfinite(values) & (values != 0) & (True if area.kept is None else area.kept)
    if not kept.any():
        raise InputError("the mask leaves no cell. It keeps those whose value is neither zero nor missing.")
    return replace(area, kept=kept)


def _centres(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes that broadcast to the grid."""
    from hydrogrid.grid.places.georeference import Layout

    layout = Layout.of(grid)
    if not layout.is_placed:
        raise InputError("--bbox needs latitudes and longitudes or a grid mapping, and the grid has none. Use --mask.")
    rows, columns = np.meshgrid(*map(np.arange, grid.shape), indexing="ij", sparse=layout.is_geographic)
    return layout.centres(rows, columns)
