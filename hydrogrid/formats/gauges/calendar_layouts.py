"""Unfolds a series that is laid out as a calendar, with a column for each day, month or hour."""

import re
from collections import defaultdict

import numpy as np

from hydrogrid.formats.gauges.row_times import named_parts, time_columns
from hydrogrid.formats.meaning.quantities import describes_values, words
from hydrogrid.formats.tables.headers import MONTHS, plain
from hydrogrid.formats.tables.table_reader import Table

_NUMBERED = re.compile(r"(\D*?)(\d\d?)(?::00(?::00)?|\.0)?(\D*)")
_HOUR = re.compile(r"(?<![a-z])(?:h|hr|hour|hora|heure|stunde)(?![a-z])|[:時时시]")
_STEP_WORDS = re.compile(r"(?<![a-z])(?:[dhx]|day|hr|hour)(?![a-z])|[日時时시]")
_MONTH = re.compile(rf"({'|'.join(MONTHS)})[^\W\d]*\.?|(\d\d?)[月월]")


def unfolded(table: Table) -> Table:
    """The table with a row for each step. Any other layout stays as it is."""
    if len(table.columns) < 14:
        return table
    year, month, day = named_parts(table)
    months = {_month(name): name for name in table.columns if _month(name)}
    if year and day and set(months) == set(range(1, 13)) and table.columns.index(day) < table.columns.index(months[1]):
        return _stacked(table, {"year": table.text(year), "month": None, "day": table.text(day)}, {"rain": months})
    families: dict[str, dict[int, str]] = defaultdict(dict)  # by what the names have in common
    for name in table.columns:
        if match := _NUMBERED.fullmatch(name):
            families[f"{match[1]} {match[3]}".strip(" _.")][int(match[2])] = name
    days = {stem: names for stem, names in families.items() if set(names) == set(range(1, 32))}
    if days and not day and (dates := _months_of_rows(table, year, month)):
        return _stacked(table, {"year": dates[0], "month": dates[1], "day": None}, days)
    hours = {
        stem: names
        for stem, names in families.items()
        if sorted(names) in ([*range(24)], [*range(1, 25)]) and _HOUR.search(words(names[1]))
    }
    if hours and len(names := time_columns(table)) in (1, 3):
        keys = ("date",) if len(names) == 1 else ("year", "month", "day")
        return _stacked(table, {**dict(zip(keys, map(table.text, names), strict=True)), "hour": None}, hours)
    return table


def _month(name: str) -> int:
    match = _MONTH.fullmatch(plain(name))
    return 0 if not match else MONTHS[match[1]] if match[1] else int(match[2])


def _months_of_rows(table: Table, year: str | None, month: str | None) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row's year and month: in two columns, or as the date of the month's first day."""
    if year and month:
        return table.text(year), np.array([str(_month(text) or text) for text in table.text(month)], object)
    for name in time_columns(table)[:1]:
        parts = [re.findall(r"\d+", text)[:3] for text in table.text(name)]
        if all(len(part) == 3 for part in parts):
            first, month_or_day, last = np.array(parts, object).T
            years, other = (first, last) if len(first[0]) == 4 else (last, first)
            for days, months in ((other, month_or_day), (month_or_day, other)):
                if all(int(day) == 1 for day in days):
                    return years, months
    return None


def _stacked(table: Table, keys: dict[str, np.ndarray | None], families: dict[str, dict[int, str]]) -> Table:
    """The one of `keys` that is None is the number in a column's name. Each family of columns becomes one."""
    numbers = sorted(next(iter(families.values())))
    sources = np.repeat(np.arange(len(table)), len(numbers))
    across = np.tile(np.array(numbers).astype(str), len(table))
    columns = {key: across if cells is None else cells[sources] for key, cells in keys.items()}
    for stem, names in families.items():
        is_bare = not describes_values(stem) and not _STEP_WORDS.sub("", words(re.sub(r"\(.*", "", stem))).strip()
        name = " ".join(["rain", *re.findall(r"\(.*", stem)]) if is_bare else stem
        columns[name] = np.stack([table.text(names[number]) for number in numbers], axis=1).ravel()
    if units := table.find("unit", "units"):
        columns[units] = table.text(units)[sources]
    return table.rearranged(list(columns), zip(*columns.values(), strict=True), sources)
