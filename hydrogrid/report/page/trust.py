"""A few plain sentences on how far to trust a fit, from its own numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.notation import format_duration
from hydrogrid.report.text_tables import Row

WORTH_SAYING = 0.05  # share of cells


def trust_sentences(fit: Levels, tables: Mapping[str, Sequence[Row]], durations: Sequence[int]) -> list[str]:
    whole = {name: [row for row in rows if row["zone"] is None] for name, rows in tables.items()}
    if not any(row["fitted"] for row in whole["cells"]):
        return ["No cell has a result. The table of cells says why."]
    return [
        _record_length(fit, whole["cells"]),
        _method(fit),
        *_regions(fit, whole),
        _uncertainty(fit, durations),
        *_durations(fit),
        fit.corrections.get("covariate") or _climate(whole.get("trend", ())),
    ]


def _percent(rows: Sequence[Row], share: Callable[[Row], float]) -> str:
    """One share, or its range over the durations."""
    low, high = (f"{end(share(row) for row in rows):.0%}" for end in (min, max))
    return low if low == high else f"{low} to {high}"


def _record_length(fit: Levels, cells: Sequence[Row]) -> str:
    years, period = round(min(row["median_years"] for row in cells if row["fitted"])), fit.main_period()
    if period <= years:
        return f"A typical cell has {years} years of record, which spans the {period:g}-year level shown here."
    return (
        f"A typical cell has {years} years of record. The chance that they hold a {period:g}-year event is "
        f"{1 - (1 - 1 / period) ** years:.0%}, so that level comes from the fitted curve more than from rain that was "
        "seen. The longer the return period, the less sure the level."
    )


def _method(fit: Levels) -> str:
    if "zone" in fit:
        return "All cells of a zone share one growth curve, so levels can jump at a border where the rain does not."
    if fit.method == "pooled":
        return (
            "Each curve is pooled over a wide area. That removes much of the noise of single storms, "
            "and also smooths away any real change in the curve over a short distance."
        )
    if fit.method == "gauges":
        return "The curves are interpolated between gauges. Away from those, they cannot see hills or rain shadows."
    if fit.method == "site" or fit.attributes.get("neighbourhood") == "1":
        return "Each cell is fitted alone, so one large storm raises its levels. Do not read much into small patches."
    return (
        "Each curve comes from a few neighbouring cells, which mostly saw the same storms. So a small patch of high "
        "levels, or of one distribution, may well be one storm's track and not climate. A pooled fit evens that out."
    )


def _regions(fit: Levels, whole: Mapping[str, Sequence[Row]]) -> Iterator[str]:
    if fit.method == "local" and (rows := whole.get("heterogeneity")):
        if max(row["below_minus_2"] for row in rows) >= WORTH_SAYING:
            yield (
                f"In {_percent(rows, lambda row: row['below_minus_2'])} of cells H is below −2: the region's cells are "
                "strongly correlated, and hold less evidence than their number suggests."
            )
        if max(row["from_2"] for row in rows) >= WORTH_SAYING:
            yield (
                f"In {_percent(rows, lambda row: row['from_2'])} of cells H is 2 or more: the region's cells differ "
                "too much for one growth curve."
            )
    rows = whole["distributions"]
    if fit.attributes.get("distribution") == "auto" and max(row["wak"] for row in rows) >= WORTH_SAYING:
        yield (
            f"In {_percent(rows, lambda row: row['wak'])} of cells no candidate passed the test of fit, and Wakeby "
            "was used. It follows the record closely, so its rare levels are the least sure."
        )


def _uncertainty(fit: Levels, durations: Sequence[int]) -> str:
    if "return_level_lower" not in fit:
        return "This fit has no confidence intervals. Fit again with --interval 0.9 before relying on one cell's level."
    period, at = fit.main_period(), fit.return_periods.index(fit.main_period())
    lower, upper = (
        np.concatenate(
            [(fit.read(name, each, return_period=at) / fit.level(period, each)).ravel() for each in durations]
        )
        for name in ("return_level_lower", "return_level_upper")
    )
    known = np.isfinite(lower + upper)
    if not known.any():
        return "No cell has a confidence interval."
    return (
        f"In a typical cell the {float(fit.attributes.get('interval', np.nan)):.0%} interval of the {period:g}-year "
        f"level runs from {1 - np.median(lower[known]):.0%} below it to {np.median(upper[known]) - 1:.0%} above. "
        "That covers the luck of the years, but not errors of measurement or a wrong distribution."
    )


def _durations(fit: Levels) -> Iterator[str]:
    if count := int(fit.attributes.get("cells_with_crossing_durations", 0)):
        yield f"In {count:,} cells a longer duration has a smaller depth or a larger intensity, which cannot be true."
    if count := int(fit.attributes.get("cells_adjusted", 0)):
        yield f"In {count:,} cells the curves were adjusted so that the durations agree."


def _climate(trends: Sequence[Row]) -> str:
    assumption = "The levels assume a climate that does not change."
    found = [
        f"{row['percent_a_year']:+.1f}% a year (p = {row['p_value']:.2g})"
        + (f" at {format_duration(row['duration'])}" if row["duration"] and len(trends) > 1 else "")
        for row in trends
        if row["significant"]
    ]
    if found:
        return f"{assumption} But these maxima have a trend: {', '.join(found)}."
    return assumption + (" The test found no trend, though a short record can hide one." if trends else "")
