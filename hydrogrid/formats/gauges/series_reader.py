"""Reads a gauge's record: a table with times and rain, in one file or several."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.calendar_layouts import unfolded
from hydrogrid.formats.gauges.downloads import JMA, LCD, Download, find_download, lcd_reports, lcd_steps
from hydrogrid.formats.gauges.local_clock import closed_days
from hydrogrid.formats.gauges.quality_flags import days_covered, read_flags
from hydrogrid.formats.gauges.rain_column import is_same_station, rain_column, rain_rows, station_rows
from hydrogrid.formats.gauges.row_times import (
    GaugeTimes,
    holds_day_numbers,
    past_the_months_end,
    read_times,
    require_times,
    time_columns,
)
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.formats.gauges.series_builder import LONGEST_STEP, Part, Values, build_series
from hydrogrid.formats.meaning.codes import USUAL_CODES
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.tables.headers import TRACE
from hydrogrid.formats.tables.legend import definition, stated_codes, stated_units
from hydrogrid.formats.tables.table_reader import Table, read_table
from hydrogrid.formats.tables.written_dates import with_swapped_days

log = logging.getLogger(__name__)

_TIPS = "counts a bucket's tips. Give the depth of one, such as --units '0.2 mm'"
_DRIFT = 10  # seconds that a logger's clock, or a spreadsheet's fraction of a day, may be off the minute


def is_gauge_series(path: Path, encoding: str | None = None) -> bool:
    """Whether a table has a row for each time step, unlike a table of annual maxima, which may have dates too."""
    table = unfolded(read_table(path, head=True, encoding=encoding))
    if not time_columns(table):
        return False
    if find_download(table).rain:
        return True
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
    return bool(usual < 1440 or (usual <= LONGEST_STEP and np.mean(gaps == usual) > 0.7))


def read_gauge(
    path: Path | Sequence[Path],
    columns: str | Sequence[str] | None = None,
    units: str | None = None,
    *,
    reading: ReadingOptions | None = None,
    site: str | None = None,
    timezone: str | None = None,
) -> GaugeSeries:
    """Read a gauge series.

    Parameters
    ----------
    path
        One table, or several of one gauge in any order.
    columns
        The rain column, or several. By default, the only one that can be meant.
    units
        Those of the rain, in place of what the table says. With neither, they are mm.
    reading
        The other options that say what the values mean.
    site
        The station to take, where the rows are of several.
    timezone
        The clock of stamps that do not name theirs.
    """
    reading = reading or ReadingOptions()
    columns = columns or reading.column
    wanted = [columns] if isinstance(columns, str) else list(columns or ())
    reading = replace(reading, units=units or reading.units, column=next(iter(wanted), None))
    paths = [Path(path)] if isinstance(path, str | Path) else [Path(one) for one in path]
    parts = [_read_part(one, wanted, reading, site) for one in paths]
    _check_alike(parts)
    return build_series(parts, reading, timezone)


def _read_part(path: Path, wanted: list[str], reading: ReadingOptions, site: str | None) -> Part:
    table, station = station_rows(read_table(path, encoding=reading.encoding), site)
    table = unfolded(rain_rows(table, is_named=bool(wanted)))
    download = find_download(table)
    require_times(table)
    names = [table.pick(name) for name in wanted] or [rain_column(table, download)]
    # Some services give every month 31 rows, or every February 29.
    if len(rows := past_the_months_end(table)):
        fillers = table.where(rows).numbers(names[0])
        if not ((fillers > 0) & ~np.isin(fillers, USUAL_CODES)).any():
            table = table.where(np.delete(np.arange(len(table)), rows))
    times = read_times(table)
    if holds_day_numbers(table, times.column):
        log.warning("%s: '%s' is read as a spreadsheet's day numbers, from %s.", path, times.column, times.times[0])
    if download is LCD:
        table = lcd_reports(table, names[0])
        steps, is_last = lcd_steps(read_times(table).times, names[0])
        table, times = table.where(is_last), times._replace(times=steps[is_last])
    minutes, ends = _whole_minutes(table, times)
    _refuse_swapped_days(table, times.column, minutes // 1440)
    has_clock = bool((minutes % 1440).any())
    stamps = "end" if ends or times.end_step or (has_clock and download.ends_steps) else None
    return Part(
        str(path),
        minutes,
        times.zone or (download.zone if has_clock else None),
        [_values(table, name, download, stamps, reading) for name in names],
        lambda row, reason: table.error(row, times.column, reason),
        lambda row: f"line {table.lines[row]}",
        table.heading(names[0])[0] if download is JMA else station,
        download.name,
    )


def _check_alike(parts: list[Part]) -> None:
    first = parts[0]
    for part in parts[1:]:
        if part.zone != first.zone:
            raise InputError(
                f"{part.source}: the time zone is {part.zone or 'not stated'}, but in {first.source} it "
                f"is {first.zone or 'not stated'}. Write the times of both alike."
            )
        if not is_same_station(part.station, first.station):
            raise InputError(
                f"{part.source}: this is {part.station}, but {first.source} is {first.station}. "
                "Give the files of one gauge."
            )


def _whole_minutes(table: Table, times: GaugeTimes) -> tuple[np.ndarray, bool]:
    """Each row's stamp, and whether the way in which midnight is written shows that stamps end their steps."""
    table.require(~np.isnat(times.times), times.column, "is not a time. Fill it in, or delete the row.")
    seconds, ends = closed_days(times.times.view(np.int64))
    minutes, rest = np.divmod(seconds + _DRIFT, 60)
    table.require(rest <= 2 * _DRIFT, times.column, "is not on a whole minute. Sum the rain into regular steps.")
    return minutes, ends


def _refuse_swapped_days(table: Table, column: str, days: np.ndarray) -> None:
    """A spreadsheet with another country's settings turns 2 January into 1 February, but leaves 13 January alone."""
    is_back = days[1:] < days[:-1]
    if np.count_nonzero(is_back) >= 3 and not is_back.all():
        swapped = with_swapped_days(days)
        if not (swapped[1:] < swapped[:-1]).any():
            reason = "is out of order, but would not be with day and month exchanged. Write dates like 2006-01-31."
            table.require(swapped == days, column, reason)


def _values(table: Table, column: str, download: Download, stamps: str | None, reading: ReadingOptions) -> Values:
    # In JMA's tables -- is no rain at all, and 0.0 is too little to measure. After a value, its ] means incomplete,
    # and NOAA's s suspect.
    words = {TRACE: 0.0} | ({"--": 0.0} if "降水量" in column else {})
    numbers, marks = table.marked_numbers(column, "]#s" if download is LCD else "]#", words)
    flags = read_flags(table, column, numbers, download)
    missing, trace = stated_codes(table, column)
    is_known = column in download.rain
    units = reading.units or stated_units(table, column) or (download.units(table, column) if is_known else None)
    declared = Declared(
        column,
        units,
        stamps=stamps,
        missing=missing or download.missing * is_known,
        trace=trace or download.trace * is_known,
        description=definition(table, column).strip(),
        doubt=_TIPS
        if units is None and re.search(r"(?<![a-z])(?:tips|pulses|clicks)(?![a-z])", column.lower())
        else "",
    )
    days = days_covered(table, column)
    failed, incomplete = flags.failed | ((marks > 0) & (marks != ord("]"))), flags.incomplete | (marks == ord("]"))
    return Values(declared, numbers, failed, incomplete, days, flags.column, units == table.units(column))
