"""The parts of a GRIB2 message that JMA's and NOAA's radar files share. Octets count from 1, as in WMO's tables."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import START_BYTES, File
from hydrogrid.formats.archives.map_grids import checked_shape
from hydrogrid.limits import check_limit

SIGNATURE = b"GRIB"
MAX_MESSAGE_BYTES = 2**26  # JMA's have a quarter of a megabyte, and MRMS's a few
_SHORTEST = {1: 21, 2: 5, 3: 72, 4: 22, 5: 17, 6: 6, 7: 5}  # octets that are read of each section

Sections = dict[int, memoryview]


class Frame(NamedTuple):
    """A grid, from north to south and west to east. Its corners' centres are in microdegrees."""

    rows: int
    columns: int
    north: int
    west: int
    south: int
    east: int

    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes from the corners, since the stored steps are cut short."""
        return np.linspace(self.north, self.south, self.rows) / 1e6, np.linspace(
            self.west, self.east, self.columns
        ) / 1e6


def damaged(how: str) -> InputError:
    return InputError(f"the GRIB2 file is damaged: {how}. Copy it again.")


def number(section: bytes | memoryview, first: int, last: int | None = None) -> int:
    return int.from_bytes(section[first - 1 : last or first])


def signed(section: memoryview, first: int, last: int) -> int:
    """Stored as sign and magnitude."""
    stored, sign = number(section, first, last), 1 << 8 * (last - first) + 7
    return sign - stored if stored >= sign else stored


def centre_of(start: bytes) -> int | None:
    """Who made a file, if it is GRIB2."""
    return number(start, 22, 23) if start.startswith(SIGNATURE) and start[7:8] == b"\2" else None


def sections_of(message: bytes, last: int) -> Sections:
    """The sections up to number `last`."""
    if centre_of(message) is None:
        raise InputError("the file is cut off, or is not GRIB2. Copy it again.")
    view, sections, start, current = memoryview(message), {}, 16, 0
    while current < last:
        length = number(view[start:], 1, 4)
        if start + max(length, 5) > len(view):
            raise InputError("the file is cut off or damaged: a section runs past its end. Copy it again.")
        previous, current = current, view[start + 4]
        if (current != previous + 1 and (previous, current) != (1, 3)) or length < _SHORTEST[current]:
            raise damaged(f"section {previous + 1} is missing or short")
        sections[current] = view[start : start + length]
        start += length
    return sections


def length_of(message: bytes, available: int | None = None) -> int:
    """The bytes that a message should have. They must be there, if it is known how many are `available`."""
    length = number(message, 9, 16)
    check_limit(length, MAX_MESSAGE_BYTES, "bytes in one GRIB2 message", "Is the file's header right?")
    if available is not None and available < length:
        raise InputError(f"the file is cut off: it has {available:,} of its {length:,} bytes. Copy it again.")
    return length


def message_in(file: File) -> bytes:
    return file.whole(2 * length_of(file.start) + START_BYTES)


def whole_sections(message: bytes) -> Sections:
    """All the sections of a file that must hold one whole field."""
    sections_of(message, 4)
    length = length_of(message, len(message))
    sections = sections_of(message, 7)
    if message[length - 4 : length] != b"7777":
        raise damaged("its end mark is missing")
    if 16 + sum(map(len, sections.values())) != length - 4:
        raise InputError("it is damaged, or has several fields, as JMA's 250 m composite has. Give files of one grid.")
    if message[length:].lstrip(b"\0").startswith(SIGNATURE):
        raise InputError("it holds several GRIB messages. Keep one in each file, as it came; tar can bundle them.")
    return sections


def time_of(sections: Sections) -> datetime:
    try:
        time = datetime(number(sections[1], 13, 14), *sections[1][14:19], tzinfo=UTC)  # type: ignore[misc, arg-type]
    except ValueError:
        raise damaged("its time is no date") from None
    if not 1900 < time.year < 2200:
        raise damaged(f"its year is {time.year}")
    return time


def frame_of(sections: Sections) -> Frame:
    section = sections[3]
    if number(section, 13, 14) or number(section, 72):
        raise InputError(
            "its grid is not of latitudes and longitudes from the north-west. Give the files as they came."
        )
    rows, columns = checked_shape(number(section, 35, 38), number(section, 31, 34))
    frame = Frame(rows, columns, *(signed(section, n, n + 3) for n in (47, 51, 56, 60)))
    if rows * columns != number(section, 7, 10):
        raise damaged("its rows and columns do not make its number of cells")
    spans = frame.north - frame.south >= rows - 1, frame.east - frame.west >= columns - 1
    if not all(spans) or max(abs(frame.north), abs(frame.south)) > 90e6:
        raise damaged("its grid's corners are impossible")
    return frame
