"""Intervals for `--method pooled`: the jackknife's variance, and the smoothing's own bias, which it cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.intervals import REFITTED_CELLS, jackknife_variance, spread_out, student_factor
from hydrogrid.fitting.patches import MARGIN, CellTable
from hydrogrid.stats.growth import fit_curves, growth_factors
from hydrogrid.stats.pooling.pooled_moments import Pool, Windows
from hydrogrid.stats.pooling.window_search import Trial
from hydrogrid.stats.status import POOLED

SPLITS = 12
NUDGE = 0.005


@dataclass(frozen=True, eq=False)
class PooledRefit:
    trial: Trial
    windows: Windows
    code: int
    cells: np.ndarray | None = None

    def levels(self, kept_years: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        index, ratios = Pool.of(self.trial.survey, self.trial.artefact, kept_years).statistics(self.windows, self.cells)
        return index * self.growth(ratios, periods)

    def growth(self, ratios: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        return growth_factors(*fit_curves(np.full(len(ratios), self.code), ratios), periods)


def pooled_margin(refit: PooledRefit, settings: FitSettings) -> CellTable:
    assert settings.interval is not None
    survey = refit.trial.survey
    variance = jackknife_variance(survey, refit, settings.return_periods) + _squared_bias(refit, settings)
    margin = np.sqrt(variance) * student_factor(survey, settings.interval)
    return CellTable(survey.keys, {MARGIN: margin.astype(np.float32)})


def _squared_bias(refit: PooledRefit, settings: FitSettings) -> np.ndarray:
    """The mean square of what the smoothing takes away from ln(level), as (period, cell).

    A cell's departure from its pooled value is that bias and noise. Two halves of the years share the bias alone, so
    the product of their departures estimates its square.
    """
    survey, artefact = refit.trial.survey, refit.trial.artefact
    cells = survey.thinned(REFITTED_CELLS)
    index, ratios = Pool.of(survey, artefact).statistics(refit.windows, cells)

    def departures(kept_years: np.ndarray) -> np.ndarray:
        pool = Pool.of(survey, artefact, kept_years)
        mean, pooled = pool.statistics(refit.windows, cells)
        l1, l2, l3 = pool.own[:3, cells]
        counted = (pool.weighted[0, cells] > 0) & (artefact[cells] == POOLED)
        parts = np.stack([l1 - mean, l2 - pooled[:, 0] * l1, (l3 - pooled[:, 1] * l2) / ratios[:, 0]]) / index
        return np.where(counted, parts, np.nan)

    rng, years = np.random.default_rng(settings.seed), np.flatnonzero(survey.has_year)
    halves = [np.isin(np.arange(survey.values.shape[1]), rng.permutation(years)[::2]) for _ in range(SPLITS)]
    products = np.ma.masked_invalid([departures(half) * departures(~half) for half in halves]).mean(axis=0)

    # The mean's bias follows the terrain. Those of the ratios are too noisy to map, so the grid has one of each.
    result = np.fmax(spread_out(survey, cells, products[:1].filled(np.nan)), 0)
    growth = refit.growth(ratios, settings.return_periods)
    for ratio, squared_bias in enumerate(np.fmax(products[1:].mean(axis=1).filled(0), 0)):
        nudged = refit.growth(ratios + NUDGE * (np.arange(4) == ratio), settings.return_periods)
        slope = np.ma.median(np.ma.masked_invalid(nudged / growth - 1), axis=1).filled(0) / NUDGE
        result = result + squared_bias * slope[:, None] ** 2
    return result
