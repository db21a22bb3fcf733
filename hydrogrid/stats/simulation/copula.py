"""The kappa simulation of a neighbourhood whose cells are correlated, through a Gaussian copula."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hydrogrid.runtime.kernel import Array, Floats, vector_kernel
from hydrogrid.stats.simulation.draws import basis_lmoments
from hydrogrid.stats.simulation.kappa_regions import Simulated
from hydrogrid.stats.simulation.lattice import POINTS, TERM_GROUP, TERMS, expand, kappa_lattice, locate, nearest_point
from hydrogrid.stats.simulation.spread import ONE, ZERO, aligned_zeros, bounded_ratio, combine_terms, mean_and_deviation

MOST_SAMPLES = 2**19  # over all of a neighbourhood's slots


class Copula(NamedTuple):
    """Simulated records for each slot of a neighbourhood."""

    years: Array  # which of the input's years they stand for
    points: Array  # (slot, rank, sample), sorted along the ranks
    year_of: Array  # (slot, rank, sample)
    table: Array  # the whole records' L-moments, as `spread.py` lays them out


def draw_copula(correlation: Floats, years: Array, size: int, seed: int) -> Copula:
    """Draw `size` neighbourhoods with this correlation (slot, slot)."""
    slots, length = len(correlation), int(years.sum())
    size = min(size, MOST_SAMPLES // slots)
    # Estimated pair by pair, the matrix may have small negative eigenvalues.
    values, vectors = np.linalg.eigh(correlation)
    root = np.einsum("ik,k,jk->ij", vectors, np.sqrt(values.clip(0)), vectors)
    root = (root / np.linalg.norm(root, axis=1, keepdims=True)).round(6)  # LAPACK's last bits vary with its threads
    normal = np.random.default_rng([seed, 2]).standard_normal((slots, length, size), np.float32)

    points, year_of = np.empty(normal.shape, np.uint16), np.empty(normal.shape, np.uint16)
    table = aligned_zeros(slots, 4, TERMS, size)
    for slot in range(slots):
        scores = np.einsum("j,jys->ys", root[slot], normal)
        year_of[slot] = np.argsort(scores, axis=0)
        points[slot] = nearest_point(ndtr(np.sort(scores, axis=0)))
        table[slot, ..., :size] = basis_lmoments(points[slot], 4)
    return Copula(years, points, year_of, table)


def simulate_correlated(copula: Copula, ratios: Floats, members: Array, observed: Array) -> Simulated:
    """V1 and t4 of regions whose `members` (region, slot; -1 for none) have the years in `observed` (cell, year)."""
    blend = locate(ratios)
    coefficients, terms = expand(blend, ratios[:, 0])
    observed = np.ascontiguousarray(observed[:, copula.years], np.float32)
    result = np.full((len(ratios), 4), np.nan)
    _simulate(
        *copula[1:],
        members,
        observed,
        observed.sum(axis=1).astype(np.int32),
        coefficients,
        np.minimum(terms + 2 * TERM_GROUP, TERMS),  # l4 sees finer detail than l2
        ratios[:, 0].astype(np.float32),
        *blend,
        kappa_lattice().quantiles.astype(np.float32),
        aligned_zeros(8, copula.points.shape[2]),
        result,
    )
    return Simulated(result[:, :1], result[:, 1:2], result[:, 2], result[:, 3])


@vector_kernel
def _with_gaps(points: Array, year_of: Array, observed: Array, n: int, quantiles: Array, work: Array) -> None:
    """work[:4] = l1, l2, (nothing) and l4 of the samples, with the years that the real cell lacks left out.

    Cells that lack different years differ far more than their correlation would say, so the very years matter.
    """
    size = points.shape[1]
    for row in range(5):
        for s in range(size):
            work[row, s] = ZERO
    b0, b1, b2, b3, below = work[0], work[1], work[2], work[3], work[4]
    for rank in range(len(points)):
        for s in range(size):
            counted = observed[year_of[rank, s]]
            value, i = counted * quantiles[points[rank, s]], below[s]
            b0[s] += value
            b1[s] += value * i
            b2[s] += value * i * (i - ONE)
            b3[s] += value * i * (i - ONE) * (i - ONE - ONE)
            below[s] = i + counted
    w0 = 1 / n
    w1 = w0 / (n - 1)
    w2 = w1 / (n - 2)
    w3 = w2 / (n - 3)
    for s in range(size):
        mean, first = w0 * b0[s], w1 * b1[s]
        b0[s], b1[s], b3[s] = 1 + mean, 2 * first - mean, 20 * w3 * b3[s] - 30 * w2 * b2[s] + 12 * first - mean


@vector_kernel
def _simulate(
    points: Array,
    year_of: Array,
    table: Array,
    members: Array,
    observed: Array,
    lengths: Array,
    coefficients: Array,
    terms: Array,
    l_cv: Array,
    nodes: Array,
    weights: Floats,
    node_quantiles: Array,
    scratch: Array,
    result: Floats,
) -> None:
    size = points.shape[2]
    moments, total, squares, kurtosis = scratch[:5], scratch[5], scratch[6], scratch[7]
    quantiles = np.empty(POINTS, np.float32)
    for region in range(len(members)):
        cells = years = 0
        for cell in members[region]:
            if cell >= 0:
                cells, years = cells + 1, years + lengths[cell]
        if years < cells * points.shape[1]:
            for point in range(POINTS):
                quantiles[point] = ZERO
            for corner in range(4):
                weight = np.float32(l_cv[region] * weights[region, corner])
                of_node = node_quantiles[nodes[region, corner]]
                for point in range(POINTS):
                    quantiles[point] += weight * of_node[point]
        for s in range(size):
            total[s] = squares[s] = kurtosis[s] = ZERO
        for slot in range(members.shape[1]):
            cell = members[region, slot]
            if cell < 0:
                continue
            if lengths[cell] == points.shape[1]:
                combine_terms(table, slot, coefficients[region], 0, terms[region], moments[:4])
            else:
                _with_gaps(points[slot], year_of[slot], observed[cell], lengths[cell], quantiles, moments)
            share, centre = np.float32(lengths[cell] / years), l_cv[region]
            for s in range(size):
                offset = moments[1, s] / moments[0, s] - centre
                total[s] += share * offset
                squares[s] += share * offset * offset
                kurtosis[s] += share * bounded_ratio(moments[3, s], moments[1, s])
        result[region, 2], result[region, 3] = mean_and_deviation(kurtosis, size)
        if cells > 1:
            for s in range(size):
                total[s] = math.sqrt(abs(squares[s] - total[s] * total[s]))
            result[region, 0], result[region, 1] = mean_and_deviation(total, size)
