"""The kappa simulation of a neighbourhood whose cells are correlated, through a Gaussian copula."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hydrogrid.runtime.kernel import Array, Floats, hot_kernel, vector_kernel
from hydrogrid.stats.simulation.draws import basis_lmoments
from hydrogrid.stats.simulation.lattice import POINTS, TERM_GROUP, TERMS, expand, kappa_lattice, locate, nearest_point
from hydrogrid.stats.simulation.spread import GAP, ONE, ZERO, aligned_zeros, bounded_ratio, mean_and_deviation

MOST_SAMPLES = 2**19  # over all of a neighbourhood's slots
L1, L2, L4 = range(3)  # the rows of the tables
ORDERS = [0, 1, 3]
# A record that lacks few years is the whole record plus each of those years' effects.
MOST_MISSING = 0.2  # of the years
EFFECT_TERMS = 16
MOST_EFFECT_SAMPLES = 2**20


class Copula(NamedTuple):
    """Simulated records for each slot of a neighbourhood."""

    years: Array  # which of the input's years they stand for
    points: Array  # (slot, rank, sample), sorted along the ranks
    year_of: Array  # (slot, rank, sample)
    table: Array  # (slot, L-moment, term, sample): the whole records' L-moments for each basis function
    effects: Array  # (slot, year, L-moment, term, sample): their change without that year. It may have no years.


def draw_copula(correlation: Floats, years: Array, size: int, seed: int, has_gaps: bool = True) -> Copula:
    """Draw `size` neighbourhoods with this correlation (slot, slot)."""
    slots, length = len(correlation), int(years.sum())
    size = min(size, MOST_SAMPLES // slots)
    # Estimated pair by pair, the matrix may have small negative eigenvalues.
    values, vectors = np.linalg.eigh(correlation)
    root = np.einsum("ik,k,jk->ij", vectors, np.sqrt(values.clip(0)), vectors)
    root = (root / np.linalg.norm(root, axis=1, keepdims=True)).round(6)  # LAPACK's last bits vary with its threads
    normal = np.random.default_rng([seed, 2]).standard_normal((slots, length, size), np.float32)

    points, year_of = np.empty(normal.shape, np.uint16), np.empty(normal.shape, np.uint16)
    table = aligned_zeros(slots, len(ORDERS), TERMS, size)
    tabulated = length if has_gaps and normal.size <= MOST_EFFECT_SAMPLES else 0
    effects = aligned_zeros(slots, tabulated, len(ORDERS), EFFECT_TERMS, size)
    for slot in range(slots):
        scores = np.einsum("j,jys->ys", root[slot], normal)
        year_of[slot] = np.argsort(scores, axis=0)
        points[slot] = nearest_point(ndtr(np.sort(scores, axis=0)))
        table[slot, ..., :size] = basis_lmoments(points[slot], 4)[ORDERS]
        for year in range(tabulated):
            others = np.ascontiguousarray(points[slot].T[year != year_of[slot].T].reshape(size, -1).T)
            effect = basis_lmoments(others, 4)[ORDERS] - table[slot, ..., :size]
            effects[slot, year, ..., :size] = effect[:, :EFFECT_TERMS]
    return Copula(years, points, year_of, table, effects)


def simulate_correlated(copula: Copula, ratios: Floats, members: Array, observed: Array, of_kurtosis: bool) -> Floats:
    """The means and deviations (2, region) of V1, or else of t4.

    The regions' `members` (region, slot; -1 for none) have the years in `observed` (cell, year).
    """
    blend = locate(ratios)
    observed = np.ascontiguousarray(observed[:, copula.years], np.float32)
    result = np.full((2, len(ratios)), np.nan)
    _simulate(
        *copula[1:],
        of_kurtosis,
        members,
        observed,
        observed.sum(axis=1).astype(np.int32),
        *expand(blend, ratios[:, 0]),
        ratios[:, 0].astype(np.float32),
        *blend,
        kappa_lattice().quantiles.astype(np.float32),
        aligned_zeros(7, copula.points.shape[2]),
        result,
    )
    return result


@vector_kernel
def _with_gaps(points: Array, year_of: Array, observed: Array, n: int, quantiles: Array, work: Array) -> None:
    """work[:3] = l1, l2 and l4 of the samples, with the years that the real cell lacks left out.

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
        b0[s], b1[s], b2[s] = 1 + mean, 2 * first - mean, 20 * w3 * b3[s] - 30 * w2 * b2[s] + 12 * first - mean


@hot_kernel
def _add_terms(rows: Array, coefficients: Array, count: int, scale: float, moment: Array) -> None:
    for i in range(0, count, TERM_GROUP):
        a, b = np.float32(scale * coefficients[i]), np.float32(scale * coefficients[i + 1])
        for s in range(len(moment) - GAP):
            moment[s] += a * rows[i, s] + b * rows[i + 1, s]


@hot_kernel
def _from_tables(
    table: Array, effects: Array, observed: Array, n: int, coefficients: Array, terms: int, first: int, work: Array
) -> None:
    """The same, for the two L-moments from `first`."""
    # The effects are small, so fewer terms keep their error far below the simulation's own. V1 feels it more than t4.
    effect_terms = max(terms - TERM_GROUP, 2 * TERM_GROUP) if first == L1 else max(terms - 2 * TERM_GROUP, TERM_GROUP)
    for order in range(first, first + 2):
        for s in range(work.shape[1]):
            work[order, s] = ONE if order == L1 else ZERO
        # l4 sees finer detail than l2.
        _add_terms(table[order], coefficients, min(terms + 2 * TERM_GROUP, TERMS), 1.0, work[order])
        for year in range(len(effects)):
            if not observed[year]:
                _add_terms(effects[year, order], coefficients, effect_terms, (len(observed) - 1) / n, work[order])


@hot_kernel
def _blend_quantiles(node_quantiles: Array, nodes: Array, weights: Floats, l_cv: float, quantiles: Array) -> None:
    for point in range(POINTS):
        quantiles[point] = ZERO
    for corner in range(4):
        weight, of_node = np.float32(l_cv * weights[corner]), node_quantiles[nodes[corner]]
        for point in range(POINTS):
            quantiles[point] += weight * of_node[point]


@vector_kernel
def _simulate(
    points: Array,
    year_of: Array,
    table: Array,
    effects: Array,
    of_kurtosis: bool,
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
    _, whole, size = points.shape
    work, total, squares, first = scratch[:5], scratch[5], scratch[6], L2 if of_kurtosis else L1
    quantiles = np.empty(POINTS, np.float32)
    for region in range(len(members)):
        cells = years = 0
        for cell in members[region]:
            if cell >= 0:
                cells, years = cells + 1, years + lengths[cell]
        own, count, centre, is_blended = coefficients[region], terms[region], l_cv[region], False
        most_missing = MOST_MISSING * effects.shape[1] if count <= EFFECT_TERMS else 0
        for s in range(size):
            total[s] = squares[s] = ZERO
        for slot in range(members.shape[1]):
            cell = members[region, slot]
            if cell < 0:
                continue
            if whole - lengths[cell] <= most_missing:
                _from_tables(table[slot], effects[slot], observed[cell], lengths[cell], own, count, first, work)
            else:
                if not is_blended:
                    _blend_quantiles(node_quantiles, nodes[region], weights[region], centre, quantiles)
                    is_blended = True
                _with_gaps(points[slot], year_of[slot], observed[cell], lengths[cell], quantiles, work)
            share = np.float32(lengths[cell] / years)
            if of_kurtosis:
                for s in range(size):
                    total[s] += share * bounded_ratio(work[L4, s], work[L2, s])
            else:
                for s in range(size):
                    offset = work[L2, s] / work[L1, s] - centre
                    total[s] += share * offset
                    squares[s] += share * offset * offset
        if not of_kurtosis:
            for s in range(size):
                total[s] = math.sqrt(abs(squares[s] - total[s] * total[s]))
        if of_kurtosis or cells > 1:
            result[0, region], result[1, region] = mean_and_deviation(total, size)
