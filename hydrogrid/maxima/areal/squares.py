"""Each step's mean over a square around each cell. Running sums make the cost the same for any size of square."""

import logging
from dataclasses import dataclass

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.cropping import Area
from hydrogrid.grid.places.spacing import cell_spacing
from hydrogrid.grid.tiles import Tile
from hydrogrid.maxima.areal.averaging import SHARE_MARGIN
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.runtime.kernel import Array, Floats, kernel

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Squares:
    """Layer 0 is the cell itself, and the others are its squares."""

    window: Tile
    output: Area
    sides: np.ndarray  # [km]
    height: float  # of a cell [km]
    widths: np.ndarray  # of the cells in each of the window's rows [km]
    least_share: float
    wrapped: int  # columns that are repeated at each end, on a grid that circles the globe

    @classmethod
    def around(cls, output: Area, grid: Grid, settings: MaximaSettings) -> "Squares":
        height, widths = cell_spacing(grid, settings.cell_size)
        widths, sides = widths[:: 1 if grid.rows_run_south else -1], np.sqrt(settings.areas[1:])
        extent, cell = (height * grid.shape[0], widths.max() * grid.shape[1]), height * float(np.median(widths))
        if sides[-1] > min(extent):
            raise InputError(
                f"--areas has {settings.areas[-1]:g} km2, a square of {sides[-1]:.4g} km, which exceeds the grid's "
                f"{extent[0]:.4g} x {extent[1]:.4g} km. Give smaller areas."
            )
        if small := [f"{area:g}" for area in settings.areas[1:] if area < cell * 0.999]:
            log.warning(
                "--areas %s is below one cell of %.4g km2, so it is the cell's own rain.", ",".join(small), cell
            )

        def grown(part: slice, by: float, size: int) -> slice:
            reach = int(np.ceil(sides[-1] / 2 / by - 0.5))
            return slice(max(part.start - reach, 0), min(part.stop + reach, size))

        rows = grown(output.window[0], height, grid.shape[0])
        columns = slice(0, grid.circle) if grid.circle else grown(output.window[1], widths[rows].min(), grid.shape[1])
        wrapped = min(int(sides[-1] / 2 / widths[rows].min()) + 1, grid.circle)
        return cls(Tile(rows, columns), output, sides, height, widths[rows].copy(), settings.min_area_share, wrapped)

    def means(self, depths: np.ndarray) -> np.ndarray:
        if self.wrapped:
            depths = np.pad(depths, ((0, 0), (0, 0), (self.wrapped,) * 2), mode="wrap")
        top, left = (own.start - read.start for own, read in zip(self.output.window, self.window, strict=True))
        means = np.empty((len(depths), 1 + len(self.sides), *self.output.window.shape), depths.dtype)
        square_means(
            np.require(depths, requirements=["C", "W"]), self.sides, self.height, self.widths,
            self.least_share * SHARE_MARGIN, top, left + self.wrapped, means,
        )  # fmt: skip
        return means


@kernel
def square_means(
    depths: Array, sides: Floats, height: float, widths: Floats, least_share: float, top: int, left: int, means: Array
) -> None:
    """Fill `means` (step, 1 + square, row, column), whose first cell is at `top` and `left` of `depths`."""
    _, rows, columns = depths.shape
    shape = means.shape[2], means.shape[3]
    margin = min(int(sides.max() / 2 / widths.min()), columns) + 2
    running, across = np.zeros((rows, columns + 2 * margin + 1)), np.zeros((rows + 1, shape[1]))
    is_known = np.zeros((rows, columns), np.bool_)
    per_area, sums = np.full((len(sides), shape[0], shape[1]), np.nan), np.empty(shape)
    for step in range(len(depths)):
        rain, changed, wet = depths[step], 0, 0
        for row in range(rows):
            for column in range(columns):
                changed += is_known[row, column] != (rain[row, column] == rain[row, column])
                wet += rain[row, column] > 0
            if top <= row < top + shape[0]:
                for column in range(shape[1]):
                    means[step, 0, row - top, column] = rain[row, left + column]
        if changed:  # the same cells are missing for hours or for ever, so their weights are seldom needed anew
            for row in range(rows):
                for column in range(columns):
                    is_known[row, column] = rain[row, column] == rain[row, column]
            _run_along_rows(is_known, margin, running)
            for n, side in enumerate(sides):
                _integrate(running, margin, side, height, widths, top, left, across, sums)
                for row in range(shape[0]):
                    for column in range(shape[1]):
                        covered = sums[row, column]
                        is_enough = covered > 0 and covered >= least_share * side**2
                        per_area[n, row, column] = 1 / covered if is_enough else np.nan
        if wet:
            _run_along_rows(rain, margin, running)
        else:
            sums[:] = 0
        for n, side in enumerate(sides):
            if wet:
                _integrate(running, margin, side, height, widths, top, left, across, sums)
            for row in range(shape[0]):
                for column in range(shape[1]):
                    means[step, n + 1, row, column] = max(sums[row, column], 0.0) * per_area[n, row, column]


@kernel
def _run_along_rows(values: Array, margin: int, running: Floats) -> None:
    """Each row's sum up to each edge of a cell, with `margin` edges more on both sides."""
    for row in range(len(values)):
        total, own = 0.0, running[row, margin + 1 :]
        for column in range(values.shape[1]):
            value = np.float64(values[row, column])
            total += value if value > 0 else 0.0
            own[column] = total
        own[values.shape[1] :] = total


@kernel
def _integrate(
    running: Floats, margin: int, side: float, height: float, widths: Floats, top: int, left: int,
    across: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Each square's sum of values times their area inside it. A square with no rain gives exactly 0."""
    rows, count = len(running), sums.shape[1]
    for row in range(rows):
        half = min(side / 2 / widths[row], margin - 1.0)
        start, stop = margin + left + 0.5 - half, margin + left + 0.5 + half
        west, east, above, below = running[row, int(start) :], running[row, int(stop) :], across[row], across[row + 1]
        before, after, width = start % 1, stop % 1, widths[row]
        for column in range(count):
            low = west[column] + before * (west[column + 1] - west[column])
            high = east[column] + after * (east[column + 1] - east[column])
            below[column] = above[column] + (high - low) * width
    for row in range(len(sums)):
        start, stop = max(top + row + 0.5 - side / 2 / height, 0.0), min(top + row + 0.5 + side / 2 / height, rows)
        first, last = int(start), min(int(stop), rows - 1)
        before, after, own = start - first, stop - last, sums[row]
        north, next_north, south, next_south = across[first], across[first + 1], across[last], across[last + 1]
        for column in range(count):
            low = north[column] + before * (next_north[column] - north[column])
            high = south[column] + after * (next_south[column] - south[column])
            own[column] = (high - low) * height
