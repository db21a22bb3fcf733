"""Gathers each duration's valid cells from the tiles, on a worker, for the steps that need the whole grid."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.places.spacing import Spacing
from hydrogrid.grid.tiles import Tile, TileResult, map_tiles
from hydrogrid.stats.pooling.survey import Survey, cell_keys, counted_years


def survey_tasks(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], spacing: Spacing) -> list[Delayed]:
    """For each duration, a task that gives its Survey, or None if it has no valid cell."""
    ranked = maxima.ranked.isel(rank=slice(settings.ranks))
    pieces = map_tiles(partial(_valid_cells, settings), ranked, maxima.grid, tiles, 0)
    return [delayed(partial(_join, duration, spacing))(*pieces) for duration in range(ranked.sizes["duration"])]


def unless_empty(function: Callable[..., Any], first: Delayed, *others: Any) -> Delayed:
    """A task that gives None for a duration without a valid cell."""
    return delayed(partial(_call_unless_none, function))(first, *others)


def _call_unless_none(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    return None if first is None else function(first, *others)


def _valid_cells(settings: FitSettings, window: np.ndarray, tile: Tile) -> TileResult:
    found = []
    for ranked in window:
        counted = counted_years(ranked[0], settings.min_depth)
        rows, columns = np.nonzero(counted.sum(axis=0) >= settings.min_years)
        values = np.moveaxis(ranked[:, :, rows, columns], -1, 0)
        values[:, 0][~counted[:, rows, columns].T] = np.nan
        varies = np.fmax.reduce(values[:, 0], axis=1) > np.fmin.reduce(values[:, 0], axis=1)
        found.append((rows[varies] + tile.rows.start, columns[varies] + tile.columns.start, values[varies]))
    return {"cells": found}


def _join(duration: int, spacing: Spacing, *pieces: TileResult) -> Survey | None:
    rows, columns, values = map(np.concatenate, zip(*(piece["cells"][duration] for piece in pieces), strict=True))
    if not len(rows):
        return None
    order = np.argsort(cell_keys(rows, columns), kind="stable")
    return Survey(rows[order].astype(np.int32), columns[order].astype(np.int32), values[order], *spacing)
