"""Joins the fits of several areas along the dimension `area`, and adds the areal reduction factor."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import delayed

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.run_summary import FIRST_AREA
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.metadata import FIT_FIELDS, coordinate, with_fields
from hydrogrid.grid.other_programs import for_other_programs
from hydrogrid.grid.places.spacing import Spacing, cell_spacing
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, map_tiles

FACTOR = "areal_reduction_factor"
_OF_THE_FIRST_AREA = ("gauge_error", "climatology_exponent", "covariate_slope")


def join_areas(plans: Sequence[TiledDataset], maxima: Maxima, settings: FitSettings) -> TiledDataset:
    first, names = plans[0], plans[0].names
    blanks = {name: first.blank(name) for name in names}
    tasks = [delayed(partial(_stack_tiles, blanks))(*each) for each in zip(*(p.tasks for p in plans), strict=True)]
    own = [name for name in first.summaries if not name.startswith(_OF_THE_FIRST_AREA)]
    summaries = {name: delayed(_stack)(*(plan.summaries[name] for plan in plans)) for name in own}
    template = first.template
    if maxima.areas[0] == 0:
        template, names = with_fields(template, {FACTOR: FIT_FIELDS[FACTOR]}), (*names, FACTOR)
        spacing = cell_spacing(maxima.grid, settings.cell_size)
        halo = _halo(maxima.areas[-1], spacing, maxima.grid.shape)
        levels, means = first.lazy().variables["return_level"], partial(_square_means, maxima.areas, spacing, halo)
        squares = map_tiles(means, levels, maxima.grid, first.tiles, halo)
        tasks = [delayed(_with_factors)(*pair) for pair in zip(tasks, squares, strict=True)]
    stacked = {name: _with_area(template.variables[name], len(plans)) for name in (*names, *own)}
    template = template.assign(stacked).assign_coords(area=coordinate("area", maxima.areas))
    template = for_other_programs(template, maxima.grid)
    return replace(first, template=template, names=names, tasks=tasks, summaries={**first.summaries, **summaries})


def _with_area(blank: xr.Variable, count: int) -> xr.Variable:
    at = int("duration" in blank.dims)
    values = np.broadcast_to(np.expand_dims(blank.data, at), (*blank.shape[:at], count, *blank.shape[at:]))
    return xr.Variable((*blank.dims[:at], "area", *blank.dims[at:]), values, blank.attrs, blank.encoding)


def _stack(*values: Any) -> np.ndarray:
    return np.stack(values, axis=1)


def _stack_tiles(blanks: dict[str, Any], *results: TileResult) -> TileResult:
    joined: TileResult = {FIRST_AREA: results[0]}
    for name, blank in blanks.items():
        if shapes := [result[name].shape for result in results if name in result]:
            joined[name] = _stack(*(result.get(name, np.broadcast_to(blank, shapes[0])) for result in results))
    return joined


def square_mean(values: np.ndarray, area: float, spacing: Spacing) -> np.ndarray:
    """A whole map's mean over the square around each cell, north up. NaN is left out."""
    halo, whole = _halo(area, spacing, values.shape), Tile(*(slice(0, size) for size in values.shape))
    padded = np.pad(values, halo, constant_values=np.nan)[None]
    return _square_means([area], spacing, halo, padded, whole)["means"][0, 0]


def _halo(area: float, spacing: Spacing, shape: tuple[int, ...]) -> int:
    return min(_reach(area**0.5 / min(spacing.height, spacing.widths.min())), max(shape))


def _reach(side: float) -> int:
    """How many cells on each side of its centre a square of so many cells touches."""
    return max(int(np.ceil(side / 2 - 0.5)), 0)


def _square_means(areas: Sequence[float], spacing: Spacing, halo: int, levels: np.ndarray, tile: Tile) -> TileResult:
    """The mean level in each square, as ([duration,] area, period, row, column). Cells weigh their area inside it."""
    height, width = tile.shape
    if np.isnan(levels).all():
        return {}
    rows = np.arange(tile.rows.start - halo, tile.rows.stop + halo).clip(0, len(spacing.widths) - 1)
    known, widths = np.array([np.nan_to_num(levels), np.isfinite(levels)], np.float32), spacing.widths[rows, None]
    means = []
    for area in areas:
        side = area**0.5 or 1e-6
        across = np.zeros((*known.shape[:-1], width))
        for step in range(-(reach := min(_reach(side / widths.min()), halo)), reach + 1):
            across += _overlap(step, widths, side) * known[..., halo + step : halo + step + width]
        sums = np.zeros((*known.shape[:-2], height, width))
        for step in range(-(reach := min(_reach(side / spacing.height), halo)), reach + 1):
            sums += _overlap(step, spacing.height, side) * across[..., halo + step : halo + step + height, :]
        means.append(np.divide(sums[0], sums[1], out=np.full(sums.shape[1:], np.nan), where=sums[1] > 0))
    return {"means": np.stack(means, axis=-4)}


def _overlap(step: int, cell: Any, side: float) -> Any:
    """The length of the cell so many steps from the centre that lies inside the square."""
    return np.maximum(np.minimum((step + 0.5) * cell, side / 2) - np.maximum((step - 0.5) * cell, -side / 2), 0)


def _with_factors(result: TileResult, squares: TileResult) -> TileResult:
    if "return_level" not in result or not squares:
        return result
    levels, means = result["return_level"], squares["means"].reshape(result["return_level"].shape)
    factors = np.divide(levels, means, out=np.full(levels.shape, np.nan), where=means > 0)
    factors[:, 0] = 1
    falling = np.fmin.accumulate(factors, axis=1)
    return result | {FACTOR: np.where(np.isnan(factors) | np.isnan(levels), np.nan, falling).astype(np.float32)}
