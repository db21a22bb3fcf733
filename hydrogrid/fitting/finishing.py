"""What follows a method's fit, tile by tile: the corrections, the agreement between durations, and the limits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.patches import MARGIN
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.metadata import FIT_FIELDS, with_fields
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, upright
from hydrogrid.runtime.engine import bundled

DRY_LIMITS = "dry_limits"  # a tile's levels at the two confidence limits of its dry share


@dataclass(frozen=True, eq=False)
class Step:
    """One change to a fit. apply(result, tile, *inputs) alters a tile's result, which has north up and west left."""

    apply: Callable[..., None]
    inputs: Sequence[Delayed] = ()  # the same for all tiles
    tile_inputs: Sequence[Delayed] = ()  # one for each tile, which comes last
    fields: Sequence[str] = ()  # the variables that it adds to the grid
    summaries: Mapping[str, Delayed] = field(default_factory=dict)  # and those that are not on the grid


def finished(plan: TiledDataset, maxima: Maxima, settings: FitSettings, steps: Sequence[Step] = ()) -> TiledDataset:
    """The plan with these steps after it, and then those that its settings call for."""
    steps = list(steps)
    if settings.method == "pooled" and len(maxima.durations) > 1:
        steps.append(Step(partial(_agree, maxima.durations, settings), fields=["curve_adjusted"]))
    if settings.interval:
        steps.append(Step(_set_limits))
    if not steps:
        return plan
    functions, flips = [step.apply for step in steps], _flips(maxima.grid)
    tasks = []
    for number, (tile, task) in enumerate(zip(plan.tiles, plan.tasks, strict=True)):
        of_steps = ([*step.inputs, *step.tile_inputs[number : number + 1]] for step in steps)
        inputs = [bundled(each) if each else () for each in of_steps]
        tasks.append(delayed(partial(_apply, functions, upright(tile, maxima.grid), flips))(task, *inputs))
    names = [name for step in steps for name in step.fields]
    summaries = {name: task for step in steps for name, task in step.summaries.items()}
    template = with_fields(plan.template, {name: FIT_FIELDS[name] for name in (*names, *summaries)})
    summaries = {**plan.summaries, **summaries}
    return replace(plan, template=template, names=(*plan.names, *names), tasks=tasks, summaries=summaries)


def widen(result: TileResult, margin: np.ndarray) -> None:
    """Add an independent error to the intervals: its half-width in ln(level), as (duration, period, row, column)."""
    if MARGIN in result:
        result[MARGIN] = np.hypot(result[MARGIN], margin).astype(np.float32)


def _flips(grid: Grid) -> tuple[slice, slice]:
    return slice(None, None, 1 if grid.rows_run_south else -1), slice(None, None, 1 if grid.columns_run_east else -1)


def _apply(
    functions: Sequence[Callable[..., None]], tile: Tile, flips: tuple[slice, slice], given: TileResult, *inputs: Any
) -> TileResult:
    # Copied, because a cluster may run a task twice.
    flip = (..., *flips)
    result = {name: value[flip].copy() if isinstance(value, np.ndarray) else value for name, value in given.items()}
    for function, arguments in zip(functions, inputs, strict=True):
        function(result, tile, *arguments)
    return {name: value[flip] if isinstance(value, np.ndarray) else value for name, value in result.items()}


def _agree(durations: tuple[int, ...], settings: FitSettings, result: TileResult, _: Tile) -> None:
    from hydrogrid.fitting.corrections.consistency import reconcile_durations

    if "return_level" in result:
        reconcile_durations(durations, result, settings)


def _set_limits(result: TileResult, _: Tile) -> None:
    if MARGIN not in result:
        return
    levels, margin = result["return_level"], result.pop(MARGIN)
    if DRY_LIMITS in result:
        least, most = result.pop(DRY_LIMITS)
        with np.errstate(divide="ignore", invalid="ignore"):
            down, up = (np.exp(np.hypot(margin, np.log(end / levels))) for end in (least, most))
            lower = np.where(levels == 0, 0, levels / down)
            upper = np.where((levels == 0) | (most == 0), np.fmax(most, levels) * np.exp(margin), levels * up)
    else:
        levels, factor = np.where(levels > 0, levels, np.nan), np.exp(margin)
        lower, upper = levels / factor, levels * factor
    result["return_level_lower"], result["return_level_upper"] = lower, upper
