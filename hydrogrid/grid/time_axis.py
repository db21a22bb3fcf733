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
_ROUNDING = 30  # seconds: the middle of a one-minute step survives it, and the noise of a float does not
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
    dim: str
    stamps: np.ndarray  # [seconds since 1970 UTC]: each step's upper bound, or without bounds its own time
    period: int | None  # minutes between the bounds
    calendar: str
    timezone: str


class StrayStep(InputError):
    """One time stamp does not fit the others. The caller knows its file."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


def read_time_axis(dataset: xr.Dataset, name: str) -> TimeAxis:
    """The time axis of a variable. Its values may be numbers with CF units, or decoded dates."""
    times = [
        (str(label), coordinate)
        for label, coordinate in dataset.variables.items()
        if len(coordinate.dims) == 1 and coordinate.dims[0] in dataset[name].dims and _is_time(coordinate)
    ]
    times.sort(key=lambda pair: (pair[1].size == 1, pair[0] not in dataset.dims, "time" not in pair[0].lower()))
    if not times:
        raise InputError(
            f"'{name}' has no time axis with units like 'hours since 2000-01-01'. "
            "Give a rainfall archive; annual maxima go to `hydrogrid fit`."
        )
    time = times[0][1]
    if not time.size:
        raise InputError("its time axis is empty. Give a file with data.")
    stamps, calendar, timezone = _stamps(time.values, time.attrs)
    period = None
    bounds = dataset.variables.get(time.attrs.get("bounds") or time.encoding.get("bounds"))
    if bounds is not None and bounds.ndim == 2 and bounds.size == 2 * time.size:
        edges = _stamps(bounds.transpose(time.dims[0], ...).values, time.attrs | bounds.attrs)[0]
        widths = np.unique(np.ptp(edges, axis=1))
        if len(widths) > 1 or widths[0] % 60:
            raise InputError(
                f"its time bounds are {widths[0] / 60:g} to {widths[-1] / 60:g} minutes apart. "
                "Give steps of one length, in whole minutes."
            )
        if widths[0]:
            stamps, period = edges.max(axis=1), int(widths[0] // 60)
    if calendar == "proleptic_gregorian" and stamps.min() >= _REFORM:
        calendar = "standard"
    return TimeAxis(str(time.dims[0]), stamps, period, calendar, timezone)


def _is_time(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O":
        return bool(variable.size) and isinstance(variable.values.flat[0], cftime.datetime)
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units", "")).lower()


def _stamps(values: np.ndarray, attributes: dict) -> tuple[np.ndarray, str, str]:
    calendar, timezone = "proleptic_gregorian", "UTC"
    if values.dtype.kind == "M":
        seconds = (values.astype("datetime64[ms]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif values.dtype.kind == "O":
        calendar = values.flat[0].calendar
        seconds = np.asarray(cftime.date2num(values, f"seconds {EPOCH}", calendar), float)
    else:
        calendar = str(attributes.get("calendar", "standard")).strip().lower()
        size, origin, timezone = _reference(str(attributes["units"]), calendar)
        seconds = values.astype(float) * size + origin
    if not (abs(seconds) < _FARTHEST).all():
        raise InputError("its time axis has missing or impossible values. Mend it.")
    return np.rint(seconds / _ROUNDING).astype(np.int64) * _ROUNDING, _SYNONYMS.get(calendar, calendar), timezone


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
    zone = re.fullmatch(r"([+-])(\d\d?):?(\d\d)?", (match["zone"] or "+0").replace("jst", "+9"))
    assert zone
    hours, minutes = int(zone[2]), int(zone[3] or 0)
    offset = int(zone[1] + "60") * (60 * hours + minutes)
    return size, origin - offset, f"{zone[1]}{hours:02}:{minutes:02}" if offset else "UTC"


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
        raise InputError("one step without time bounds does not tell how long a step is. Give more steps.")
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
