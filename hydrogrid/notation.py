"""How users write durations, years and lists, in options and in column names."""

import calendar
import os
import re
import unicodedata
from collections.abc import Iterable
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from hydrogrid.errors import InputError
from hydrogrid.limits import MAX_RETURN_PERIODS, MAX_YEARS, check_limit

DEFAULT_MIN_YEARS = 10
DEFAULT_RETURN_PERIODS = (2.0, 3.0, 5.0, 10.0, 20.0, 30.0, 50.0, 100.0, 200.0)

MINUTES_IN = {
    **dict.fromkeys(("", "m", "min", "mins", "minute", "minutes", "分"), 1),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "時間"), 60),
    **dict.fromkeys(("d", "day", "days", "日"), 1440),
}


def parse_duration(text: str | int) -> int:
    """Whole minutes in '60min', '1.5h' or '3d'. A bare number is minutes."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*(\D*)", unicodedata.normalize("NFKC", str(text)).strip().lower())
    if not match or match[2] not in MINUTES_IN:
        raise InputError(f"'{text}' is not a duration. Write it like 60min, 24h or 3d.")
    minutes = float(match[1]) * MINUTES_IN[match[2]]
    if not 1 <= minutes < 2**31 or abs(minutes - round(minutes)) > 1e-6:
        raise InputError(f"the duration '{text}' is not a whole number of minutes, from 1 up.")
    return round(minutes)


def format_duration(minutes: int) -> str:
    """'10min', '60min', '24h': the form that `parse_duration` reads."""
    return f"{minutes // 60}h" if minutes > 60 and minutes % 60 == 0 else f"{minutes}min"


def split_list(value: object) -> list[str]:
    """The items of '2,5,10', of a sequence, or of one value."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(getattr(item, "values", item)).strip() for item in value]  # xarray's scalars too
    return [item.strip() for item in unicodedata.normalize("NFKC", str(value)).split(",") if item.strip()]


def parse_numbers(value: object, option: str) -> tuple[float, ...]:
    """The numbers in an option's list."""
    try:
        numbers = tuple(float(item) for item in split_list(value))
    except ValueError:
        numbers = ()
    if not numbers:
        raise InputError(f"{option} takes numbers with commas between, not '{value}'.")
    return numbers


def parse_return_periods(value: object) -> tuple[float, ...]:
    """Return periods in years, in rising order."""
    periods = tuple(sorted(set(parse_numbers(value, "--return-periods"))))
    if not all(1 < period <= 1e9 for period in periods):
        raise InputError(f"--return-periods must be above 1 year and at most 1e9, not '{value}'.")
    check_limit(len(periods), MAX_RETURN_PERIODS, "return periods", "Ask for fewer.")
    return periods


def parse_years(value: object) -> frozenset[int]:
    """The years in '1981-2000', '1981-2000,2021-2040' or a sequence of years."""
    years: set[int] = set()
    for item in split_list(value) or [""]:
        match = re.fullmatch(r"(\d{1,5})(?:\s*[-–~:]\s*(\d{1,5}))?", item)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise InputError(f"--years takes years or rising ranges, like 1981-2000 or 1981-2000,2005; not '{item}'.")
        years.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    check_limit(len(years), MAX_YEARS, "years", "Narrow --years.")
    return frozenset(years)


def format_years(years: Iterable[int]) -> str:
    """'1981-2000,2005': the form that `parse_years` reads."""
    runs: list[list[int]] = []
    for year in sorted(years):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ",".join(f"{first}" if first == last else f"{first}-{last}" for first, last in runs)


def describe_season(months: object) -> str:
    """What to say of levels from these months, such as '6,7,8'. Empty for the whole year."""
    names = [calendar.month_abbr[month] for month in range(1, 13) if str(month) in split_list(months)]
    return f"Only the rain of {', '.join(names)} counts: the whole year's levels can be higher." * (0 < len(names) < 12)


def label_of(path: str, member: str = "") -> str:
    """A file's name for a message."""
    shown = path.removeprefix(os.path.join(os.getcwd(), ""))
    return f"{shown}, member {''.join(filter(str.isprintable, member))}" if member else shown


def parse_timezone(name: str) -> tzinfo:
    """A zone from its name, such as 'Asia/Tokyo', or from its offset, such as '+09:00'."""
    text = {"JST": "+9", "UTC": "+0", "GMT": "+0", "Z": "+0"}.get(name.strip().upper(), name.strip())
    try:
        if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d{1,2}):?([0-5]\d)?", text, re.IGNORECASE):
            return timezone(timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) * int(offset[1] + "1"))
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--timezone takes a name like Asia/Tokyo or an offset like +09:00, not '{name}'.") from None
