"""L-moments of many records without some of their years.

Resampling asks for them dozens of times, so the records are sorted once, and cells go side by side in vector registers.
The arithmetic is that of `lmoments.sample_lmoments`.
"""

import math

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel

LANES = 128
# The rows of the scratch array. With fixed offsets in one array, the compiler can see that they do not overlap.
VALUE, LEAST, COUNT, B0, B1, B2, B3, B4 = range(0, 8 * LANES, LANES)


def sort_records(values: Array) -> tuple[Array, Array]:
    """Records (cell, year) in rising order, and each value's year, both as (group of cells, rank, cell)."""
    shape = -(-len(values) // LANES), values.shape[1], LANES
    ordered, year_of = np.empty(shape, np.float32), np.empty(shape, np.uint16)
    _sort(values, np.zeros(shape[1:], np.float32), np.empty(LANES, np.int32), ordered, year_of)
    return ordered, year_of


def lmoments_of_years(ordered: Array, year_of: Array, kept: Array, cells: int, orders: int) -> tuple[Floats, Floats]:
    """Each cell's number of kept years, and its first L-moments as (order, cell). One that needs more years is 0."""
    result = np.empty((orders + 1, cells))
    _lmoments(ordered, year_of, np.where(kept, 0.0, np.inf), np.empty(8 * LANES), result)
    return result[0], result[1:]


def set_number(year_sets: Array, kept: Array) -> int:
    """The row of `year_sets` (set, year) that keeps these years."""
    return int(np.flatnonzero((year_sets == kept).all(axis=1))[0])


@kernel
def _sort(values: Array, group_values: Array, ranks: Array, ordered: Array, year_of: Array) -> None:
    """By counting the smaller values. A missing year becomes infinite."""
    years = values.shape[1]
    for group in range(len(ordered)):
        for i in range(min(LANES, len(values) - group * LANES)):
            for year in range(years):
                value = values[group * LANES + i, year]
                group_values[year, i] = math.inf if math.isnan(value) else value
        for year in range(years):
            for i in range(LANES):
                ranks[i] = 0
            for other in range(year):
                for i in range(LANES):
                    ranks[i] += group_values[other, i] <= group_values[year, i]
            for other in range(year + 1, years):
                for i in range(LANES):
                    ranks[i] += group_values[other, i] < group_values[year, i]
            for i in range(LANES):
                ordered[group, ranks[i], i], year_of[group, ranks[i], i] = group_values[year, i], year


@kernel
def _lmoments(ordered: Array, year_of: Array, left_out: Floats, work: Floats, result: Floats) -> None:
    for group in range(len(ordered)):
        for i in range(len(work)):
            work[i] = 0.0
        for rank in range(ordered.shape[1]):
            for i in range(LANES):
                work[VALUE + i] = ordered[group, rank, i] + left_out[year_of[group, rank, i]]
            _add_rank(work, len(result) - 1)
        _finish(work, len(result) - 1)
        for row in range(len(result)):
            part = result[row, group * LANES : (group + 1) * LANES]
            for i in range(len(part)):
                part[i] = work[COUNT + row * LANES + i]


@kernel
def _add_rank(work: Floats, orders: int) -> None:
    for i in range(LANES):
        value, below, least = work[VALUE + i], work[COUNT + i], work[LEAST + i]
        least = value if below == 0 else least
        excess = value - least if value < math.inf else 0.0
        work[VALUE + i], work[LEAST + i], work[COUNT + i] = excess, least, below + (1.0 if value < math.inf else 0.0)
        work[B0 + i] += excess
    if orders > 1:
        for i in range(LANES):
            excess, below = work[VALUE + i], work[COUNT + i] - 1
            work[B1 + i] += excess * below
            work[B2 + i] += excess * below * (below - 1)
    if orders > 3:
        for i in range(LANES):
            excess, below = work[VALUE + i], work[COUNT + i] - 1
            work[B3 + i] += excess * below * (below - 1) * (below - 2)
            work[B4 + i] += excess * below * (below - 1) * (below - 2) * (below - 3)


@kernel
def _finish(work: Floats, orders: int) -> None:
    """Turns the sums into L-moments, the highest first, since they need the lower sums."""
    if orders > 3:
        for i in range(LANES):
            n = work[COUNT + i]
            b0, b1, b2 = work[B0 + i] / n, work[B1 + i] / (n * (n - 1)), work[B2 + i] / (n * (n - 1) * (n - 2))
            b3 = work[B3 + i] / (n * (n - 1) * (n - 2) * (n - 3))
            b4 = work[B4 + i] / (n * (n - 1) * (n - 2) * (n - 3) * (n - 4))
            l2 = 2 * b1 - b0
            t4 = (20 * b3 - 30 * b2 + 12 * b1 - b0) / l2
            t5 = (70 * b4 - 140 * b3 + 90 * b2 - 20 * b1 + b0) / l2
            work[B3 + i] = l2 * t4 if (n > 3) & (l2 > 0) else 0.0
            work[B4 + i] = l2 * t5 if (n > 4) & (l2 > 0) else 0.0
    if orders > 1:
        for i in range(LANES):
            n = work[COUNT + i]
            b0, b1, b2 = work[B0 + i] / n, work[B1 + i] / (n * (n - 1)), work[B2 + i] / (n * (n - 1) * (n - 2))
            l2 = 2 * b1 - b0
            t3 = (6 * b2 - 6 * b1 + b0) / l2
            work[B1 + i] = l2 if n > 1 else 0.0
            work[B2 + i] = l2 * t3 if (n > 2) & (l2 > 0) else 0.0
    for i in range(LANES):
        n, mean = work[COUNT + i], work[LEAST + i] + work[B0 + i] / work[COUNT + i]
        work[B0 + i] = mean if n > 0 else 0.0
