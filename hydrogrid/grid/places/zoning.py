"""Which zone each cell is in: from an integer grid or from polygons, and as a fit stores it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.output_grid import StoredGrid
from hydrogrid.grid.places.align import on_grid
from hydrogrid.grid.places.georeference import Layout, transform

log = logging.getLogger(__name__)

NO_ZONE = 0


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones on one grid."""

    numbers: np.ndarray  # int32 (y, x), in the grid's own order
    names: Mapping[int, str]  # of each zone that has a cell, by rising number
    source: str

    @cached_property
    def positions(self) -> np.ndarray:
        """Each cell's zone as a position among the names, or -1."""
        return np.where(self.numbers == NO_ZONE, -1, np.searchsorted(list(self.names), self.numbers)).astype(np.int32)

    def members(self) -> list[np.ndarray]:
        """Each zone's cells, numbered in raster order."""
        order = np.argsort(self.positions, axis=None, kind="stable")
        return np.split(order, np.searchsorted(self.positions.ravel()[order], np.arange(len(self.names))))[1:]


@dataclass(frozen=True, eq=False)
class ZoneGrid:
    """Zone numbers on a grid of their own."""

    numbers: xr.Variable  # (y, x)
    grid: Grid
    names: Mapping[int, str]  # a zone without one is called by its number
    source: str


@dataclass(frozen=True, eq=False)
class Polygons:
    """Named polygons. Those of one name make one zone."""

    shapes: np.ndarray  # of shapely geometries
    names: Sequence[str]
    crs: Any  # whatever pyproj takes, or None if the file does not say
    source: str


def zones_on(grid: Grid, zones: Any) -> Zones:
    """Put an integer DataArray, or what `open_zones` gave, onto a grid."""
    if isinstance(zones, Zones):
        return zones
    if isinstance(zones, np.ndarray) and zones.ndim == 2:
        zones = xr.DataArray(zones)
    if isinstance(zones, xr.DataArray):
        with naming("zones"):
            zones = zone_grid(zones.to_dataset(name="zone"), "zone", "an integer grid")
    if not isinstance(zones, ZoneGrid | Polygons):
        raise InputError(f"zones must be an integer DataArray or come from open_zones; not {type(zones).__name__}.")
    with naming(zones.source):
        numbers, names = _from_grid(zones, grid) if isinstance(zones, ZoneGrid) else _from_polygons(zones, grid)
        present = [number for number in np.unique(numbers).tolist() if number != NO_ZONE]
        if not present:
            raise InputError("no cell lies in any zone. Check the zones' area and their coordinate system.")
    return Zones(numbers, {number: names.get(number, str(number)) for number in present}, zones.source)


def zone_grid(dataset: xr.Dataset, name: str, source: str) -> ZoneGrid:
    """A variable of zone numbers. CF flags name them, or the names that a fit stored."""
    numbers = dataset[name].isel(duration=0, missing_dims="ignore")
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"'{name}' does not hold numbers. Give a grid of whole numbers, one for each zone.")
    grid = find_grid(dataset.assign({name: numbers}), name)
    values = numbers.variable.isel({dim: 0 for dim in numbers.dims if dim not in grid.dims}).transpose(*grid.dims)
    if "zone_name" in dataset and "zone_number" in dataset:
        keys, names = dataset["zone_number"].values, dataset["zone_name"].values
    else:
        keys, names = np.ravel(numbers.attrs.get("flag_values", ())), numbers.attrs.get("flag_meanings", "").split()
    known = dict(zip(keys.tolist(), map(str, names), strict=False)) if len(keys) == len(names) else {}
    return ZoneGrid(values.astype(float), grid, known, source)


def stored_zones(fit: StoredGrid) -> Zones | None:
    """The zones of a fit that was made with them."""
    if not all(name in fit for name in ("zone", "zone_number", "zone_name")):
        return None
    numbers = fit.read("zone", 0)
    names = dict(zip(fit.values("zone_number").tolist(), map(str, fit.values("zone_name")), strict=True))
    return Zones(numbers, {key: names[key] for key in np.unique(numbers).tolist() if key in names}, fit.name)


def _from_grid(zones: ZoneGrid, grid: Grid) -> tuple[np.ndarray, Mapping[int, str]]:
    values = on_grid(zones.numbers, zones.grid, grid).values
    in_zone = values > NO_ZONE
    odd = in_zone & ((values != np.floor(values)) | (values >= 2**31))
    if odd.any():
        raise InputError(
            f"zones are whole numbers from 1 to {2**31 - 1:,}, but this grid holds {values[odd][0]:g}. "
            "Give a grid of zone numbers, or pick it with --zone-field."
        )
    if (zeros := int((values == NO_ZONE).sum())) and not zones.names:
        log.info("%s: %s cells are numbered 0, which means no zone. Number zones from 1.", zones.source, f"{zeros:,}")
    return np.where(in_zone, values, NO_ZONE).astype(np.int32), zones.names


def _from_polygons(zones: Polygons, grid: Grid) -> tuple[np.ndarray, Mapping[int, str]]:
    """A cell is in the first polygon that holds its centre."""
    import shapely

    bounds = shapely.bounds(zones.shapes)
    x, y = _centres_in(zones, bounds, Layout.of(grid))
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    number_of = {name: number for number, name in enumerate(dict.fromkeys(zones.names), 1)}
    numbers, disputed = np.zeros(len(x), np.int32), np.zeros(len(x), bool)
    for shape, name, (west, south, east, north) in zip(zones.shapes, zones.names, bounds, strict=True):
        first, last = np.searchsorted(x, west), np.searchsorted(x, east, side="right")
        near = first + np.flatnonzero((y[first:last] >= south) & (y[first:last] <= north))
        shapely.prepare(shape)
        inside = near[shapely.intersects_xy(shape, x[near], y[near])]
        taken = inside[(numbers[inside] != NO_ZONE) & (numbers[inside] != number_of[name])]
        disputed[taken] |= shapely.contains_xy(shape, x[taken], y[taken])  # a shared border is no dispute
        numbers[inside[numbers[inside] == NO_ZONE]] = number_of[name]
        shapely.destroy_prepared(shape)

    if disputed.any():
        log.warning(
            "%s: zones overlap in %s cells, which go to the first of them.", zones.source, f"{disputed.sum():,}"
        )
    cells = np.bincount(numbers, minlength=len(number_of) + 1)
    empty = [name for name, number in number_of.items() if not cells[number]]
    if 0 < len(empty) < len(number_of):
        listed = ", ".join(empty[:5]) + (f" and {len(empty) - 5:,} more" if len(empty) > 5 else "")
        log.warning("%s: no cell's centre lies in %s.", zones.source, listed)
    placed = np.empty_like(numbers)
    placed[order] = numbers
    return placed.reshape(grid.shape), {number: name for name, number in number_of.items()}


def crs_of(zones: Polygons, layout: Layout) -> Any:
    """The polygons' own coordinate system, or the likeliest."""
    import shapely

    crs, bounds = zones.crs, shapely.bounds(zones.shapes)
    if crs is None:
        in_degrees = np.nanmax(np.abs(bounds[:, ::2])) <= 360 and np.nanmax(np.abs(bounds[:, 1::2])) <= 90
        crs = 4326 if in_degrees else None if layout.is_geographic else layout.crs
        if crs is None:
            raise InputError("the polygons have no coordinate system. Put the .prj file beside them, or assign one.")
        taken = "longitudes and latitudes" if in_degrees else "the grid's own coordinates"
        log.warning("%s: the polygons have no coordinate system, so they are taken as %s.", zones.source, taken)
    return crs


def _centres_in(zones: Polygons, bounds: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The cells' centres in the polygons' coordinates. Moving points is exact, where moving polygons bends edges."""
    import pyproj

    crs = crs_of(zones, layout)
    latitude, longitude = layout.centres(*np.indices(layout.shape).reshape(2, -1))
    try:
        x, y = transform(4326, crs, longitude, latitude)
    except pyproj.exceptions.ProjError:
        raise InputError("the polygons' coordinate system is not tied to the Earth. Assign the right one.") from None
    if pyproj.CRS(crs).is_geographic:
        west = np.nanmin(bounds[:, 0])
        x = x - 360 * np.floor((x - west) / 360)
    return x, y
