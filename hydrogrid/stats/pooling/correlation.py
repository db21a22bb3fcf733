"""The correlation of cells' normal scores, by the steps between them."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.pooling.survey import Survey

PAIRED_CELLS = 20_000
SCORE_KNOTS = 201


def correlations(survey: Survey, offsets: Sequence[tuple[int, int]]) -> Floats:
    """For each step (south, east), over the whole grid. NaN where no two cells lie so."""
    cells = survey.thinned(PAIRED_CELLS)
    scores = _normal_scores(survey, cells)
    return np.array([_correlate(scores, cells, survey.neighbours(cells, [offset])[:, 0]) for offset in offsets])


def _normal_scores(survey: Survey, cells: Array) -> Array:
    """Through the distribution of all the cells' values, each over its own typical one.

    Ranks within one short record would be noisy, and understate the high correlations that matter most.
    """
    ordered = np.sort(survey.values, axis=1)
    n = np.isfinite(ordered).sum(axis=1)
    # The mean of the middle half is steadier than the median, and as deaf to an absurd year.
    middle = (np.arange(ordered.shape[1]) >= n[:, None] // 4) & (np.arange(ordered.shape[1]) < (n - n // 4)[:, None])
    growth = survey.values / np.mean(ordered, axis=1, where=middle)[:, None]
    probabilities = (np.arange(SCORE_KNOTS) + 0.5) / SCORE_KNOTS
    knots = np.nanquantile(growth[cells], probabilities)
    return np.interp(growth, knots, ndtri(probabilities)).astype(np.float32)


@kernel
def _correlate(scores: Array, cells: Array, partners: Array) -> float:
    """Pearson's, from the sums of all pairs, each about its own means over the years that both have."""
    products = first_squares = second_squares = 0.0
    for pair in range(len(cells)):
        if partners[pair] < 0:
            continue
        n = a = b = ab = aa = bb = 0.0
        for year in range(scores.shape[1]):
            x, y = np.float64(scores[cells[pair], year]), np.float64(scores[partners[pair], year])
            if not np.isnan(x + y):
                n, a, b, ab, aa, bb = n + 1, a + x, b + y, ab + x * y, aa + x * x, bb + y * y
        if n > 1:
            products += ab - a * b / n
            first_squares += aa - a * a / n
            second_squares += bb - b * b / n
    return products / np.sqrt(first_squares * second_squares)
