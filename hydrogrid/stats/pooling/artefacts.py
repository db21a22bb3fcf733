"""Finds the cells that stand out from their surroundings as rain does not: clutter, a blocked beam, one absurd year."""

import math

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.status import ODD_CELL, ODD_YEAR, POOLED

# A cell must stand out by both: this many robust deviations of the whole grid's contrasts, and a least factor.
DEVIATIONS = 6
LEAST_MEAN_FACTOR = 1.5
LEAST_RECORD_FACTOR = 3.0
STRIDES = (1, 4)  # of the 5 x 5 cells that are compared: the wider one sees past a patch of artefacts
FEWEST_NEIGHBOURS = 3


def find_artefacts(survey: Survey) -> Array:
    """Each cell's code: whether its mean, or its largest value, is far from the median of the cells around it."""
    mean, record = survey.lmoments()[1][0], np.nanmax(survey.values, axis=1)
    mean_of_others = np.log(survey.values.mean(axis=1, dtype=float, where=survey.values < record[:, None]))
    contrast = _contrast(survey, np.log(record), 1)  # over a wider stride, a real storm's core would stand out too
    codes = np.where(contrast > _threshold(contrast, LEAST_RECORD_FACTOR), ODD_YEAR, POOLED).astype(np.int8)
    for stride in STRIDES:
        contrast = _contrast(survey, np.log(mean), stride)
        odd = np.abs(contrast) > _threshold(contrast, LEAST_MEAN_FACTOR)
        if odd.any():
            lasting = np.abs(_contrast(survey, mean_of_others, stride)) > np.abs(contrast) / 2
            codes[odd] = np.where(lasting, ODD_CELL, ODD_YEAR)[odd]
    return codes


def _threshold(contrast: Floats, least_factor: float) -> float:
    sizes = np.abs(contrast[np.isfinite(contrast)])
    return max(DEVIATIONS * 1.4826 * float(np.median(sizes)), math.log(least_factor)) if len(sizes) else math.inf


def _contrast(survey: Survey, values: Floats, stride: int) -> Floats:
    rows, columns = (places - places.min() for places in (survey.rows, survey.eastings))
    grid = np.full((rows.max() + 1, survey.circle or columns.max() + 1), np.inf, np.float32)
    grid[rows, columns] = values
    grid = np.pad(grid, [(2 * stride,) * 2, (0, 0)], constant_values=np.inf)
    margins = [(0, 0), (2 * stride,) * 2]
    grid = np.pad(grid, margins, "wrap") if survey.circle else np.pad(grid, margins, constant_values=np.inf)
    rows, columns = rows + 2 * stride, columns + 2 * stride
    medians = np.empty(len(survey))
    _medians_around(grid, rows, columns, stride, np.empty((25, 256), np.float32), medians)
    return values - medians


@kernel
def _medians_around(grid: Array, rows: Array, columns: Array, stride: int, around: Array, medians: Floats) -> None:
    """Sorts many cells' surroundings side by side, without branches. Sea is infinite, and so comes last."""
    for first in range(0, len(rows), around.shape[1]):
        cells = min(around.shape[1], len(rows) - first)
        for slot in range(25):
            south, east = (slot // 5 - 2) * stride, (slot % 5 - 2) * stride
            for i in range(cells):
                around[slot, i] = grid[rows[first + i] + south, columns[first + i] + east]
            for position in range(slot, 0, -1):
                lower, upper = around[position - 1], around[position]
                for i in range(cells):
                    a, b = lower[i], upper[i]
                    lower[i], upper[i] = (a if a < b else b), (b if a < b else a)
        for i in range(cells):
            n = 25
            while around[n - 1, i] == math.inf:
                n -= 1
            medians[first + i] = (around[(n - 1) // 2, i] + around[n // 2, i]) / 2 if n > FEWEST_NEIGHBOURS else np.nan
