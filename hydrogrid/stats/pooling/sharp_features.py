"""Finds where pooling the mean has blurred something real, such as a ridge or a step.

There the cells' own means depart from the pooled ones by more than the years' noise explains.
"""

import math
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats
from hydrogrid.stats.pooling.pooled_moments import Pooler
from hydrogrid.stats.pooling.smoothing import Smoother
from hydrogrid.stats.status import AGREES, KEPT_DRY, MEAN_TOO_HIGH, MEAN_TOO_LOW, POOLED

LEAST_WINDOW = 8  # cells, over which departures are compared with their noise
LONE_CELL = 5  # one cell is as good evidence as its surroundings when its square is so many times theirs
KEPT_FROM, WHOLLY_KEPT = 3, 6  # evidence
# A flag needs this evidence, and the cell's own departure to be so many standard errors and this large.
FLAGGED_FROM, FLAGGED_ERRORS, FLAGGED_DEPARTURE = 4, 2, math.log(1.05)


class FoldMeans(NamedTuple):
    """Without each fold of years, as float32 (fold, cell)."""

    pooled: Array  # ln(pooled mean)
    departure: Array  # ln(own mean) less that

    @classmethod
    def of(cls, pooler: Pooler, window: float) -> "FoldMeans":
        folds, cells = pooler.survey.folds, np.arange(len(pooler.survey))
        means = np.empty((2, len(folds), len(cells)), np.float32)
        for number, fold in enumerate(folds):
            pool = pooler.pool(~fold, 1)
            means[0, number], means[1, number] = pool.index(window, cells), pool.own[0]
        with np.errstate(invalid="ignore", divide="ignore"):
            np.log(means, out=means)
            means[1] -= means[0]
        return cls(*means)


class Departures(NamedTuple):
    """Of each cell's own mean from its pooled one. An artefact has none."""

    size: Floats  # ln(own / pooled)
    variance: Floats
    evidence: Floats  # the mean square of the departures around, over that of their noise

    @classmethod
    def of(cls, pooler: Pooler, window: float, own_over_pooled: Floats, folds: FoldMeans) -> "Departures":
        survey = pooler.survey
        with np.errstate(invalid="ignore", divide="ignore"):
            size, noise = np.log(own_over_pooled), folds.departure.var(axis=0) * (len(folds.departure) - 1)
            known = (pooler.artefact == POOLED) & np.isfinite(size + noise)
            size, noise = np.where(known, size, 0), np.where(known, noise, 0)
            smoother = Smoother(survey.places, max(window, LEAST_WINDOW * survey.height))
            count, squares, noises = smoother.around(np.stack([known, size**2, noise]), np.arange(len(survey)))
            # A cell's own jackknife is often too small by chance, but it alone knows of a gap or a freak storm.
            variance = np.fmax(noise, noises / count)
            return cls(size, variance, np.nan_to_num(np.fmax(squares / noises, size**2 / variance / LONE_CELL)))

    def kept_share(self) -> Floats:
        """How much of each departure to take for real."""
        return np.interp(self.evidence, [KEPT_FROM, WHOLLY_KEPT], [0, 1])

    def contradicted(self, kept_share: Floats) -> Array:
        """Each cell's code, once that share has been given back.

        A dry feature stays flagged when it is kept: it may be a blocked beam, and that errs on the unsafe side.
        """
        least = np.maximum(FLAGGED_ERRORS * np.sqrt(self.variance), FLAGGED_DEPARTURE)
        left = self.size * (1 - kept_share)
        codes = np.select([left > least, left < -least, self.size < -least], [MEAN_TOO_LOW, MEAN_TOO_HIGH, KEPT_DRY])
        return np.where(self.evidence > FLAGGED_FROM, codes, AGREES).astype(np.int8)
