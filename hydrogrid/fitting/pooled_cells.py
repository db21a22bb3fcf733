"""The tasks that choose the pooling windows, and give every cell its pooled statistics and its margin."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.gathering import survey_tasks, unless_empty
from hydrogrid.fitting.panels import CellTable, is_small, join_panels, map_panels, tables_by_tile
from hydrogrid.fitting.patches import MARGIN
from hydrogrid.fitting.pooled_intervals import PooledRefit, SquaredBias, halves_of, pooled_margin, squared_bias
from hydrogrid.fitting.refit import NeighbourhoodRefit
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.places.spacing import Spacing
from hydrogrid.grid.tiles import ByTile
from hydrogrid.stats.distributions.names import GEV, NAMES
from hydrogrid.stats.pooling.artefacts import find_artefacts
from hydrogrid.stats.pooling.large_grids import CoarseGrid, PanelPooler, SamplePooler, WideSums, sum_panel
from hydrogrid.stats.pooling.pooled_moments import Pooler, Windows, orders_of
from hydrogrid.stats.pooling.sharp_features import Departures, FoldMeans
from hydrogrid.stats.pooling.survey import MOST_FOLDS, Survey, cell_keys
from hydrogrid.stats.pooling.window_search import (
    PERIODS,
    SCORED_CELLS,
    choose_windows,
    fold_losses,
    held_out,
    pinball_loss,
    scored_cells,
)

SUMMARIES = ("window_mean", "window_l_cv", "window_l_skewness", "score_pooled", "score_3x3")


class _Choice(NamedTuple):
    """What one duration's whole grid settles for its panels."""

    windows: Windows
    bias: SquaredBias | None
    wide: WideSums | None


@dataclass(frozen=True, eq=False)
class Pooling:
    """A pooled fit's tasks, up to the curves."""

    maxima: Maxima
    settings: FitSettings
    spacing: Spacing
    choices: list[Delayed]
    summaries: dict[str, Delayed]

    @property
    def tables(self) -> ByTile:
        """For `tiled_fit`: each duration's `index`, `ratios` (4, cell) and flags, and with --interval MARGIN."""
        return tables_by_tile(self.maxima.grid, self._map(partial(_panel_table, self.settings)))

    def at(self, rows: np.ndarray, columns: np.ndarray) -> Delayed:
        """The index, L-CV and L-skewness at these cells, as (duration, 3, cell); NaN at an invalid one."""
        keys, settings = cell_keys(rows, columns), replace(self.settings, interval=None)
        return delayed(partial(_probed, keys))(self._map(partial(_probed_table, settings, keys)))

    def _map(self, function: Any) -> list[list[Delayed]]:
        halo = _coarse_grid(self.maxima, self.spacing).halo
        return map_panels(function, self.maxima, self.settings, self.spacing, self.choices, halo=halo)


def pooled_code(settings: FitSettings) -> int:
    return GEV if settings.distribution == "auto" else NAMES.index(settings.distribution)


def plan_pooling(maxima: Maxima, settings: FitSettings, spacing: Spacing) -> Pooling:
    folds = range(0 if settings.windows else min(len(maxima.years), MOST_FOLDS))
    choices, figures = [], []
    for pooler in _poolers(maxima, settings, spacing):
        losses = [unless_empty(_losses, pooler, fold, pooled_code(settings)) for fold in folds]
        refit = unless_empty(partial(_set_up, settings), pooler, *losses)
        choices.append(unless_empty(partial(_settle, settings), refit))
        figures.append(unless_empty(partial(_figures, settings), refit))
    stacked = delayed(_stack)(*figures)
    summaries = {name: stacked[row] for row, name in enumerate(SUMMARIES)}
    return Pooling(maxima, settings, spacing, choices, summaries)


def _coarse_grid(maxima: Maxima, spacing: Spacing) -> CoarseGrid:
    return CoarseGrid.of(maxima.grid.shape, *spacing, maxima.grid.circle)


def _poolers(maxima: Maxima, settings: FitSettings, spacing: Spacing) -> list[Delayed]:
    surveys = survey_tasks(maxima, settings, spacing, SCORED_CELLS, FitSettings().offsets)
    if is_small(maxima.grid):
        return [unless_empty(Pooler.of, survey) for survey in surveys]
    coarse = _coarse_grid(maxima, spacing)
    sets = [unless_empty(partial(_year_sets, settings), sample) for sample in surveys]
    sums = map_panels(
        partial(sum_panel, coarse, orders_of(pooled_code(settings))),
        maxima,
        settings,
        spacing,
        surveys,
        sets,
        halo=coarse.halo,
    )
    return [join_panels(partial(SamplePooler.joined, coarse), *each) for each in zip(sums, surveys, sets, strict=True)]


def _year_sets(settings: FitSettings, sample: Survey) -> np.ndarray:
    """All years, then each fold's, and then the halves."""
    halves = halves_of(sample, settings.seed)[: None if settings.interval else 0]
    return np.vstack([np.ones_like(sample.has_year), ~sample.folds, halves, ~halves])


def _losses(pooler: Pooler, fold: int, code: int) -> np.ndarray | None:
    return fold_losses(pooler, pooler.survey.folds[fold], code) if fold < len(pooler.survey.folds) else None


def _set_up(settings: FitSettings, pooler: Pooler, *losses: np.ndarray | None) -> PooledRefit:
    windows = settings.windows or choose_windows(pooler.survey, np.stack([loss for loss in losses if loss is not None]))
    return PooledRefit(pooler, Windows(*windows), pooled_code(settings), scored_cells(pooler))


def _settle(settings: FitSettings, refit: PooledRefit) -> _Choice:
    pooler, wide = refit.pooler, None
    if isinstance(pooler, SamplePooler):
        wide = pooler.wide_sums(refit.windows, pooler.year_sets[: 1 + len(pooler.survey.folds)])
    return _Choice(refit.windows, squared_bias(refit, settings) if settings.interval else None, wide)


def _figures(settings: FitSettings, refit: PooledRefit) -> list[float]:
    """The windows, then the scores of the pooled fit and of the default local one, on the same cell-years."""
    survey = refit.pooler.survey
    if survey.census and len(refit.cells) > SCORED_CELLS / 2:  # the 3x3 fits are slow
        refit = replace(refit, cells=refit.cells[::3])
    local = NeighbourhoodRefit(FitSettings(seed=settings.seed, min_depth=settings.min_depth), survey, refit.cells)
    totals = np.zeros((2, 2))
    for fold in survey.folds:
        quantiles = np.stack([refit.levels(~fold, PERIODS), local.levels(~fold, PERIODS, choose_again=True)])
        quantiles[:, np.isnan(quantiles).any(axis=0)] = np.nan
        tested = held_out(survey, refit.cells, fold)
        totals += [pinball_loss(*tested, of_method) for of_method in quantiles]
    return [*refit.windows, *(loss / terms if terms else np.nan for loss, terms in totals)]


def _stack(*figures: list[float] | None) -> np.ndarray:
    return np.transpose([of_duration or [np.nan] * len(SUMMARIES) for of_duration in figures])


def _panel_table(settings: FitSettings, survey: Survey, own: np.ndarray, choice: _Choice) -> CellTable:
    if choice.wide:
        survey = replace(survey, census=choice.wide.census)
    pooler = PanelPooler(survey, find_artefacts(survey), choice.wide) if choice.wide else Pooler.of(survey)
    cells, pool, window = np.flatnonzero(own), pooler.pool(), choice.windows.mean
    index, ratios = pool.index(window, np.arange(len(survey))), pool.ratios(choice.windows, cells)
    folds = FoldMeans.of(pooler, window)
    departures = Departures.of(pooler, window, pool.own[0] / index, folds)
    kept = departures.kept_share() * settings.keep_edges
    values = {
        "index": (index * np.exp(kept * departures.size))[cells],
        "ratios": ratios.T,
        "artefact": pooler.artefact[cells],
        "contradicted": departures.contradicted(kept)[cells],
    }
    if settings.interval and choice.bias:
        refit = PooledRefit(pooler, choice.windows, pooled_code(settings), cells, kept[cells])
        values[MARGIN] = pooled_margin(refit, folds, choice.bias, settings)
    return CellTable(survey.rows[cells], survey.columns[cells], values)


def _probed_table(
    settings: FitSettings, keys: np.ndarray, survey: Survey, own: np.ndarray, choice: _Choice
) -> CellTable | None:
    probed = own & np.isin(cell_keys(survey.rows, survey.columns), keys)
    return _panel_table(settings, survey, probed, choice) if probed.any() else None


def _probed(keys: np.ndarray, tables: list[list[CellTable | None]]) -> np.ndarray:
    found = np.full((len(tables), 3, len(keys)), np.nan)
    for values, of_duration in zip(found, tables, strict=True):
        for table in filter(None, of_duration):
            probes, cells = np.nonzero(keys[:, None] == cell_keys(table.rows, table.columns))
            values[:, probes] = table.values["index"][cells], *table.values["ratios"][:2, cells]
    return found
