"""Kappa quantile functions on a lattice over the (t3, t4) plane, and a small basis that spans them.

L-moments are linear in the quantile function. So a blend of the four surrounding nodes has the region's own t3 and t4,
and no kappa needs fitting for any cell. Columns run along t3. Rows run from near the lower bound of t4 up to the
generalized logistic line, and one more row holds the generalized logistic itself, because the family jumps there.
"""

import math
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel, loop_kernel, vector_kernel
from hydrogrid.runtime.once import computed_once
from hydrogrid.stats.distributions import kappa
from hydrogrid.stats.special import bend

T3_STEP = 0.025
T3_END = 0.975
COLUMNS = round(2 * T3_END / T3_STEP) + 1
KAPPA_ROWS = 21
ROWS = KAPPA_ROWS + 1
LEAST_KAPPA_T3 = -0.8  # Hosking's routine finds few kappas below this
TOP = 0.9999  # the highest kappa row, as a share of the way up to the logistic line

# Quantile functions are tabulated at even steps of ln(F/(1 - F)).
POINTS = 1024
LOGIT_END = 13.0

TERMS = 32
TERM_GROUP = 2  # terms are added this many at a time
TOLERANCE = 4e-3  # of a node's expansion, relative


class Lattice(NamedTuple):
    quantiles: Floats  # (node, point), with l1 = 0 and l2 = 1
    basis: Floats  # (term, point)
    coefficients: Floats  # (node, term)
    terms: Array  # (node): how many terms reach the tolerance


class Blend(NamedTuple):
    """Each region's four surrounding nodes, and their weights."""

    nodes: Array
    weights: Floats


def nearest_point(probability: Floats) -> Array:
    """The table's point for each probability."""
    logit = np.log(probability) - np.log1p(-probability)
    return np.rint(np.clip((logit + LOGIT_END) / (2 * LOGIT_END), 0, 1) * (POINTS - 1)).astype(np.uint16)


def locate(ratios: Floats) -> Blend:
    """Place each region's (t, t3, t4, ...) on the lattice."""
    blend = Blend(np.empty((len(ratios), 4), np.int32), np.empty((len(ratios), 4)))
    _locate(ratios, *blend)
    return blend


def expand(blend: Blend, l_cv: Floats) -> tuple[Array, Array]:
    """Each region's growth curve, less 1, as float32 coefficients of the basis, and how many of them it needs."""
    lattice = kappa_lattice()
    coefficients = np.empty((len(l_cv), TERMS), np.float32)
    _blend(*blend, lattice.coefficients, np.ascontiguousarray(l_cv), coefficients)
    return coefficients, np.maximum.reduce([lattice.terms[corner] for corner in blend.nodes.T])


@computed_once(1)
def kappa_lattice() -> Lattice:
    probability = 1 / (1 + np.exp(-np.linspace(-LOGIT_END, LOGIT_END, POINTS)))
    quantiles = np.empty((COLUMNS * ROWS, POINTS))
    _tabulate(np.log(probability), quantiles)

    # Ordinary rainfall comes first, so that ordinary cells need the fewest terms.
    t3 = np.repeat(np.linspace(-T3_END, T3_END, COLUMNS), ROWS)
    height = np.tile(np.minimum(np.arange(ROWS) / (KAPPA_ROWS - 1), 1), COLUMNS)
    priority = 1e-5 + np.exp(-(((t3 - 0.17) / 0.15) ** 2) - ((height - 0.85) / 0.2) ** 2)
    # The density of the points, with the far tails damped: a heavy tail has no finite variance.
    measure = (probability * (1 - probability)) ** 1.5
    basis, coefficients = np.zeros((TERMS, POINTS), np.float32), np.empty((len(quantiles), TERMS))
    errors = np.empty((len(quantiles), TERMS + 1))
    residuals = quantiles.astype(np.float32)
    _principal_components(residuals, measure.astype(np.float32), priority, basis, coefficients, errors)
    terms = (errors[:, :-1] > TOLERANCE**2 * errors[:, :1]).sum(axis=1)
    return Lattice(quantiles, basis.astype(float), coefficients, -(-terms // TERM_GROUP) * TERM_GROUP)


@kernel
def _kappa_span(t3: float) -> tuple[float, float]:
    """The t4 of the lowest row, and of the logistic line.

    Below the lowest row kappa's location passes about 1e70. Hosking's routine gives up there, and so do we.
    """
    bound, line = (5 * t3 * t3 - 1) / 4, (1 + 5 * t3 * t3) / 6
    return bound + min(0.1, 0.09 - 0.085 * t3) * (line - bound), line


@loop_kernel
def _locate(ratios: Floats, nodes: Array, weights: Floats) -> None:
    for region in range(len(ratios)):
        t3, t4 = ratios[region, 1], ratios[region, 2]
        across = (min(max(t3, -T3_END), T3_END) + T3_END) / T3_STEP
        column = min(int(across), COLUMNS - 2)
        right = across - column
        lowest, line = _kappa_span(t3)
        if lowest <= t4 < line and t3 > LEAST_KAPPA_T3:
            height = min((t4 - lowest) / (line - lowest) / TOP, 1.0) * (KAPPA_ROWS - 1)
            row = min(int(height), KAPPA_ROWS - 2)
            above, up = row + 1, height - row
        else:
            row, above, up = KAPPA_ROWS, KAPPA_ROWS, 0.0
        for corner in range(4):
            is_right, is_above = corner // 2, corner % 2
            nodes[region, corner] = (column + is_right) * ROWS + (above if is_above else row)
            weights[region, corner] = (right if is_right else 1 - right) * (up if is_above else 1 - up)


@loop_kernel
def _blend(nodes: Array, weights: Floats, of_nodes: Floats, l_cv: Floats, result: Array) -> None:
    for region in range(len(nodes)):
        a, b, c, d = nodes[region, 0], nodes[region, 1], nodes[region, 2], nodes[region, 3]
        for term in range(TERMS):
            left = weights[region, 0] * of_nodes[a, term] + weights[region, 1] * of_nodes[b, term]
            right = weights[region, 2] * of_nodes[c, term] + weights[region, 3] * of_nodes[d, term]
            result[region, term] = l_cv[region] * (left + right)


@loop_kernel
def _tabulate(log_probability: Floats, quantiles: Floats) -> None:
    for column in range(COLUMNS):
        t3 = column * T3_STEP - T3_END
        lowest, line = _kappa_span(t3)
        for row in range(ROWS):
            k, h = -t3, -1.0
            if row < KAPPA_ROWS and t3 > LEAST_KAPPA_T3 - T3_STEP / 2:
                t4 = lowest + TOP * row / (KAPPA_ROWS - 1) * (line - lowest)
                k, h = kappa.shapes_for(t3, t4, (1 - 3 * t3) / (1 + t3), 1.0)
            centre, spread = kappa.standard_form(k, h)
            for point in range(POINTS):
                variate = kappa.variate(log_probability[point], h)
                quantiles[column * ROWS + row, point] = bend(variate - centre, k) / spread


@vector_kernel
def _inner(first: Array, second: Array, measure: Array) -> float:
    total = np.float32(0)
    for point in range(len(measure)):
        total += first[point] * second[point] * measure[point]
    return np.float64(total)


@vector_kernel
def _add_multiple(target: Array, factor: float, source: Array) -> None:
    for point in range(len(target)):
        target[point] += np.float32(factor) * source[point]


@loop_kernel
def _principal_components(
    residuals: Array, measure: Array, priority: Floats, basis: Array, coefficients: Floats, errors: Floats
) -> None:
    """Weighted principal components, by power iteration. LAPACK's bits would depend on its threads."""
    nodes = len(residuals)
    for node in range(nodes):
        errors[node, 0] = _inner(residuals[node], residuals[node], measure)
    for term in range(TERMS):
        worst, largest = 0, 0.0
        for node in range(nodes):
            if priority[node] * errors[node, term] / errors[node, 0] > largest:
                worst, largest = node, priority[node] * errors[node, term] / errors[node, 0]
        direction = basis[term]
        for node in range(nodes):
            overlap = _inner(residuals[node], residuals[worst], measure) / errors[worst, term]
            _add_multiple(direction, priority[node] * overlap / errors[node, 0], residuals[node])
        size = math.sqrt(_inner(direction, direction, measure))
        for point in range(POINTS):
            direction[point] /= size
        for node in range(nodes):
            coefficients[node, term] = _inner(residuals[node], direction, measure)
            _add_multiple(residuals[node], -coefficients[node, term], direction)
            errors[node, term + 1] = _inner(residuals[node], residuals[node], measure)
