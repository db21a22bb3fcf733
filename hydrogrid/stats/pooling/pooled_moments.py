"""The pooled mean, L-CV and L-skewness, each over a window of its own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats
from hydrogrid.stats.pooling.smoothing import kernel_sums
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.status import ODD_CELL, POOLED


class Windows(NamedTuple):
    """In km. 0 is no smoothing."""

    mean: float
    l_cv: float
    l_skewness: float  # and the higher ratios


@dataclass(frozen=True, eq=False)
class Pool:
    """The cells' L-moments over some of the years, ready to be pooled."""

    survey: Survey
    weighted: Floats  # (6, cell): the weight, then the weight times l1 to l5
    own: Floats  # (5, cell): l1 to l5
    artefact: Array

    @classmethod
    def of(cls, survey: Survey, artefact: Array, kept_years: Array | None = None) -> "Pool":
        years, moments = survey.lmoments(kept_years)
        weighted = np.empty((6, len(survey)))
        # An artefact weighs next to nothing, however large, so it counts only where there is no other cell.
        weighted[0] = np.where(years < 3, 0, years * np.where(artefact == POOLED, 1, 1e-12 / (1 + moments[0])))
        np.multiply(moments, weighted[0], out=weighted[1:])
        return cls(survey, weighted, moments, artefact)

    def averages(self, window: float, first: int, last: int, at: Array | None = None) -> Floats:
        """Pooled statistics `first` to `last` of (mean, t, t3, t4, t5), counted from 0.

        The ratios are ratios of sums. A mean of the cells' own ratios would keep their small-sample bias, which lowers
        rare levels however many cells there are.
        """
        sums = kernel_sums(self.survey, self.weighted[min(first, 2) : last + 2], window, at)
        with np.errstate(invalid="ignore", divide="ignore"):
            below = [min(statistic, 2) - min(first, 2) for statistic in range(first, last + 1)]
            return sums[1 + first - min(first, 2) :] / sums[below]

    def statistics(self, windows: Windows, at: Array | None = None) -> tuple[Floats, Floats]:
        """The index rainfall, and (cell, 4) ratios. A cell that is odd in all years keeps its mean: it may be real."""
        cells = slice(None) if at is None else at
        index = np.where(self.artefact[cells] == ODD_CELL, self.own[0, cells], self.averages(windows.mean, 0, 0, at)[0])
        ratios = np.concatenate([self.averages(windows.l_cv, 1, 1, at), self.averages(windows.l_skewness, 2, 4, at)])
        return index, ratios.T.copy()
