"""`summary`'s results as tables of text."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from hydrogrid.answers.point import DOUBTS
from hydrogrid.report.text_tables import (
    Column,
    Row,
    Table,
    column_of,
    display_units,
    duration_label,
    share_of,
    table_of,
)
from hydrogrid.stats.distributions.names import NAMES
from hydrogrid.stats.status import REASONS

WHOLE_GRID = "(whole grid)"
_CLASSES = {"H < -2": "below_minus_2", "-2 to 1": "minus_2_to_1", "1 to 2": "from_1_to_2", "H >= 2": "from_2"}
_SPREAD = {
    "mean": "mean", "sd": "sd", "min": "min", "25%": "lower_quartile", "median": "median", "75%": "upper_quartile",
    "max": "max",
}  # fmt: skip
_CELLS = column_of("cells", "cells", ",")
_PERIOD = column_of("years", "return_period", "g")


class _Part(NamedTuple):
    """What one table shows, after the columns that say which fit, duration and zone a row is of."""

    title: str
    rows: Sequence[Row]
    columns: Sequence[Column]
    labels: Sequence[Column] = ()


def summary_tables(tables: Mapping[str, Sequence[Row]]) -> list[Table]:
    """The tables that have rows. Shares are in per cent."""
    fit = [column_of("fit", "fit")] if len({row["fit"] for row in tables.get("cells", ())}) > 1 else []
    zone: Column = "zone", lambda row: WHOLE_GRID if row["zone"] is None else row["zone"]
    result = []
    for name, found in tables.items():
        for title, rows, columns, labels in _PARTS[name](found):
            if rows:
                which = [*fit, *duration_label(rows), *([zone] if _zonal(rows) else []), *labels]
                result.append(table_of(title, rows, which, columns))
    return result


def _whole(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["zone"] is None]


def _zonal(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["zone"] is not None]


def _spread(form: str) -> list[Column]:
    return [column_of(heading, key, form) for heading, key in _SPREAD.items()]


def _across(title: str, rows: Sequence[Row], key: str, value: str, column: Callable[[str, str], Column]) -> _Part:
    """A row for each fit, duration and zone, and a column for each value of `key`."""
    merged: dict[Any, dict[str, Any]] = {}
    for row in rows:
        merged.setdefault((row["fit"], row["duration"], row["zone"]), dict(row))[f"{row[key]:g}"] = row[value]
    headings = [f"{each:g}" for each in sorted({row[key] for row in rows})]
    return _Part(title, list(merged.values()), [column(heading, heading) for heading in headings])


def _cells(rows: Sequence[Row]) -> Iterator[_Part]:
    lacking = [column_of(words, key, ",") for key, words in REASONS.items() if any(row.get(key) for row in rows)]
    years = column_of("median years", "median_years", "g")
    yield _Part("Cells", rows, [_CELLS, column_of("fitted", "fitted", ","), *lacking, years])


def _pooling(rows: Sequence[Row]) -> Iterator[_Part]:
    windows = {"mean": "window_mean", "L-CV": "window_l_cv", "L-skewness": "window_l_skewness"}
    columns = [column_of(f"{heading} (km)", key, ".1f") for heading, key in windows.items()]
    columns += [column_of("score", "score_pooled", ".4f"), column_of("score of 3x3", "score_3x3", ".4f")]
    columns += [column_of(flag.replace("_", " "), flag, ",") for flag in DOUBTS if flag in rows[0]]
    yield _Part(
        "Pooling: windows, leave-one-year-out score (lower is better), and cells flagged", _whole(rows), columns
    )


def _discordancy(rows: Sequence[Row]) -> Iterator[_Part]:
    shares = share_of("discordant", "discordant"), share_of("with any in their region", "any_in_region")
    yield _Part("Discordancy (% of cells)", rows, [*shares, column_of("mean count there", "mean_in_region", ".2f")])


def _heterogeneity(rows: Sequence[Row], title: str = "Heterogeneity") -> Iterator[_Part]:
    shares = [share_of(heading, key) for heading, key in _CLASSES.items()]
    yield _Part(f"{title} (% of cells)", rows, [*shares, share_of("no H", "missing")])


def _distributions(rows: Sequence[Row]) -> Iterator[_Part]:
    columns = [share_of(name, name, 0) for name in NAMES if any(name in row for row in rows)]
    if not all(math.isnan(row["z_mean"]) for row in rows):
        columns += [column_of("mean Z", "z_mean", ".3f"), column_of("variance of Z", "z_variance", ".3f")]
    yield _Part("Distributions (% of cells)", rows, columns)


def _l_moments(rows: Sequence[Row]) -> Iterator[_Part]:
    yield _Part("The cells' own records", _whole(rows), _spread(".3f"), [column_of("statistic", "statistic")])


def _return_levels(rows: Sequence[Row]) -> Iterator[_Part]:
    for units in dict.fromkeys(row["units"] for row in rows):
        alike = [row for row in rows if row["units"] == units]
        yield _Part(f"Return levels ({display_units(units)})", _whole(alike), [_PERIOD, *_spread(".1f")])
        title = f"Mean return level of each zone ({display_units(units)}), by return period"
        yield _across(title, _zonal(alike), "return_period", "mean", partial(column_of, form=".1f"))


def _ratio(rows: Sequence[Row]) -> Iterator[_Part]:
    columns = [_PERIOD, _CELLS, *_spread(".3f"), share_of("% above 1", "above_1")]
    yield _Part("Return level over the other grid", _whole(rows), columns)
    yield _Part("Return level over the other grid, in each zone", _zonal(rows), columns)


def _record_years(rows: Sequence[Row]) -> Iterator[_Part]:
    columns = [share_of("largest", "largest")]
    columns += [share_of("largest or second", "two_largest")] if "two_largest" in rows[0] else []
    yield _Part("The year of the record (% of cells)", _whole(rows), columns, [column_of("year", "year")])
    yield _across("The year of the record in each zone (% of cells)", _zonal(rows), "year", "largest", share_of)


def _trend(rows: Sequence[Row]) -> Iterator[_Part]:
    columns = [_CELLS, column_of("years", "n_years"), column_of("% a year", "percent_a_year", "+.2f")]
    verdict: Column = "at 5%", lambda row: "a trend" if row["significant"] else "none found"
    yield _Part("Trend, tested by permuting whole years", rows, [*columns, column_of("p", "p_value", ".4f"), verdict])


def _top(rows: Sequence[Row]) -> Iterator[_Part]:
    forms = {"year": "", "mesh": "", "lat": ".4f", "lon": ".4f", "row": "", "column": ""}
    columns = [column_of(key, key, form) for key, form in forms.items() if key in rows[0]]
    depth = column_of(f"record ({display_units(rows[0]['units'])})", "record", ".1f")
    yield _Part("The largest records, one for each storm", rows, [column_of("rank", "rank"), depth, *columns])


_PARTS: dict[str, Callable[[Sequence[Row]], Iterator[_Part]]] = {
    "cells": _cells,
    "pooling": _pooling,
    "discordancy": _discordancy,
    "heterogeneity": _heterogeneity,
    "heterogeneity_adjusted": partial(_heterogeneity, title="Heterogeneity, allowing for correlation"),
    "distributions": _distributions,
    "l_moments": _l_moments,
    "return_levels": _return_levels,
    "ratio": _ratio,
    "record_years": _record_years,
    "trend": _trend,
    "top": _top,
}
