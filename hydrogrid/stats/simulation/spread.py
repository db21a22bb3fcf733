"""The simulated distribution of V1, V2 and V3: the hot loops of the whole program.

A table (block, L-moment, term, sample) holds each simulated sample's L-moments for each basis function, so a region's
whole simulation is float32 multiply-adds along the samples. A block is one cell's share of all simulated regions.
"""

import math
from typing import Any

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, hot_kernel, vector_kernel
from hydrogrid.stats.simulation.lattice import TERM_GROUP, TERMS

ZERO, ONE = np.float32(0), np.float32(1)
LANES = 64  # tables are padded to a multiple of this many samples, so that no loop has a scalar tail
GAP = 16  # and by one more cache line, or their rows would all compete for the same few lines of the cache
LEADING = 6  # the terms that every region needs


def aligned_zeros(*shape: int) -> Array:
    """A float32 array with its last axis padded, and every row on a cache line."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES + GAP)
    buffer = np.zeros(math.prod(shape) + 16, np.float32)
    start = -buffer.ctypes.data % 64 // 4
    return buffer[start : start + math.prod(shape)].reshape(shape)


@hot_kernel
def combine_terms(table: Array, block: int, coefficients: Array, first: int, last: int, moments: Array) -> None:
    """moments[order] = that L-moment of the block's samples, from the constant 1 and the terms `first` to `last`."""
    for order in range(len(moments)):
        for sample in range(table.shape[3] - GAP):
            moments[order, sample] = ONE if order == 0 else ZERO
        for i in range(first, last, TERM_GROUP):
            a, b, rows = coefficients[i], coefficients[i + 1], table[block, order]
            for s in range(table.shape[3] - GAP):
                moments[order, s] += a * rows[i, s] + b * rows[i + 1, s]


@hot_kernel
def _add_cell(table: Array, block: int, coefficients: Array, rest: Array, share: Any, l_cv: Any, sums: Array) -> None:
    """Add one cell's simulated L-CVs, less the region's, to the weighted sums of them and of their squares."""
    a, b, c = coefficients[0], coefficients[1], coefficients[2]
    d, e, f = coefficients[3], coefficients[4], coefficients[5]
    one, two = table[block, 0], table[block, 1]
    for s in range(table.shape[3] - GAP):
        l1 = rest[0, s] + a * one[0, s] + b * one[1, s] + c * one[2, s] + d * one[3, s] + e * one[4, s] + f * one[5, s]
        l2 = rest[1, s] + a * two[0, s] + b * two[1, s] + c * two[2, s] + d * two[3, s] + e * two[4, s] + f * two[5, s]
        offset = l2 / l1 - l_cv
        sums[0, s] += share * offset
        sums[1, s] += share * offset * offset


@hot_kernel
def mean_and_deviation(values: Array, count: int) -> tuple[float, float]:
    total = squares = 0.0
    for sample in range(count):
        value = np.float64(values[sample])
        total += value
        squares += value * value
    mean = total / count
    return mean, math.sqrt((squares - total * mean) / (count - 1))


@hot_kernel
def _rotate(rows: Array, size: int, turn: int, before: Array) -> None:
    """Shift along the samples, so that a block that is used again meets other simulated regions than before."""
    shift = int(size * ((turn * turn * math.sqrt(2)) % 1))
    for row in range(len(rows)):
        for sample in range(size):
            before[sample] = rows[row, sample]
        for sample in range(size):
            rows[row, sample] = before[sample - shift if sample >= shift else sample - shift + size]


@hot_kernel
def simulate_v1(
    table: Array,
    size: int,
    first_block: Array,
    lengths: Array,
    counts: Array,
    coefficients: Array,
    terms: Array,
    l_cv: Array,
    scratch: Array,
    result: Floats,
) -> None:
    """result[region, 0] = the mean and deviation of V1.

    A region's j-th cell of one record length takes that length's j-th block.
    """
    constant, rest, sums = scratch[0:2], scratch[2:4], scratch[4:6]
    combine_terms(table, 0, coefficients[0], 0, 0, constant)
    for region in range(len(counts)):
        cells, years = _extent(lengths, counts[region])
        if cells < 2:
            continue
        own = coefficients[region]
        for sample in range(table.shape[3] - GAP):
            sums[0, sample] = sums[1, sample] = ZERO
        for kind in range(len(lengths)):
            share, block = np.float32(lengths[kind] / years), first_block[kind]
            for cell in range(counts[region, kind]):
                if block == first_block[kind + 1]:
                    block = first_block[kind]
                if cell >= first_block[kind + 1] - first_block[kind]:
                    _rotate(sums, size, cell, rest[0])
                if terms[region] > LEADING:
                    combine_terms(table, block, own, LEADING, terms[region], rest)
                    _add_cell(table, block, own, rest, share, l_cv[region], sums)
                else:
                    _add_cell(table, block, own, constant, share, l_cv[region], sums)
                block += 1
        for sample in range(table.shape[3] - GAP):
            sums[0, sample] = np.sqrt(abs(sums[1, sample] - sums[0, sample] * sums[0, sample]))
        result[region, 0, 0], result[region, 0, 1] = mean_and_deviation(sums[0], size)


@hot_kernel
def _extent(lengths: Array, counts: Array) -> tuple[int, int]:
    """A region's cells and years."""
    cells = years = 0
    for kind in range(len(lengths)):
        cells, years = cells + counts[kind], years + counts[kind] * lengths[kind]
    return cells, years


@vector_kernel
def simulate_v2_v3(
    table: Array,
    size: int,
    first_block: Array,
    lengths: Array,
    counts: Array,
    coefficients: Array,
    terms: Array,
    result: Floats,
) -> None:
    """result[region, 1:] = the same for V2 and V3."""
    moments = np.empty((4, table.shape[3]), np.float32)
    for region in range(len(counts)):
        cells, years = _extent(lengths, counts[region])
        if cells < 2:
            continue
        last = min(terms[region] + 3 * TERM_GROUP, TERMS)  # l3 and l4 see finer detail than l2
        points, shares = np.empty((cells, 3, size), np.float32), np.empty(cells, np.float32)
        slot = 0
        for kind in range(len(lengths)):
            for cell in range(counts[region, kind]):
                lap, block = divmod(cell, first_block[kind + 1] - first_block[kind])
                combine_terms(table, first_block[kind] + block, coefficients[region], 0, last, moments)
                for s in range(size):
                    points[slot, 0, s] = moments[1, s] / moments[0, s]
                    points[slot, 1, s] = bounded_ratio(moments[2, s], moments[1, s])
                    points[slot, 2, s] = bounded_ratio(moments[3, s], moments[1, s])
                if lap:
                    _rotate(points[slot], size, cell, moments[0])
                shares[slot] = lengths[kind] / years
                slot += 1
        _mean_distances(points, shares, result[region])


@vector_kernel
def bounded_ratio(moment: Any, l2: Any) -> Any:
    """t3 or t4, in float32. Near the lower bound of t4, a sample's l2 can be smaller than the expansion's error."""
    return min(max(moment / max(l2, np.float32(1e-12)), np.float32(-1.5)), ONE)


@vector_kernel
def _mean_distances(points: Array, shares: Array, result: Floats) -> None:
    cells, _, size = points.shape
    centre = np.zeros((3, size), np.float32)
    for cell in range(cells):
        for ratio in range(3):
            for sample in range(size):
                centre[ratio, sample] += shares[cell] * points[cell, ratio, sample]
    for first in range(2):
        distance = np.zeros(size, np.float32)
        for cell in range(cells):
            for sample in range(size):
                across = points[cell, first, sample] - centre[first, sample]
                up = points[cell, first + 1, sample] - centre[first + 1, sample]
                distance[sample] += shares[cell] * np.sqrt(across * across + up * up)
        result[first + 1, 0], result[first + 1, 1] = mean_and_deviation(distance, size)
