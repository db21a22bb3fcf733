"""The size of a grid's cells in kilometres."""

from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import METRES_IN, Grid

KM_PER_DEGREE = 111.195
KM_IN = {
    **{name: metres / 1000 for name, metres in METRES_IN.items()},
    **dict.fromkeys(("ft", "foot", "feet", "us_survey_foot"), 3.048e-4),
}
MOST_UNEVEN = 1.5  # the largest step along an axis over the smallest


class Spacing(NamedTuple):
    height: float
    widths: np.ndarray  # for each row, from the north

    @property
    def side(self) -> float:
        """Of the square with a typical cell's area."""
        return float(np.sqrt(self.height * np.median(self.widths)))


def even_spacing(grid: Grid, height: float = 1.0, width: float = 1.0) -> Spacing:
    return Spacing(height, np.full(grid.shape[0], width))


def cell_spacing(grid: Grid, cell_size: tuple[float, ...] | None) -> Spacing:
    """From --cell-size, or else from the coordinates."""
    if cell_size:
        return even_spacing(grid, cell_size[0], cell_size[-1])
    spacing = _on_the_sphere(grid, "latitude", "longitude") or _on_the_sphere(grid, "grid_latitude", "grid_longitude")
    spacing = spacing or _on_the_plane(grid)
    if spacing is None:
        raise InputError(
            "the cells' size cannot be worked out: the grid has no evenly spaced latitudes and longitudes, "
            "nor x and y with units of length. Give it in km with --cell-size."
        )
    return spacing


def _on_the_sphere(grid: Grid, north: str, east: str) -> Spacing | None:
    found = grid.coordinate(north), grid.coordinate(east)
    if found[0] is None or found[1] is None:
        return None
    sizes = dict(zip(grid.dims, grid.shape, strict=True))
    latitude, longitude = (grid.north_up(c.variable.set_dims(sizes).values) for c in found if c is not None)
    if not np.nanmax(np.abs(latitude)) <= 90:
        return None

    def distances(first: tuple[slice, ...], second: tuple[slice, ...]) -> np.ndarray:
        a, b = latitude[first].astype(float), latitude[second].astype(float)
        turn = (longitude[second].astype(float) - longitude[first] + 180) % 360 - 180
        return KM_PER_DEGREE * np.hypot(b - a, turn * np.cos(np.radians(a + b) / 2))

    every = max(grid.shape[1] // 64, 1)
    down = distances(np.s_[:-1, ::every], np.s_[1:, ::every])
    across = distances(np.s_[:, :-1:every], np.s_[:, 1::every])
    is_axis = found[0].ndim == 1
    if is_axis and not (_is_even(down) and _is_even(np.abs((np.diff(found[1].values) + 180) % 360 - 180))):
        return None
    # A mean, because float32 coordinates make single steps coarse.
    return _spacing(grid, np.nanmean(down) if down.size else None, np.nanmean(across, axis=1) if across.size else None)


def _on_the_plane(grid: Grid) -> Spacing | None:
    sides = []
    for dim in grid.dims:
        axis = grid.variables.variables.get(dim)
        factor = None if axis is None else KM_IN.get(str(axis.attrs.get("units", "")).strip().lower())
        if axis is None or factor is None:
            return None
        steps = np.abs(np.diff(axis.values.astype(float))) * factor
        if not _is_even(steps):
            return None
        sides.append(steps.mean() if steps.size else None)
    return _spacing(grid, *sides)


def _is_even(steps: np.ndarray) -> bool:
    return not steps.size or bool(steps.max() <= MOST_UNEVEN * steps.min())


def _spacing(grid: Grid, height: float | None, widths: np.ndarray | float | None) -> Spacing | None:
    """A single row or column takes its missing side from the other."""
    across = widths if widths is not None else height
    if across is None:
        return None
    row_widths = np.broadcast_to(across, grid.shape[0])
    down = float(height if height is not None else row_widths[0])
    if not (down > 0 and np.isfinite(row_widths).all() and row_widths.max() > 0):
        return None
    return Spacing(down, np.maximum(row_widths, row_widths.max() / 100))  # a row at the pole has no width
