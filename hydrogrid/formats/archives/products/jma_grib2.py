"""JMA's radar-gauge analysis (解析雨量) and radar composite (全国合成レーダー), in GRIB2 with its own run lengths."""

from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.interface import ArchiveFormat, CompanionFile, Contents, Form
from hydrogrid.formats.archives.products import grib2_sections as grib2
from hydrogrid.formats.archives.products import run_length
from hydrogrid.formats.archives.products.grib2_sections import Frame, damaged, number
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.archives.tile_rain import NO_VALUE
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid, geographic_grid
from hydrogrid.grid.places.mesh import mesh_axes, mesh_grid
from hydrogrid.grid.tiles import Tile
from hydrogrid.grid.time_axis import usual_spacing

ZONE = "Asia/Tokyo"
TEN_MINUTE_MARK = "aper10min"  # in the names of the ten-minute product; its headers are those of the half-hourly one
PERIOD = 60  # minutes in each analysis

_TOKYO, _OWN_TEMPLATES, _OBSERVED, _FORECASTS = 34, 50000, (50008, 50011), (50009, 50012)
_MINUTES = {(1, 200): PERIOD, (1, 201): 10, (1, 203): 5}  # by category and parameter
_SOIL_WATER, _RADAR = (1, 206), 15
_ONLY_ANALYSES = "Give only the analyses, named ..._Prr60lv_ANAL_grib2.bin, or the composites (Prr10lv, Prr05lv)."
_FAULTS = {
    run_length.STARTS_WITH_DIGIT: "its values start with a run's length",
    run_length.TOO_MANY_CELLS: "it has more values than cells",
    run_length.TOO_FEW_CELLS: "it has fewer values than cells",
}


class Header(NamedTuple):
    stamp: int  # the end of the file's period [seconds since 1970 UTC]
    frame: Frame
    minutes: int


class JmaGrib2(ArchiveFormat):
    name = "JMA GRIB2"
    usual_names = r"\.bin"
    header_tells_change = True
    longest_gap_years = 50

    def owns(self, file: File) -> bool:
        """JMA's models and reanalyses keep to WMO's templates."""
        if grib2.centre_of(file.start) != _TOKYO:
            return False
        try:
            product = grib2.sections_of(file.start, 4)[4]
        except InputError:
            return True
        return number(product, 8, 9) >= _OWN_TEMPLATES or tuple(product[9:11]) in (*_MINUTES, _SOIL_WATER)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        if options.units or options.variable:
            raise InputError("--units and --variable do not apply to JMA's files, which state theirs. Leave them out.")
        header = read_header(file.start)
        form = form_of(header.frame, TEN_MINUTE_MARK in file.name.lower(), header.minutes)
        return Contents(form, (header.stamp,), grib2.length_of(file.start, file.size))

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        return grid_of(Frame(*form.shape, *map(int, form.marks)))

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        return [decode(grib2.message_in(file))]

    def has_same_grid(self, form: Form, other: Form) -> bool:
        return bool(np.allclose(form.marks, other.marks, rtol=0, atol=10))

    def step_minutes(self, form: Form, stamps: np.ndarray) -> int | None:
        if form.declared.period != PERIOD:
            return form.declared.period
        return 10 if form.spacing or (usual_spacing(stamps) or int(stamps[0])) % 1800 else 30

    def step_bytes(self, form: Form, lengths: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        return 4.0 * np.minimum(lengths + shape[0] * (1 + shape[1] // 256), shape[0] * shape[1])


def grid_of(frame: Frame) -> Grid:
    """Exactly at the meshes' centres."""
    grid = geographic_grid(*frame.axes())
    meshes = mesh_axes(grid)
    return grid if meshes is None else mesh_grid(*meshes)


def form_of(frame: Frame, is_ten_minute: bool, minutes: int = PERIOD) -> Form:
    product = "JMA's ten-minute (Aper10min) product" if is_ten_minute else "JMA's half-hourly product"
    declared = Declared("JMA's radar-gauge analysis", "mm", PERIOD, "end", "no")
    if minutes != PERIOD:
        product = f"JMA's {minutes}-minute composite"
        declared = Declared("JMA's radar composite", "mm/h", minutes, "end", "no")
    return Form(JmaGrib2.name, frame[:2], frame[2:], declared, product, 600 if is_ten_minute else None, timezone=ZONE)


def read_header(message: bytes) -> Header:
    """Check that a file is observed rain, from its first 191 bytes or more."""
    sections = grib2.sections_of(message, 4)
    product = sections[4]
    template, parameter = number(product, 8, 9), (number(product, 10), number(product, 11))
    if template in _FORECASTS:
        raise InputError(f"this is a forecast, not an analysis. {_ONLY_ANALYSES}")
    if parameter == _SOIL_WATER:
        raise InputError(f"this is a soil water index, not a rainfall analysis. {_ONLY_ANALYSES}")
    if parameter[0] == _RADAR:
        raise CompanionFile(f"this is the echoes' height or reflectivity, not rain. {_ONLY_ANALYSES}")
    minutes = _MINUTES.get(parameter, 0)
    if not (
        template in _OBSERVED and minutes and (number(product, 18), grib2.signed(product, 19, 22)) == (0, -minutes)
    ):
        raise InputError(f"this is not an analysis of 60-minute rainfall, nor a composite. {_ONLY_ANALYSES}")
    if status := number(sections[1], 20):
        raise InputError(f"this is not an operational product: its status is {status}, as in a test. Remove it.")
    time = grib2.time_of(sections)
    if time.minute % min(minutes, 10) or time.second:
        raise damaged(f"its time, {time:%Y-%m-%d %H:%M:%S}, is not one of JMA's")
    return Header(int(time.timestamp()), grib2.frame_of(sections), minutes)


def decode(message: bytes) -> Runs:
    """Check a whole file, and unpack its runs."""
    frame, sections = read_header(message).frame, grib2.whole_sections(message)
    packing, cells = sections[5], frame.rows * frame.columns
    if number(packing, 10, 11) != 200 or number(sections[6], 6) != 255:
        raise InputError(f"its values are not packed as JMA's run lengths. {_ONLY_ANALYSES}")
    bits, highest, count, scale = (number(packing, *octets) for octets in ((12,), (13, 14), (15, 16), (17,)))
    if not (1 <= bits <= 16 and scale <= 9 and highest <= count <= (len(packing) - 17) // 2):
        raise damaged("its table of levels is impossible")
    if number(packing, 6, 9) != cells:
        raise damaged("its sections disagree on the number of cells")
    table = np.concatenate([[NO_VALUE], np.frombuffer(packing, ">u2", count, 17)]).astype(np.uint16)

    data = np.frombuffer(sections[7], np.uint8)[5:]
    room = min(len(data) * 8 // bits, cells) + 1
    values, stops = np.empty(room, np.uint16), np.empty(room, np.int32)
    runs = run_length.unpack_runs(data, bits, highest, cells, table, values, stops)
    if runs < 0:
        raise damaged(_FAULTS[runs])
    return Runs(values[:runs], stops[:runs], scale, (frame.rows, frame.columns))
