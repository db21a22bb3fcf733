"""Results as tables: of text for the terminal and the page, and of numbers for a spreadsheet."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hydrogrid.notation import format_duration

Row = Mapping[str, Any]
Column = tuple[str, Callable[[Row], str]]  # its heading, and a row's text


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    left: int  # how many of the first columns are labels
    by_zone: bool = False


def display_units(units: str) -> str:
    """CF's spelling of units, as people write them."""
    return {"mm h-1": "mm/h", "year": "years"}.get(units, units)


def shown(value: Any, form: str = "") -> str:
    return "-" if value is None or (isinstance(value, float) and math.isnan(value)) else format(value, form)


def column_of(heading: str, key: str, form: str = "", absent: Any = None) -> Column:
    return heading, lambda row: shown(row.get(key, absent), form)


def share_of(heading: str, key: str, absent: Any = None) -> Column:
    return heading, lambda row: shown(row.get(key, absent), ".1%").removesuffix("%")


def inner_of(heading: str, key: str, inner: str, form: str) -> Column:
    return heading, lambda row: shown(row.get(key, {}).get(inner), form)


def table_of(title: str, rows: Sequence[Row], labels: Sequence[Column], columns: Sequence[Column]) -> Table:
    both = [*labels, *columns]
    text = [[cell(row) for _, cell in both] for row in rows]
    return Table(title, [heading for heading, _ in both], text, len(labels), any(row.get("zone") for row in rows))


def duration_label(rows: Sequence[Row]) -> list[Column]:
    column = "duration", lambda row: format_duration(row["duration"]) if row["duration"] else "-"
    return [column] if any(row["duration"] for row in rows) else []


def flat_rows(rows: Sequence[Row]) -> tuple[list[str], list[list[Any]]]:
    """Nested results as the header and rows of a spreadsheet: return_levels_100, z_gev."""

    def flatten(row: Row, prefix: str = "") -> Iterator[tuple[str, Any]]:
        for key, value in row.items():
            if isinstance(value, Mapping):
                yield from flatten(value, f"{prefix}{key}_")
            elif not isinstance(value, list):
                yield prefix + key, float(f"{value:.9g}") if isinstance(value, float) else value

    flat = [dict(flatten(row)) for row in rows]
    header = list(dict.fromkeys(key for row in sorted(flat, key=len, reverse=True) for key in row))
    return header, [[row.get(key) for key in header] for row in flat]
