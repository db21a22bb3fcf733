"""Sums over the surrounding cells with a Gaussian kernel that is measured in kilometres.

A wide kernel works on blocks of cells, so the cost does not grow with the window.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel, vector_kernel
from hydrogrid.stats.pooling.survey import Places, Survey

# A window is as wide as the box that has the kernel's spread.
WINDOW_PER_DEVIATION = math.sqrt(12)
BLOCKS_PER_DEVIATION = 1.5
REACH = 3.5  # deviations
FEW_CELLS = 20  # for under one cell in so many, it is quicker to sum around each than to blur the whole


class Blocks(NamedTuple):
    """Blocks of `tall` by `wide` cells, the first of which has its corner at `top` and `left`."""

    top: int
    left: int
    tall: int
    wide: int
    wraps: bool


class Smoothed(NamedTuple):
    """Weighted sums around each block."""

    sums: Floats  # (field, row, column)
    blocks: Blocks

    def at(self, rows: Array, eastings: Array) -> Floats:
        """The sums (field, cell) around these cells."""
        result = np.empty((len(self.sums), len(rows)))
        _interpolate(self.sums, *self.blocks, np.asarray(rows, np.int32), np.asarray(eastings, np.int32), result)
        return result


class Smoother:
    """One window [km] over one set of cells."""

    def __init__(self, places: Places, window: float) -> None:
        rows, eastings, height, widths, circle, unit = places
        top, bottom = int(rows.min()), int(rows.max())
        left, right = (0, circle - 1) if circle else (int(eastings.min()), int(eastings.max()))
        deviation = min(window / WINDOW_PER_DEVIATION, 1e6)
        widest = float((widths if unit else widths[top : bottom + 1]).max())
        tall, wide = (int(deviation / side / BLOCKS_PER_DEVIATION) for side in (height, widest))
        if unit:
            tall, wide = max(tall // unit[0], 1) * unit[0], block_width(wide, circle, unit[1])
            top, left = top - top % tall, left - left % wide
        else:
            tall, wide = min(max(tall, 1), bottom + 1 - top), block_width(min(wide, right + 1 - left), circle)
        self._places, self._blocks = places, Blocks(top, left, tall, wide, circle > 0)
        self._shape = (bottom - top) // tall + 1, (right - left) // wide + 1
        self._block_of = ((rows - top) // tall * self._shape[1] + (eastings - left) // wide).astype(np.uint32)
        middle_rows = np.minimum(top + np.arange(self._shape[0]) * tall + tall // 2, bottom)
        self._across = _weights(_in_blocks(deviation / widths[middle_rows], wide), self._shape[1])
        self._down = _weights(_in_blocks(np.array([deviation / height]), tall), self._shape[0])[0]

    def smooth(self, fields: Floats) -> Smoothed:
        """Of `fields` (field, cell). Only ratios of the sums matter."""
        sums = block_sums(self._block_of, fields, math.prod(self._shape)).reshape(-1, *self._shape)
        _blur(sums, self._across, self._down, self._blocks.wraps, np.empty(self._shape))
        return Smoothed(sums, self._blocks)

    def around(self, fields: Floats, at: Array) -> Floats:
        """The same, around some of the cells."""
        (top, left, tall, wide, wraps), rows, eastings = self._blocks, self._places.rows[at], self._places.eastings[at]
        if not (self._places.unit == (tall, wide) == (1, 1) and len(at) * FEW_CELLS < len(self._block_of)):
            return self.smooth(fields).at(rows, eastings)
        result = np.zeros((len(at), len(fields)))
        _sum_directly(self._cell_at, fields, self._across, self._down, wraps, rows - top, eastings - left, result)
        return result.T

    @cached_property
    def _cell_at(self) -> Array:
        numbers = np.full(self._shape, -1, np.int32)
        numbers.flat[self._block_of] = np.arange(len(self._block_of))
        return numbers


def kernel_sums(survey: Survey, fields: Floats, window: float, at: Array | None = None) -> Floats:
    """The weighted sums of `fields` (field, cell) around each cell, or each of those in `at`. Only ratios matter."""
    cells = slice(None) if at is None else at
    if window == 0:
        return fields[:, cells]
    return Smoother(survey.places, window).smooth(fields).at(survey.rows[cells], survey.eastings[cells])


def block_width(most: int, circle: int, unit: int = 1) -> int:
    """The widest multiple of `unit` up to `most` columns. Around the globe, the blocks must also come out even."""
    widths = range((min(most, circle) if circle else most) // unit * unit, unit, -unit)
    return next((width for width in widths if circle % width == 0), unit)


def block_sums(block_of: Array, fields: Floats, blocks: int) -> Floats:
    """The sums (field, block) of `fields` (field, cell)."""
    sums = np.zeros((len(fields), blocks))
    _gather(np.asarray(block_of, np.uint32), np.ascontiguousarray(fields, np.float64), sums)
    return sums


def _in_blocks(deviation: Floats, block: int) -> Floats:
    """A deviation in cells as one in blocks, less the spread that gathering and interpolating add."""
    return np.sqrt(np.maximum(np.square(deviation) - (block * block - 1) / 4, 1e-6)) / block


def _weights(deviations: Floats, size: int) -> Floats:
    """(deviation, step): the Gaussian, lowered to reach 0 at its cut, so that no edge shows."""
    weights = np.empty((len(deviations), int(min(REACH * deviations.max(), size - 1)) + 1))
    _tabulate(deviations, weights)
    return weights


@kernel
def _tabulate(deviations: Floats, weights: Floats) -> None:
    for row in range(len(weights)):
        for step in range(weights.shape[1]):
            weights[row, step] = max(math.exp(-0.5 * (step / deviations[row]) ** 2) - math.exp(-0.5 * REACH**2), 0.0)


@kernel
def _gather(block_of: Array, fields: Floats, sums: Floats) -> None:
    for cell in range(len(block_of)):
        for field in range(len(fields)):
            sums[field, block_of[cell]] += fields[field, cell]


@vector_kernel
def _add_scaled(target: Floats, weight: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += weight * source[i]


@kernel
def _reaches(across: Floats, width: int, wraps: bool) -> tuple[int, int]:
    """To the west and east. Around the globe, each block counts once."""
    reach = across.shape[1] - 1
    return (min(reach, (width - 1) // 2), min(reach, width // 2)) if wraps else (reach, reach)


@kernel
def _blur(sums: Floats, across: Floats, down: Floats, wraps: bool, between: Floats) -> None:
    _, height, width = sums.shape
    west, east = _reaches(across, width, wraps)
    for field in range(len(sums)):
        for row in range(height):
            source, target = sums[field, row], between[row]
            for column in range(width):
                target[column] = 0.0
            for step in range(-west, east + 1):
                weight, first, last = across[row, abs(step)], max(0, -step), min(width, width - step)
                if weight > 0:
                    _add_scaled(target[first:last], weight, source[first + step : last + step])
                    if wraps:
                        _add_scaled(target[:first], weight, source[width - first :])
                        _add_scaled(target[last:], weight, source[: width - last])
        for row in range(height):
            for column in range(width):
                sums[field, row, column] = 0.0
            for other in range(max(row - len(down) + 1, 0), min(row + len(down), height)):
                _add_scaled(sums[field, row], down[abs(other - row)], between[other])


@kernel
def _sum_directly(
    cell_at: Array,
    fields: Floats,
    across: Floats,
    down: Floats,
    wraps: bool,
    rows: Array,
    columns: Array,
    result: Floats,
) -> None:
    height, width = cell_at.shape
    west, east = _reaches(across, width, wraps)
    for centre in range(len(rows)):
        y, x = rows[centre], columns[centre]
        for row in range(max(y - len(down) + 1, 0), min(y + len(down), height)):
            for column in range(
                x - west if wraps else max(x - west, 0), x + east + 1 if wraps else min(x + east + 1, width)
            ):
                cell = cell_at[row, column - width if column >= width else column]
                if cell >= 0:
                    weight = down[abs(row - y)] * across[row, abs(column - x)]
                    for field in range(len(fields)):
                        result[centre, field] += weight * fields[field, cell]


@kernel
def _interpolate(
    sums: Floats, top: int, left: int, tall: int, wide: int, wraps: bool, rows: Array, eastings: Array, result: Floats
) -> None:
    _, height, width = sums.shape
    for cell in range(len(rows)):
        y = min(max((rows[cell] - top + 0.5) / tall - 0.5, 0.0), height - 1.0)
        x = (eastings[cell] - left + 0.5) / wide - 0.5
        x = x % width if wraps else min(max(x, 0.0), width - 1.0)
        north, west = np.uint32(y), np.uint32(x)
        south = np.uint32(min(north + 1, height - 1))
        east = np.uint32(west + 1 if west + 1 < width else 0 if wraps else west)
        y, x = y - north, x - west
        for field in range(len(sums)):
            upper = (1 - x) * sums[field, north, west] + x * sums[field, north, east]
            lower = (1 - x) * sums[field, south, west] + x * sums[field, south, east]
            result[field, cell] = (1 - y) * upper + y * lower
