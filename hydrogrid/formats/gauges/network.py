"""Reads the annual maxima of many gauges, with their places."""

import math
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.annual_records import AnnualRecord
from hydrogrid.formats.gauges.maxima_table import MaximaTable, year_column
from hydrogrid.formats.gauges.network_layouts import by_site_and_year, duration_column, rows_by_duration
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.netcdf.lazy_reader import is_netcdf
from hydrogrid.formats.tables.headers import is_missing, plain
from hydrogrid.formats.tables.part_years import days_needed
from hydrogrid.formats.tables.table_reader import Table, bare_name, quoted, read_table
from hydrogrid.formats.zone_files import is_shapes, read_points
from hydrogrid.grid.checked_maxima import QUANTITIES, RAINFALL
from hydrogrid.grid.places.place_lists import find_columns, read_place, role_of
from hydrogrid.grid.units import DEPTH
from hydrogrid.notation import format_duration, parse_duration, split_list

_PLACE_ROLES = ("mesh", "lat", "lon")
_HEIGHTS = ("elevation", "elev", "altitude", "alt", "height", "標高")
SAME_PLACE = 0.05  # degrees: a gauge that was moved by less is the same gauge


@dataclass(frozen=True, eq=False)
class GaugeTable:
    source: str
    names: list[str]
    positions: np.ndarray  # (latitude and longitude, gauge); NaN without a place
    durations: tuple[int, ...]  # empty where the one duration is unknown
    years: np.ndarray
    values: np.ndarray  # (duration, year, gauge); NaN for a missing year or a part-year
    units: str
    reading: str
    quantity: str | None  # one of QUANTITIES, where a column's name or its duration says


def read_network(
    source: Any,
    sites: Any,
    durations: tuple[int, ...] | None,
    options: ReadingOptions,
    prefix: str = "--",
    days_column: str | None = None,
    min_coverage: float | None = None,
    keep_large: bool = False,
    years: object = None,
) -> GaugeTable:
    """From files or DataFrames. `durations` are those wanted: empty for one that is unknown, or None for all there are.

    `options.column` names a column, or lists several as NAME=DURATION. `days_column` is one, or one for each duration.
    The flags for the column and its units begin with `prefix`.
    """
    table = by_site_and_year(_table(source, "the gauges", options.encoding), sites is not None)
    keys = MaximaTable(table, None, None, years)
    if not keys.site_column or not year_column(table):
        lacking = "year" if keys.site_column else "site"
        raise InputError(f"{table.path}: there is no column '{lacking}'. Give a row for each site and year.")
    parts = _parts(keys, durations, options.column, f"{prefix}column")
    days = [*split_list(days_column)] if days_column and days_column not in table.columns else [days_column]
    if len(days) not in (1, len(parts)):
        listed = quoted([column for _, column, _ in parts])
        raise InputError(f"{table.path}: --days-column takes one column, or one for each of {listed}.")
    records: list[list[AnnualRecord]] = []
    readings = []
    for at, (part, column, minutes) in enumerate(parts):
        picked = replace(options, column=column)
        rows = MaximaTable(part, keys.site_column, days[at % len(days)], years, picked, keep_large, f"{prefix}units")
        records.append(rows.records({column: minutes}, days_needed(min_coverage)))
        readings.append(rows.reading)

    names = list(dict.fromkeys(record.site for own in records for record in own))
    numbers, all_years = {name: at for at, name in enumerate(names)}, np.unique(keys.years[keys.wanted])
    values = np.full((len(parts), len(all_years), len(names)), np.nan)
    for of_duration, own in zip(values, records, strict=True):
        for record in own:
            of_duration[np.searchsorted(all_years, record.years), numbers[record.site]] = record.values
    places = table if sites is None else _table(sites, "the sites", options.encoding)
    positions = _positions(places, keys.site_column, names)
    known = tuple(minutes for _, _, minutes in parts if minutes)
    units = records[0][0].units if names else DEPTH
    quantity = next((column for _, column, _ in parts if column in QUANTITIES), RAINFALL if known else None)
    reading = "; ".join(dict.fromkeys(readings))
    return GaugeTable(str(table.path), names, positions, known, all_years, values, units, reading, quantity)


def _table(source: Any, name: str, encoding: str | None) -> Table:
    if isinstance(source, str | os.PathLike):
        with naming(source):
            if is_netcdf(Path(source)):
                raise InputError(f"this is a grid, but {name} must be a table with a column 'site'.")
        if not is_shapes(Path(source)):
            return read_table(Path(source), encoding=encoding)
        source, name = read_points(Path(source)), str(source)
    if not hasattr(source, "to_csv"):
        raise InputError(f"{name} must be a file or a DataFrame, not {type(source).__name__}.")
    with tempfile.TemporaryDirectory() as folder:  # so that one reader decides what the columns mean
        source.to_csv(path := Path(folder, "table.csv"), index=any(source.index.names))
        table = read_table(path)
    return replace(table, path=Path(name))


def _parts(
    keys: MaximaTable, durations: tuple[int, ...] | None, given: str | None, flag: str
) -> list[tuple[Table, str, int | None]]:
    """For each duration its rows, its column and its minutes."""
    table = keys.table
    key = duration_column(table)
    numbers = [
        name
        for name in keys.value_columns()
        if role_of(name) not in _PLACE_ROLES and bare_name(name) not in _HEIGHTS and name != key
    ]
    if key is None:
        return [(table, *each) for each in _columns(keys, numbers, durations, given, flag).items()]
    (column,), rows = _columns(keys, numbers, (), given, flag), rows_by_duration(table, key)
    listed = ", ".join(map(format_duration, rows))
    if durations == () and len(rows) > 1:
        raise InputError(f"{table.path}: '{key}' has {listed}, and the grid does not state its own. Give --duration.")
    if lacking := [format_duration(minutes) for minutes in durations or () if minutes not in rows]:
        raise InputError(f"{table.path}: '{key}' has {listed}, but not the duration {lacking[0]}. Add its rows.")
    return [(rows[minutes], column, minutes) for minutes in durations or rows]


def _columns(
    keys: MaximaTable, numbers: list[str], durations: tuple[int, ...] | None, given: str | None, flag: str
) -> dict[str, int | None]:
    """Which of the columns of `numbers` to take, and their minutes, by rising duration."""
    table = keys.table
    stated: Mapping[str, int] = keys.duration_columns()
    offered: dict[str, int | None] = {}
    for item in [given] if given in table.columns else split_list(given or ""):
        name, _, duration = item.partition("=") if item not in table.columns else (item, "", "")
        column = table.pick(name.strip())
        offered[column] = parse_duration(duration) if duration else stated.get(column)
    offered = offered or {name: stated.get(name) for name in numbers if name in stated or not stated}
    if not offered:
        raise InputError(f"{table.path}: no column holds rain. Pick one with {flag}.")
    if len(offered) == 1 and len(durations or ()) <= 1:
        ((column, minutes),) = offered.items()
        if not (minutes and durations):
            return {column: minutes or next(iter(durations or ()), None)}
    if durations == () or (not all(offered.values()) and len(durations or ()) <= 1):
        raise InputError(
            f"{table.path}: several columns could be meant: {quoted(list(offered))}. Pick one with {flag}."
        )
    found: dict[str, int | None] = {}
    for wanted in durations or sorted(filter(None, offered.values())):
        matching = [name for name, minutes in offered.items() if minutes == wanted]
        if len(matching) != 1:
            problem = f"{quoted(matching)} both have" if matching else f"no column among {quoted(list(offered))} has"
            raise InputError(
                f"{table.path}: {problem} the duration {format_duration(wanted)}. Head one column {wanted}, "
                f"or name it with {flag} NAME={format_duration(wanted)}."
            )
        found[matching[0]] = wanted
    return found


def _positions(table: Table, site_column: str, names: list[str]) -> np.ndarray:
    roles = {role_of(name) for name in table.columns}
    key = table.find(site_column, "site", "station", "gauge", "name", "id")
    if key is None or not ("mesh" in roles or {"lat", "lon"} <= roles):
        raise InputError(
            f"{table.path}: the gauges' places need the columns 'site', 'lat' and 'lon'. "
            "Add them, or give --sites a table that has them."
        )
    columns = [name for name in table.columns if role_of(name) in _PLACE_ROLES]
    labels = table.text(key)
    distinct: dict[tuple[str, ...], int] = {}
    for row, cells in enumerate(zip(labels, *(table.text(name) for name in columns), strict=True)):
        distinct.setdefault(cells, row)
    with naming(table.path):
        headings = find_columns(columns)
    listed = table.where(np.array(list(distinct.values())))
    cells_of = {role: _coordinates(listed, column) for role, column in headings.items()}
    found: dict[str, tuple[float, float]] = {}
    problems: dict[str, str] = {}
    for at, row in enumerate(distinct.values()):
        place = read_place({role: column[at] for role, column in cells_of.items()}, headings)
        if place.problem:
            problems[_key(labels[row])] = place.problem
        else:
            here = place.latitude, place.longitude
            if math.dist(found.setdefault(_key(labels[row]), here), here) > SAME_PLACE:
                raise table.error(row, key, "has another place on an earlier line. Give each gauge its own name.")
    if names and not any(_key(name) in found for name in names):
        cause = problems.get(_key(names[0]), f"it is not under '{key}'. Name the gauges alike in both tables.")
        raise InputError(f"{table.path}: no gauge has a place here. For '{names[0]}': {cause}")
    return np.reshape([found.get(_key(name), (np.nan, np.nan)) for name in names], (-1, 2)).T


def _coordinates(table: Table, column: str) -> list[Any]:
    """Numbers if all are, whatever their decimal mark. Otherwise each text, such as 35°41'N, is judged alone."""
    try:
        return list(table.numbers(column).tolist())
    except InputError:
        return ["" if is_missing(text) else text for text in table.text(column)]


def _key(name: str) -> str:
    """Spreadsheets drop a number's leading zeros, in one table and not in the other."""
    text = plain(name).rstrip(".")
    return text.lstrip("0") if text.isdigit() else text
