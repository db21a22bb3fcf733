"""Pictures of intensity formulas, design storms and hyetographs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.design.formulas import IntensityFormula
from hydrogrid.design.hyetograph import Hyetograph
from hydrogrid.design.joint_storm import CONDITIONAL_RANGE, Rating, StormModel
from hydrogrid.notation import format_duration
from hydrogrid.report.figures import COLOURS, INK, drawing, return_period_axis
from hydrogrid.site.goodness import plotting_positions

_NAMES = "Total (mm)", "Peak (mm/h)"


def plot_idf(target: Path, title: str, formulas: Sequence[IntensityFormula]) -> None:
    from matplotlib import colormaps, ticker

    periods = list(dict.fromkeys(formula.return_period for formula in formulas))
    durations = list(formulas[0].intensities)
    minutes = np.geomspace(durations[0], durations[-1], 200)
    dashes = {"talbot": "--", "sherman": ":"} if len(formulas) > len(periods) else {}
    with drawing(target, 9, 5.4) as figure:
        axes = figure.add_subplot(xscale="log", yscale="log")
        for formula in sorted(formulas, key=lambda formula: -(formula.return_period or 0)):
            colour = colormaps["viridis"](0.85 - 0.85 * (periods.index(formula.return_period) + 1) / len(periods))
            label = (f"{formula.return_period:g} years: " if formula.return_period else "") + formula.equation
            axes.plot(minutes, formula.curve(minutes), dashes.get(formula.formula, "-"), color=colour, label=label)
            axes.plot(durations, list(formula.intensities.values()), "o", ms=3.5, color=colour)
        axes.set_xticks(durations, list(map(format_duration, durations)), rotation=45 if len(durations) > 8 else 0)
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5, 7)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.set(title=title, xlabel="Duration", ylabel="Intensity (mm/h)")
        figure.legend(loc="outside right upper", fontsize=8, title="t in minutes")


def plot_storm(target: Path, title: str, model: StormModel, design: Rating, rated: Rating | None = None) -> None:
    with drawing(target, 12.5, 6.6) as figure:
        panels = figure.subplot_mosaic("JJab\nJJcd")
        _joint(panels["J"], model, design, rated)
        panels["J"].set_title(f"{title}: correlation {model.freund.correlation:.2f}")
        for side, (margin, annual) in enumerate([("a", "c"), ("b", "d")]):
            _margin(panels[margin], model, side)
            _annual(panels[annual], model, side, design.total_return_period)


def _joint(axes: Any, model: StormModel, design: Rating, rated: Rating | None) -> None:
    marked = {"design storm": design, **({"rated storm": rated} if rated else {})}
    ends = 1.15 * np.max([model.storms.max(axis=1), *(storm[:2] for storm in marked.values())], axis=0)
    totals, peaks = np.meshgrid(
        *(np.linspace(low, high, 200) for low, high in zip(model.thresholds, ends, strict=True))
    )
    probabilities = [0.1, CONDITIONAL_RANGE[0], 0.7, CONDITIONAL_RANGE[1]]
    with np.errstate(all="ignore"):
        layers = (
            (model.conditional(totals, peaks), probabilities, COLOURS[0], "-", "F(peak | total)"),
            (1 / model.joint_exceedance(totals, peaks), [5, 20, 100, 500], COLOURS[2], "--", "joint return period"),
        )
    for values, levels, colour, dash, label in layers:
        lines = axes.contour(totals, peaks, values, levels, colors=colour, linestyles=dash, linewidths=1)
        axes.clabel(lines, fmt="%g", fontsize=8)
        axes.plot([], [], dash, color=colour, label=label)
    axes.plot(*model.storms, "o", ms=4, mfc="none", color=INK, label="storms above the thresholds")
    for (label, storm), marker in zip(marked.items(), "*s", strict=False):
        axes.plot(storm.total, storm.peak, marker, ms=14 if marker == "*" else 8, color=COLOURS[1], label=label)
    axes.set(xlabel=_NAMES[0], ylabel=_NAMES[1])
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=3, fontsize=8)


def _margin(axes: Any, model: StormModel, side: int) -> None:
    values = np.sort(model.storms[side])
    line = np.linspace(model.thresholds[side], values[-1], 100)
    axes.semilogx(1 / model.exceedance(side, line), line)
    axes.semilogx(1 / (1 - plotting_positions(len(values), "cunnane")), values, "o", ms=3, mfc="none", color=INK)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.set(title="Storms' margin", xlabel="Exceeded by one storm in", ylabel=_NAMES[side])


def _annual(axes: Any, model: StormModel, side: int, return_period: float) -> None:
    values = np.sort(model.annual_maxima[side])
    longest = max(2.0 * len(values), 1.1 * return_period)
    line = np.linspace(model.thresholds[side], model.level(side, longest), 100)
    axes.plot(1 / model.annual_exceedance(side, line), line)
    axes.plot(1 / (1 - plotting_positions(len(values), "cunnane")), values, "o", ms=3, mfc="none", color=INK)
    return_period_axis(axes, longest)
    axes.tick_params("x", labelsize=7)
    axes.set(title="Annual maxima", ylabel=_NAMES[side])


def plot_hyetograph(target: Path, title: str, storm: Hyetograph) -> None:
    unit, size = ("hours", 60) if storm.end_minutes[-1] > 180 else ("minutes", 1)
    edges = np.concatenate([[0], storm.end_minutes]) / size
    with drawing(target) as figure:
        axes = figure.add_subplot()
        axes.stairs(storm.intensities, edges, fill=True)
        axes.set(title=title, xlabel=f"Time ({unit})", xlim=(0, edges[-1]))
        axes.set_ylabel(f"Intensity in steps of {format_duration(storm.step)} (mm/h)", color=COLOURS[0])
        running = axes.twinx()
        running.plot(edges, np.concatenate([[0], storm.depths.cumsum()]), color=COLOURS[1])
        running.set_ylabel("Rain so far (mm)", color=COLOURS[1])
        running.set_ylim(bottom=0)
        running.grid(False)
        running.spines["right"].set_visible(True)
