"""Pooling on a grid that is too large to hold: narrow windows panel by panel, and wide ones on a coarse grid.

A first pass gives the coarse grid, and the narrow windows' sums around a sample of cells, for every set of years that
resampling will ask for. The windows are chosen from those. A second pass then pools each panel.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats
from hydrogrid.stats.pooling.artefacts import find_artefacts
from hydrogrid.stats.pooling.kept_years import set_number
from hydrogrid.stats.pooling.pooled_moments import Pooler, Windows
from hydrogrid.stats.pooling.smoothing import (
    REACH,
    WINDOW_PER_DEVIATION,
    Smoothed,
    Smoother,
    block_sums,
    block_width,
)
from hydrogrid.stats.pooling.survey import Census, Places, Survey, cell_keys
from hydrogrid.stats.pooling.window_search import candidate_windows

LEAST_BLOCK_SIDE = 4
MOST_BLOCKS = 100_000
LEAST_DEVIATION = 1.1  # blocks, of a window on the coarse grid
FIELDS = slice(0, 2), slice(1, 3), slice(2, 6)  # the rows of a pool that each of the three windows needs


class CoarseGrid(NamedTuple):
    """How a large grid is divided between narrow windows and wide ones."""

    unit: tuple[int, int]  # a block's rows and columns
    least_window: float  # km
    halo: int  # the cells that a narrower window reaches

    @classmethod
    def of(cls, shape: tuple[int, int], height: float, widths: Floats, circle: int) -> "CoarseGrid":
        cells = max(LEAST_BLOCK_SIDE, math.ceil(math.sqrt(math.prod(shape) / MOST_BLOCKS)))
        widest = float(widths.max())
        side = cells * min(height, widest)
        unit = max(round(side / height), 1), block_width(round(side / widest), circle)
        deviation = LEAST_DEVIATION * side
        return cls(unit, deviation * WINDOW_PER_DEVIATION, math.ceil((REACH + 1) * LEAST_DEVIATION * cells))


class PanelSums(NamedTuple):
    """What the first pass keeps of a panel."""

    rows: Array  # of a cell in each of its blocks
    eastings: Array
    blocks: Array  # float32 (set of years, 6, block)
    drawn: Array  # its cells among those that the sample drew
    artefact: Array  # theirs
    narrow: Array  # float32 (set of years, candidate, field, drawn)


@dataclass(frozen=True, eq=False)
class _WithinPanel(Pooler):
    def _smoother(self, window: float) -> Smoother:
        return Smoother(self.survey.places._replace(unit=(1, 1)), window)


def sum_panel(
    coarse: CoarseGrid, orders: int, survey: Survey, own: Array, sample: Survey, year_sets: Array
) -> PanelSums:
    """The first pass, over a panel with its halo. The first set of years, which is all, gets every order."""
    assert sample.drawn is not None
    pooler = _WithinPanel(survey, find_artefacts(survey))
    found = survey.find(sample.rows[sample.drawn], sample.eastings[sample.drawn])
    drawn = np.flatnonzero((found >= 0) & own[found])
    keys = cell_keys(survey.rows[own] // coarse.unit[0], survey.eastings[own] // coarse.unit[1])
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    block_of = np.full(len(survey), len(first), np.uint32)  # the halo goes into one more block
    block_of[own] = numbers

    windows = [window for window in candidate_windows(sample)[1:] if window < coarse.least_window]
    blocks = np.zeros((len(year_sets), 6, len(first)), np.float32)
    narrow = np.empty((len(year_sets), len(windows), orders + 1, len(drawn)), np.float32)
    for number, kept in enumerate(year_sets):
        pool = pooler.pool(kept, orders if number else 5)
        blocks[number, : len(pool.weighted)] = block_sums(block_of, pool.weighted, len(first) + 1)[:, :-1]
        for sums, window in zip(narrow[number], windows, strict=True):
            sums[:] = _per_weight(pool.sums(window, slice(0, orders + 1), found[drawn]))
    places = survey.rows[own][first], survey.eastings[own][first]
    return PanelSums(*places, blocks, drawn, pooler.artefact[found[drawn]], narrow)


def _per_weight(sums: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return sums / sums[0]


class WideSums(NamedTuple):
    """What the second pass needs of the whole grid."""

    census: Census | None
    year_sets: Array
    sums: dict[tuple[float, int], list[Smoothed]]  # by the window and its first field, for each set of years


@dataclass(frozen=True, eq=False)
class SamplePooler(Pooler):
    """Pools the whole grid, around the drawn cells of a sample."""

    least_window: float
    year_sets: Array
    coarse_places: Places
    blocks: Array
    narrow: Array

    @classmethod
    def joined(cls, coarse: CoarseGrid, sample: Survey, year_sets: Array, parts: Sequence[PanelSums]) -> "SamplePooler":
        assert sample.drawn is not None
        rows, eastings, blocks, drawn, codes, narrow = (np.concatenate(each, -1) for each in zip(*parts, strict=True))
        artefact = np.zeros(len(sample), np.int8)
        artefact[sample.drawn[drawn]] = codes
        places = sample.places._replace(rows=rows, eastings=eastings, unit=coarse.unit)
        return cls(sample, artefact, coarse.least_window, year_sets, places, blocks, narrow[..., np.argsort(drawn)])

    @cached_property
    def _candidates(self) -> Floats:
        return candidate_windows(self.survey)

    def wide_sums(self, windows: Windows, year_sets: Array) -> WideSums:
        sums = {
            (window, fields.start): [self._wide(kept, window, fields) for kept in year_sets]
            for window, fields in zip(windows, FIELDS, strict=True)
            if window >= self.least_window
        }
        return WideSums(self.survey.census, year_sets, sums)

    def _wide(self, kept_years: Array, window: float, fields: slice) -> Smoothed:
        if window not in self._smoothers:
            self._smoothers[window] = Smoother(self.coarse_places, window)
        return self._smoothers[window].smooth(self.blocks[set_number(self.year_sets, kept_years), fields])

    def _sums(self, kept_years: Array, weighted: Floats, window: float, fields: slice, at: Array) -> Floats:
        """A narrow window between two candidates is a blend of them. Only scores and the bias's estimate see that."""
        assert self.survey.drawn is not None
        rows, eastings = self.survey.rows[at], self.survey.eastings[at]
        if window >= self.least_window:
            return self._wide(kept_years, window, fields).at(rows, eastings)
        narrow = self.narrow[set_number(self.year_sets, kept_years)]
        candidates = [*self._candidates[: len(narrow) + 1], self.least_window]

        def of_candidate(number: int) -> Floats:
            if number > len(narrow):
                return _per_weight(
                    self._wide(kept_years, self.least_window, slice(0, len(weighted))).at(rows, eastings)
                )
            return narrow[number - 1][:, np.searchsorted(drawn, at)] if number else _per_weight(weighted[:, at])

        drawn = self.survey.drawn
        below, share = divmod(float(np.interp(window, candidates, range(len(candidates)))), 1)
        sums = of_candidate(int(below))
        return ((1 - share) * sums + share * of_candidate(int(below) + 1) if share else sums)[fields]


@dataclass(frozen=True, eq=False)
class PanelPooler(_WithinPanel):
    """Pools the whole grid, around the cells of a panel."""

    wide: WideSums

    def shape_ratios(self, kept_years: Array, windows: Windows, at: Array) -> Floats:
        """L-CV and L-skewness alone, as (2, cell)."""
        if not (self._is_wide(windows.l_cv) and self._is_wide(windows.l_skewness)):
            return self.pool(kept_years, 3).ratios(windows, at).T[:2]
        l1, l2 = self._wide(kept_years, windows.l_cv, slice(1, 3), at)
        of_l2, l3 = self._wide(kept_years, windows.l_skewness, slice(2, 4), at)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.array([l2 / l1, l3 / of_l2])

    def _is_wide(self, window: float) -> bool:
        """Whether the window needs nothing of the panel's own L-moments."""
        return any(window == known for known, _ in self.wide.sums)

    def _sums(self, kept_years: Array, weighted: Floats, window: float, fields: slice, at: Array) -> Floats:
        if self._is_wide(window):
            return self._wide(kept_years, window, fields, at)
        return super()._sums(kept_years, weighted, window, fields, at)

    def _wide(self, kept_years: Array, window: float, fields: slice, at: Array) -> Floats:
        sums, blocks = self.wide.sums[window, fields.start][set_number(self.wide.year_sets, kept_years)]
        return Smoothed(sums[: fields.stop - fields.start], blocks).at(self.survey.rows[at], self.survey.eastings[at])
