"""Intervals for `--method pooled`: the jackknife's variance, and the smoothing's own bias, which it cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.intervals import REFITTED_CELLS, AreaMeans, jackknife_variance, student_factor
from hydrogrid.stats.growth import fit_curves, growth_factors
from hydrogrid.stats.pooling.large_grids import PanelPooler
from hydrogrid.stats.pooling.pooled_moments import Pool, Pooler, Windows, orders_of
from hydrogrid.stats.pooling.sharp_features import FoldMeans
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.pooling.unit_growth import tabulated_growth
from hydrogrid.stats.status import POOLED

SPLITS = 12
SPLITS_OF_SAMPLE = 4  # each costs a large grid two more sets of sums, and its many cells make up for them
NUDGE = 0.005


@dataclass(frozen=True, eq=False)
class PooledRefit:
    pooler: Pooler
    windows: Windows
    code: int
    cells: np.ndarray
    kept_share: np.ndarray | float = 0.0  # of each cell's departure from its pooled mean

    def pool(self, kept_years: np.ndarray | None = None) -> Pool:
        return self.pooler.pool(kept_years, orders_of(self.code))

    def levels(self, kept_years: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        pool = self.pool(kept_years)
        index, ratios = pool.statistics(self.windows, self.cells)
        with np.errstate(invalid="ignore", divide="ignore"):
            index *= (pool.own[0, self.cells] / index) ** self.kept_share
        return index * self.growth(ratios, periods)

    def growth(self, ratios: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        return growth_factors(*fit_curves(np.full(len(ratios), self.code), ratios), periods)


class SquaredBias(NamedTuple):
    """The mean square of what the smoothing takes away from ln(level)."""

    of_mean: AreaMeans  # which follows the terrain
    of_ratios: list[np.ndarray]  # each (period). They are too noisy to map, so the grid has one of each.


def halves_of(survey: Survey, seed: int) -> np.ndarray:
    """(split, year): random halves of the years."""
    rng, years = np.random.default_rng(seed), np.flatnonzero(survey.has_year)
    splits = range(SPLITS_OF_SAMPLE if survey.census else SPLITS)
    return np.array([np.isin(np.arange(len(survey.has_year)), rng.permutation(years)[::2]) for _ in splits])


def pooled_margin(refit: PooledRefit, means: FoldMeans, bias: SquaredBias, settings: FitSettings) -> np.ndarray:
    """Half the width of the interval of ln(level), as (period, cell)."""
    assert settings.interval is not None
    survey, cells = refit.pooler.survey, refit.cells
    if isinstance(refit.pooler, PanelPooler) and orders_of(refit.code) == 3:
        variance = _linear_jackknife(refit.pooler, refit, means, settings.return_periods)
    else:
        variance = jackknife_variance(survey.folds, refit, settings.return_periods)
    squared_bias = np.fmax(bias.of_mean.at(survey.rows[cells], survey.columns[cells]), 0)
    squared_bias *= (1 - refit.kept_share) ** 2
    variance += sum((part[:, None] for part in bias.of_ratios), squared_bias)
    years = survey.years[cells]
    return (np.sqrt(variance) * student_factor(years, len(survey.folds), settings.interval)).astype(np.float32)


def _linear_jackknife(
    pooler: PanelPooler, refit: PooledRefit, of_folds: FoldMeans, periods: Sequence[float]
) -> np.ndarray:
    """`jackknife_variance` from the covariance of the mean, L-CV and L-skewness: one year moves them but little."""
    windows, cells, folds = refit.windows, refit.cells, pooler.survey.folds
    values = np.empty((3, len(folds), len(cells)), np.float32)
    values[0] = of_folds.pooled.take(cells, 1)
    if np.any(refit.kept_share):
        values[0] += refit.kept_share * of_folds.departure.take(cells, 1)
    for number, fold in enumerate(folds):
        values[1:, number] = pooler.shape_ratios(~fold, windows, cells)
    with np.errstate(invalid="ignore", divide="ignore"):
        unknown = ~np.isfinite(values.sum(axis=0))
        count = (len(folds) - unknown.sum(axis=0)).astype(np.float32)
        np.copyto(values, 0, where=unknown)
        means = values.sum(axis=1) / count
        values -= means[:, None]
        np.copyto(values, 0, where=unknown)
        unit, slope = tabulated_growth(refit.code, means[2], periods)
        growth = 1 + means[1] * unit
        gains = np.float32(1), unit / growth, means[1] * slope / growth
        spread = sum(
            gains[a] * gains[b] * (np.einsum("fc,fc->c", values[a], values[b]) * (1 if a == b else 2))
            for a in range(3)
            for b in range(a, 3)
        )
        return np.where(count > len(folds) / 2, np.maximum(spread, 0) / count * (len(folds) - 1), np.nan)


def squared_bias(refit: PooledRefit, settings: FitSettings) -> SquaredBias:
    """A cell's departure from its pooled value is that bias and noise.

    Two halves of the years share the bias alone, so the product of their departures estimates its square.
    """
    pooler = refit.pooler
    cells = pooler.survey.thinned(REFITTED_CELLS)
    index, ratios = refit.pool().statistics(refit.windows, cells)

    def departures(kept_years: np.ndarray) -> np.ndarray:
        pool = refit.pool(kept_years)
        mean, pooled = pool.statistics(refit.windows, cells)
        l1, l2, l3 = pool.own[:3, cells]
        counted = (pool.weighted[0, cells] > 0) & (pooler.artefact[cells] == POOLED)
        parts = np.stack([l1 - mean, l2 - pooled[:, 0] * l1, (l3 - pooled[:, 1] * l2) / ratios[:, 0]]) / index
        return np.where(counted, parts, np.nan)

    halves = halves_of(pooler.survey, settings.seed)
    products = np.ma.masked_invalid([departures(half) * departures(~half) for half in halves]).mean(axis=0)
    growth, of_ratios = refit.growth(ratios, settings.return_periods), []
    for ratio, square in enumerate(np.fmax(products[1:].mean(axis=1).filled(0), 0)):
        nudged = refit.growth(ratios + NUDGE * (np.arange(4) == ratio), settings.return_periods)
        slope = np.ma.median(np.ma.masked_invalid(nudged / growth - 1), axis=1).filled(0) / NUDGE
        of_ratios.append(square * slope**2)
    return SquaredBias(AreaMeans.of(pooler.survey, cells, products[:1].filled(np.nan)), of_ratios)
