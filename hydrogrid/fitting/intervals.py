"""`--interval`: a jackknife that leaves out whole years, the same in every cell, which keeps their correlation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np
from dask.delayed import Delayed
from scipy.special import stdtrit

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.gathering import unless_empty
from hydrogrid.fitting.patches import MARGIN, CellTable
from hydrogrid.stats.pooling.smoothing import kernel_sums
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


def jackknife_variance(survey: Survey, refit: Refit, periods: Sequence[float]) -> np.ndarray:
    """Of ln(level), as (period, cell)."""
    count, total, squares = np.zeros((3, 1, 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        for fold in survey.folds:
            logs = np.log(refit.levels(~fold, periods))
            known = np.isfinite(logs)
            logs[~known] = 0
            count, total, squares = count + known, total + logs, squares + logs**2
        spread = np.maximum(squares / count - (total / count) ** 2, 0)
    return np.where(count > len(survey.folds) / 2, spread * (len(survey.folds) - 1), np.nan)


def student_factor(survey: Survey, level: float) -> np.ndarray:
    """For each cell, the standard errors on each side of an interval."""
    freedom = np.minimum(np.isfinite(survey.values).sum(axis=1), len(survey.folds)) - 1
    return stdtrit(np.arange(len(survey.folds)), (1 + level) / 2)[freedom]


def spread_out(survey: Survey, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For every cell, the mean of `values` (field, cell) over those of `cells` in a wide area around it."""
    window = max(BORROWING_WINDOW, 16 * np.sqrt(len(survey) / len(cells))) * survey.height
    result = np.full((len(values), len(survey)), np.nan, np.float32)
    for row, field in zip(result, values, strict=True):
        known = np.isfinite(field)
        if known.any():
            weighted = np.zeros((2, len(survey)))
            weighted[0, cells[known]], weighted[1, cells[known]] = 1, field[known]
            weight, total = kernel_sums(survey, weighted, window)
            row[:] = (total + 1e-6 * field[known].mean()) / (weight + 1e-6)  # a far island takes the whole grid's mean
    return result


def borrowed_margins(
    surveys: Sequence[Delayed], set_ups: Sequence[SetUp | Delayed], settings: FitSettings
) -> list[Delayed]:
    """Each duration's margins for `tiled_fit`, for a method whose levels rest on few cells; none without --interval.

    A cell's own jackknife is narrowest just where its record lacks a large storm and its level is too low: its 90%
    interval holds the 100-year level in about three cells of four. So the relative error is that of the area around.
    """
    pairs = zip(surveys, set_ups, strict=True) if settings.interval else ()
    return [unless_empty(partial(_borrowed_margin, settings), survey, set_up) for survey, set_up in pairs]


def _borrowed_margin(settings: FitSettings, survey: Survey, set_up: SetUp) -> CellTable:
    assert settings.interval is not None
    cells = survey.thinned(REFITTED_CELLS)
    root_years = np.sqrt(np.isfinite(survey.values).sum(axis=1))
    errors = np.sqrt(jackknife_variance(survey, set_up(survey, cells), settings.return_periods))
    margin = spread_out(survey, cells, (errors * root_years[cells]) ** POWER) ** (1 / POWER)
    margin *= student_factor(survey, settings.interval) / root_years
    return CellTable(survey.keys, {MARGIN: margin})
