"""What the corrections share: their form, a first pass over the maxima, and the steps around the fit."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.finishing import Step, finished
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.patches import SCREENING, Patch, own_records
from hydrogrid.fitting.screening import screen_tile
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.other_programs import for_other_programs
from hydrogrid.grid.places.spacing import Spacing
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, cut_tiles, map_tiles, upright
from hydrogrid.runtime.engine import Engine
from hydrogrid.stats.dry_years import growth_with_dry_years
from hydrogrid.stats.pooling.smoothing import kernel_sums
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.status import DEPTH_MARGIN

DIGITS = 6  # of an estimate for the whole grid, so that the order of its sums changes no bit of the fit


@dataclass(frozen=True, eq=False)
class Correction:
    name: str
    sentence: str  # what was done, for the output and the summary
    step: Step
    warnings: Sequence[str] = ()
    variables: xr.Dataset = field(default_factory=xr.Dataset)  # scalars and coordinates for the output


def corrected(
    plan: TiledDataset,
    maxima: Maxima,
    settings: FitSettings,
    corrections: Sequence[Correction],
    first_steps: Sequence[Step] = (),
) -> TiledDataset:
    """The finished plan, whose attributes say what was done. The corrections change curves, and the levels follow."""
    template = plan.template.copy()
    template.attrs["corrections"] = " ".join(each.name for each in corrections)
    for each in corrections:
        template.update(each.variables)
        template.attrs[f"correction_{each.name}"] = each.sentence
    if warnings := [warning for each in corrections for warning in each.warnings]:
        template.attrs["warnings"] = "\n".join(warnings)
    steps = [*first_steps, *(each.step for each in corrections), Step(partial(_set_levels, settings.return_periods))]
    return finished(replace(plan, template=for_other_programs(template, maxima.grid)), maxima, settings, steps)


def name_of(source: Any, otherwise: str) -> str:
    """What to call a file, or an object that stands in for one, in an error."""
    return str(source) if isinstance(source, str | os.PathLike) else otherwise


def short(name: str) -> str:
    return PurePath(name).name


def rounded(values: Any) -> np.ndarray:
    return np.array([float(f"{value:.{DIGITS}g}") for value in values])


def shared(value: Any) -> Delayed:
    """One copy for all tiles."""
    return delayed(value, traverse=False)


def counted(values: Any, min_depth: float) -> Any:
    """NaN in place of what a fit takes for a missing year."""
    return np.where((values > np.float64(min_depth * DEPTH_MARGIN)) & (values < np.inf), values, np.float32(np.nan))


def scaled(maxima: Maxima, factors: Sequence[xr.Variable], min_depth: float) -> Maxima:
    """The maxima times factors. The years that do not count are blank, so the result is fitted with no least depth."""
    values = maxima.ranked.copy(data=counted(maxima.ranked.data, min_depth))
    for each in factors:
        chunks = {dim: values.chunksizes[dim] for dim in each.dims} if values.chunks else {}
        values = values * (each.chunk(chunks) if chunks else each).astype(np.float32)
    return replace(maxima, ranked=values)


def first_pass(function: Callable[[np.ndarray], Any], maxima: Maxima, engine: Engine) -> list[tuple[Tile, Any]]:
    """function(values) of each tile's (duration, year, row, column), north up. --chunks does not move these tiles."""
    tiles, found = cut_tiles(maxima.grid.shape), {}
    tasks = map_tiles(partial(_of_values, function), maxima.values, maxima.grid, tiles, 0)
    engine.run(tasks, lambda number, result: found.update({number: result["value"][0]}))
    return [(upright(tile, maxima.grid), found[number]) for number, tile in enumerate(tiles)]


def _of_values(function: Callable[[np.ndarray], Any], window: np.ndarray, _: Tile) -> TileResult:
    return {"value": [function(window)]}  # in a list, which is not turned back as a map would be


def first_maps(function: Callable[[np.ndarray], np.ndarray], maxima: Maxima, engine: Engine) -> np.ndarray:
    """A first pass that gives (..., row, column), joined into whole maps with north up."""
    parts = first_pass(function, maxima, engine)
    maps = np.empty((*parts[0][1].shape[:-2], *maxima.grid.shape), parts[0][1].dtype)
    for tile, part in parts:
        maps[(..., *tile)] = part
    return maps


def mean_maps(maxima: Maxima, settings: FitSettings, engine: Engine) -> np.ndarray:
    """Each valid cell's mean, as (duration, row, column) with north up. The others are NaN."""
    return first_maps(partial(_means, settings), maxima, engine)


def _means(settings: FitSettings, window: np.ndarray) -> np.ndarray:
    values = counted(window, settings.min_depth)
    years = np.isfinite(values).sum(axis=1)
    valid = (years >= settings.min_years) & (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))
    return np.where(valid, np.nansum(values, axis=1, dtype=float) / years.clip(min=1), np.nan).astype(np.float32)


def sums_around(rows: np.ndarray, columns: np.ndarray, fields: Any, window: float, spacing: Spacing) -> np.ndarray:
    """The pooling's weighted sums of `fields` (field, cell) around each of these cells."""
    cells = Survey(rows, columns, np.empty((len(rows), 1, 0), np.float32), *spacing)
    return kernel_sums(cells, np.array(fields, float), window)


def as_observed(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile]) -> Step:
    """After a fit of scaled maxima, puts back each cell's own record and its screening."""
    describe = partial(_observed, settings, maxima.years, maxima.durations, maxima.units)
    return Step(_restore, tile_inputs=map_tiles(describe, maxima.ranked.isel(rank=slice(1)), maxima.grid, tiles, 0))


def _observed(
    settings: FitSettings, years: np.ndarray, durations: tuple[int, ...], units: str, window: np.ndarray, tile: Tile
) -> TileResult:
    if np.isnan(window).all():
        return {"values": {}}
    records = [own_records(Patch(ranked, at, tile, 0, settings), years) for at, ranked in enumerate(window)]
    values: TileResult = {
        name: np.reshape([each[name] for each in records], (-1, *tile.shape)) for name in records[0] if name != "status"
    }
    return {"values": values | {SCREENING: screen_tile(window[:, 0], durations, units, years, settings.min_depth)}}


def _restore(result: TileResult, _: Tile, observed: TileResult) -> None:
    result.update(observed["values"])


def multiply_index(result: TileResult, factors: Any) -> None:
    if "index_rainfall" in result:
        result["index_rainfall"] = (result["index_rainfall"] * factors).astype(np.float32)


def levels_of(result: TileResult, periods: Sequence[float], dry_share: np.ndarray | None) -> np.ndarray:
    """A tile's levels from its curves as they are stored, as (duration, period, row, column)."""
    found = []
    for at, (codes, curves) in enumerate(zip(result["distribution"], result["parameters"], strict=True)):
        dry = None if dry_share is None else dry_share[at].ravel()
        growth = growth_with_dry_years(codes.ravel(), curves.reshape(*curves.shape[:-2], -1), periods, dry)
        found.append(result["index_rainfall"][at] * growth.reshape(-1, *codes.shape))
    return np.array(found, np.float32)


def _set_levels(periods: Sequence[float], result: TileResult, _: Tile) -> None:
    if "index_rainfall" in result:
        result["return_level"] = levels_of(result, periods, result.get("dry_share"))
