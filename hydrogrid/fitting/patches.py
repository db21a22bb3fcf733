"""The per-cell variables that all methods of `fit` share, and the frame that runs a method over the tiles.

A method supplies one function that takes a `Patch` (one duration of one tile) and returns its variables.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dask.delayed import Delayed

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.screening import screen_tile
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.metadata import FIT_FIELDS, Field, build_template
from hydrogrid.grid.tiles import ByTile, Tile, TiledDataset, TileResult, map_tiles, without_halo
from hydrogrid.notation import format_years
from hydrogrid.runtime.engine import bundled
from hydrogrid.stats.distributions.names import NONE
from hydrogrid.stats.growth import growth_factors
from hydrogrid.stats.lmoments import Records, describe_records
from hydrogrid.stats.status import NO_DATA, NO_FIT, OK

COMMON_FIELDS = (
    "return_level", "distribution", "status", "index_rainfall", "parameters",
    "n_years", "l1", "l_cv", "l_skewness", "l_kurtosis", "record", "record_year",
)  # fmt: skip
INTERVAL_FIELDS = ("return_level_lower", "return_level_upper")
MARGIN = "margin"  # half the width of the interval of ln(level)
SCREENING = "screening"  # a tile's summary for the warnings, beside its variables

# Values for each of a patch's valid cells, with the cell as the last axis.
CellValues = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Patch:
    """One duration of one tile, with its halo, north up. Cells are numbered in raster order over the whole window."""

    ranked: np.ndarray  # (rank, year, row, column)
    duration: int  # its position among the durations
    tile: Tile
    halo: int
    settings: FitSettings
    grid_cells: int = 0  # of the whole grid

    @cached_property
    def values(self) -> np.ndarray:
        """The annual maxima, as (year, cell)."""
        return np.ascontiguousarray(self.ranked[0]).reshape(self.ranked.shape[1], -1)

    @cached_property
    def records(self) -> Records:
        return describe_records(self.values, self.settings.min_years, self.settings.min_depth)

    @cached_property
    def inner(self) -> np.ndarray:
        """The numbers of the tile's own cells, as (row, column)."""
        return without_halo(np.arange(self.values.shape[1]).reshape(self.ranked.shape[2:]), self.halo)

    @cached_property
    def is_valid(self) -> np.ndarray:
        return self.records.status[self.inner] == OK

    @cached_property
    def cells(self) -> np.ndarray:
        """The numbers of the tile's own valid cells: those that a method gives values for."""
        return self.inner[self.is_valid]

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of `cells` in the whole grid."""
        rows, columns = np.nonzero(self.is_valid)
        return rows + self.tile.rows.start, columns + self.tile.columns.start


def curve_values(codes: np.ndarray, curves: np.ndarray, index: np.ndarray, settings: FitSettings) -> CellValues:
    """A fit's result. The levels come from the curves as stored, so that all later commands agree with them."""
    index = np.where(codes == NONE, np.nan, index).astype(np.float32)
    return {
        "distribution": codes,
        "parameters": curves,
        "index_rainfall": index,
        "return_level": index * growth_factors(codes, curves, settings.return_periods),
        "status": np.where(codes == NONE, NO_FIT, OK),
    }


def tiled_fit(
    fit_patch: Callable[..., CellValues],
    maxima: Maxima,
    settings: FitSettings,
    tiles: Sequence[Tile],
    *shared: Delayed | ByTile,
    halo: int = 0,
    fields: Mapping[str, Field] | None = None,
    margins: Sequence[Delayed] = (),
    summaries: Mapping[str, Delayed] | None = None,
    coordinates: Mapping[str, Any] | None = None,
) -> TiledDataset:
    """Run fit_patch(patch, *shared) on every patch that has a valid cell.

    `fields` adds to the common variables, or replaces them. `margins` has a task of `intervals.py` for each duration,
    from which `finishing.py` makes the confidence limits. `summaries` computes the fields that are not on the grid,
    and `coordinates` gives their own dimensions.
    """
    names = COMMON_FIELDS + (INTERVAL_FIELDS if settings.interval else ())
    fields = {**{name: FIT_FIELDS[name] for name in names}, **(fields or {})}
    coordinates = {"return_period": settings.return_periods, **(coordinates or {})}
    if maxima.durations:
        coordinates["duration"] = maxima.durations if maxima.has_duration_axis else maxima.durations[0]
    if any("rank" in entry.dims for entry in fields.values()):
        coordinates["rank"] = range(1, settings.ranks + 1)
    attributes = {**settings.attributes(), "years": format_years(maxima.years)}
    if maxima.quantity != "rainfall":
        attributes["quantity"] = maxima.quantity
    template = build_template("Rainfall return levels", maxima.grid, fields, coordinates, maxima.units, attributes)

    dtypes = {name: entry.dtype for name, entry in fields.items()} | {MARGIN: "float32"}
    cells = maxima.grid.shape[0] * maxima.grid.shape[1]
    job = _TileJob(fit_patch, settings, halo, dtypes, maxima.years, maxima.durations, maxima.units, cells)
    ranked = maxima.ranked.isel(rank=slice(settings.ranks))
    # Not an empty task, which dask may leave until last, with every tile's input waiting for it.
    tasks = map_tiles(job, ranked, maxima.grid, tiles, halo, bundled(margins) if margins else (), *shared)
    return TiledDataset(template, tuple(name for name in fields if fields[name].on_grid), tiles, tasks, summaries or {})


@dataclass(frozen=True, eq=False)
class _TileJob:
    fit_patch: Callable[..., CellValues]
    settings: FitSettings
    halo: int
    dtypes: dict[str, str]
    years: np.ndarray
    durations: tuple[int, ...]
    units: str
    grid_cells: int

    def __call__(self, window: np.ndarray, tile: Tile, margins: Sequence[Any], *shared: Any) -> TileResult:
        result: TileResult = {"status": np.full((len(window), *tile.shape), NO_DATA, np.int8)}
        own = without_halo(window[:, 0], self.halo)
        if np.isnan(own).all():
            return result
        result[SCREENING] = screen_tile(own, self.durations, self.units, self.years, self.settings.min_depth)

        def layer(name: str, leading: tuple[int, ...], duration: int) -> np.ndarray:
            if name not in result:
                blank = np.nan if self.dtypes[name].startswith("float") else 0
                result[name] = np.full((len(window), *leading, *tile.shape), blank, self.dtypes[name])
            return result[name][duration].reshape(*leading, -1)

        for duration, ranked in enumerate(window):
            patch = Patch(ranked, duration, tile, self.halo, self.settings, self.grid_cells)
            for name, values in own_records(patch, self.years).items():
                layer(name, (), duration)[:] = values
            if len(patch.cells):
                valid = slice(None) if patch.is_valid.all() else np.flatnonzero(patch.is_valid)
                limits = margins[duration](patch) if margins else {}
                for name, values in (self.fit_patch(patch, *shared) | limits).items():
                    layer(name, values.shape[:-1], duration)[..., valid] = values
        return result


def own_records(patch: Patch, years: np.ndarray) -> CellValues:
    """What each of the tile's cells, valid or not, has observed."""
    status, n_years, moments, largest, largest_at = (column[patch.inner.ravel()] for column in patch.records)
    return {
        "status": status,
        "n_years": n_years,
        **dict(zip(("l1", "l_cv", "l_skewness", "l_kurtosis"), moments.T, strict=False)),
        "record": largest,
        "record_year": np.where(n_years > 0, years[largest_at], np.nan),
    }
