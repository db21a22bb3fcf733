"""JMA's radar-gauge analysis (解析雨量) in GRIB2. Octets count from 1 within a section, as in WMO's tables."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import START_BYTES, File
from hydrogrid.formats.archives.interface import ArchiveFormat, Contents, Form
from hydrogrid.formats.archives.products import run_length
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.archives.tile_rain import NO_VALUE
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid, geographic_grid
from hydrogrid.grid.places.mesh import mesh_axes, mesh_grid
from hydrogrid.grid.tiles import Tile
from hydrogrid.grid.time_axis import usual_spacing
from hydrogrid.limits import MAX_CELLS, check_limit

SIGNATURE = b"GRIB"
ZONE = "Asia/Tokyo"
TEN_MINUTE_MARK = "aper10min"  # in the names of the ten-minute product; its headers are those of the half-hourly one
PERIOD = 60  # minutes in each file's total
LONGEST_SIDE = 65_535  # cells
MAX_MESSAGE_BYTES = 2**26  # an analysis has a quarter of a megabyte, and under 18 even if no two neighbours are equal

_TOKYO, _ANALYSIS, _FORECAST, _RAINFALL, _SOIL_WATER = 34, 50008, 50009, (1, 200), (1, 206)
_SHORTEST = {1: 21, 2: 5, 3: 72, 4: 11, 5: 17, 6: 6, 7: 5}  # octets that are read of each section
_ONLY_ANALYSES = "Give only the analyses, named ..._Prr60lv_ANAL_grib2.bin."
_FAULTS = {
    run_length.STARTS_WITH_DIGIT: "its values start with a run's length",
    run_length.TOO_MANY_CELLS: "it has more values than cells",
    run_length.TOO_FEW_CELLS: "it has fewer values than cells",
}


class Frame(NamedTuple):
    """A grid, from north to south and west to east. Its corners' centres are in microdegrees."""

    rows: int
    columns: int
    north: int
    west: int
    south: int
    east: int

    def grid(self) -> Grid:
        """From the corners, since the stored row step is cut short; and exactly at the meshes' centres."""
        latitudes = np.linspace(self.north, self.south, self.rows) / 1e6
        grid = geographic_grid(latitudes, np.linspace(self.west, self.east, self.columns) / 1e6)
        meshes = mesh_axes(grid)
        return grid if meshes is None else mesh_grid(*meshes)


class Header(NamedTuple):
    stamp: int  # the end of the file's hour [seconds since 1970 UTC]
    frame: Frame
    length: int  # of the whole message [bytes]


class JmaGrib2(ArchiveFormat):
    name = "JMA GRIB2"
    usual_names = r"\.(?:bin|gri?b2?|gb2)"
    header_tells_change = True
    longest_gap_years = 50

    def owns(self, file: File) -> bool:
        return file.start.startswith(SIGNATURE)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        if options.units or options.variable:
            raise InputError(
                "--units and --variable do not apply to JMA's files, which hold rain in mm. Leave them out."
            )
        header = read_header(file.start)
        if file.size is not None:
            check_length(header, file.size)
        return Contents(form_of(header.frame, TEN_MINUTE_MARK in file.name.lower()), (header.stamp,), header.length)

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        return Frame(*form.shape, *map(int, form.marks)).grid()

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        return [decode(file.whole(2 * read_header(file.start).length + START_BYTES))]

    def has_same_grid(self, form: Form, other: Form) -> bool:
        return bool(np.allclose(form.marks, other.marks, rtol=0, atol=10))

    def step_minutes(self, form: Form, stamps: np.ndarray) -> int:
        return 10 if form.spacing or (usual_spacing(stamps) or int(stamps[0])) % 1800 else 30

    def step_bytes(self, form: Form, lengths: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        return 4.0 * np.minimum(lengths + shape[0] * (1 + shape[1] // 256), shape[0] * shape[1])


def form_of(frame: Frame, is_ten_minute: bool) -> Form:
    product = "JMA's ten-minute (Aper10min) product" if is_ten_minute else "JMA's half-hourly product"
    declared = Declared("JMA's radar-gauge analysis", "mm", PERIOD, "end", "no")
    return Form(JmaGrib2.name, frame[:2], frame[2:], declared, product, 600 if is_ten_minute else None, timezone=ZONE)


def read_header(message: bytes) -> Header:
    """Check that a file is a rainfall analysis, from its first 191 bytes or more."""
    return _header(message, _sections(message, 4))


def decode(message: bytes) -> Runs:
    """Check a whole file, and unpack its runs."""
    header = read_header(message)
    check_length(header, len(message))
    sections = _sections(message, 7)
    if message[header.length - 4 : header.length] != b"7777":
        raise _damaged("its end mark is missing")
    if 16 + sum(map(len, sections.values())) != header.length - 4:
        raise _damaged("its sections do not add up to one field")
    if message[header.length :].lstrip(b"\0").startswith(SIGNATURE):
        raise InputError("it holds several GRIB messages. Keep one in each file, as JMA does; tar can bundle them.")

    packing, cells = sections[5], header.frame.rows * header.frame.columns
    if _number(packing, 10, 11) != 200 or _number(sections[6], 6) != 255:
        raise InputError(f"its values are not packed as JMA's run lengths. {_ONLY_ANALYSES}")
    bits, highest, count, scale = (_number(packing, *octets) for octets in ((12,), (13, 14), (15, 16), (17,)))
    if not (1 <= bits <= 16 and scale <= 9 and highest <= count <= (len(packing) - 17) // 2):
        raise _damaged("its table of levels is impossible")
    if _number(packing, 6, 9) != cells:
        raise _damaged("its sections disagree on the number of cells")
    table = np.concatenate([[NO_VALUE], np.frombuffer(packing, ">u2", count, 17)]).astype(np.uint16)

    data = np.frombuffer(sections[7], np.uint8)[5:]
    room = min(len(data) * 8 // bits, cells)
    values, stops = np.empty(room, np.uint16), np.empty(room, np.int32)
    runs = run_length.unpack_runs(data, bits, highest, cells, table, values, stops)
    if runs < 0:
        raise _damaged(_FAULTS[runs])
    return Runs(values[:runs], stops[:runs], scale, (header.frame.rows, header.frame.columns))


def check_length(header: Header, length: int) -> None:
    if length < header.length:
        raise InputError(f"the file is cut off: it has {length:,} of its {header.length:,} bytes. Copy it again.")


def _damaged(how: str) -> InputError:
    return InputError(f"the GRIB2 file is damaged: {how}. Copy it again.")


def _number(section: bytes | memoryview, first: int, last: int | None = None) -> int:
    return int.from_bytes(section[first - 1 : last or first])


def _signed(section: memoryview, first: int) -> int:
    """Four octets, as sign and magnitude."""
    number = _number(section, first, first + 3)
    return 2**31 - number if number >= 2**31 else number


def _sections(message: bytes, last: int) -> dict[int, memoryview]:
    """The sections up to number `last`."""
    if not SIGNATURE.startswith(message[:4]):
        raise InputError(f"this is not a GRIB2 file. {_ONLY_ANALYSES}")
    if len(message) >= 8 and message[7] != 2:
        raise InputError(f"this is GRIB edition {message[7]}, not JMA's GRIB2. Convert it to NetCDF.")
    view, sections, start, number = memoryview(message), {}, 16, 0
    while number < last:
        length = _number(view[start:], 1, 4)
        if start + max(length, 5) > len(view):
            raise InputError("the file is cut off or damaged: a section runs past its end. Copy it again.")
        previous, number = number, view[start + 4]
        if (number != previous + 1 and (previous, number) != (1, 3)) or length < _SHORTEST[number]:
            raise _damaged(f"section {previous + 1} is missing or short")
        sections[number] = view[start : start + length]
        start += length
    return sections


def _header(message: bytes, sections: dict[int, memoryview]) -> Header:
    origin, product = sections[1], sections[4]
    if _number(origin, 6, 7) != _TOKYO:
        raise InputError(f"this GRIB2 file is from centre {_number(origin, 6, 7)}, not JMA. Convert it to NetCDF.")
    template, parameter = _number(product, 8, 9), (_number(product, 10), _number(product, 11))
    if template == _FORECAST:
        raise InputError(f"this is a forecast, not an analysis. {_ONLY_ANALYSES}")
    if parameter == _SOIL_WATER:
        raise InputError(f"this is a soil water index, not a rainfall analysis. {_ONLY_ANALYSES}")
    if (template, parameter) != (_ANALYSIS, _RAINFALL) or (_number(product, 18), _signed(product, 19)) != (0, -PERIOD):
        raise InputError(f"this is not an analysis of 60-minute rainfall. {_ONLY_ANALYSES}")
    if status := _number(origin, 20):
        raise InputError(f"this is not an operational product: its status is {status}, as in a test. Remove it.")
    try:
        year, (month, day, hour, minute, second) = _number(origin, 13, 14), origin[14:19]
        time = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        raise _damaged("its time is no date") from None
    if minute % 10 or second or not 1900 < year < 2200:
        raise _damaged(f"its time, {time:%Y-%m-%d %H:%M:%S}, is not one of JMA's")
    length = _number(message, 9, 16)
    check_limit(length, MAX_MESSAGE_BYTES, "bytes in one GRIB2 message", "Is the file's header right?")
    return Header(int(time.timestamp()), _frame(sections[3]), length)


def _frame(section: memoryview) -> Frame:
    if _number(section, 13, 14) or _number(section, 72):
        raise InputError(f"its grid is not of latitudes and longitudes from the north-west. {_ONLY_ANALYSES}")
    frame = Frame(_number(section, 35, 38), _number(section, 31, 34), *(_signed(section, n) for n in (47, 51, 56, 60)))
    check_limit(frame.rows * frame.columns, MAX_CELLS, "cells", "Is the file's header right?")
    check_limit(max(frame[:2]), LONGEST_SIDE, "cells on a side", "Is the file's header right?")
    if not 0 < frame.rows * frame.columns == _number(section, 7, 10):
        raise _damaged("its rows and columns do not make its number of cells")
    spans = frame.north - frame.south >= frame.rows - 1, frame.east - frame.west >= frame.columns - 1
    if not all(spans) or max(abs(frame.north), abs(frame.south)) > 90e6:
        raise _damaged("its grid's corners are impossible")
    return frame
