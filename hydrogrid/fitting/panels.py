"""Passes over a grid that come before its tiles are fitted. They go panel by panel, so no task holds a large grid.

Panels depend on the grid alone, and not on --chunks, so that sums over them always round the same way.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.spacing import Spacing
from hydrogrid.grid.rereading import read_after
from hydrogrid.grid.tiles import ByTile, Tile, cut_evenly, upright, windows
from hydrogrid.runtime.engine import bundled
from hydrogrid.stats.pooling.survey import Survey, cell_keys, counted_years

MOST_CELLS_WHOLE = 40_000
LEAST_SIDE = 320
PANELS_ACROSS = 9  # of a square grid at most, since the halos grow with the grid
MOST_STRETCH = 4  # of a halo towards the poles


@dataclass(frozen=True, eq=False)
class CellTable:
    """Values for some cells, with the cell as the last axis."""

    rows: np.ndarray
    columns: np.ndarray
    values: dict[str, np.ndarray]

    @classmethod
    def within(cls, tile: Tile, tables: Sequence["CellTable"]) -> "CellTable":
        """The cells of these tables that lie in the tile, in raster order."""
        picks = [(table, np.flatnonzero(tile.holds(table.rows, table.columns))) for table in tables]
        rows = np.concatenate([table.rows[cells] for table, cells in picks])
        columns = np.concatenate([table.columns[cells] for table, cells in picks])
        order = np.argsort(cell_keys(rows, columns), kind="stable")
        values = {
            name: np.concatenate([table.values[name].take(cells, -1) for table, cells in picks], -1).take(order, -1)
            for name in tables[0].values
        }
        return cls(rows[order], columns[order], values)


def is_small(grid: Grid) -> bool:
    """Whether one task may hold all of it."""
    return math.prod(grid.shape) <= MOST_CELLS_WHOLE


def cut_panels(grid: Grid) -> list[Tile]:
    """With north up. Around the globe, their columns count from 0°."""
    side = max(LEAST_SIDE, math.isqrt(math.prod(grid.shape)) // PANELS_ACROSS)
    return cut_evenly(grid.shape, max(grid.shape) if is_small(grid) else side)


def map_panels(
    function: Callable[..., Any],
    maxima: Maxima,
    settings: FitSettings,
    spacing: Spacing,
    *shared: Sequence[Any],
    halo: int = 0,
) -> list[list[Delayed]]:
    """For each duration and panel, a task of function(survey, own, *shared); None if the panel has no valid cell.

    The survey has the panel and `halo` cells around it, and `own` marks those of the panel. Each of `shared` has an
    entry for each duration.
    """
    grid, panels = maxima.grid, cut_panels(maxima.grid)
    spans = [_with_halo(panel, grid, spacing, halo) for panel in panels]
    in_file = [upright(_turned(span, grid), grid) for span in spans]
    jobs = [
        _PanelJob(function, settings, spacing, grid.flips, grid.shape[1], grid.meridian, panel, span)
        for panel, span in zip(panels, spans, strict=True)
    ]
    values = read_after(maxima.ranked, [task for each in shared for task in each if isinstance(task, Delayed)])
    tasks = []
    for duration in range(maxima.ranked.sizes["duration"]):
        arguments = [each[duration] for each in shared]
        ranked = values.isel(duration=duration, rank=slice(settings.ranks))
        parts = zip(jobs, windows(ranked, in_file, wraps=grid.circle > 0), strict=True)
        tasks.append([delayed(job.call)(window, *arguments) for job, window in parts])
    return tasks


def join_panels(function: Callable[..., Any], parts: Sequence[Delayed], *arguments: Any) -> Delayed:
    """A task of function(*arguments, the results of the panels that have valid cells), or None if none has."""
    return delayed(partial(_join, function))(bundled(parts), *arguments)


def _join(function: Callable[..., Any], parts: Sequence[Any], *arguments: Any) -> Any:
    present = [part for part in parts if part is not None]
    return function(*arguments, present) if present else None


def tables_by_tile(grid: Grid, tables: Sequence[Sequence[Delayed]]) -> ByTile:
    """Gives each tile a CellTable for each duration, from those of the panels (duration, panel) that it overlaps."""
    panels = [_turned(panel, grid) for panel in cut_panels(grid)]

    def part(tile: Tile) -> Delayed:
        laps = Tile(tile.rows, _shifted(tile.columns, grid.shape[1])), tile
        near = [number for number, panel in enumerate(panels) if any(_overlap(panel, lap) for lap in laps)]
        parts = [[of_duration[i] for i in near] for of_duration in tables]
        if len(near) > 1:  # a tile that waits for one panel then keeps only its own piece of the others
            parts = [[delayed(partial(_piece, tile))(table) for table in each] for each in parts]
        return delayed(partial(_tables_of, tile))(*map(bundled, parts))

    return ByTile(part)


def _piece(tile: Tile, table: CellTable | None) -> CellTable | None:
    return table and CellTable.within(tile, [table])


def _tables_of(tile: Tile, *tables: Sequence[CellTable | None]) -> list[CellTable | None]:
    return [_join(CellTable.within, parts, tile) for parts in tables]


def _overlap(first: Tile, second: Tile) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(first, second, strict=True))


def _shifted(part: slice, steps: int) -> slice:
    return slice(part.start + steps, part.stop + steps)


def _turned(panel: Tile, grid: Grid) -> Tile:
    """In the grid's own columns from the west. Around the globe it may run on past the last."""
    laps = (panel.columns.start + (grid.meridian or 0)) // grid.shape[1]
    return Tile(panel.rows, _shifted(panel.columns, (grid.meridian or 0) - laps * grid.shape[1]))


def _with_halo(panel: Tile, grid: Grid, spacing: Spacing, halo: int) -> Tile:
    rows = slice(max(panel.rows.start - halo, 0), min(panel.rows.stop + halo, grid.shape[0]))
    across = round(halo * min(spacing.widths.max() / spacing.widths[rows].min(), MOST_STRETCH))
    if not grid.circle:
        return Tile(rows, slice(max(panel.columns.start - across, 0), min(panel.columns.stop + across, grid.shape[1])))
    across = min(across, (grid.shape[1] - panel.shape[1]) // 2)
    return Tile(rows, slice(panel.columns.start - across, panel.columns.stop + across))


@dataclass(frozen=True, eq=False)
class _PanelJob:
    function: Callable[..., Any]
    settings: FitSettings
    spacing: Spacing
    flips: tuple[slice, slice]
    width: int
    meridian: int | None
    panel: Tile
    span: Tile  # with the halo

    def call(self, window: np.ndarray, *shared: Any) -> Any:
        rows, eastings, ranked = _valid_cells(window[(..., *self.flips)], self.settings)
        rows, eastings = rows + self.span.rows.start, eastings + self.span.columns.start
        own = self.panel.holds(rows, eastings)
        if not own.any():
            return None
        columns = (eastings + (self.meridian or 0)) % self.width
        circle = self.width if self.meridian is not None and self.panel.shape[1] == self.width else 0
        survey = Survey(rows, columns, ranked, *self.spacing, eastings - columns, circle)
        return self.function(survey, own, *shared)


def _valid_cells(window: np.ndarray, settings: FitSettings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and values (cell, rank, year) of the valid cells in a window (rank, year, row, column)."""
    ranked = window.copy().reshape(*window.shape[:2], -1)
    counted = counted_years(ranked[0], settings.min_depth)
    ranked[0][~counted] = np.nan
    varies = np.fmax.reduce(ranked[0]) > np.fmin.reduce(ranked[0])
    cells = np.flatnonzero(varies & (counted.sum(axis=0, dtype=np.int16) >= settings.min_years)).astype(np.int32)
    return *np.divmod(cells, window.shape[-1]), np.ascontiguousarray(np.moveaxis(ranked, -1, 0)[cells])
