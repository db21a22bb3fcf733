"""The coasts, borders, towns and outlines that fall on a grid, in the units of its axes."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.outline_files import read_outline
from hydrogrid.grid.places import basemap
from hydrogrid.grid.places.georeference import EARTH_RADIUS, Layout, unit_vectors

FINE_WITHIN = 3000  # km from the middle: a larger grid gets coarser lines
LONGEST_STROKE = 0.2  # degrees: a longer one is divided, so that it bends with the projection
MOST_TOWNS = 6000


class PlacedTown(NamedTuple):
    town: basemap.Town
    y: float
    x: float


class Landmarks(NamedTuple):
    lines: dict[str, np.ndarray]  # 'coast', 'border' and 'outline', as (y, x) with NaN between the lines
    towns: list[PlacedTown]  # from the largest
    km_per_column: float | None  # in the middle; None where the map is too large for one scale


def landmarks_on(layout: Layout, outline: str | os.PathLike[str] | None = None) -> Landmarks:
    """There are none on a grid that nothing ties to the Earth."""
    if not layout.is_placed or np.isnan(layout.y.step + layout.x.step) or (layout.crs is None and 1 in layout.shape):
        if outline is not None:
            raise InputError(f"{outline}: the grid's cells cannot be placed on the Earth. Leave --outline out.")
        return Landmarks({}, [], None)
    reach = _Reach(layout)
    is_fine = reach.km < FINE_WITHIN
    world = {"border": basemap.borders(is_fine), "coast": basemap.coasts(is_fine, (reach.km / 1000) ** 2)}
    if outline is not None:
        world["outline"] = read_outline(Path(outline))
    lines = {kind: _clipped(layout, reach, _divided(points)) for kind, points in world.items()}
    if outline is not None and not len(lines["outline"]):
        raise InputError(f"{outline}: none of its lines crosses the grid. Check its coordinate system.")
    return Landmarks(lines, _towns_on(layout, reach), reach.km_per_column if is_fine else None)


class _Reach:
    """A circle on the Earth that holds the grid."""

    def __init__(self, layout: Layout) -> None:
        rows, columns = np.meshgrid(*(np.linspace(0, size - 1, 17).astype(int) for size in layout.shape), indexing="ij")
        with np.errstate(invalid="ignore"):
            spots = unit_vectors(*layout.centres(rows, columns))
        self._middle = spots[8, 8]
        steps = np.linalg.norm(spots[8, 9:] - self._middle, axis=-1), columns[8, 9:] - columns[8, 8]
        self.km_per_column = next(
            (EARTH_RADIUS * far / cells for far, cells in zip(*steps, strict=True) if cells), None
        )
        farthest = np.nanmax(np.arccos((spots @ self._middle).clip(-1, 1)), initial=0)
        self.km = EARTH_RADIUS * float(farthest)
        self._angle = min(farthest * (1 + 2 / min(layout.shape)) + 2 * np.radians(LONGEST_STROKE), np.pi)

    def places(self, layout: Layout, points: np.ndarray) -> np.ndarray:
        """(longitude, latitude) as (y, x), with NaN for those outside the circle."""
        near = unit_vectors(points[:, 1], points[:, 0]) @ self._middle >= np.cos(self._angle)
        placed = np.full(points.shape, np.nan)
        if near.any():
            with np.errstate(invalid="ignore"):
                placed[near] = np.transpose(layout.on_axes(points[near, 1], points[near, 0]))
        return np.where(np.isfinite(placed).all(axis=1, keepdims=True), placed, np.nan)


def _divided(points: np.ndarray) -> np.ndarray:
    strokes = np.nan_to_num(np.diff(points, axis=0, append=points[-1:]))
    strokes[:, 0] -= 360 * np.sign(strokes[:, 0]) * (abs(abs(strokes[:, 0]) - 270) < 90)  # across the date line
    counts = np.ceil(abs(strokes).max(axis=1) / LONGEST_STROKE).clip(1).astype(int)
    owner = np.repeat(np.arange(len(points)), counts)
    share = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / counts[owner]
    return points[owner] + strokes[owner] * share[:, None]


def _clipped(layout: Layout, reach: _Reach, points: np.ndarray) -> np.ndarray:
    """The strokes that touch the grid."""
    placed = reach.places(layout, points)
    low, high = np.minimum(placed[:-1], placed[1:]), np.maximum(placed[:-1], placed[1:])
    first, last = np.array([(axis.edges.min(), axis.edges.max()) for axis in (layout.y, layout.x)]).T
    is_drawn = ((high >= first) & (low <= last)).all(axis=1)
    if reach.km > FINE_WITHIN:  # a stroke may leave by one side of the map and come back by the other
        is_drawn &= high[:, 1] - low[:, 1] < (last[1] - first[1]) / 2
    ends = np.flatnonzero(is_drawn & ~np.append(is_drawn[1:], False)) + 1
    kept = np.union1d(np.flatnonzero(is_drawn), ends)
    return np.insert(placed[kept], np.searchsorted(kept, ends) + 1, np.nan, axis=0)


def _towns_on(layout: Layout, reach: _Reach) -> list[PlacedTown]:
    world = basemap.towns()
    y, x = reach.places(layout, np.array([(town.longitude, town.latitude) for town in world])).T
    inside = np.flatnonzero((layout.y.cell_of(y) >= 0) & (layout.x.cell_of(x) >= 0))
    return [PlacedTown(world[at], y[at], x[at]) for at in inside[:MOST_TOWNS]]
