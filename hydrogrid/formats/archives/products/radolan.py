"""DWD's RADOLAN and RADKLIM composites in their binary form: a header of text, then a 16-bit word for each cell."""

import math
import re
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.interface import Contents, Form, RadarFormat
from hydrogrid.formats.archives.map_grids import centres, checked_shape, crs_of, map_grid, projected
from hydrogrid.formats.archives.name_times import stamp_of
from hydrogrid.formats.archives.run_finding import runs_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile

SPHERE = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040"
ELLIPSOID = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +datum=WGS84"
# For each shape, how far the south-west corner lies south and west of 51°N 9°E, and a cell's side [km].
GRIDS = {
    (900, 900): (450, 450, 1),
    (1100, 900): (550, 370, 1),
    (1200, 1100): (600, 470, 1),
    (1500, 1400): (800, 600, 1),
    (4800, 4400): (600, 470, 0.25),
}
RAIN = re.compile("R[OKZYHJPTCIGBAMLNWURVSQ]|S[23QHFMZJY]|D[23]|W[1-4]|E[ZYHBW]|YW")
_OTHERS = {
    "[RED]X|W[XN]|P.|F[XZ]": "reflectivity",
    "%.": "a percentage of the normal rain",
    "RE|HG": "the kind of precipitation",
    "R[DF]": "the adjustment to the gauges",
}
_OPENING = re.compile(rb"([A-Z%][A-Z0-9])(\d\d)(\d\d)(\d\d)\d{5}(\d\d)(\d\d)(?=[A-Z]{2})")
_FIELD = re.compile(r"(VS|INT|U|VV) *(\d+)|(PR) *E([-+]\d\d)|(GP) *(\d+ *x *\d+)|SW.{9}")
_VALUE, _MISSING, _NEGATIVE, _CLUTTER, _UNFILLED = 0x0FFF, 0x2000, 0x4000, 0x8000, 2490
_SLACK = 2**16  # bytes; some of DWD's files go on after their last cell


class Header(NamedTuple):
    product: str
    stamp: int  # [seconds since 1970 UTC]
    minutes: int
    decimals: int  # of a millimetre
    shape: tuple[int, int]
    is_ellipsoid: bool
    size: int  # [bytes]

    @property
    def length(self) -> int:
        return self.size + 2 * self.shape[0] * self.shape[1]


class Words(NamedTuple):
    """Twelve bits of value, and four flags."""

    precision: int

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        # Clutter counts where it has been filled in from the neighbours.
        is_unknown = (stored & (_MISSING | _NEGATIVE) > 0) | (stored & (_CLUTTER | _VALUE) == _CLUTTER | _UNFILLED)
        return np.where(is_unknown, np.nan, (stored & _VALUE) / 10**self.precision)

    def decimals(self) -> int:
        return self.precision


class Radolan(RadarFormat):
    name = "RADOLAN"
    usual_names = r"-dwd---bin"

    def owns(self, file: File) -> bool:
        return bool(_OPENING.match(file.start))

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        header = read_header(file.start, options.variable)
        if file.size is not None:
            _check_length(header, file.size)
        declared = Declared(header.product, "mm", header.minutes, stamped_end(header.product), "no", description="rain")
        form = Form(self.name, header.shape, (float(header.is_ellipsoid),), declared, f"the product {header.product}")
        return Contents(form, (header.stamp,), header.length)

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        crs, (rows, columns) = crs_of(ELLIPSOID if form.marks[0] else SPHERE), form.shape
        (x, y), (south, west, side) = projected(crs, 9, 51), 1000 * np.array(GRIDS[rows, columns])
        crs = crs_of(options.crs) if options.crs else crs
        return map_grid(crs, centres(y - south, side, rows), centres(x - west, side, columns))

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        header = read_header(file.start, form.declared.name)
        data = file.whole(header.length + _SLACK)
        _check_length(header, len(data))
        words = np.frombuffer(data, "<u2", math.prod(header.shape), header.size).reshape(header.shape)
        return [runs_of(words[window], Words(header.decimals), window, header.shape)]


def stamped_end(product: str) -> str:
    return "start" if product == "YW" else "end"


def read_header(start: bytes, wanted: str | None = None) -> Header:
    """Check that a file holds observed rain. `wanted` names a product that is to be taken for rain."""
    opening, (text, ended, _) = _OPENING.match(start), start.partition(b"\x03")
    if not (opening and ended):
        raise InputError("its RADOLAN header is cut off or damaged. Copy it again.")
    product, (day, hour, minute, month, year) = opening[1].decode(), map(int, opening.groups()[1:])
    other = next((what for codes, what in _OTHERS.items() if re.fullmatch(codes, product)), None)
    if other or not (RAIN.fullmatch(product) or product == wanted):
        remedy = "Give a product of rain, such as RW or YW" + (
            "" if other else f", or --variable {product} if it is one"
        )
        raise InputError(f"the product {product} is {other or 'not known'}, not rain. {remedy}.")
    matches = _FIELD.findall(re.split("MS[ 0-9]", text[opening.end() :].decode("latin-1"))[0])
    fields = {match[n]: match[n + 1] for match in matches for n in (0, 2, 4)}
    if lead := int(fields.get("VV", 0)):
        raise InputError(f"this is a forecast, {lead} minutes ahead. Give only observed rain, such as RW or RY.")
    if not (int(fields.get("INT", 0)) and -4 <= int(fields.get("PR", 1)) <= 0):
        raise InputError("its RADOLAN header has no interval (INT) or precision (PR) that can be. Copy it again.")
    # Four digits cannot hold the minutes of a week, so the weeks' totals count in tens.
    unit = 1440 if fields.get("U") == "1" else 10 if product[0] == "W" and "U" not in fields else 1
    shape = checked_shape(*map(int, fields.get("GP", "1500x1400" if product[0] == "E" else "900x900").split("x")))
    if shape not in GRIDS:
        raise InputError(f"its grid of {shape[0]} x {shape[1]} cells is none of DWD's composites. Give one of those.")
    stamp = stamp_of((year + 10) % 100 + 1990, month, day, hour, minute)
    minutes, is_ellipsoid = int(fields["INT"]) * unit, int(fields.get("VS", 0)) >= 5
    return Header(product, stamp, minutes, -int(fields["PR"]), shape, is_ellipsoid, len(text) + 1)


def _check_length(header: Header, length: int) -> None:
    if length < header.length:
        raise InputError(f"the file is cut off: it has {length:,} of its {header.length:,} bytes. Copy it again.")
