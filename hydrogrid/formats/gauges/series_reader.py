"""Reads a gauge's record: a table with times and rain, in one file or several."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.row_times import GaugeTimes, holds_day_numbers, is_jma_download, read_times, time_columns
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.table_reader import Table, quoted, read_table
from hydrogrid.grid.units import conversion
from hydrogrid.grid.world_records import FILL_VALUES, world_record
from hydrogrid.limits import MAX_CELLS, check_limit
from hydrogrid.notation import format_duration

log = logging.getLogger(__name__)

_RAIN = re.compile(r"rain|prec|prcp|ppt|nieder|regen|pluie|lluvia|chuva|pioggia|降水|雨量|降雨|^(?:rr|pr|p|r)(?![a-z])")
_NOT_RAIN = re.compile(r"flag|quality|品質|均質|現象なし|^(?:q|qc|id|no|index|station|site|staid|souid)(?![a-z])")
_GOOD_QUALITY = (8, 5)
_TRACES = dict.fromkeys(("t", "tr", "trace"), 0.0)
_LONGEST_STEP = 10 * 1440  # minutes
_OTHER_STEP_RUN = 100  # this many equal gaps in a row are no gaps, but another step


class _Part(NamedTuple):
    """One file's rows."""

    table: Table
    times: GaugeTimes
    columns: list[str]


def is_gauge_series(path: Path) -> bool:
    """Whether a table has a row for each time step, unlike a table of annual maxima, which may have dates too."""
    table = read_table(path, head=True)
    if not time_columns(table):
        return False
    try:
        times = read_times(table).times
    except InputError:
        # Let the reader that fits give the message: one row a year makes it a table of maxima.
        return table.find("year", "年") is None or len(time_columns(table)) > 1
    distinct = np.unique(times[~np.isnat(times)])
    gaps = np.diff(distinct).astype(np.int64) // 60
    if not len(gaps):
        return False
    usual = np.median(gaps)
    return bool(usual < 1440 or (usual <= _LONGEST_STEP and np.mean(gaps == usual) > 0.7))


def read_gauge(
    path: Path | Sequence[Path], columns: str | Sequence[str] | None = None, units: str | None = None
) -> GaugeSeries:
    """Read a gauge series.

    Parameters
    ----------
    path
        One table, or several of one gauge in any order.
    columns
        The rain column, or several. By default, the only one that can be meant.
    units
        Those of the rain, in place of what the header says. With neither, they are mm.
    """
    paths = [Path(path)] if isinstance(path, str | Path) else [Path(one) for one in path]
    wanted = [columns] if isinstance(columns, str) else list(columns or ())
    parts = [_read_part(one, wanted) for one in paths]
    _check_alike(parts)
    minutes = np.concatenate([_whole_minutes(part) for part in parts])
    with naming(paths[0]):
        if len(minutes) < 2:
            raise InputError("one row is no series. Give a longer record.")
    step = _find_step(parts, minutes)
    first = minutes.min()
    slots = (minutes - first) // step
    count = int(slots.max()) + 1
    with naming(paths[0]):
        span = f"steps from {_shown(first)} to {_shown(minutes.max())}"
        check_limit(count * len(parts[0].columns), MAX_CELLS, span, "Is one of the dates mistyped?")

    depths = np.full((len(parts[0].columns), count), np.nan)
    for number, row in enumerate(depths):
        row[slots] = np.concatenate([_depths(part, part.columns[number], units, step) for part in parts])
    if not units:
        _report_units(parts[0])
    if count > len(minutes):
        absent = f"{count - len(minutes):,} of {count:,} steps"
        log.info("%s: %s have no row, and count as missing.", paths[0], absent)
    times = ((first + step * np.arange(count)) * 60).view("M8[s]")
    ends = any(part.times.end_step for part in parts)
    return GaugeSeries(times, step, depths, tuple(parts[0].columns), ends, parts[0].times.zone)


def _rain_column(table: Table) -> str:
    """The only column that can be meant."""
    times = time_columns(table)
    others = [name for name in table.columns if name not in times and not _NOT_RAIN.search(plain(name))]
    named = [name for name in others if _RAIN.search(plain(name)) and table.kind(name) != "time"]
    numeric = [name for name in others if table.kind(name) == "number"]
    if is_jma_download(table):
        found = [name for name in named if _is_jma_total(table, name)]
    else:
        in_units = [name for name in numeric if table.units(name)]
        found = [name for name in numeric if name in named] or in_units or named or numeric
    if len(found) > 1:
        raise InputError(f"{table.path}: several columns could be the rain: {quoted(found)}. Pick one with --column.")
    if not found:
        raise InputError(f"{table.path}: none of {quoted(table.columns)} is a column of rain. Name it with --column.")
    if len(numeric) > 1 and not is_jma_download(table):
        log.info("%s: the rain is taken to be '%s'. --column picks another.", table.path, found[0])
    return found[0]


def _is_jma_total(table: Table, column: str) -> bool:
    _, name, *below = table.headings[table.columns.index(column)]
    return not any(below) and "最大" not in name and "日数" not in name


def _read_part(path: Path, wanted: list[str]) -> _Part:
    table = read_table(path)
    times = read_times(table)
    if holds_day_numbers(table, times.column):
        log.warning("%s: '%s' is read as a spreadsheet's day numbers, from %s.", path, times.column, times.times[0])
    return _Part(table, times, [table.pick(name) for name in wanted] or [_rain_column(table)])


def _check_alike(parts: list[_Part]) -> None:
    def station(part: _Part) -> str:
        return part.table.headings[part.table.columns.index(part.columns[0])][0] if is_jma_download(part.table) else ""

    first = parts[0]
    for part in parts[1:]:
        if part.times.zone != first.times.zone:
            raise InputError(
                f"{part.table.path}: the time zone is {part.times.zone or 'not stated'}, but in {first.table.path} it "
                f"is {first.times.zone or 'not stated'}. Write the times of both alike."
            )
        if station(part) and station(first) and station(part) != station(first):
            raise InputError(
                f"{part.table.path}: this is {station(part)}, but {first.table.path} is {station(first)}. "
                "Give the files of one gauge."
            )


def _shown(minutes: np.integer) -> str:
    return str(np.datetime64(int(minutes), "m")).replace("T", " ")


def _whole_minutes(part: _Part) -> np.ndarray:
    part.table.require(~np.isnat(part.times.times), part.times.column, "is not a time. Fill it in, or delete the row.")
    # A spreadsheet's fractions of a day can fall a second short.
    minutes, seconds = np.divmod(part.times.times.view(np.int64) + 1, 60)
    part.table.require(seconds <= 2, part.times.column, "is not on a whole minute. Sum the rain into regular steps.")
    return minutes


def _find_step(parts: list[_Part], minutes: np.ndarray) -> int:
    """The commonest gap between rows [minutes]. Every other must be a multiple of it."""
    order, gaps = None, np.diff(minutes)
    if (gaps < 0).any():
        order = np.argsort(minutes, kind="stable")
        gaps = np.diff(minutes[order])

    def source(rank: int) -> tuple[_Part, int]:
        row = int(rank if order is None else order[rank])
        for part in parts[:-1]:
            if row < len(part.table):
                return part, row
            row -= len(part.table)
        return parts[-1], row

    def error(rank: int, reason: str) -> InputError:
        part, row = source(rank)
        return part.table.error(row, part.times.column, reason)

    if not gaps.all():
        rank = int(np.argmin(gaps))
        part, row = source(rank)
        where = f"line {part.table.lines[row]}" + (f" of {part.table.path}" if len(parts) > 1 else "")
        raise error(
            rank + 1, f"repeats the time of {where}. Keep one row for each time, in a zone without summer time."
        )
    step = int(np.bincount(np.minimum(gaps, _LONGEST_STEP + 1)).argmax())
    if step > _LONGEST_STEP:
        raise error(1, "is weeks after the time before it. Give a series of daily or shorter steps.")
    odd = np.flatnonzero(gaps != step)
    if len(uneven := odd[gaps[odd] % step != 0]):
        raise error(uneven[0] + 1, f"is off the series' steps of {format_duration(step)}. Give rain in regular steps.")
    runs = np.flatnonzero(np.diff(gaps, prepend=0))
    other_steps = runs[(np.diff(runs, append=len(gaps)) >= _OTHER_STEP_RUN) & (gaps[runs] != step)]
    if len(other_steps):
        steps = f"{format_duration(int(gaps[other_steps[0]]))}, but the rest has {format_duration(step)}"
        raise error(other_steps[0] + 1, f"is among steps of {steps}. Give rain in one length of step.")
    return step


def _depths(part: _Part, column: str, units: str | None, step: int) -> np.ndarray:
    table = part.table
    # In JMA's tables -- is no rain at all, and 0.0 is too little to measure.
    values = table.numbers(column, marks=_TRACES | ({"--": 0.0} if "降水量" in column else {}))
    if quality := _quality_column(table, column):
        values[~np.isin(table.numbers(quality), _GOOD_QUALITY)] = np.nan
    with naming(table.path):
        factor, _ = conversion(units or table.units(column), step)

    high = np.flatnonzero(values > world_record(step) / factor)
    is_fill = np.isin(values[high], FILL_VALUES)
    for rows, kind, fate in (
        (np.flatnonzero(values < 0), "below zero", "They count as missing."),
        (high[is_fill], "a fill value", "They count as missing."),
        (high[~is_fill], f"above the world record for {format_duration(step)}", "They are kept: check the units."),
    ):
        if len(rows):
            first = f"{values[rows[0]]:g} on line {table.lines[rows[0]]}"
            log.warning(
                "%s: %d values of '%s' are %s, such as %s. %s", table.path, len(rows), column, kind, first, fate
            )
    values[high[is_fill]] = np.nan
    values[values < 0] = np.nan
    return values * factor


def _quality_column(table: Table, column: str) -> str | None:
    """JMA repeats an element's name over the columns that describe it, and tells them apart in a row below."""
    position = table.columns.index(column)
    own = table.headings[position]
    for name, heading in zip(table.columns[position + 1 :], table.headings[position + 1 :], strict=True):
        if "品質情報" in name or "品質情報" in heading:
            return name
        if heading[:2] != own[:2] and "現象なし" not in "".join(heading):
            break
    return None


def _report_units(part: _Part) -> None:
    for column in part.columns:
        stated = part.table.units(column)
        if stated is None:
            log.warning("%s: '%s' has no units, so mm is assumed. --units gives others.", part.table.path, column)
        elif stated != "mm":
            log.info("%s: the units of '%s' are '%s', by its heading.", part.table.path, column, stated)
