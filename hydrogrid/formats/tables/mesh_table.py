"""Turns a table with a row for each mesh, or for each place on a regular grid, into a grid."""

import logging
import re
from collections import defaultdict
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.quantities import names_rain, other_quantity, words
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.legend import stated_codes, stated_units
from hydrogrid.formats.tables.part_years import days_columns, days_needed, kept_rows, suggest_days_column
from hydrogrid.formats.tables.row_keys import COUNTER, YEAR_NAMES, read_years
from hydrogrid.formats.tables.row_places import Places, find_places
from hydrogrid.formats.tables.table_reader import Table, bare_name, quoted
from hydrogrid.formats.tables.written_dates import ERAS
from hydrogrid.limits import MAX_DURATIONS, MAX_YEARS, check_limit
from hydrogrid.notation import MINUTES_IN, parse_duration

log = logging.getLogger(__name__)

NAME = "annual_maximum"
_DURATION_NAMES = ("duration", "duration min", "継続時間", "降雨継続時間")
_YEAR = re.compile(rf"(?<!\d)(?:1[89]|2[012])\d\d(?!\d|min)|(?<![a-z])({'|'.join(ERAS)})(\d\d?|元)(?:(?=年)|$)")
_WHEN = re.compile(r"date|time|when|日時|時刻|起日|起時|月日|日付|生起|発生")
_PLAIN_WORDS = re.compile(r"max\w*|annual|year|yr|value|mm|am|[xy]|年|度|最大|値|[\W\d]")


def maxima_dataset(
    table: Table,
    column: str | None = None,
    year_of_file: int | None = None,
    days_column: str | None = None,
    min_coverage: float | None = None,
    keep_large: bool = False,
    units: str | None = None,
) -> xr.Dataset:
    """A long or wide table as annual_maximum([duration,] year, lat, lon), with its `units`, or those that it states.

    A year whose `days_column` is below `min_coverage` is left out, unless `keep_large` keeps it.
    """
    places = find_places(table)
    # Beside columns for the years, a column 'year' tells when the largest of all fell.
    year = table.find(*YEAR_NAMES) if sum(bool(_YEAR.search(plain(name))) for name in table.columns) < 2 else None
    wide = {} if year else _year_columns(table, places, column)
    if not wide:
        year = year or next((name for name in table.columns if table.kind(name) == "time"), None)
        if year is None and year_of_file is None:
            raise InputError(
                f"{table.path}: there are no years among {quoted(table.columns)}. "
                "Give a column 'year', or head a column with each year."
            )
        years = read_years(table, year) if year else np.full(len(table), year_of_file)
        days = table.pick(days_column) if days_column else None
        return _long_dataset(
            table, places, years, year or "", column, days, days_needed(min_coverage), keep_large, units
        )
    if days_column:
        raise InputError(f"{table.path}: --days-column needs a row for each place and year. Leave it out.")
    places.require_distinct()
    values = np.stack([table.numbers(name).astype(np.float32) for name in wide.values()])
    stated = {table.units(name) for name in wide.values()} - {None}
    if len(stated) > 1:
        raise InputError(f"{table.path}: the years have different units: {quoted(sorted(map(str, stated)))}. Use one.")
    first = next((name for name in wide.values() if table.units(name)), next(iter(wide.values())))
    return _dataset(places, places.spread(values), {"year": list(wide)}, _attributes(table, first, units))


def value_column(
    table: Table, column: str | None, taken: list[str], kinds: tuple[str, ...] = ("number",)
) -> str | None:
    """The column named, or the only one of values beside those that are `taken`. None if there is none."""
    if column is not None:
        return table.pick(column)
    others = [name for name in table.columns if name not in taken and not COUNTER.fullmatch(bare_name(name))]
    found = next(filter(None, ([name for name in others if table.kind(name) == kind] for kind in kinds)), [])
    if len(found) > 1:
        raise InputError(f"{table.path}: several columns could be meant: {quoted(found)}. Pick one with --column.")
    return found[0] if found else None


def _long_dataset(
    table: Table,
    places: Places,
    row_years: np.ndarray,
    year: str,
    column: str | None,
    days: str | None,
    min_days: float,
    keep_large: bool,
    units: str | None,
) -> xr.Dataset:
    duration = table.find(*_DURATION_NAMES)
    no_rain = [*days_columns(table), *filter(other_quantity, table.columns), days or ""]
    name = value_column(table, column, [*places.columns, year, duration or "", *no_rain], ("number", "text"))
    if name is None:
        raise InputError(f"{table.path}: none of {quoted(table.columns)} holds the rain. Name it with --column.")
    years, layers = np.unique(row_years, return_inverse=True)
    check_limit(len(years), MAX_YEARS, "years", "Is the column of years right?")
    axes = {"year": years.tolist()}
    if duration:
        durations, which = np.unique(_minutes(table, duration), return_inverse=True)
        check_limit(len(durations), MAX_DURATIONS, "durations", "Fit fewer at a time.")
        axes, layers = {"duration": durations.tolist(), **axes}, which * len(years) + layers
    places.require_distinct(layers, "year")
    shape = tuple(map(len, axes.values()))
    numbers = table.numbers(name).astype(np.float32)
    if days:
        groups = layers // len(years) * int(np.prod(places.grid.shape)) + places.cells
        numbers[~kept_rows(table, name, numbers, table.numbers(days) >= min_days, groups, keep_large)] = np.nan
    else:
        suggest_days_column(table)
    values = places.spread(numbers, layers, int(np.prod(shape)))
    return _dataset(places, values.reshape(*shape, *values.shape[1:]), axes, _attributes(table, name, units))


def _attributes(table: Table, column: str, units: str | None) -> dict[str, Any]:
    """What the table says of a column, as a NetCDF file would."""
    units = units or stated_units(table, column)
    missing, trace = stated_codes(table, column)
    flags = {"flag_values": [*missing, *trace], "flag_meanings": "missing " * len(missing) + "trace " * len(trace)}
    return ({"units": units} if units else {}) | (flags if missing or trace else {})


def _dataset(places: Places, values: np.ndarray, axes: dict[str, list[int]], attributes: dict[str, Any]) -> xr.Dataset:
    maxima = xr.Variable((*axes, *places.grid.dims), values, attributes)
    return places.grid.variables.assign_coords(axes).assign({NAME: maxima})


def _minutes(table: Table, column: str) -> np.ndarray:
    stated = re.search(r"[(\[](\w+)[)\]]", plain(column))
    unit = stated[1] if stated and stated[1] in MINUTES_IN else ""
    texts, firsts, which = np.unique(table.text(column), return_index=True, return_inverse=True)
    minutes = []
    for text, row in zip(texts, firsts, strict=True):
        try:
            minutes.append(parse_duration(text + unit * text[-1:].isdigit()))
        except InputError:
            raise table.error(row, column, "is not a duration. Write it like 60min, 24h or 3d.") from None
    return np.array(minutes)[which]


def _year_columns(table: Table, places: Places, column: str | None) -> dict[int, str]:
    """Each year's column of values. Dates of the maxima, and a maximum over all years, are passed over."""
    families: dict[str, dict[int, str]] = defaultdict(dict)  # by what the names have in common
    unused = []
    for name in table.columns:
        found = list(_YEAR.finditer(plain(name)))
        if name in places.columns or _is_when(table, name, found):
            continue
        if len(found) != 1:
            is_mistyped = not found and re.search(r"\d.*\d.*\d|^column \d+$", name) and table.kind(name) == "number"
            unused += [name] if is_mistyped and (families or not name.startswith("column")) else []
            continue
        era, number = found[0].groups()
        year = ERAS[era] + int(number.replace("元", "1")) if era else int(found[0][0])
        families[_YEAR.sub("*", plain(name))][year] = name
    if unused and families:
        log.warning("%s: no year heads %s, which is left out.", table.path, quoted(unused))
    if column is not None and families:
        key = _YEAR.sub("*", plain(column))
        chosen = [family for family in families if family == key] or [family for family in families if key in family]
        if not chosen:
            raise InputError(f"{table.path}: no column of a year has '{column}' in its name. Check --column.")
        families = {family: families[family] for family in chosen}
    elif families:
        families = _families_of_rain(table, families)

    columns: dict[int, str] = {}
    for family, members in sorted(families.items(), key=lambda item: -len(item[1])):
        members = {year: name for year, name in members.items() if year not in columns or table.kind(name) != "empty"}
        clash = min(members.keys() & columns.keys(), default=None)
        if clash is None:
            columns |= members
        elif len(members) > 1 or not re.search(r"全|以降|まで|all|since|until|record|[~〜–]|\*-\d", family):
            raise InputError(
                f"{table.path}: the year {clash} has two columns, {quoted([columns[clash], members[clash]])}. "
                "Keep one, or give --column the part of the name that tells them apart."
            )
    return dict(sorted(columns.items()))


def _families_of_rain(table: Table, families: dict[str, dict[int, str]]) -> dict[str, dict[int, str]]:
    """Leave out the columns that have a year in their names but hold something else, such as 'population_2025'."""
    possible = [family for family in families if not other_quantity(family)]
    if not possible:
        names = [name for members in families.values() for name in members.values()]
        raise InputError(f"{table.path}: {quoted(names, 3)} are no rain. If they are meant, name them with --column.")
    main = max(possible, key=lambda family: (names_rain(family) and len(families[family]) > 1, len(families[family])))

    def belongs(family: str) -> bool:
        own, usual = (_PLAIN_WORDS.sub("", words(one)) for one in (family, main))
        is_alike = not own or names_rain(family) or SequenceMatcher(None, own, usual).ratio() > 0.7
        # One that shares years with the rain could be meant in its place, so the user must choose.
        return is_alike or len(families[family].keys() & families[main].keys()) > 1

    kept = {family: families[family] for family in possible if belongs(family)}
    if others := [name for family in families.keys() - kept for name in families[family].values()]:
        example = next(iter(families[main].values()))
        log.warning("%s: %s is not headed like '%s', and is left out.", table.path, quoted(sorted(others)), example)
    return kept


def _is_when(table: Table, name: str, years: list[re.Match[str]]) -> bool:
    """Whether a column tells when the maxima fell. A year's only column does not, even if it looks so."""
    if _WHEN.search(plain(name)) and table.units(name) is None and not re.search(r"[値量]\W*$", plain(name)):
        return True
    return table.kind(name) == "time" and (not years or sum(years[0][0] in plain(one) for one in table.columns) > 1)
