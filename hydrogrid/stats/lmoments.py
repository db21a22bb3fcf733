"""Each cell's record, and its sample L-moments."""

import math
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel, loop_kernel
from hydrogrid.stats.distributions.curve import LMoments
from hydrogrid.stats.status import CONSTANT, DEPTH_MARGIN, NO_DATA, OK, TOO_FEW_YEARS


class Records(NamedTuple):
    """One row for each cell."""

    status: Array
    n_years: Array
    moments: Floats  # l1, t, t3, t4, t5; NaN unless the status is OK
    largest: Array
    largest_at: Array  # index of the first year with the largest value


def describe_records(values: Array, min_years: int, min_depth: float) -> Records:
    """Describe the records in `values` (year, cell)."""
    cells = values.shape[1]
    records = Records(
        np.empty(cells, np.int8),
        np.empty(cells, np.int32),
        np.full((cells, 5), np.nan),
        np.full(cells, np.nan),
        np.zeros(cells, np.int32),
    )
    ordered = np.array(values.T, order="C")
    ordered.sort()  # with vector instructions, which leaves `sorted_record` nothing to move
    _describe(np.ascontiguousarray(values), ordered, min_years, float(min_depth), np.empty(len(values)), *records)
    return records


@kernel
def counts_as_year(value: float, min_depth: float) -> bool:
    return min_depth * DEPTH_MARGIN < value < math.inf


@loop_kernel
def sorted_record(series: Array, min_depth: float, record: Floats) -> int:
    """Put the years that count into `record` in rising order, and return their number."""
    n = 0
    for value in series:
        if counts_as_year(value, min_depth):
            position = n
            while position > 0 and record[position - 1] > value:
                record[position] = record[position - 1]
                position -= 1
            record[position] = value
            n += 1
    return n


@loop_kernel
def sample_lmoments(record: Floats, n: int) -> LMoments:
    """Unbiased l1, l2, t3, t4 and t5 of the first `n` values of a sorted record."""
    b0 = b1 = b2 = b3 = b4 = 0.0
    for i in range(n):
        excess = record[i] - record[0]
        b0 += excess
        b1 += excess * i
        b2 += excess * i * (i - 1)
        b3 += excess * i * (i - 1) * (i - 2)
        b4 += excess * i * (i - 1) * (i - 2) * (i - 3)
    size = float(n)
    b0 /= size
    b1 /= size * (n - 1)
    b2 /= size * (n - 1) * (n - 2)
    b3 /= size * (n - 1) * (n - 2) * (n - 3)
    b4 /= size * (n - 1) * (n - 2) * (n - 3) * (n - 4)
    l2 = 2 * b1 - b0
    l3 = 6 * b2 - 6 * b1 + b0
    l4 = 20 * b3 - 30 * b2 + 12 * b1 - b0
    l5 = 70 * b4 - 140 * b3 + 90 * b2 - 20 * b1 + b0
    return record[0] + b0, l2, l3 / l2, l4 / l2, l5 / l2


def lmoment_weights(n: int) -> Floats:
    """The (4, n) weights that turn a sorted sample into l1 to l4."""
    i = np.arange(n)
    p0 = np.ones(n)
    p1 = i / (n - 1)
    p2 = p1 * (i - 1) / (n - 2)
    p3 = p2 * (i - 2) / (n - 3)
    return np.stack([p0, 2 * p1 - p0, 6 * p2 - 6 * p1 + p0, 20 * p3 - 30 * p2 + 12 * p1 - p0]) / n


@loop_kernel
def _describe(
    values: Array,
    ordered: Array,
    min_years: int,
    min_depth: float,
    record: Floats,
    status: Array,
    n_years: Array,
    moments: Floats,
    largest: Floats,
    largest_at: Array,
) -> None:
    for cell in range(values.shape[1]):
        n = n_years[cell] = sorted_record(ordered[cell], min_depth, record)
        if n == 0:
            status[cell] = NO_DATA
            continue
        largest[cell] = record[n - 1]
        while values[largest_at[cell], cell] != record[n - 1]:
            largest_at[cell] += 1
        if n < min_years:
            status[cell] = TOO_FEW_YEARS
        elif record[0] == record[n - 1]:
            status[cell] = CONSTANT
        else:
            status[cell] = OK
            l1, l2, t3, t4, t5 = sample_lmoments(record, n)
            row = moments[cell]
            row[0], row[1], row[2], row[3], row[4] = l1, l2 / l1, t3, t4, t5
