"""Reads the time axis of a rainfall archive, in any calendar, and finds its regular step."""

import logging
import math
import re
from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.grid.clock import EPOCH, Clock
from hydrogrid.notation import format_duration

log = logging.getLogger(__name__)

LONGEST_GAP_YEARS = 500
# Seconds. The middle of a one-minute step survives the first, and the noise of a float does not.
_ROUND_STEPS = (30, 60, 300, 600, 1800, 3600)
_FARTHEST = 3.2e12  # seconds, or 100,000 years
_SECONDS_IN = {
    **dict.fromkeys(("nanosecond", "ns"), 1e-9),
    **dict.fromkeys(("microsecond", "us"), 1e-6),
    **dict.fromkeys(("millisecond", "ms", "msec"), 1e-3),
    **dict.fromkeys(("second", "sec", "s"), 1),
    **dict.fromkeys(("minute", "min"), 60),
    **dict.fromkeys(("hour", "hr", "h"), 3600),
    **dict.fromkeys(("day", "d"), 86400),
}
# The real calendars count the same instants, and differ only in how they name days before 1582.
_SYNONYMS = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_REFORM = -12_219_292_800  # 1582-10-15
_REFERENCE = re.compile(
    r"(?P<unit>[a-z]+)\s+since\s+(?P<year>-?\d+)(?:[-/](?P<month>\d+)(?:[-/](?P<day>\d+))?)?"
    r"(?:[ t_]+(?P<hour>\d+)(?::(?P<minute>\d+)(?::(?P<second>\d+\.?\d*))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?P<zone>jst|[+-]\d{1,2}(?::?\d\d)?)?(?:\s+0?0:00)?"
)


class TimeAxis(NamedTuple):
    dim: str  # '' where the variable is one step, with its time beside it
    stamps: np.ndarray  # [seconds since 1970 UTC]: each step's upper bound, or without bounds its own time
    period: int | None  # minutes between the bounds
    calendar: str
    timezone: str
    stamps_end: bool  # whether the file shows that the stamps end their steps


class StrayStep(InputError):
    """One time stamp does not fit the others. The caller knows its file."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


def read_time_axis(dataset: xr.Dataset, name: str, with_bounds: bool = True) -> TimeAxis:
    """The time axis of a variable. Its values may be numbers with CF units, or decoded dates.

    Without `with_bounds`, the stamps are the times themselves, even where bounds give the period.
    """
    times = [
        (str(label), coordinate)
        for label, coordinate in dataset.variables.items()
        if len(coordinate.dims) == 1 and coordinate.dims[0] in dataset[name].dims and _is_time(coordinate)
    ]
    times.sort(key=lambda pair: (pair[1].size == 1, pair[0] not in dataset.dims, "time" not in pair[0].lower()))
    if not times and dataset[name].ndim == 2:
        lone = [(str(label), one) for label, one in dataset.variables.items() if one.size == 1 and _is_time(one)]
        lone.sort(key=lambda pair: (pair[0] != "valid_time", pair[0] != "time"))
        times = [(label, one.squeeze().set_dims("")) for label, one in lone]
    if not times:
        raise InputError(
            f"'{name}' has no time axis with units like 'hours since 2000-01-01'. "
            "Give a rainfall archive; annual maxima go to `hydrogrid fit`."
        )
    time = times[0][1]
    if not time.size:
        raise InputError("its time axis is empty. Give a file with data.")
    seconds, calendar, timezone = _seconds(time.values, time.encoding | time.attrs)
    stamps, period = _snapped(seconds, time), None
    stamps_end = bool((seconds % 86400 >= 86340).all())  # days that are stamped at 23:59 or 23:59:59
    stamps = stamps + -stamps % 86400 * stamps_end
    bounds = dataset.variables.get(time.attrs.get("bounds") or time.encoding.get("bounds"))
    if bounds is not None and bounds.ndim == 1 + bool(time.dims[0]) and bounds.size == 2 * time.size:
        pairs = bounds.transpose(time.dims[0], ...).values if bounds.ndim == 2 else bounds.values[None]
        edges = _snapped(_seconds(pairs, time.attrs | bounds.attrs)[0], bounds, time)
        widths = np.unique(np.ptp(edges, axis=1))
        if len(widths) > 1 or widths[0] % 60:
            raise InputError(
                f"its time bounds are {widths[0] / 60:g} to {widths[-1] / 60:g} minutes apart. "
                "Give steps of one length, in whole minutes."
            )
        if widths[0]:
            stamps, period, stamps_end = edges.max(axis=1) if with_bounds else stamps, int(widths[0] // 60), True
    if calendar == "proleptic_gregorian" and stamps.min() >= _REFORM:
        calendar = "standard"
    return TimeAxis(str(time.dims[0]), stamps, period, calendar, timezone, stamps_end)


def _is_time(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O":
        return bool(variable.size) and isinstance(variable.values.flat[0], cftime.datetime)
    return variable.dtype.kind == "M" or bool(
        re.search(" since |day as %y%m%d", str(variable.attrs.get("units", "")).lower())
    )


def _seconds(values: np.ndarray, attributes: dict) -> tuple[np.ndarray, str, str]:
    calendar, timezone = "proleptic_gregorian", "UTC"
    if values.dtype.kind == "M":
        seconds = (values.astype("datetime64[ms]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        timezone = stated_zone(str(attributes.get("units", "")))[1]
    elif values.dtype.kind == "O":
        calendar = values.flat[0].calendar
        seconds = np.asarray(cftime.date2num(values, f"seconds {EPOCH}", calendar), float)
    elif " as %" in str(attributes["units"]):
        calendar = str(attributes.get("calendar", "standard")).strip().lower()
        seconds = _seconds_of_cdo(values.astype(float), calendar)
    else:
        calendar = str(attributes.get("calendar", "standard")).strip().lower()
        size, origin, timezone = _reference(str(attributes["units"]), calendar)
        seconds = values.astype(float) * size + origin
    if not (abs(seconds) < _FARTHEST).all():
        raise InputError("its time axis has missing or impossible values. Mend it.")
    return seconds, _SYNONYMS.get(calendar, calendar), timezone


def _seconds_of_cdo(values: np.ndarray, calendar: str) -> np.ndarray:
    """`cdo -a` writes 'day as %Y%m%d.%f'."""
    days, which = np.unique(np.floor(values), return_inverse=True)
    try:
        dates = [
            cftime.datetime(day // 10**4, day // 100 % 100, day % 100, calendar=calendar) for day in map(int, days)
        ]
    except (ValueError, OverflowError):
        raise InputError("its time axis has missing or impossible dates. Mend it.") from None
    return (
        np.asarray(cftime.date2num(dates, f"seconds {EPOCH}", calendar))[which].reshape(values.shape)
        + values % 1 * 86400
    )


def _snapped(seconds: np.ndarray, stored: xr.Variable, time: xr.Variable | None = None) -> np.ndarray:
    """Whole stamps. Those that single precision or too few decimals have moved go back to their step."""

    def rounded(to: int) -> np.ndarray:
        return np.rint(seconds / to).astype(np.int64) * to

    units = str((stored if time is None else time).attrs.get("units"))
    if stored.dtype == np.float32 and (match := _REFERENCE.fullmatch(units.strip().lower())):
        size = _SECONDS_IN.get(match["unit"]) or _SECONDS_IN.get(match["unit"].removesuffix("s"), 0)
        error = float(np.spacing(abs(stored.values).max())) * size
        return rounded(next((to for to in _ROUND_STEPS if to >= error), _ROUND_STEPS[-1]))
    stamps = rounded(_ROUND_STEPS[0])
    step = np.median(np.diff(np.unique(stamps))) if len(np.unique(stamps)) > 3 else 0
    for to in _ROUND_STEPS if step else ():
        snapped = rounded(to)
        if abs(snapped - seconds).max() > max(step / 6, _ROUND_STEPS[0]):
            break
        if not (np.ptp(snapped % (usual_spacing(np.unique(snapped)) or 1))):
            return snapped if np.mean(snapped != stamps) > 0.1 else stamps
    return stamps


def _reference(units: str, calendar: str) -> tuple[float, float, str]:
    """The seconds in one unit, the reference time [seconds since 1970 UTC], and its zone."""
    match = _REFERENCE.fullmatch(units.strip().lower())
    size = match and (_SECONDS_IN.get(match["unit"]) or _SECONDS_IN.get(match["unit"].removesuffix("s")))
    if not match or not size:
        raise InputError(
            f"the time units '{units}' are not fixed steps from a date. Write like 'hours since 2000-1-1'."
        )
    try:
        day = cftime.datetime(int(match["year"]), int(match["month"] or 1), int(match["day"] or 1), calendar=calendar)
        origin = (day - cftime.datetime(1970, 1, 1, calendar=calendar)).total_seconds()
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"'{units}' in the calendar '{calendar}' is no CF date. Mend the time axis.") from None
    origin += 3600 * int(match["hour"] or 0) + 60 * int(match["minute"] or 0) + float(match["second"] or 0)
    offset, timezone = stated_zone(units)
    return size, origin - offset, timezone


def stated_zone(units: str) -> tuple[int, str]:
    """How far the clock of units such as 'days since 2006-01-01 00:00 +09:00' is ahead of UTC [s], and its name."""
    match = _REFERENCE.fullmatch(units.strip().lower())
    zone = re.fullmatch(r"([+-])(\d\d?):?(\d\d)?", ((match and match["zone"]) or "+0").replace("jst", "+9"))
    assert zone
    hours, minutes = int(zone[2]), int(zone[3] or 0)
    offset = int(zone[1] + "60") * (60 * hours + minutes)
    return offset, f"{zone[1]}{hours:02}:{minutes:02}" if offset else "UTC"


def usual_spacing(stamps: np.ndarray) -> int | None:
    """The commonest time between rising stamps [s]."""
    spacings, counts = np.unique(np.diff(stamps), return_counts=True)
    return int(spacings[counts.argmax()]) if len(spacings) else None


def check_lattice(stamps: np.ndarray, seconds: int, longest_gap_years: int = LONGEST_GAP_YEARS) -> int:
    """The phase of rising stamps that are whole steps apart."""
    phases, counts = np.unique(stamps % seconds, return_counts=True)
    phase = int(phases[counts.argmax()])
    if len(phases) > 1:
        message = f"does not fit the others' steps of {seconds / 60:g} minutes. Give one product, with regular steps."
        raise StrayStep(message, int(np.argmax(stamps % seconds != phase)))
    gaps = np.flatnonzero(np.diff(stamps) > longest_gap_years * 365 * 86400)
    if len(gaps):
        message = f"is past the limit of {longest_gap_years} years from the others. Mend it, or leave it out."
        raise StrayStep(message, int(gaps[0] + (gaps[0] + 1 >= len(stamps) / 2)))
    return phase


def find_clock(stamps: np.ndarray, period: int | None, calendar: str, timezone: str) -> Clock:
    """The clock of an archive's rising stamps. `period` [min] comes from its time bounds, if it has them."""
    spacing = usual_spacing(stamps) or 60 * (period or 0)
    if not spacing:
        raise InputError("one step without time bounds does not tell how long a step is. Give more steps, or --period.")
    if not period and spacing >= 28 * 86400:
        raise InputError(
            "its steps are months or years. Give daily or finer rain; annual maxima go to `hydrogrid fit`."
        )
    if spacing % 60:
        raise InputError(f"its steps of {spacing} s are not whole minutes. Add them up to whole minutes first.")
    step = spacing // 60
    covered = period or step
    if step / 2 < covered < step:  # CDO's daily sums of hours have the first and last hours' stamps for bounds
        log.warning(
            "The time bounds are %s apart, but each value is taken to cover its whole step of %s.",
            format_duration(covered), format_duration(step),
        )  # fmt: skip
        covered = step
    step = math.gcd(step, covered)
    return Clock(step, covered, check_lattice(stamps, 60 * step), period is not None, calendar, timezone)
