"""A place's frequency curves, with their intervals and the maxima that were observed there."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.answers.fitted_maxima import maxima_on
from hydrogrid.answers.point import Answer, curve_at
from hydrogrid.errors import InputError
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.places.lookup import Cell
from hydrogrid.notation import format_duration
from hydrogrid.report.figures import COLOURS, drawing, return_period_axis
from hydrogrid.report.text_tables import display_units

MOST_PLACES = 24
SHORTEST = 1.01  # years


def plot_places(target: Path, levels: Levels, answers: Sequence[Answer], maxima: Maxima | None = None) -> None:
    """A panel for each place that has a result, with a curve for each duration."""
    panels: dict[tuple[str | None, Cell], list[Answer]] = {}
    for answer in answers:
        if answer["distribution"]:
            cell = Cell(answer["row"], answer["column"], answer["lat"], answer["lon"], answer.get("mesh"))
            panels.setdefault((answer.get("name"), cell), []).append(answer)
    if not 0 < len(panels) <= MOST_PLACES:
        raise InputError(f"--plot draws 1 to {MOST_PLACES} places with a result, and there are {len(panels)}.")
    if maxima is not None and not maxima.durations and len({answer["duration"] for answer in answers}) > 1:
        raise InputError("--maxima: they do not state their duration, and the fit has several. Give --duration.")
    across = min(len(panels), 2 if len(panels) <= 4 else 3)
    down = -(-len(panels) // across)
    with drawing(target, *((7.5, 4.8) if len(panels) == 1 else (5.4 * across, 3.8 * down))) as figure:
        for number, ((name, cell), results) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(down, across, number)
            axes.set_title(f"{name}\n{cell}" if name else str(cell))
            _draw_place(axes, levels, cell, results, maxima)


def _draw_place(axes: Any, levels: Levels, cell: Cell, results: Sequence[Answer], maxima: Maxima | None) -> None:
    longest = max(
        200.0, 2 * len(levels.years), *(float(period) for result in results for period in result["return_levels"])
    )
    periods = 1 + np.geomspace(SHORTEST - 1, longest - 1, 120)
    for result in results:
        duration = levels.minutes.index(result["duration"])
        colour = COLOURS[duration % len(COLOURS)]
        label = f"{format_duration(result['duration'])}, " if result["duration"] else ""
        curve = curve_at(levels, cell, duration).levels(periods.tolist())[:, 0]
        axes.plot(periods, curve, color=colour, label=label + result["distribution"])
        is_last = result is results[-1]
        if "interval" in result:
            stored = [float(period) for period in result["return_levels"]]
            lower, upper = (list(result[key].values()) for key in ("return_levels_lower", "return_levels_upper"))
            label = f"{result['interval']:.0%} interval"
            axes.fill_between(stored, lower, upper, color=colour, alpha=0.15, lw=0, label=label if is_last else None)
        if maxima is not None:
            observed = observed_maxima(levels, cell, duration, maxima)
            cunnane = (len(observed) + 0.2) / (np.arange(len(observed), 0, -1) - 0.4)
            axes.plot(cunnane, observed, "o", color=colour, ms=4, mfc="white", label="observed" if is_last else None)
        if gauge := result.get("gauge", {}).get("return_levels"):
            axes.plot([*map(float, gauge)], [*gauge.values()], "D", color=colour, ms=5, clip_on=False, label="gauge")
    return_period_axis(axes, longest, SHORTEST)
    axes.set_ylim(bottom=0)
    axes.set_ylabel(f"{levels.quantity.capitalize()} ({display_units(levels.units)})")
    axes.legend(loc="upper left", ncols=1 + len(results) // 7)


def observed_maxima(levels: Levels, cell: Cell, duration: int, maxima: Maxima) -> np.ndarray:
    """A cell's maxima in the fit's years and units, from the smallest."""
    _, values = maxima_on(
        levels, duration, maxima, (slice(cell.row, cell.row + 1), slice(cell.column, cell.column + 1))
    )
    if np.isnan(values).all():
        raise InputError(f"--maxima has no values at {cell}. Give the maxima that were fitted.")
    return np.sort(values[~np.isnan(values)])
