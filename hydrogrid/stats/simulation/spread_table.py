"""V1's mean and deviation, interpolated between simulated regions at the lattice's nodes and at even steps of L-CV.

The table's regions have records of one length. A cell's L-CV has a variance of nearly c/n, and the weight n, so V1
squared is nearly (cells - 1) c over all the years, whichever cells have them: each cell adds its own length's share.
"""

from typing import Any

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, loop_kernel
from hydrogrid.runtime.once import computed_once
from hydrogrid.stats.simulation.lattice import COLUMNS, ROWS, Blend, kappa_lattice

FEWEST_GRID_CELLS = 100_000  # on a smaller grid, the table saves too little to be worth its error
MOST_CELLS = 64  # of a region
LEAST_L_CV, L_CV_STEP, LEVELS = 0.02, 0.04, 11
LEAST_GROWTH = -1.0  # where a curve's tail reaches lower, a simulated mean can be near 0, and V1 is not smooth
LEAST_TERMS = 16  # an entry serves many regions, so even its curve's far tails must be right
_SHAPE = MOST_CELLS + 1, LEVELS, COLUMNS * ROWS


def tabulated_v1(simulation: Any, l_cv: Floats, blend: Blend, lengths: Array, counts: Array) -> Floats:
    """What `simulation.spread` gives, as (region, 2). A region that lies outside the table is simulated itself."""
    cells, height = counts.sum(axis=1), (l_cv - LEAST_L_CV) / L_CV_STEP
    is_inside = (cells > 1) & (cells <= MOST_CELLS) & (height >= 0) & (height < LEVELS - 1)
    lowest = kappa_lattice().quantiles[:, 0].copy()
    is_inside &= 1 + l_cv * np.minimum.reduce([lowest[corner] for corner in blend.nodes.T]) > LEAST_GROWTH
    scale = l_cv / np.sqrt((counts @ lengths) * cells)
    result = np.zeros((len(l_cv), 2))
    for kind, length in enumerate(lengths):
        regions = np.flatnonzero(is_inside & (counts[:, kind] > 0))
        shares = counts[regions, kind] * np.sqrt(length) * scale[regions]
        table, wanted = _table(simulation, int(length)), np.zeros(_SHAPE, np.bool_)
        arguments = table, wanted, regions, cells, height, *blend, shares
        sums = np.empty((len(regions), 2))
        if _interpolate(*arguments, sums):
            _fill(simulation, length, table, np.unravel_index(np.flatnonzero(wanted), _SHAPE))
            _interpolate(*arguments, sums)
        result[regions] += sums
    rest = np.flatnonzero(~(result[:, 1] > 0))
    own = Blend(blend.nodes[rest], blend.weights[rest])
    result[rest] = simulation.spread(l_cv[rest], own, lengths, counts[rest])[:, 0]
    return result


@computed_once(256)
def _table(simulation: Any, length: int) -> Array:
    """Mean and deviation over L-CV; 0 until they are needed. Racing threads write the same values."""
    return np.zeros((*_SHAPE, 2), np.float32)


def _fill(simulation: Any, length: int, table: Array, entries: tuple[Array, ...]) -> None:
    cells, level, node = entries
    l_cv = LEAST_L_CV + L_CV_STEP * level
    blend = Blend(np.repeat(node[:, None], 4, axis=1).astype(np.int32), np.full((len(node), 4), 0.25))
    spread = simulation.spread(
        l_cv, blend, np.array([length]), cells[:, None].astype(np.int32), least_terms=LEAST_TERMS
    )
    table[entries] = spread[:, 0] / l_cv[:, None]


@loop_kernel
def _interpolate(
    table: Array,
    wanted: Array,
    regions: Array,
    cells: Array,
    height: Floats,
    nodes: Array,
    weights: Floats,
    shares: Floats,
    sums: Floats,
) -> bool:
    """Whether entries were lacking. Those are marked in `wanted`."""
    lacking = False
    for slot in range(len(regions)):
        region = regions[slot]
        below = int(height[region])
        mean = deviation = 0.0
        for corner in range(8):
            count, level, node = cells[region], below + corner // 4, nodes[region, corner % 4]
            weight = weights[region, corner % 4] * (1 - abs(height[region] - level))
            node_mean, node_deviation = table[count, level, node, 0], table[count, level, node, 1]
            if node_mean == 0 or node_deviation == 0:
                lacking = wanted[count, level, node] = True
            mean, deviation = mean + weight * node_mean, deviation + weight * node_deviation
        sums[slot, 0], sums[slot, 1] = shares[slot] * mean, shares[slot] * deviation
    return lacking
