"""Finds the time in a file's name, for formats that state none."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.interface import CompanionFile

_YEAR = r"(?<!\d)(?P<Y>(?:18|19|20|21)\d\d)"
_UNIT = r"(?:h|hrs?|hours?|mins?|k?m|mm|deg|d|days?)(?![a-zA-Z\d])"  # after a number that is no time of day
_CLOCK = (
    r"(?:(?:[-_.T ]|[-_]S)?(?P<H>\d\d)(?:(?P<mark>[-_.:h]?)(?P<M>\d\d)(?:(?P=mark)(?P<S>\d\d))?)?"
    rf"(?!\d|(?<!h\d\d){_UNIT}))?"
)
_ZONE = re.compile(r"T[\d:]+(\+|(?<=:\d\d:\d\d)-)(\d\d):?(\d\d)(?!\d)")  # ISO 8601's
_GRANULE_END = re.compile(r"-S\d{6}-E(\d\d)(\d\d)59(?:.*\.(\d+)(hr|day)\.)?")  # NASA's
_GUESSES = (
    re.compile(rf"{_YEAR}(?P<gap>[-_./]?)(?P<m>0[1-9]|1[0-2])(?P=gap)(?P<d>[0-3]\d){_CLOCK}(?!\d)"),
    re.compile(rf"{_YEAR}(?P<j>[0-3]\d\d)(?:[-_.T](?P<H>\d\d)(?P<M>\d\d)?)?(?!\d)"),
)
_DIRECTIVES = {"Y": r"\d{4}", "j": r"\d{3}", "b": "[A-Za-z]{3}", **dict.fromkeys("ymdHMS", r"\d\d")}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_REMEDY = "Say how it is written with --time-format, such as 'rain_%Y%m%d_%H%M'."


def stamp_of(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0) -> int:
    """Seconds since 1970 of a time in UTC. A day may end at 24:00."""
    try:
        ends_day = (hour, minute, second) == (24, 0, 0)
        time = datetime(year, month, day, 0 if ends_day else hour, minute, second, tzinfo=UTC)
        return int(time.timestamp()) + 86400 * ends_day
    except (ValueError, OverflowError):
        raise InputError(f"its time, {year}-{month:02}-{day:02} {hour:02}:{minute:02}, is no date. Mend it.") from None


def time_in_name(path: str, time_format: str | None) -> tuple[int, int | None]:
    """A name's stamp [seconds since 1970 UTC]. If it has a start and an end, that is the end, with the minutes between.

    Folders count only if `time_format` has a slash.
    """
    path = path.replace("\\", "/")
    name = "/".join(path.split("/")[-1 - (time_format or "").count("/") :])
    if time_format:
        if not (match := _pattern(time_format).search(name)):
            raise InputError(f"its name does not have a time like '{time_format}'. Mend --time-format.")
        return _stamp(match), None
    matches = next((found for guess in _GUESSES if (found := list(guess.finditer(name)))), [])
    try:
        stamps = [_stamp(match) for match in matches]
    except InputError:
        stamps = []
    if zone := _ZONE.search(name):
        stamps = [stamp - int(f"{zone[1]}60") * (60 * int(zone[2]) + int(zone[3])) for stamp in stamps]
    if len(set(stamps)) == 1 and (granule := _GRANULE_END.search(name)):
        end = stamps[0] // 86400 * 86400 + 3600 * int(granule[1]) + 60 * (int(granule[2]) + 1)
        # Longer totals are named after their last half hour.
        minutes = int(granule[3] or 0) * (60 if granule[4] == "hr" else 1440) or (end - stamps[0]) // 60
        if minutes > 0:
            return end, minutes
    if len(set(stamps)) == 1:
        return stamps[0], None
    if len(stamps) == 2 and all(match["H"] for match in matches) and 60 <= stamps[1] - stamps[0] <= 86400:
        minutes = round((stamps[1] - stamps[0]) / 60)
        return stamps[0] + 60 * minutes, minutes
    # A mask or a map may lie among the steps.
    kind = InputError if re.search(r"\d\d[-_.]?\d\d[-_.]?\d\d", name) else CompanionFile
    raise kind(f"its name has {'several times' if stamps else 'no time that can be guessed'}. {_REMEDY}")


@lru_cache(maxsize=8)
def _pattern(time_format: str) -> re.Pattern[str]:
    pieces, used = [], set()
    for piece in re.findall("%.|.", time_format):
        letter = piece[1:]
        if letter and letter not in _DIRECTIVES:
            raise InputError(f"--time-format takes %Y, %y, %m, %b, %d, %j, %H, %M, %S and *; not {piece}.")
        group = "?:" if letter in used else f"?P<{letter}>"
        pieces.append(f"({group}{_DIRECTIVES[letter]})" if letter else ".*?" if piece == "*" else re.escape(piece))
        used.add(letter)
    if not (used & {"Y", "y"} and ("j" in used or ("d" in used and used & {"m", "b"}))):
        raise InputError(f"--time-format needs a year, a month and a day, such as %Y%m%d%H; not '{time_format}'.")
    # Half of a longer number is no time.
    return re.compile(r"(?<!\d)" * (time_format[0] == "%") + "".join(pieces) + r"(?!\d)" * (time_format[-2] == "%"))


def _stamp(match: re.Match[str]) -> int:
    parts = {letter: text for letter, text in match.groupdict().items() if text}
    year = int(parts["Y"]) if "Y" in parts else (int(parts["y"]) + 31) % 100 + 1969
    month = MONTHS.index(parts["b"].upper()) + 1 if parts.get("b", "").upper() in MONTHS else int(parts.get("m", 0))
    day = int(parts.get("d", 0))
    if "j" in parts:
        date = datetime(min(max(year, 2), 9990), 1, 1) + timedelta(int(parts["j"]) - 1)
        month, day = date.month * (date.year == year), date.day
    return stamp_of(year, month, day, *(int(parts.get(letter, 0)) for letter in "HMS"))
