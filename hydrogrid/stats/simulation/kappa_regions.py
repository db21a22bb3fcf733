"""The kappa simulation behind H and Z. `tests/plain.py` holds its slow, readable twin."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, loop_kernel, vector_kernel
from hydrogrid.runtime.once import computed_once
from hydrogrid.stats.lmoments import lmoment_weights
from hydrogrid.stats.simulation.draws import basis_lmoments, sorted_samples
from hydrogrid.stats.simulation.lattice import COLUMNS, ROWS, TERMS, Blend, expand, kappa_lattice, locate
from hydrogrid.stats.simulation.spread import aligned_zeros, simulate_v1, simulate_v2_v3
from hydrogrid.stats.simulation.spread_table import tabulated_v1

MOST_KURTOSIS_SAMPLES = 2**17
MOST_TABLE_SAMPLES = 2**18  # for one record length


class Simulated(NamedTuple):
    spread_mean: Floats  # (region, 1 or 3); NaN for a region of one cell
    spread_deviation: Floats
    kurtosis_mean: Floats  # (region)
    kurtosis_deviation: Floats


@dataclass(frozen=True)
class Simulation:
    """`size` simulated regions of independent cells, each with the real region's record lengths.

    A region's result depends on these settings and on the region alone. Up to `blocks` cells of one record length get
    draws of their own, and further ones reuse them in other pairings. The mean and variance of one cell's t4 come from
    `kurtosis_cells` times `size` samples. With `tabulated`, V1 is interpolated between simulated regions that are kept,
    which pays where there are more real regions than those.
    """

    size: int = 500
    seed: int = 0
    blocks: int = 64
    kurtosis_cells: int = 16
    tabulated: bool = False

    def run(self, ratios: Floats, lengths: Array, counts: Array, all_spreads: bool = False) -> Simulated:
        """Simulate regions with these (t, t3, t4), and with counts[region, i] records of length lengths[i]."""
        blend = locate(ratios)
        if self.tabulated:
            v1 = tabulated_v1(self, ratios[:, 0], blend, lengths, counts)
            spread = self.spread(ratios[:, 0], blend, lengths, counts, True) if all_spreads else v1[:, None]
            spread[:, 0] = v1
        else:
            spread = self.spread(ratios[:, 0], blend, lengths, counts, all_spreads)
        return Simulated(spread[..., 0], spread[..., 1], *self.kurtosis(blend, lengths, counts))

    def spread(
        self, l_cv: Floats, blend: Blend, lengths: Array, counts: Array, all_spreads: bool = False, least_terms: int = 0
    ) -> Floats:
        """The mean and deviation of V1, or of V1 to V3, as (region, 1 or 3, 2)."""
        result = np.full((len(l_cv), 3 if all_spreads else 1, 2), np.nan)
        if not (counts.sum(axis=1) > 1).any():
            return result
        blocks = np.minimum(counts.max(axis=0), min(self.blocks, MOST_TABLE_SAMPLES // self.size))
        first_block = np.concatenate([[0], np.cumsum(blocks)])
        orders = 4 if all_spreads else 2
        table = aligned_zeros(first_block[-1], orders, TERMS, self.size)
        for length, first, count in zip(lengths, first_block, blocks, strict=False):
            for block in range(count):
                table[first + block, ..., : self.size] = _sample_block(int(length), block, self.size, self.seed, orders)
        coefficients, terms = expand(blend, l_cv)
        regions = table, self.size, first_block, lengths, counts, coefficients, np.maximum(terms, least_terms)
        simulate_v1(*regions, l_cv.astype(np.float32), aligned_zeros(6, self.size), result)
        if all_spreads:
            simulate_v2_v3(*regions, result)
        return result

    def kurtosis(self, blend: Blend, lengths: Array, counts: Array) -> tuple[Floats, Floats]:
        """The regional t4's mean and deviation. The cells are independent, so they follow exactly from one cell's."""
        years, mean, variance = np.zeros((3, len(counts)))
        samples = min(self.kurtosis_cells * self.size, MOST_KURTOSIS_SAMPLES)
        for length, cells in zip(lengths, counts.T, strict=True):
            if cells.any():
                pool = _kurtosis_pool(int(length), samples, self.seed)
                _add_kurtosis(*pool, kappa_lattice().quantiles, *blend, cells.copy(), years, mean, variance)
        return mean / years, np.sqrt(variance) / years


@computed_once(512)
def _sample_block(length: int, block: int, size: int, seed: int, orders: int) -> Array:
    return basis_lmoments(sorted_samples(length, size, seed, 1, block), orders)


@computed_once(256)
def _kurtosis_pool(length: int, samples: int, seed: int) -> tuple[Array, Floats, Floats]:
    """Samples, their L-moment weights, and each node's mean and deviation of t4, filled in as nodes are needed."""
    points = np.ascontiguousarray(sorted_samples(length, samples, seed, 0, 0).T)
    return points, lmoment_weights(length), np.full((COLUMNS * ROWS, 2), np.nan)


@vector_kernel
def _node_kurtosis(points: Array, weights: Floats, quantiles: Floats) -> tuple[float, float]:
    count = total = squares = 0.0
    for sample in range(len(points)):
        l2 = l4 = 0.0
        for rank in range(points.shape[1]):
            value = quantiles[points[sample, rank]]
            l2 += weights[1, rank] * value
            l4 += weights[3, rank] * value
        if l2 > 1e-12:  # else the sample is constant to rounding, as can happen near the lower bound of t4
            count, total, squares = count + 1, total + l4 / l2, squares + (l4 / l2) ** 2
    return total / count, math.sqrt((squares - total * total / count) / (count - 1))


@loop_kernel
def _add_kurtosis(
    points: Array,
    lmoment_weights: Floats,
    known: Floats,
    quantiles: Floats,
    nodes: Array,
    weights: Floats,
    cells: Array,
    years: Floats,
    mean: Floats,
    variance: Floats,
) -> None:
    """Add the share of each region's cells of one record length. Racing threads write the same values to `known`."""
    length = points.shape[1]
    for region in range(len(cells)):
        if cells[region] == 0:
            continue
        cell_mean = cell_deviation = 0.0
        for corner in range(4):
            node = nodes[region, corner]
            node_mean, node_deviation = known[node, 0], known[node, 1]
            if math.isnan(node_mean + node_deviation):
                node_mean, node_deviation = _node_kurtosis(points, lmoment_weights, quantiles[node])
                known[node, 0], known[node, 1] = node_mean, node_deviation
            cell_mean += weights[region, corner] * node_mean
            cell_deviation += weights[region, corner] * node_deviation
        years[region] += cells[region] * length
        mean[region] += cells[region] * length * cell_mean
        variance[region] += cells[region] * (length * cell_deviation) ** 2
