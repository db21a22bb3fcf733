"""`fit --method pooled`: the mean, L-CV and L-skewness, each pooled over a window that the data choose."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.dependence import Dependence, dependence_extras
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.gathering import survey_tasks, unless_empty
from hydrogrid.fitting.local import RATIOS, find_neighbourhoods, neighbourhood_values, regional_fields
from hydrogrid.fitting.patches import CellTable, CellValues, Patch, curve_values, tiled_fit
from hydrogrid.fitting.pooled_intervals import PooledRefit, pooled_margin
from hydrogrid.fitting.refit import NeighbourhoodRefit
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.metadata import FIT_FIELDS
from hydrogrid.grid.places.spacing import cell_spacing
from hydrogrid.grid.tiles import Tile, TiledDataset
from hydrogrid.stats.distributions.names import GEV, NAMES
from hydrogrid.stats.growth import fit_curves
from hydrogrid.stats.pooling.pooled_moments import Pool, Windows
from hydrogrid.stats.pooling.survey import MOST_FOLDS, cell_keys
from hydrogrid.stats.pooling.window_search import PERIODS, Trial, choose_windows, fold_losses, pinball_loss

SUMMARIES = ("window_mean", "window_l_cv", "window_l_skewness", "score_pooled", "score_3x3")


def fit_pooled(
    maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], probes: tuple[np.ndarray, np.ndarray] | None = None
) -> TiledDataset:
    """With `probes`, rows and columns from the north-west, the summary 'probes' has the pooled values there."""
    spacing = cell_spacing(maxima.grid, settings.cell_size)
    surveys = survey_tasks(maxima, settings, tiles, spacing)
    refits = [_refit_task(survey, settings, min(len(maxima.years), MOST_FOLDS)) for survey in surveys]
    figures = delayed(_stack)(*(unless_empty(partial(_figures, settings), refit) for refit in refits))
    extras = dependence_extras(surveys, spacing, settings)
    names = (*SUMMARIES, "artefact")
    tables = delayed(tuple)([unless_empty(_pooled_table, refit) for refit in refits])
    margin = partial(pooled_margin, settings=settings)
    plan = tiled_fit(
        _fit_patch,
        maxima,
        settings,
        tiles,
        tables,
        extras.dependences,
        halo=settings.halo,
        fields=regional_fields(settings) | {name: FIT_FIELDS[name] for name in names} | extras.fields,
        margins=[unless_empty(margin, refit) for refit in refits] if settings.interval else (),
        summaries={name: figures[row] for row, name in enumerate(SUMMARIES)} | extras.summaries,
        coordinates=extras.coordinates,
    )
    plan.template.attrs["distribution"] = NAMES[_code(settings)]
    if probes is None:
        return plan
    return replace(plan, summaries={**plan.summaries, "probes": delayed(partial(_probe, cell_keys(*probes)))(tables)})


def _probe(keys: np.ndarray, tables: Sequence[CellTable | None]) -> np.ndarray:
    """The index, L-CV and L-skewness, as (duration, 3, cell)."""
    found = np.full((len(tables), 3, len(keys)), np.nan)
    for values, table in zip(found, tables, strict=True):
        if table is not None:
            at = np.searchsorted(table.keys, keys).clip(max=len(table.keys) - 1)
            pooled = table.values["index"][at], *table.values["ratios"][:2, at]
            values[:] = np.where(table.keys[at] == keys, pooled, np.nan)
    return found


def _code(settings: FitSettings) -> int:
    return GEV if settings.distribution == "auto" else NAMES.index(settings.distribution)


def _refit_task(survey: Delayed, settings: FitSettings, folds: int) -> Delayed:
    trial = unless_empty(Trial.of, survey)
    losses = [] if settings.windows else [unless_empty(_losses, trial, fold, _code(settings)) for fold in range(folds)]
    return unless_empty(partial(_set_up, settings), trial, *losses)


def _losses(trial: Trial, fold: int, code: int) -> np.ndarray | None:
    return fold_losses(trial, trial.survey.folds[fold], code) if fold < len(trial.survey.folds) else None


def _set_up(settings: FitSettings, trial: Trial, *losses: np.ndarray | None) -> PooledRefit:
    if settings.windows:
        return PooledRefit(trial, Windows(*settings.windows), _code(settings))
    windows = choose_windows(trial.survey, np.stack([loss for loss in losses if loss is not None]))
    return PooledRefit(trial, windows, _code(settings))


def _figures(settings: FitSettings, refit: PooledRefit) -> list[float]:
    """The windows, then the scores of the pooled fit and of the default local one, on the same cell-years."""
    trial = refit.trial
    local = NeighbourhoodRefit(FitSettings(seed=settings.seed, min_depth=settings.min_depth), trial.survey, trial.cells)
    pooled = replace(refit, cells=trial.cells)
    totals = np.zeros((2, 2))
    for fold in trial.survey.folds:
        quantiles = np.stack([pooled.levels(~fold, PERIODS), local.levels(~fold, PERIODS, choose_again=True)])
        quantiles[:, np.isnan(quantiles).any(axis=0)] = np.nan
        totals += [pinball_loss(*trial.held_out(fold), of_method) for of_method in quantiles]
    return [*refit.windows, *(loss / terms if terms else np.nan for loss, terms in totals)]


def _stack(*figures: list[float] | None) -> np.ndarray:
    return np.transpose([of_duration or [np.nan] * len(SUMMARIES) for of_duration in figures])


def _pooled_table(refit: PooledRefit) -> CellTable:
    survey, artefact = refit.trial.survey, refit.trial.artefact
    index, ratios = Pool.of(survey, artefact).statistics(refit.windows)
    return CellTable(survey.keys, {"index": index, "ratios": ratios.T, "artefact": artefact})


def _fit_patch(patch: Patch, tables: Sequence[CellTable], dependences: Sequence[Dependence]) -> CellValues:
    pooled = patch.look_up(tables[patch.duration])
    codes, curves = fit_curves(np.full(len(patch.cells), _code(patch.settings)), pooled["ratios"].T)
    return {
        **neighbourhood_values(patch, find_neighbourhoods(patch), dependences),
        **dict(zip(RATIOS, pooled["ratios"], strict=False)),
        **curve_values(codes, curves, pooled["index"], patch.settings),
        "artefact": pooled["artefact"],
    }
