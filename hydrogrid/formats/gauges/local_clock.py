"""Turns stamps as a clock on the wall showed them into steady ones."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.formats.tables.written_dates import DAY, format_offset
from hydrogrid.notation import parse_timezone

_READING_SHIFT = 180  # minutes
_MOST = 0.9  # of the midnights, to show that this is how they are written


def closed_days(times: np.ndarray) -> tuple[np.ndarray, bool]:
    """Times [s] with each day's end as the next day's 0:00; and whether ends were written in another way.

    They may be 23:59:59, 23:59, or 0:00 under the old date.
    """
    clock = times % DAY
    midnights = np.flatnonzero(clock == 0)
    # A spreadsheet's fractions of a day fall a second short too, but only here and there.
    if np.count_nonzero(clock == DAY - 1) > len(midnights) * _MOST / (1 - _MOST):
        return times + (clock % 60 == 59), True
    late = clock == DAY - 60
    if not len(midnights) and late.any() and not late.all() and not (clock[~late] % 300).any():
        return times + 60 * late, True
    before = midnights + (-1 if times[0] <= times[-1] else 1)
    inner = (before >= 0) & (before < len(times))
    since = times[before[inner]] - times[midnights[inner]]
    if len(since) and np.mean((since >= DAY / 2) & (since < DAY)) > _MOST and _is_in_order(times[clock > 0]):
        is_end = np.zeros(len(times), bool)
        is_end[midnights[inner]] = True
        return times + DAY * is_end, True
    return times, False


def at_usual_hour(minutes: np.ndarray) -> np.ndarray:
    """A daily gauge's stamps [minutes], all at the hour at which it was mostly read, if none is far from that."""
    if np.median(abs(np.diff(minutes[:1000]))) != 1440:
        return minutes
    late = (minutes - np.bincount(minutes % 1440).argmax() + 720) % 1440 - 720
    return minutes - late if abs(late).max() <= _READING_SHIFT else minutes


def _is_in_order(times: np.ndarray) -> bool:
    gaps = np.diff(times)
    return bool(len(gaps) and max(np.mean(gaps > 0), np.mean(gaps < 0)) > 0.99)


def offset_of(zone: str, time: np.datetime64, month: int = 1) -> int:
    """How far a zone is ahead of UTC [minutes], in a month of this time's year."""
    year = min(max(int(time.astype("M8[Y]").astype(int)) + 1970, 2), 9998)
    offset = parse_timezone(zone).utcoffset(datetime(year, month, 15))
    return round(offset.total_seconds() / 60) if offset else 0


def in_zone(series: GaugeSeries, zone: str | None) -> GaugeSeries:
    """A series whose own zone is known, on another zone's clock of January."""
    if not zone or not series.timezone:
        return series
    old, new = (offset_of(one, series.times[-1]) for one in (series.timezone, zone))
    return replace(series, times=series.times + np.timedelta64(new - old, "m"), timezone=format_offset(new))


def without_summer_time(minutes: np.ndarray, zone: str) -> tuple[np.ndarray, str | None]:
    """A zone's wall-clock times [minutes], in the file's order, moved to the offset that holds in January; and that.

    Times that show no summer time stay as they are, and have no offset: those of a zone that has none, of a
    logger that ignores it, and of days or other long steps that follow the wall clock.
    """
    import pandas as pd

    clock = parse_timezone(zone)
    gaps = np.diff(np.unique(minutes))
    if not len(gaps) or (gaps.min() > 60 and not (gaps % np.median(gaps)).any()):
        return minutes, None
    last = minutes.max().astype("M8[m]")
    january = offset_of(zone, last)
    # Of an hour that comes twice, the first is in summer time.
    is_first = ~pd.Index(minutes).duplicated("first" if minutes[0] <= minutes[-1] else "last")
    # A stamp that ends its step may be on the clock that held during the step.
    for lead in (0, 1):
        wall = pd.DatetimeIndex((minutes - lead).astype("M8[m]").astype("M8[s]"))
        early, late = (
            wall.tz_localize(clock, np.full(len(wall), one), "NaT").tz_convert(None) for one in (True, False)
        )
        if early.hasnans:
            continue
        summer, winter = (one.to_numpy("M8[m]").astype(np.int64) + lead + january for one in (early, late))
        # Steps of over an hour meet that hour only once, at whichever time keeps them regular.
        is_on_step = (summer - summer[np.argmax(summer == winter)]) % np.median(gaps) == 0
        moved = np.where(is_first & is_on_step, summer, winter)
        if pd.Index(moved).is_unique:
            is_steady = january == offset_of(zone, last, month=7) and np.array_equal(moved, minutes)
            return moved, None if is_steady else format_offset(january)
    return minutes, None
