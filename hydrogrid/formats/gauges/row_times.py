"""Finds the times of a gauge series: in one column, in a date and a time of day, or in year, month and day."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.downloads import is_jma_download
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.row_keys import YEAR_NAMES
from hydrogrid.formats.tables.table_reader import Table, bare_name, quoted
from hydrogrid.formats.tables.written_dates import DAY, Stamps, days_since_1970

_MONTH = (
    "month", "mon", "mo", "月", "monat", "mois", "mes", "mês", "mese", "maand", "месяц", "월", "miesiąc", "měsíc",
    "månad", "måned", "kk", "kuukausi", "ay", "bulan", "tháng",
)  # fmt: skip
_DAY = (
    "day", "dy", "dd", "dt", "日", "tag", "jour", "dia", "día", "giorno", "dag", "день", "일", "dzień", "den", "pv",
    "päivä", "gün", "tanggal", "ngày",
)  # fmt: skip
_CLOCK = (
    "time", "hour", "hr", "hh", "hhmm", "時刻", "時", "時間", "時分", "zeit", "uhrzeit", "stunde", "heure", "hora",
    "ora", "uur", "tid", "klo", "godzina", "время", "час", "时", "时间", "시간", "saat", "jam",
)  # fmt: skip
_MINUTE = ("minute", "min", "mi", "分")
_STAMP = re.compile(r"date|time|datum|fecha|yyyymmdd|aaaammjj|дата|日期|^day$|^data$|^zeit|年月日|日時|日付|時刻")
_END = re.compile(r"(?<![a-z])(?:end|ending|to|until|bis)(?![a-z])|end(?:time|date)|終了")
_LANGUAGES = re.compile(r"(?<=[^\x00-\x7f])/(?=[A-Za-z])")
_DAY_OF_YEAR = ("doy", "dayofyear", "yday", "jday", "julianday")
_ZONES = {"utc": "UTC", "gmt": "UTC", "jst": "Asia/Tokyo", "日本時間": "Asia/Tokyo"}


class GaugeTimes(NamedTuple):
    times: np.ndarray  # datetime64[s] for each row, NaT where missing
    column: str  # the one to name in a message
    zone: str | None
    end_step: bool  # whether the stamps are known to end their steps


def time_columns(table: Table) -> list[str]:
    """The columns that together give a row's time, from the largest unit down. There may be none."""
    year, month, day = named_parts(table)
    stamp = _stamp_column(table)
    # Dates further right tell when something else happened, such as the day's heaviest rain.
    if year and month and day and not (stamp and table.columns.index(stamp) <= table.columns.index(day)):
        dates = [year, month, day]
    elif stamp:
        dates = [stamp]
    elif year and (day := _named(table, _DAY_OF_YEAR)):
        dates = [year, day]
    elif not (dates := _unnamed_parts(table)):
        return []
    clock = next((name for name in table.columns if name not in dates and _is_clock(table, name, dates[-1])), None)
    minute = _named(table, _MINUTE) if clock else None
    if clock and bare_name(clock) == "hh" and clock != table.columns[-2]:
        minute = minute or _mm_after(table, clock)
    return [*dates, *filter(None, (clock, minute))]


def named_parts(table: Table) -> tuple[str | None, str | None, str | None]:
    """The columns that are headed as the year, the month and the day."""
    year, month, day = (_named(table, aliases) for aliases in (YEAR_NAMES, _MONTH, _DAY))
    return year, month or _mm_after(table, year), day


def _unnamed_parts(table: Table) -> list[str]:
    """Year, month and day under any headings or none: three neighbours whose first rows go from day to day."""
    for start in range(min(len(table.columns) - 3, 4) if len(table) >= 40 else 0):
        names = table.columns[start : start + 3]
        cells = [table.text(name, np.s_[:1000]) for name in names]
        if all(cell.isdecimal() and len(cell) < 5 for column in cells for cell in column):
            parts = np.array(cells).astype(int)
            day, month, year = order = np.argsort(-np.count_nonzero(np.diff(parts), axis=1), kind="stable")
            days, exists = days_since_1970(*parts[order[::-1]])
            if parts[year].min() > 1600 and np.ptp(days) > 31 and np.mean(exists[1:] & (abs(np.diff(days)) <= 1)) > 0.9:
                return [names[year], names[month], names[day]]
    return []


def require_times(table: Table) -> list[str]:
    names = time_columns(table)
    if not names:
        raise InputError(
            f"{table.path}: none of {quoted(table.columns)} holds dates. "
            "Give a column of times like 2006-01-31 09:00, or columns named year, month and day."
        )
    return names


def past_the_months_end(table: Table) -> np.ndarray:
    """The rows whose columns of year, month and day make a date such as 30 February."""
    names = time_columns(table)[:3]
    if len(names) < 3 or names[0] == _stamp_column(table) or bare_name(names[1]) in _DAY_OF_YEAR:
        return np.empty(0, int)
    year, month, day = (np.nan_to_num(part).clip(0, 10**4).astype(int) for part in _parts(table, names))
    return np.flatnonzero(~days_since_1970(year, month, day)[1] & (day > 28) & (day <= 31))


def read_times(table: Table) -> GaugeTimes:
    names = require_times(table)
    in_parts = names[0] != _stamp_column(table)
    count = 1 if not in_parts else 2 if bare_name(names[1]) in _DAY_OF_YEAR else 3
    times, zone, has_hour_24 = _dates_from_parts(table, *names[:count]) if in_parts else _stamps(table, names[0])
    of_day = names[count:]
    # Beside a whole time stamp, a column of hours only repeats it.
    if of_day and not (times.view(np.int64)[~np.isnat(times)] % DAY).any():
        seconds = table.clock(of_day[0])
        table.require(seconds >= 0, of_day[0], "is not a time of day. Fill it in, or delete the row.")
        if len(of_day) > 1 and not (seconds % 3600).any():
            minutes = table.numbers(of_day[1], whole=True)
            table.require((minutes >= 0) & (minutes <= 60), of_day[1], "is not a minute. Correct it.")
            seconds += minutes.astype(int) * 60
        times, has_hour_24 = times + seconds.astype("m8[s]"), bool((seconds == DAY).any())

    heading = plain(" ".join(text for name in names for text in table.heading(name)[1:]))
    named_zone = next(
        (_ZONES[word] for word in _ZONES if re.search(rf"(?<![a-z]){word}(?![a-z]|\s*[-+])", heading)), None
    )
    is_jma = is_jma_download(table)
    has_clock = bool((times.view(np.int64)[~np.isnat(times)] % DAY).any())
    end_step = has_clock and (is_jma or has_hour_24 or bool(_END.search(heading)))
    return GaugeTimes(
        times, names[0], zone or named_zone or ("Asia/Tokyo" if is_jma else None), end_step or has_hour_24
    )


def _named(table: Table, aliases: tuple[str, ...]) -> str | None:
    """A heading may be in two languages, as in '年/Year'."""
    found = (name for name in table.columns if all(bare_name(part) in aliases for part in _LANGUAGES.split(name)))
    return next(found, None)


def _mm_after(table: Table, name: str | None) -> str | None:
    """A column 'mm' is the month after the year, and the minute after the hour; elsewhere it is the rain."""
    following = table.columns[table.columns.index(name) + 1 :] if name else []
    return following[0] if following and bare_name(following[0]) in ("mm", "mn") else None


def _stamp_column(table: Table) -> str | None:
    """The first column of dates. Digits alone, as in 20060131, count under a fitting name or in the first column."""
    if "Representativt dygn" in table.columns:  # SMHI's day, beside the times of its readings
        return "Representativt dygn"
    for position, name in enumerate(table.columns):
        if table.kind(name) == "time" and _share(table, name, r"\d\d?[:時].*") < 0.5:
            return name
        is_named = bool(_STAMP.search(bare_name(name)))
        if (is_named or not (position or table.has_header)) and _share(table, name, r"\d{8,14}") > 0.5:
            return name
        if is_named and holds_day_numbers(table, name):
            return name
    return None


def holds_day_numbers(table: Table, name: str) -> bool:
    """Whether dates are saved as a spreadsheet counts them: 38718 for 1 January 2006."""
    return _share(table, name, r"[1-7]\d{4}(?:[.,]\d+)?") > 0.5


def _share(table: Table, name: str, pattern: str) -> float:
    """The share of a sample of a column's filled cells that match."""
    cells = [plain(cell) for cell in table.sample(name) if cell]
    return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) / max(len(cells), 1)


def _stamps(table: Table, name: str) -> Stamps:
    # Seconds since 1970 are whole minutes. Dates with their hours, as in 2006013109, have ten digits too.
    if _share(table, name, r"\d{9,10}(?:000)?") == 1 and not any(int(cell or 0) % 60 for cell in table.sample(name)):
        seconds = table.numbers(name, whole=True)
        return Stamps(np.where(seconds > 1e11, seconds / 1000, seconds).astype("M8[s]"), "UTC")
    if not holds_day_numbers(table, name):
        return table.stamps(name)
    days = table.numbers(name)
    table.require((days > 60) & (days < 100_000), name, "is not a date. Write dates like 2006-01-31.")
    return Stamps(np.datetime64("1899-12-30", "s") + np.rint(days * 1440).astype("m8[m]"))


def _is_clock(table: Table, name: str, date: str) -> bool:
    follows = table.columns.index(name) == table.columns.index(date) + 1
    is_named = bare_name(name) in _CLOCK or re.sub("utc|gmt|jst|local", "", bare_name(name)) in _CLOCK
    pattern = r"\d\d?[:時].*|\d\d?(?:[.h]\d\d| ?h)|\d{1,4}(?: utc)?" if is_named else r"\d\d?:\d\d.*"
    return (is_named or follows) and _share(table, name, pattern) > 0.5


def _parts(table: Table, names: Sequence[str]) -> list[np.ndarray]:
    """A year or a month may be written only where it changes, as merged cells leave it."""
    parts = [table.numbers(name, whole=True) for name in names]
    for part in parts[:-1]:
        if np.isnan(part).mean() > 0.5:
            part[:] = part[np.maximum.accumulate(np.where(np.isnan(part), 0, np.arange(len(part))))]
    return parts


def _dates_from_parts(table: Table, *names: str) -> Stamps:
    parts = []
    for name, numbers in zip(names, _parts(table, names), strict=True):
        table.require((numbers >= 1) & (numbers <= 9999), name, "is no part of a date. Correct it, or delete the row.")
        parts.append(numbers.astype(np.int64))
    table.require(parts[0] >= 100, names[0], "is a year without its century. Write all four digits.")
    if len(parts) == 2:
        new_year, next_year = (days_since_1970(parts[0] + later, *np.ones((2, len(table)), int))[0] for later in (0, 1))
        days = new_year + parts[1] - 1
        exists = days < next_year
    else:
        days, exists = days_since_1970(*parts)
    table.require(exists, names[-1], "makes no date in the calendar with its year and month. Correct it.")
    return Stamps((days * DAY).view("M8[s]"))
