"""Sums over the surrounding cells with a Gaussian kernel that is measured in kilometres.

A wide kernel works on blocks of cells, so the cost does not grow with the window.
"""

import math

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel, vector_kernel
from hydrogrid.stats.pooling.survey import Survey

# A window is as wide as the box that has the kernel's spread.
WINDOW_PER_DEVIATION = math.sqrt(12)
BLOCKS_PER_DEVIATION = 1.5
REACH = 3.5  # deviations


def kernel_sums(survey: Survey, fields: Floats, window: float, at: Array | None = None) -> Floats:
    """The weighted sums of `fields` (field, cell) around each cell, or each of those in `at`. Only ratios matter."""
    rows, columns = survey.rows - survey.rows.min(), survey.columns - survey.columns.min()
    widths = survey.widths[survey.rows.min() : survey.rows.max() + 1]
    if window == 0:
        return fields if at is None else fields[:, at]
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    deviation = min(window / WINDOW_PER_DEVIATION, 1e6)
    sides = (survey.height, float(widths.max()))
    tall, wide = (max(int(deviation / side / BLOCKS_PER_DEVIATION), 1) for side in sides)
    tall, wide = min(tall, shape[0]), min(wide, shape[1])

    blocks = np.zeros((len(fields), -(-shape[0] // tall), -(-shape[1] // wide)))
    _gather(rows // tall, columns // wide, np.ascontiguousarray(fields), blocks)
    middle_rows = np.minimum(np.arange(blocks.shape[1]) * tall + tall // 2, shape[0] - 1)
    across, down = _in_blocks(deviation / widths[middle_rows], wide), _in_blocks(deviation / survey.height, tall)
    _blur(blocks, across, float(down), np.zeros(blocks.shape[1:]))

    if at is not None:
        rows, columns = rows[at], columns[at]
    result = np.empty((len(fields), len(rows)))
    _interpolate(blocks, (rows + 0.5) / tall - 0.5, (columns + 0.5) / wide - 0.5, result)
    return result


def _in_blocks(deviation: Floats | float, block: int) -> Floats:
    """A deviation in cells as one in blocks, less the spread that gathering and interpolating add."""
    return np.sqrt(np.maximum(np.square(deviation) - (block * block - 1) / 4, 1e-6)) / block


@kernel
def _gather(rows: Array, columns: Array, fields: Floats, blocks: Floats) -> None:
    for field in range(len(fields)):
        for cell in range(len(rows)):
            blocks[field, rows[cell], columns[cell]] += fields[field, cell]


@vector_kernel
def _add_scaled(target: Floats, weight: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += weight * source[i]


@kernel
def _weight(step: int, deviation: float) -> float:
    """The Gaussian, lowered to reach 0 at its cut, so that no edge shows."""
    return max(math.exp(-0.5 * (step / deviation) ** 2) - math.exp(-0.5 * REACH**2), 0.0)


@kernel
def _blur(blocks: Floats, across: Floats, down: float, between: Floats) -> None:
    _, height, width = blocks.shape
    for field in range(len(blocks)):
        for row in range(height):
            for column in range(width):
                between[row, column] = 0.0
            reach = int(min(REACH * across[row], width - 1))
            for step in range(-reach, reach + 1):
                first, last = max(0, -step), min(width, width - step)
                source = blocks[field, row, first + step : last + step]
                _add_scaled(between[row, first:last], _weight(step, across[row]), source)
        reach = int(min(REACH * down, height - 1))
        for row in range(height):
            for column in range(width):
                blocks[field, row, column] = 0.0
            for other in range(max(row - reach, 0), min(row + reach + 1, height)):
                _add_scaled(blocks[field, row], _weight(other - row, down), between[other])


@kernel
def _interpolate(blocks: Floats, rows: Floats, columns: Floats, result: Floats) -> None:
    _, height, width = blocks.shape
    for cell in range(len(rows)):
        y, x = min(max(rows[cell], 0.0), height - 1.0), min(max(columns[cell], 0.0), width - 1.0)
        top, left = int(y), int(x)
        bottom, right = min(top + 1, height - 1), min(left + 1, width - 1)
        y, x = y - top, x - left
        for field in range(len(blocks)):
            upper = (1 - x) * blocks[field, top, left] + x * blocks[field, top, right]
            lower = (1 - x) * blocks[field, bottom, left] + x * blocks[field, bottom, right]
            result[field, cell] = (1 - y) * upper + y * lower
