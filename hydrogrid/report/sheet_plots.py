"""The pictures of a design sheet: depth against duration, the frequency curves, and a Q-Q plot."""

from io import BytesIO
from typing import Any

import numpy as np

from hydrogrid.design.sheet import Sheet, annual_periods
from hydrogrid.report.figures import INK, return_period_axis, styled_figure
from hydrogrid.report.sheet_tables import amount_name, duration_names
from hydrogrid.site.goodness import plotting_positions

MOST_CURVES = 5
SHORTEST = 1.01  # years


def sheet_picture(sheet: Sheet) -> bytes:
    """As SVG, as wide as a printed page."""
    observed = {row: np.sort(values[~np.isnan(values)]) for row, values in sheet.observed.items()}
    observed = {row: values for row, values in observed.items() if len(values)}
    panels = [_durations] * (len(sheet.durations) > 1) + [_frequencies] + [_quantiles] * bool(observed)
    with styled_figure(10.5, 3.0) as figure:
        for axes, draw in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            draw(axes, sheet, observed)
        picture = BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue()


def _spread(items: list[int], most: int = MOST_CURVES) -> list[int]:
    """A few of them, with the first and the last."""
    return [items[at] for at in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _colours(name: str, items: list[int]) -> dict[int, Any]:
    from matplotlib import colormaps

    return dict(zip(items, colormaps[name](np.linspace(0.05, 0.8, len(items))), strict=True))


def _log_scale(axes: Any, *names: str) -> None:
    from matplotlib import ticker

    for name in names:
        axes.set(**{f"{name}scale": "log"})
        getattr(axes, f"{name}axis").set(major_locator=ticker.LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    axes.minorticks_off()


def _durations(axes: Any, sheet: Sheet, observed: dict[int, np.ndarray]) -> None:
    columns = _spread(list(range(len(sheet.return_periods))))[::-1]
    for column, colour in _colours("plasma", columns).items():
        label = f"{sheet.return_periods[column]:g} years"
        axes.plot(sheet.durations, sheet.depth[:, column], ".-", lw=1.3, ms=4, color=colour, label=label)
    axes.set(title="Depth and duration", xlabel="Duration", ylabel=amount_name(sheet), xscale="log", ylim=(0, None))
    logs, rows = np.log(sheet.durations), [0]
    for row in range(len(logs)):  # as many ticks as have room
        rows += [row] * bool(logs[row] - logs[rows[-1]] > np.ptp(logs) / 6.5)
    axes.set_xticks(np.take(sheet.durations, rows), np.take(duration_names(sheet), rows))
    axes.minorticks_off()
    is_flat = sheet.depth[0, -1] > sheet.depth.max() / 2  # and so the room is below the curves
    axes.legend(fontsize=8, loc="lower center" if is_flat else "upper left", ncols=1 + is_flat)


def _frequencies(axes: Any, sheet: Sheet, observed: dict[int, np.ndarray]) -> None:
    assert sheet.curves is not None
    own = annual_periods(sheet.return_periods, sheet.ari)
    longest = 1.1 * max(20, *own, *(2 * len(values) for values in observed.values()))
    periods = 1 + np.geomspace(SHORTEST - 1, longest - 1, 80)
    curves, names = sheet.curves(periods.tolist()), duration_names(sheet)
    for row, colour in _colours("viridis", _spread(list(observed or range(len(names))), 4)[::-1]).items():
        axes.plot(periods, curves[row], lw=1.3, color=colour, label=names[row])
        axes.fill_between(own, sheet.lower[row], sheet.upper[row], color=colour, alpha=0.15, lw=0)
        if row in observed:
            axes.plot(_periods_of(observed[row]), observed[row], "o", ms=3, mfc="white", mew=0.8, color=colour)
    return_period_axis(axes, longest, SHORTEST)
    ticks = [tick for tick in axes.get_xticks() if tick in (1.1, 2, 5, 20) or (tick > 20 and np.log10(tick) % 1 == 0)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    extras = ["limits"] * sheet.has_limits + ["observed maxima"] * bool(observed)
    axes.set(title=", ".join(["Frequency", *extras]), xlabel="Return period of annual maxima (years)")
    highest = max([np.nanmax(curves), *(values.max() for values in observed.values())])
    axes.set(ylabel=amount_name(sheet), ylim=(0, min(axes.get_ylim()[1], 2 * highest)))  # wide limits would flatten all
    if sheet.durations:
        axes.legend(fontsize=8, loc="upper left")


def _quantiles(axes: Any, sheet: Sheet, observed: dict[int, np.ndarray]) -> None:
    assert sheet.curves is not None
    for row, colour in _colours("viridis", list(observed)[::-1]).items():
        fitted = sheet.curves(_periods_of(observed[row]).tolist())[row]
        wet = (fitted > 0) & (observed[row] > 0)
        axes.plot(fitted[wet], observed[row][wet], "o", ms=2.5, mfc="none", mew=0.7, color=colour)
    if len(observed) > 1:
        _log_scale(axes, "x", "y")
    ends = min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim())
    axes.plot(ends, ends, color=INK, lw=0.8)
    name = amount_name(sheet).lower()
    axes.set(title="Q-Q plot" + ", all durations" * (len(observed) > 1), xlim=ends, ylim=ends)
    axes.set(xlabel=f"Fitted {name}", ylabel=f"Observed {name}")


def _periods_of(ordered: np.ndarray) -> np.ndarray:
    return 1 / (1 - plotting_positions(len(ordered), "cunnane"))
