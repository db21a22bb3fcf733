"""The simulated distribution of V1, V2 and V3: the hot loops of the whole program.

A table holds each simulated sample's L-moments for each basis function, so a region's whole simulation is float32
multiply-adds along the samples.
"""

import math

import numpy as np

from hydrogrid.stats.kernel import Array, Floats, kernel, vector_kernel
from hydrogrid.stats.lattice import TERM_GROUP, TERMS

ZERO, ONE = np.float32(0), np.float32(1)


@kernel
def blend_coefficients(
    nodes: Array, weights: Floats, node_coefficients: Floats, node_terms: Array, l_cv: float, result: Array
) -> int:
    """Expand a region's growth curve, less 1, in the basis. Returns how many terms it needs."""
    a, b, c, d = nodes[0], nodes[1], nodes[2], nodes[3]
    for term in range(TERMS):
        left = weights[0] * node_coefficients[a, term] + weights[1] * node_coefficients[b, term]
        right = weights[2] * node_coefficients[c, term] + weights[3] * node_coefficients[d, term]
        result[term] = l_cv * (left + right)
    return max(node_terms[a], node_terms[b], node_terms[c], node_terms[d])


@vector_kernel
def combine_terms(table: Array, block: int, order: int, coefficients: Array, terms: int, result: Array) -> None:
    """result[order] = one L-moment of a block's samples, for the curve with these coefficients."""
    samples = table.shape[3]
    start = ONE if order == 0 else ZERO
    for sample in range(samples):
        result[order, sample] = start
    for i in range(0, terms, TERM_GROUP):
        a, b, c, d = coefficients[i], coefficients[i + 1], coefficients[i + 2], coefficients[i + 3]
        i0, i1, i2, i3 = np.uint64(i), np.uint64(i + 1), np.uint64(i + 2), np.uint64(i + 3)
        for sample in range(samples):
            result[order, sample] += (
                a * table[block, order, i0, sample]
                + b * table[block, order, i1, sample]
                + c * table[block, order, i2, sample]
                + d * table[block, order, i3, sample]
            )


@vector_kernel
def mean_and_deviation(values: Array) -> tuple[float, float]:
    total = squares = 0.0
    for sample in range(len(values)):
        value = np.float64(values[sample])
        total += value
        squares += value * value
    mean = total / len(values)
    return mean, math.sqrt((squares - total * mean) / (len(values) - 1))


@kernel
def _rotate(moments: Array, lap: int, block: int) -> None:
    """Pair a reused block's samples with other simulated regions than before."""
    samples = moments.shape[1]
    shift = int(samples * ((lap * math.sqrt(2 + block + 0.5)) % 1))
    for order in range(len(moments)):
        row = moments[order].copy()
        for sample in range(samples):
            moments[order, sample] = row[sample - shift]


@vector_kernel
def simulate_v1(
    table: Array,
    first_block: Array,
    lengths: Array,
    counts: Array,
    ratios: Floats,
    nodes: Array,
    weights: Floats,
    node_coefficients: Floats,
    node_terms: Array,
    result: Floats,
) -> None:
    """result[region, 0] = the mean and deviation of V1. A region's j-th cell of one length takes that length's j-th block."""
    samples = table.shape[3]
    coefficients = np.empty(TERMS, np.float32)
    moments = np.empty((2, samples), np.float32)
    total, squares = np.empty(samples, np.float32), np.empty(samples, np.float32)
    for region in range(len(ratios)):
        cells = years = 0
        for kind in range(len(lengths)):
            cells, years = cells + counts[region, kind], years + counts[region, kind] * lengths[kind]
        if cells < 2:
            continue
        l_cv = np.float32(ratios[region, 0])
        terms = blend_coefficients(nodes[region], weights[region], node_coefficients, node_terms, l_cv, coefficients)
        for sample in range(samples):
            total[sample] = squares[sample] = ZERO
        for kind in range(len(lengths)):
            share, blocks = np.float32(lengths[kind] / years), first_block[kind + 1] - first_block[kind]
            for cell in range(counts[region, kind]):
                lap, block = divmod(cell, blocks)
                for order in range(2):
                    combine_terms(table, first_block[kind] + block, order, coefficients, terms, moments)
                if lap:
                    _rotate(moments, lap, block)
                for sample in range(samples):
                    offset = moments[1, sample] / moments[0, sample] - l_cv
                    total[sample] += share * offset
                    squares[sample] += share * offset * offset
        for sample in range(samples):
            total[sample] = np.sqrt(abs(squares[sample] - total[sample] * total[sample]))
        result[region, 0, 0], result[region, 0, 1] = mean_and_deviation(total)


@vector_kernel
def simulate_v2_v3(
    table: Array,
    first_block: Array,
    lengths: Array,
    counts: Array,
    ratios: Floats,
    nodes: Array,
    weights: Floats,
    node_coefficients: Floats,
    node_terms: Array,
    result: Floats,
) -> None:
    """result[region, 1:] = the same for V2 and V3, from the same samples."""
    samples = table.shape[3]
    coefficients = np.empty(TERMS, np.float32)
    moments = np.empty((4, samples), np.float32)
    for region in range(len(ratios)):
        cells = years = 0
        for kind in range(len(lengths)):
            cells, years = cells + counts[region, kind], years + counts[region, kind] * lengths[kind]
        if cells < 2:
            continue
        l_cv = np.float32(ratios[region, 0])
        terms = blend_coefficients(nodes[region], weights[region], node_coefficients, node_terms, l_cv, coefficients)
        terms = min(terms + TERM_GROUP, TERMS)  # l3 and l4 see finer detail than l2
        points, shares = np.empty((cells, 3, samples), np.float32), np.empty(cells, np.float32)
        slot = 0
        for kind in range(len(lengths)):
            for cell in range(counts[region, kind]):
                lap, block = divmod(cell, first_block[kind + 1] - first_block[kind])
                for order in range(4):
                    combine_terms(table, first_block[kind] + block, order, coefficients, terms, moments)
                if lap:
                    _rotate(moments, lap, block)
                for sample in range(samples):
                    points[slot, 0, sample] = moments[1, sample] / moments[0, sample]
                for ratio in range(1, 3):
                    for sample in range(samples):
                        points[slot, ratio, sample] = bounded_ratio(moments[ratio + 1, sample], moments[1, sample])
                shares[slot] = lengths[kind] / years
                slot += 1
        _mean_distances(points, shares, result[region])


@vector_kernel
def bounded_ratio(moment: float, l2: float) -> float:
    """t3 or t4. Near the lower bound of t4 a sample's l2 can be smaller than the expansion's error."""
    return min(max(moment / max(l2, np.float32(1e-12)), np.float32(-1.5)), ONE)


@vector_kernel
def _mean_distances(points: Array, shares: Array, result: Floats) -> None:
    cells, _, samples = points.shape
    centre = np.zeros((3, samples), np.float32)
    for cell in range(cells):
        for ratio in range(3):
            for sample in range(samples):
                centre[ratio, sample] += shares[cell] * points[cell, ratio, sample]
    for first in range(2):
        distance = np.zeros(samples, np.float32)
        for cell in range(cells):
            for sample in range(samples):
                across = points[cell, first, sample] - centre[first, sample]
                up = points[cell, first + 1, sample] - centre[first + 1, sample]
                distance[sample] += shares[cell] * np.sqrt(across * across + up * up)
        result[first + 1, 0], result[first + 1, 1] = mean_and_deviation(distance)
