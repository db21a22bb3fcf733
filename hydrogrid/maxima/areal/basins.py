"""Each step's mean over polygons, in which each cell weighs its true area inside."""

import logging
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.netcdf.lazy_reader import open_netcdf
from hydrogrid.formats.tables.sheet_writer import write_sheets
from hydrogrid.formats.zone_files import open_zones
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.places.cropping import Area
from hydrogrid.grid.places.georeference import Layout, transform
from hydrogrid.grid.places.spacing import cell_spacing
from hydrogrid.grid.places.zoning import Polygons, crs_of
from hydrogrid.grid.tiles import Tile
from hydrogrid.maxima.areal.averaging import SHARE_MARGIN
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.runtime.kernel import Array, Floats, kernel

log = logging.getLogger(__name__)

_PIECES = 256  # that a polygon's extent is cut into, since its straight edges bend in another projection


def read_basins(path: Path, field: str | None) -> Polygons:
    try:
        polygons = open_zones(path, field=field)
    except InputError as error:
        raise InputError(
            str(error).replace("--zone-field", "--basin-field").replace("the zones", "the basins")
        ) from None
    if not isinstance(polygons, Polygons):
        raise InputError(f"{path}: basins are polygons, and this is a grid. Give a GeoJSON, GeoPackage or Shapefile.")
    return polygons


def checksum_of(polygons: Polygons) -> int:
    return zlib.crc32(repr((polygons.names, polygons.crs, [shape.wkb for shape in polygons.shapes])).encode())


@dataclass(frozen=True, eq=False)
class Basins:
    """Its output is one row, with a column for each basin."""

    window: Tile
    output: Area
    starts: np.ndarray  # of each basin's cells and shares, and their end
    cells: np.ndarray  # numbered within the window
    shares: np.ndarray  # of its basin that each cell is
    least_share: float

    @classmethod
    def on(cls, grid: Grid, polygons: Polygons, settings: MaximaSettings) -> "Basins":
        import shapely

        layout, names = Layout.of(grid), np.array(polygons.names)
        layout.require_placed()
        with naming(polygons.source):
            crs, sizes = crs_of(polygons, layout), _row_sizes(grid, layout)
            found = []
            for name in dict.fromkeys(polygons.names):
                shape = shapely.union_all(shapely.make_valid(polygons.shapes[names == name]))
                found.append(_shares(_in_cells(shape, crs, layout), grid.shape, sizes))
            rows, columns, shares = (np.concatenate(part) for part in zip(*found, strict=True))
            if not len(rows):
                raise InputError("no basin lies on the grid. Check the basins' area and their coordinate system.")
        window = Tile(*(slice(int(axis.min()), int(axis.max()) + 1) for axis in (rows, columns)))
        cells = (rows - rows.min()) * window.shape[1] + columns - columns.min()
        row = find_grid(xr.Dataset({"mean": (("row", "basin"), np.zeros((1, len(found))))}), "mean")
        output, starts = (
            Area(row, Tile(slice(0, 1), slice(0, len(found)))),
            np.cumsum([0, *(len(one[0]) for one in found)]),
        )
        return cls(window, output, starts, cells, shares, settings.min_area_share)

    def means(self, depths: np.ndarray) -> np.ndarray:
        means, cells = np.empty((len(depths), len(self.starts) - 1)), depths.reshape(len(depths), -1)
        least = self.least_share * SHARE_MARGIN
        weighted_means(np.require(cells, requirements=["C", "W"]), self.starts, self.cells, self.shares, least, means)
        return means[:, None, None]


@kernel
def weighted_means(
    depths: Array, starts: Array, cells: Array, shares: Floats, least_share: float, means: Floats
) -> None:
    for step in range(len(depths)):
        for basin in range(len(starts) - 1):
            total = covered = 0.0
            for n in range(starts[basin], starts[basin + 1]):
                depth = depths[step, cells[n]]
                if not np.isnan(depth):
                    total += shares[n] * max(depth, 0.0)
                    covered += shares[n]
            means[step, basin] = total / covered if covered > 0 and covered >= least_share else np.nan


def _row_sizes(grid: Grid, layout: Layout) -> np.ndarray:
    """The area of each row's cells, on any scale."""
    if layout.is_geographic:
        return abs(np.diff(np.sin(np.radians(layout.y.edges.clip(-90, 90)))))
    if layout.is_rotated or layout.crs is None:
        return cell_spacing(grid, None).widths[:: 1 if grid.rows_run_south else -1]
    return abs(np.diff(layout.y.edges))


def _in_cells(shape: Any, crs: Any, layout: Layout) -> Any:
    """A polygon in columns and rows, counted from the grid's first edges."""
    import shapely

    def moved(points: np.ndarray) -> np.ndarray:
        longitude, latitude = transform(crs, 4326, *points.T)
        y, x = layout.on_axes(latitude, longitude)
        return np.column_stack([layout.x.position_of(x), layout.y.position_of(y)])

    extent = np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
    shape = shapely.transform(shapely.segmentize(shape, extent / _PIECES), moved)
    return shapely.make_valid(shape) if np.isfinite(shapely.get_coordinates(shape)).all() else shapely.Polygon()


def _shares(shape: Any, size: tuple[int, int], row_sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of a polygon's cells, and the share of the whole polygon that each is."""
    import shapely

    west, north, east, south = np.nan_to_num(shape.bounds)
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for row in range(max(int(north), 0), min(int(np.ceil(south)), size[0])):
        band = shapely.intersection(shape, shapely.box(west, row, east, row + 1))
        if band.area:
            columns = np.arange(max(int(band.bounds[0]), 0), min(int(np.ceil(band.bounds[2])), size[1]))
            boxes, inside = shapely.box(columns, row, columns + 1, row + 1), np.ones(len(columns))
            shapely.prepare(band)
            is_cut = ~shapely.covers(band, boxes)
            inside[is_cut] = shapely.area(shapely.intersection(band, boxes[is_cut]))
            found.append((np.full(np.count_nonzero(inside), row), columns[inside > 0], inside[inside > 0]))
    rows, columns, inside = (np.concatenate(part) for part in zip(*found, strict=True))
    areas = inside * row_sizes[rows]
    return rows, columns, areas / areas.sum() * inside.sum() / shape.area if len(rows) else areas


def write_table(maxima: Path, polygons: Polygons, settings: MaximaSettings, target: Path) -> None:
    """The table of the basins' maxima, from the engine's output for their row."""
    dataset, names = open_netcdf(maxima).load(), list(dict.fromkeys(polygons.names))
    years, has_ranks = dataset["year"].values.tolist(), settings.ranks > 1
    values = dataset["annual_maximum"].values.reshape(-1, settings.ranks, len(years), len(names))
    is_covered = dataset["coverage"].values.reshape(len(years), -1).any(axis=0)
    if not is_covered.all():
        listed = ", ".join(names[basin] for basin in np.flatnonzero(~is_covered))
        complaint = f"cells with values never cover --min-area-share ({settings.min_area_share:g}) of: {listed}."
        if not is_covered.any():
            raise InputError(f"{polygons.source}: {complaint} Lower the share, or give a grid that holds them.")
        log.warning("%s: %s They are left out.", polygons.source, complaint)
    rows = [
        [names[basin], year, *[rank + 1] * has_ranks, *(float(f"{value:.7g}") for value in values[:, rank, n, basin])]
        for basin in np.flatnonzero(is_covered)
        for n, year in enumerate(years)
        for rank in range(settings.ranks)
    ]
    header = ["site", "year", *["rank"] * has_ranks, *map(str, settings.durations or [settings.quantity])]
    write_sheets(target, {"basins": (header, rows)})
