"""`--interval`: a jackknife that leaves out whole years, the same in every cell, which keeps their correlation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from dask.delayed import Delayed
from scipy.special import stdtrit

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.gathering import Offsets, survey_tasks, unless_empty
from hydrogrid.fitting.patches import MARGIN, CellValues, Patch
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.places.spacing import Spacing
from hydrogrid.stats.pooling.smoothing import Smoothed, Smoother
from hydrogrid.stats.pooling.survey import Survey

REFITTED_CELLS = 16_000
BORROWING_WINDOW = 150  # cells
# Jackknife errors have a heavy tail. Their plain mean covers too little, and their root mean square too much.
POWER = 4 / 3


class Refit(Protocol):
    """A method, set up for some cells of a survey."""

    def levels(self, kept_years: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        """The return levels (period, cell) from these years alone; NaN where there is no fit."""


SetUp = Callable[[Survey, np.ndarray], Refit]


def jackknife_variance(folds: np.ndarray, refit: Refit, periods: Sequence[float]) -> np.ndarray:
    """Of ln(level), as (period, cell)."""
    count, total, squares = np.zeros((3, 1, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        for fold in folds:
            logs = np.log(refit.levels(~fold, periods))
            known = np.isfinite(logs)
            logs[~known] = 0
            count, total, squares = count + known, total + logs, squares + logs**2
        spread = np.maximum(squares / count - (total / count) ** 2, 0)
    return np.where(count > len(folds) / 2, spread * (len(folds) - 1), np.nan)


def student_factor(years: np.ndarray, folds: int, level: float) -> np.ndarray:
    """For records of so many years, the standard errors on each side of an interval."""
    return stdtrit(np.arange(folds), (1 + level) / 2)[np.minimum(years, folds) - 1]


@dataclass(frozen=True, eq=False)
class AreaMeans:
    """For any cell, the means of values that are known at some cells, over a wide area around it."""

    smoothed: Smoothed  # the weights of each field, then its sums
    overall: np.ndarray  # (field)
    shift: int  # from columns to eastings, but for whole laps of the globe

    @classmethod
    def of(cls, survey: Survey, cells: np.ndarray, values: np.ndarray) -> "AreaMeans":
        """From `values` (field, cell) at these cells of the survey."""
        population = survey.census.cells if survey.census else len(survey)
        window = max(BORROWING_WINDOW, 16 * np.sqrt(population / len(cells))) * survey.height
        known = np.isfinite(values)
        weighted = np.zeros((2 * len(values), len(survey)))
        weighted[:, cells] = np.concatenate([known, np.where(known, values, 0)])
        overall = [field[has].mean() if has.any() else np.nan for field, has in zip(values, known, strict=True)]
        shift = int(survey.eastings[0] - survey.columns[0])
        return cls(Smoother(survey.places, window).smooth(weighted), np.array(overall), shift)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """As (field, cell). A far island takes the whole grid's mean."""
        circle = self.smoothed.sums.shape[2] * self.smoothed.blocks.wide
        eastings = (columns + self.shift) % circle if self.smoothed.blocks.wraps else columns
        weight, total = np.split(self.smoothed.at(rows, eastings), 2)
        return ((total + 1e-6 * self.overall[:, None]) / (weight + 1e-6)).astype(np.float32)


def refitted_surveys(
    maxima: Maxima, settings: FitSettings, spacing: Spacing, offsets: Offsets = ((0, 0),)
) -> list[Delayed]:
    """The surveys for `borrowed_margins`, with each cell's neighbours at `offsets`; none without --interval."""
    return survey_tasks(maxima, settings, spacing, REFITTED_CELLS, offsets) if settings.interval else []


def borrowed_margins(
    surveys: Sequence[Delayed], set_ups: Sequence[SetUp | Delayed], settings: FitSettings
) -> list[Delayed]:
    """Each duration's margins for `tiled_fit`, for a method whose levels rest on few cells.

    A cell's own jackknife is narrowest just where its record lacks a large storm and its level is too low: its 90%
    interval holds the 100-year level in about three cells of four. So the relative error is that of the area around.
    """
    return [unless_empty(partial(_area_errors, settings), *pair) for pair in zip(surveys, set_ups, strict=True)]


def _area_errors(settings: FitSettings, survey: Survey, set_up: SetUp) -> Callable[[Patch], CellValues]:
    cells = survey.thinned(REFITTED_CELLS)
    root_years = np.sqrt(survey.years[cells])
    errors = np.sqrt(jackknife_variance(survey.folds, set_up(survey, cells), settings.return_periods))
    return partial(_margin, AreaMeans.of(survey, cells, (errors * root_years) ** POWER), len(survey.folds))


def _margin(errors: AreaMeans, folds: int, patch: Patch) -> CellValues:
    assert patch.settings.interval is not None
    years = patch.records.n_years[patch.cells]
    margin = errors.at(*patch.places) ** (1 / POWER)
    margin *= student_factor(years, folds, patch.settings.interval) / np.sqrt(years)
    return {MARGIN: margin}
