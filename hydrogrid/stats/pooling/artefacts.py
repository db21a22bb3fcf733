"""Finds the cells that stand out from their surroundings as rain does not: clutter, a blocked beam, one absurd year."""

import math
from functools import reduce

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.status import ODD_CELL, ODD_YEAR, POOLED

# A cell must stand out by both: this many robust deviations of the survey's contrasts, and a least factor.
DEVIATIONS = 6
LEAST_MEAN_FACTOR = 1.5
LEAST_RECORD_FACTOR = 3.0
STRIDES = (1, 4)  # of the 5 x 5 cells that are compared: the wider one sees past a patch of artefacts
MARGIN = 2 * max(STRIDES)
FEWEST_NEIGHBOURS = 3
MOST_COMPARED = 40_000  # of more cells, one in THINNING gives the robust deviation
THINNING = 11


def find_artefacts(survey: Survey) -> Array:
    """Each cell's code: whether its mean, or its largest value, is far from the median of the cells around it."""
    codes, (record, mean_of_others) = np.full(len(survey), POOLED, np.int8), np.empty((2, len(survey)))
    _split_off_records(survey.values, record, mean_of_others)
    # Over a wider stride, a real storm's core would stand out too.
    cells, contrast = _Map(survey, record.astype(np.float32)).outliers(1, LEAST_RECORD_FACTOR)
    codes[cells[contrast > 0]] = ODD_YEAR
    means = _Map(survey, survey.lmoments(orders=1)[1][0])
    for stride in STRIDES:
        cells, contrast = means.outliers(stride, LEAST_MEAN_FACTOR)
        if len(cells):
            lasting = np.abs(_Map(survey, mean_of_others).contrast(cells, stride)) > np.abs(contrast) / 2
            codes[cells] = np.where(lasting, ODD_CELL, ODD_YEAR)
    return codes


class _Map:
    """The logarithms of a value of each cell, on a grid with a margin. Sea is NaN."""

    def __init__(self, survey: Survey, values: Array) -> None:
        self._logs = np.log(values)
        self._rows, self._columns = survey.rows - survey.rows.min(), survey.eastings - survey.eastings.min()
        grid = np.full((self._rows.max() + 1, survey.circle or self._columns.max() + 1), np.nan, np.float32)
        grid[self._rows, self._columns] = self._logs
        self._grid = np.pad(grid, MARGIN, constant_values=np.nan)
        if survey.circle:
            self._grid[MARGIN:-MARGIN] = np.pad(grid, [(0, 0), (MARGIN, MARGIN)], "wrap")

    def contrast(self, cells: Array, stride: int) -> Floats:
        """How far these cells are above the median of the 5 x 5 around them."""
        medians, places = np.empty(len(cells)), (self._rows[cells] + MARGIN, self._columns[cells] + MARGIN)
        _medians_around(self._grid, *places, stride, np.empty((25, 256), np.float32), medians)
        return self._logs[cells] - medians

    def outliers(self, stride: int, least_factor: float) -> tuple[Array, Floats]:
        """The cells that stand out, and their contrasts."""
        count = len(self._logs)
        sizes = np.abs(self.contrast(np.arange(0, count, 1 if count <= MOST_COMPARED else THINNING), stride))
        sizes = sizes[np.isfinite(sizes)]
        least = max(DEVIATIONS * 1.4826 * float(np.median(sizes)), math.log(least_factor)) if len(sizes) else math.inf
        # A median is slow, and no further off than the extremes, which rule out most cells.
        furthest = np.fmax(self._logs - self._extreme(np.fmin, stride), self._extreme(np.fmax, stride) - self._logs)
        cells = np.flatnonzero(furthest > least)
        contrast = self.contrast(cells, stride)
        return cells[np.abs(contrast) > least], contrast[np.abs(contrast) > least]

    def _extreme(self, pick: np.ufunc, stride: int) -> Array:
        grid = self._grid
        for _ in "rows", "columns":
            starts = range(MARGIN - 2 * stride, MARGIN + 2 * stride + 1, stride)
            grid = reduce(pick, (grid[start : start + len(grid) - 2 * MARGIN] for start in starts)).T
        return grid[self._rows, self._columns]


@kernel
def _split_off_records(values: Array, records: Floats, means_of_others: Floats) -> None:
    for cell in range(len(values)):
        record = total = count = 0.0
        for year in range(values.shape[1]):
            record = values[cell, year] if values[cell, year] > record else record
        for year in range(values.shape[1]):
            is_other = values[cell, year] < record
            total, count = total + (values[cell, year] if is_other else 0.0), count + is_other
        records[cell], means_of_others[cell] = record, total / count


@kernel
def _medians_around(grid: Array, rows: Array, columns: Array, stride: int, around: Array, medians: Floats) -> None:
    """Sorts many cells' surroundings side by side, without branches. Sea comes last."""
    for first in range(0, len(rows), around.shape[1]):
        cells = min(around.shape[1], len(rows) - first)
        for slot in range(25):
            south, east = (slot // 5 - 2) * stride, (slot % 5 - 2) * stride
            for i in range(cells):
                value = grid[rows[first + i] + south, columns[first + i] + east]
                around[slot, i] = math.inf if math.isnan(value) else value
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
