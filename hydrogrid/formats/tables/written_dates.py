"""Dates and times as people write them.

Cells that differ only in their digits share a spelling. Each spelling is matched once, and then its digits are read
from all of its cells together.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydrogrid.formats.tables.cell_text import BadCell, as_letters
from hydrogrid.formats.tables.headers import MONTHS, is_missing

# The year before the first of each Japanese era, by its name and by its letter.
ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
ERAS |= {"m": 1867, "t": 1911, "s": 1925, "h": 1988, "r": 2018}
DAY = 86400

_REMEDY = "Write dates like 2006-01-31 or 2006-01-31 09:00."
_NAME = rf"(?P<name>{'|'.join(MONTHS)})[^\W\d_]*\.?"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
_DATES = (
    r"(?P<year>\d{4})[-/.年년] ?(?P<month>\d\d?)[-/.月월] ?(?P<day>\d\d?)[日일.]?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second_part>\d\d?)(?P=mark) ?(?P<year>\d{4})",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th)?(?:[- /.]*| de ){_NAME}(?:[- /,]*| de )(?P<year>\d{{4}})",
    rf"{_NAME}[- /]*(?P<day>\d\d?)(?:st|nd|rd|th)?[- /,]+(?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[- /]{_NAME}[- /](?P<day>\d\d?)",
    rf"(?P<era>{'|'.join(ERAS)}) ?(?:(?P<year>\d\d?)|元)[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?",
)
# Hours ahead of UTC. Names that mean several zones, such as CST and IST, are not read.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "jst": 9, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_ZONES |= {"edt": -4, "est": -5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "msk": 3, "hkt": 8, "kst": 9}
_CLOCK = (
    r"(?P<before>午前|午後)?(?P<hour>\d\d?)(?:[:時.h]?(?P<minute>\d\d|(?<=[:時])\d)分?(?::?(?P<second>\d\d)秒?(?:[.,]\d+)?)?|時)?"
    rf" ?(?:uhr|h|(?P<half>[ap](?:\.? ?m\.?|\b)))? ?(?P<zone>{'|'.join(_ZONES)})?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
_SPELLINGS = [
    re.compile(
        rf"(?:{_WEEKDAY},? )?{date}(?: ?\(\w+\))?(?:(?:[t_:]|,? +|(?<=日)|(?<=^\d{{8}})){_CLOCK})?", re.IGNORECASE
    )
    for date in _DATES
]
_CLOCK_ALONE = [re.compile(_CLOCK, re.IGNORECASE)]
_BLOCK = 2**13  # cells that stay in the cache
_MOST_SUMMER_TIME = 60  # minutes
_NO_ZONE = np.iinfo(np.int16).min


class Stamps(NamedTuple):
    times: np.ndarray  # datetime64[s], NaT where missing
    zone: str | None = None  # 'UTC', or an offset such as '+09:00'
    has_hour_24: bool = False


def parse_stamps(texts: np.ndarray) -> Stamps:
    """Byte strings as times. Where their offsets from UTC differ, all are moved to the one that holds in January."""
    seconds = np.full(len(texts), np.datetime64("NaT", "s")).view(np.int64)
    offsets = np.full(len(texts), _NO_ZONE, np.int16)
    spellings = list(_spellings(texts, _SPELLINGS, f"is not a date. {_REMEDY}"))
    day_first = _is_day_first(spellings)
    has_hour_24 = False
    for cells in spellings:
        clock = cells.clock()
        has_hour_24 |= bool((clock == DAY).any())
        seconds[cells.positions] = cells.days(day_first) * DAY + clock
        offsets[cells.positions] = cells.offset()
    return _in_one_zone(Stamps(seconds.view("M8[s]"), None, has_hour_24), offsets)


def parse_clock(texts: np.ndarray) -> np.ndarray:
    """Times of day, such as 9:30, 0930, 9 or 24:00, as seconds. They are -1 where missing."""
    seconds = np.full(len(texts), -1)
    if np.strings.isdigit(texts).all() and (texts.astype(int) > 24).any():
        texts = np.strings.zfill(texts, 4)  # a spreadsheet has made 30 of 0030
    for cells in _spellings(texts, _CLOCK_ALONE, "is not a time of day. Write it like 09:00."):
        seconds[cells.positions] = cells.clock()
    return seconds


def days_since_1970(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days, and which of the dates exist."""
    exists = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(exists, (year - 1970) * 12 + month - 1, 0)
    first = months.min(initial=0)
    starts = np.arange(first, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    months -= first
    return starts[months] + (day - 1), exists & (day <= np.diff(starts)[months])


class _Spelling(NamedTuple):
    """The cells that are written alike."""

    positions: np.ndarray
    letters: np.ndarray
    match: re.Match[str]

    def word(self, group: str) -> str:
        return (self.match.groupdict().get(group) or "").lower()

    def number(self, group: str, default: int = 0) -> np.ndarray:
        if not self.word(group):
            return np.full(len(self.positions), default, np.int32)
        start, stop = (len(self.match.string[:end].encode()) for end in self.match.span(group))
        number = np.zeros(len(self.positions), np.int32)
        for position in range(start, stop):
            number *= 10
            number += self.letters[:, position] - np.uint8(ord("0"))
        return number

    def require(self, holds: np.ndarray, reason: str) -> None:
        if not holds.all():
            raise BadCell(self.positions[np.argmin(holds)], reason)

    def days(self, day_first: bool) -> np.ndarray:
        year = self.number("year", 1) + ERAS.get(self.word("era"), 0)
        if self.word("first"):
            day, month = (self.number(group) for group in ("first", "second_part")[:: 1 if day_first else -1])
        else:
            day = self.number("day")
            month = self.number("month", MONTHS[self.word("name") or "jan"])
        days, exists = days_since_1970(year, month, day)
        self.require(exists, "is no date in the calendar. Correct it.")
        return days

    def clock(self) -> np.ndarray:
        hour, minute, second = (self.number(group) for group in ("hour", "minute", "second"))
        if half := self.word("half") or self.word("before"):
            self.require(hour <= 12, "is no time of day. Correct it.")
            hour = hour % 12 + 12 * half.startswith(("p", "午後"))
        seconds = hour * 3600 + minute * 60 + second
        self.require((minute < 60) & (second < 60) & (seconds <= DAY), "is no time of day. Correct it.")
        return seconds

    def offset(self) -> np.ndarray | int:
        """From UTC [minutes]."""
        if self.word("sign"):
            return (self.number("zone_hour") * 60 + self.number("zone_minute")) * int(self.word("sign") + "1")
        return 60 * _ZONES[self.word("zone")] if self.word("zone") else _NO_ZONE


def _spellings(texts: np.ndarray, patterns: list[re.Pattern[str]], complaint: str) -> Iterator[_Spelling]:
    shapes = texts.copy()
    for start in range(0, len(texts), _BLOCK):
        letters = as_letters(shapes[start : start + _BLOCK])
        digits = letters - np.uint8(ord("0"))
        letters -= digits * (digits < 10)
    left = np.arange(len(texts))
    while len(left):
        alike = shapes == shapes[0]
        positions, text = left if alike.all() else left[alike], texts[left[0]].decode(errors="replace")
        left, shapes = left[~alike], shapes[~alike]
        match = next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)
        if match:
            yield _Spelling(positions, as_letters(texts if len(positions) == len(texts) else texts[positions]), match)
        elif re.match(r"\w{1,3}([-/.])\w{1,3}\1\d\d(?!\d)", text) and patterns is _SPELLINGS:
            raise BadCell(positions[0], f"has a year of two digits, so its century and order are unknown. {_REMEDY}")
        elif not is_missing(text):
            raise BadCell(positions[0], complaint)


def _is_day_first(spellings: list[_Spelling]) -> bool:
    """Whether 01/02/2006 is in February. Some other date must prove it; with points, the day is first by custom."""
    unsure = [cells for cells in spellings if cells.word("first")]
    day_first = any((cells.number("first") > 12).any() for cells in unsure)
    if day_first:
        for cells in unsure:
            cells.require(cells.number("second_part") <= 12, f"has the month first, but others have the day. {_REMEDY}")
    elif any((cells.number("second_part") > 12).any() for cells in unsure):
        return False
    else:
        for cells in unsure:
            is_clear = (cells.number("first") == cells.number("second_part")) | (cells.word("mark") == ".")
            cells.require(is_clear, f"could have the day or the month first. {_REMEDY}")
    return True


def _in_one_zone(stamps: Stamps, offsets: np.ndarray) -> Stamps:
    has_zone = offsets != _NO_ZONE
    if not has_zone.any():
        return stamps
    lacking = ~has_zone & ~np.isnat(stamps.times)
    if lacking.any():
        raise BadCell(np.argmax(lacking), "has no time zone, but other times have. Write all of them alike.")
    times, stated = stamps.times, offsets[has_zone]
    offset = int(stated.min())
    if stated.max() - offset > _MOST_SUMMER_TIME:  # probably no offset, but an interval: 09:00-10:00
        raise BadCell(np.argmax(offsets), "has an offset from UTC far from the others'. Give one time in each row.")
    if offset != stated.max():
        in_january = stated[times[has_zone].astype("M8[M]").astype(int) % 12 == 0]
        offset = int(in_january[0]) if len(in_january) else offset
        is_daily = np.ptp(times[has_zone].astype(np.int64) % DAY) == 0
        times = times if is_daily else times + (offset - offsets.astype(int)).astype("m8[m]")
    return stamps._replace(times=times, zone=format_offset(offset))


def with_swapped_days(days: np.ndarray) -> np.ndarray:
    """Days since 1970, with day and month exchanged wherever both are up to 12."""
    months = days.astype("M8[D]").astype("M8[M]")
    year, month = np.divmod(months.view(np.int64), 12)
    swapped, exists = days_since_1970(year + 1970, days - months.astype("M8[D]").view(np.int64) + 1, month + 1)
    return np.where(exists, swapped, days)


def format_offset(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if minutes else "UTC"
