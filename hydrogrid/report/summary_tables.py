"""`summary`'s results as tables of text."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from hydrogrid.report.tables import (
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


def _labels(rows: Sequence[Row]) -> list[Column]:
    fit = [column_of("fit", "fit")] if len({row["fit"] for row in rows}) > 1 else []
    zone = "zone", lambda row: WHOLE_GRID if row["zone"] is None else row["zone"]
    return fit + duration_label(rows) + ([zone] if any(row["zone"] is not None for row in rows) else [])


def _spread(form: str) -> list[Column]:
    keys = "mean", "sd", "min", "lower_quartile", "median", "upper_quartile", "max"
    return [
        column_of(*pair, form) for pair in zip(("mean", "sd", "min", "25%", "median", "75%", "max"), keys, strict=True)
    ]


def _across(title: str, rows: Sequence[Row], key: str, column: Callable[[str, str], Column], value: str) -> Table:
    """A row for each fit, duration and zone, and a column for each value of `key`."""
    merged: dict[Any, dict[str, Any]] = {}
    for row in rows:
        merged.setdefault((row["fit"], row["duration"], row["zone"]), dict(row))[f"{row[key]:g}"] = row[value]
    headings = [f"{each:g}" for each in sorted({row[key] for row in rows})]
    return table_of(title, list(merged.values()), _labels(rows), [column(heading, heading) for heading in headings])


def summary_tables(tables: Mapping[str, Sequence[Row]]) -> list[Table]:
    """The tables that have rows. Shares are in per cent."""
    return [table for name, rows in tables.items() if rows for table in _summary_table(name, rows) if table.rows]


def _summary_table(name: str, rows: Sequence[Row]) -> Iterator[Table]:
    labels, cells = _labels(rows), column_of("cells", "cells", ",")
    whole, zonal = ([row for row in rows if (row["zone"] is None) == is_whole] for is_whole in (True, False))
    period = column_of("years", "return_period", "g")
    if name == "cells":
        lacking = [column_of(words, key, ",") for key, words in REASONS.items() if any(row.get(key) for row in rows)]
        years = column_of("median years", "median_years", "g")
        yield table_of("Cells", rows, labels, [cells, column_of("fitted", "fitted", ","), *lacking, years])
    elif name == "discordancy":
        columns = [share_of("discordant", "discordant"), share_of("with any in their region", "any_in_region")]
        count = column_of("how many there", "mean_in_region", ".2f")
        yield table_of("Discordancy (% of cells)", rows, labels, [*columns, count])
    elif name.startswith("heterogeneity"):
        classes = {"H < -2": "below_minus_2", "-2 to 1": "minus_2_to_1", "1 to 2": "from_1_to_2", "H >= 2": "from_2"}
        title = "Heterogeneity" + (", allowing for correlation" if name != "heterogeneity" else "") + " (% of cells)"
        yield table_of(
            title, rows, labels, [*(share_of(*pair) for pair in classes.items()), share_of("no H", "missing")]
        )
    elif name == "distributions":
        shares = [share_of(each, each, 0) for each in NAMES if any(each in row for row in rows)]
        z = [column_of("mean Z", "z_mean", ".3f"), column_of("variance of Z", "z_variance", ".3f")]
        has_z = any(not math.isnan(row["z_mean"]) for row in rows)
        yield table_of("Distributions (% of cells)", rows, labels, shares + (z if has_z else []))
    elif name == "l_moments":
        yield table_of("The cells' own records", whole, [*_labels(whole), column_of("", "statistic")], _spread(".3f"))
    elif name == "return_levels":
        for units in dict.fromkeys(row["units"] for row in rows):
            own, zones = ([row for row in part if row["units"] == units] for part in (whole, zonal))
            yield table_of(f"Return levels ({display_units(units)})", own, _labels(whole), [period, *_spread(".1f")])
            title = f"Mean return level of each zone ({display_units(units)}), by return period"
            yield _across(title, zones, "return_period", lambda heading, key: column_of(heading, key, ".1f"), "mean")
    elif name == "ratio":
        columns = [period, cells, *_spread(".3f"), share_of("% above 1", "above_1")]
        yield table_of("Return level over the other grid", rows, labels, columns)
    elif name == "record_years":
        columns = [column_of("year", "year"), share_of("largest", "largest")]
        columns += [share_of("largest or second", "two_largest")] if "two_largest" in rows[0] else []
        yield table_of("The year of the record (% of cells)", whole, _labels(whole), columns)
        yield _across("The year of the record in each zone (% of cells)", zonal, "year", share_of, "largest")
    elif name == "trend":
        columns = [column_of("years", "n_years"), column_of("% a year", "percent_a_year", "+.2f")]
        verdict = "at 5%", lambda row: "a trend" if row["significant"] else "none found"
        columns += [column_of("p", "p_value", ".4f"), verdict]
        yield table_of("Trend, tested by permuting whole years", rows, labels, [cells, *columns])
