"""The random samples behind the simulation. All regions share them, whatever tile they lie in."""

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, vector_kernel
from hydrogrid.stats.lmoments import lmoment_weights
from hydrogrid.stats.simulation.lattice import kappa_lattice, nearest_point


def sorted_samples(length: int, count: int, *seed: int) -> Array:
    """Sorted uniform samples (rank, sample), as points of the lattice's tables.

    The i-th smallest of n is the product of v_j^(1/j) for j from i to n, with independent uniform v. Shared draws share
    their error across the map, so the v come from a Latin hypercube, which makes that error several times smaller.
    """
    rng = np.random.default_rng([*seed, length])
    points = np.empty((length, count), np.uint16)
    log_probability = np.zeros(count)
    for rank in range(length, 0, -1):
        log_probability += np.log((rng.permutation(count) + rng.uniform(1e-6, 1 - 1e-6, count)) / count) / rank
        points[rank - 1] = nearest_point(np.exp(log_probability))
    return points


def basis_lmoments(points: Array, orders: int) -> Array:
    """The samples' first L-moments for each basis function, as float32 (order, term, sample)."""
    basis = kappa_lattice().basis
    result = np.empty((orders, len(basis), points.shape[1]))
    for weights, moments in zip(lmoment_weights(len(points)), result, strict=False):
        for quantiles, moment in zip(basis, moments, strict=True):
            weigh_samples(points, quantiles, weights, moment)
    return result.astype(np.float32)


@vector_kernel
def weigh_samples(points: Array, quantiles: Floats, weights: Floats, result: Floats) -> None:
    """One L-moment of every sample, drawn from the tabulated quantile function."""
    for sample in range(len(result)):
        result[sample] = 0.0
    for rank in range(len(points)):
        weight, ranked = weights[rank], points[rank]
        for sample in range(len(result)):
            result[sample] += weight * quantiles[ranked[sample]]
