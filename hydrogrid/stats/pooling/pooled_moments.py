"""The pooled mean, L-CV and L-skewness, each over a window of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.distributions.names import WAK
from hydrogrid.stats.pooling.artefacts import find_artefacts
from hydrogrid.stats.pooling.smoothing import Smoother
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.status import ODD_CELL, POOLED


class Windows(NamedTuple):
    """In km. 0 is no smoothing."""

    mean: float
    l_cv: float
    l_skewness: float  # and the higher ratios


def orders_of(code: int) -> int:
    """How many L-moments a distribution is fitted to, at most."""
    return 5 if code == WAK else 3


@dataclass(frozen=True, eq=False)
class Pool:
    """The cells' L-moments over some of the years, ready to be pooled."""

    weighted: Floats  # the weight of each cell, then the weight times `own`
    own: Floats  # (order, cell): l1 and up
    artefact: Array
    sums: Callable[[float, slice, Array], Floats]  # of some rows of `weighted`, over a window, around some cells

    def averages(self, window: float, first: int, last: int, at: Array) -> Floats:
        """Pooled statistics `first` to `last` of (mean, t, t3, t4, t5), counted from 0.

        The ratios are ratios of sums. A mean of the cells' own ratios would keep their small-sample bias, which lowers
        rare levels however many cells there are.
        """
        start = min(first, 2)
        sums = self.sums(window, slice(start, last + 2), at) if window else self.weighted[start : last + 2, at]
        result = np.empty((last + 1 - first, len(at)))
        with np.errstate(invalid="ignore", divide="ignore"):
            for row, statistic in zip(result, range(first, last + 1), strict=True):
                np.divide(sums[statistic + 1 - start], sums[min(statistic, 2) - start], out=row)
        return result

    def index(self, window: float, at: Array) -> Floats:
        """The index rainfall. A cell that is odd in all years keeps its own mean: it may be real."""
        index = self.averages(window, 0, 0, at)[0]
        odd = np.flatnonzero(self.artefact[at] == ODD_CELL)
        index[odd] = self.own[0, at[odd]]
        return index

    def ratios(self, windows: Windows, at: Array) -> Floats:
        """As (cell, 4). Those of higher orders than the pool's are 0."""
        ratios, last = np.zeros((4, len(at))), len(self.own) - 1
        ratios[:1], ratios[1:last] = (
            self.averages(windows.l_cv, 1, 1, at),
            self.averages(windows.l_skewness, 2, last, at),
        )
        return ratios.T.copy()

    def statistics(self, windows: Windows, at: Array) -> tuple[Floats, Floats]:
        return self.index(windows.mean, at), self.ratios(windows, at)


@dataclass(frozen=True, eq=False)
class Pooler:
    """Makes pools of a whole grid. `large_grids.py` has those for a panel and for a sample."""

    survey: Survey
    artefact: Array
    _smoothers: dict[float, Smoother] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, survey: Survey) -> "Pooler":
        return cls(survey, find_artefacts(survey))

    def pool(self, kept_years: Array | None = None, orders: int = 5) -> Pool:
        kept = np.ones(self.survey.ranked.shape[2], np.bool_) if kept_years is None else kept_years
        years, moments = self.survey.lmoments(kept, orders)
        weighted = np.empty((orders + 1, len(years)))
        _weigh(years, moments, self.artefact, weighted)
        return Pool(weighted, moments, self.artefact, partial(self._sums, kept, weighted))

    def _sums(self, kept_years: Array, weighted: Floats, window: float, fields: slice, at: Array) -> Floats:
        if window not in self._smoothers:
            self._smoothers[window] = self._smoother(window)
        return self._smoothers[window].around(weighted[fields], at)

    def _smoother(self, window: float) -> Smoother:
        return Smoother(self.survey.places, window)


@kernel
def _weigh(years: Floats, moments: Floats, artefact: Array, weighted: Floats) -> None:
    """An artefact weighs next to nothing, however large, so it counts only where there is no other cell."""
    for cell in range(len(years)):
        share = 1.0 if artefact[cell] == POOLED else 1e-12 / (1 + moments[0, cell])
        weighted[0, cell] = 0.0 if years[cell] < 3 else years[cell] * share
    for order in range(len(moments)):
        for cell in range(len(years)):
            weighted[order + 1, cell] = moments[order, cell] * weighted[0, cell]
