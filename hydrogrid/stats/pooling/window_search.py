"""Chooses the pooling windows by leaving out one whole year at a time."""

import math

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, vector_kernel
from hydrogrid.stats.pooling.pooled_moments import Pooler, Windows, orders_of
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.pooling.unit_growth import tabulated_growth, unit_growth
from hydrogrid.stats.status import POOLED

PROBABILITIES = np.array([0.5, 0.8, 0.9, 0.95])
PERIODS = tuple(1 / (1 - PROBABILITIES))
SCORED_CELLS = 6000
RESAMPLES = 400
MOST_CANDIDATES = 14


def scored_cells(pooler: Pooler) -> Array:
    cells = pooler.survey.thinned(SCORED_CELLS)
    return cells[pooler.artefact[cells] == POOLED]


def held_out(survey: Survey, cells: Array, fold: Array) -> tuple[Array, Array]:
    """A fold's values (year, cell), and their weights: 1/l1, or 0 where a value is missing."""
    values = survey.values[cells]
    weights = np.isfinite(values[:, fold].T) / np.nanmean(values, axis=1, dtype=float)
    return np.nan_to_num(values[:, fold].T.copy()), np.ascontiguousarray(weights, np.float32)


def pinball_loss(values: Array, weights: Array, quantiles: Floats) -> tuple[float, int]:
    """The summed loss of quantiles (probability, cell) on held-out values, and the number of its terms."""
    excess = values[:, None] - quantiles
    losses = weights[:, None] * excess * (PROBABILITIES[:, None] - (excess < 0))
    counted = (weights[:, None] > 0) & np.isfinite(losses)
    return float(losses[counted].sum()), int(counted.sum())


def candidate_windows(survey: Survey) -> Floats:
    """No smoothing, then from a kernel that just reaches the next cell up to one that is flat over the whole grid."""
    width = float(np.median(survey.widths[survey.rows]))
    least = 1.5 * min(survey.height, width)
    most = 4 * max((np.ptp(survey.rows) + 1) * survey.height, (survey.circle or np.ptp(survey.eastings) + 1) * width)
    return np.append(0, np.geomspace(least, most, min(math.ceil(math.log2(most / least)) + 1, MOST_CANDIDATES)))


def fold_losses(pooler: Pooler, fold: Array, code: int) -> Floats:
    """One fold's loss for every (mean, L-CV, L-skewness) triple of candidate windows.

    L-skewness is the noisier, so its window is never narrower than L-CV's. The scored quantiles are too common to feel
    the harm that a narrow one does to rare levels.
    """
    candidates, cells, orders = candidate_windows(pooler.survey), scored_cells(pooler), orders_of(code)
    pool = pooler.pool(~fold, orders)
    pooled = np.stack([pool.averages(window, 0, orders - 1, cells) for window in candidates])
    if pooler.survey.census and orders == 3:
        growth = np.stack([tabulated_growth(code, statistics[2], PERIODS)[0] for statistics in pooled])
    else:
        growth = np.stack([unit_growth(code, statistics[2:], PERIODS) for statistics in pooled])
    values, weights = held_out(pooler.survey, cells, fold)
    weights *= np.isfinite(pooled[:, 0] + pooled[:, 1]).all(axis=0)
    # Where a narrow window has no curve, it is scored by a flat one: badly.
    means, l_cvs, shapes = (np.nan_to_num(array).astype(np.float32) for array in (pooled[:, 0], pooled[:, 1], growth))
    losses = np.full((len(candidates),) * 3, np.inf)
    _add_losses(values, weights, means, l_cvs, shapes, losses)
    return losses


def choose_windows(survey: Survey, losses: Floats) -> Windows:
    """The best windows, averaged over resamples of the years' losses (fold, mean, L-CV, L-skewness).

    The score is flat near its best, so the single best triple would jump with one storm, and the maps with it.
    """
    candidates = candidate_windows(survey)
    shares = np.random.default_rng(0).dirichlet(np.ones(len(losses)), RESAMPLES)
    totals = np.einsum("rf,fc->rc", shares, losses[:, ::-1, ::-1, ::-1].reshape(len(losses), -1))
    best = len(candidates) - 1 - np.array(np.unravel_index(totals.argmin(axis=1), losses.shape[1:]))  # ties: widest
    return Windows(*(_window_at(position, candidates) for position in best.mean(axis=1)))


def _window_at(position: float, candidates: Floats) -> float:
    """Between the candidates, to three digits, so that --windows can repeat the run exactly."""
    window = candidates[1] * (candidates[2] / candidates[1]) ** (position - 1)
    return float(f"{window:.3g}") if position >= 0.5 else 0.0


@vector_kernel
def _add_losses(values: Array, weights: Array, means: Array, l_cvs: Array, shapes: Array, losses: Floats) -> None:
    one = np.float32(1)
    for a in range(len(means)):
        for b in range(len(l_cvs)):
            for c in range(b, len(shapes)):
                losses[a, b, c] = 0
                for year in range(len(values)):
                    for level in range(len(PROBABILITIES)):
                        above, total = np.float32(PROBABILITIES[level]), np.float32(0)
                        for i in range(values.shape[1]):
                            excess = values[year, i] - means[a, i] * (one + l_cvs[b, i] * shapes[c, level, i])
                            total += weights[year, i] * (excess * above if excess > 0 else excess * (above - one))
                        losses[a, b, c] += total
