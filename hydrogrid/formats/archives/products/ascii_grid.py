"""A stack of ESRI ASCII grids, with the time in each name. RADOLAN's and RADKLIM's are known by name and corner."""

import logging
import math
import os
import re
import warnings
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import File, Opener, plain_name
from hydrogrid.formats.archives.interface import Contents, Form, RadarFormat
from hydrogrid.formats.archives.map_grids import centres, checked_shape, crs_of, map_grid
from hydrogrid.formats.archives.name_times import time_in_name
from hydrogrid.formats.archives.products import radolan
from hydrogrid.formats.archives.run_finding import Packing, runs_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile

log = logging.getLogger(__name__)

_LINE = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|d[xy]|nodata(?:_value)?)[ \t]+(\S+)", re.I
)
_DWD_MINUTES = {"RW": 60, "RH": 60, "SF": 1440, "YW": 5, "RY": 5}
_DWD_CENTRE = (-73_462, -4_208_645)  # 51°N 9°E [m]
_SPACED = bytes.maketrans(b"\r\n,", b"  .")
_MOST_BYTES_A_CELL = 32


class Header(NamedTuple):
    shape: tuple[int, int]
    frame: tuple[float, float, float, float]  # west, south, and a cell's width and height
    missing: tuple[float, ...]
    size: int  # [bytes]

    @property
    def most_bytes(self) -> int:
        return self.size + (math.prod(self.shape) + 1000) * _MOST_BYTES_A_CELL


class AsciiGrid(RadarFormat):
    """A form's layout is the gain, and the projection if the product tells it."""

    name = "ASCII grid"
    usual_names = r"\d\d[-_.]?\d\d[-_.]?\d\d[^/\\]*\.asc"

    def owns(self, file: File) -> bool:
        return bool(_LINE.match(file.start))

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        header = read_header(file.start)
        if (file.size or 0) > header.most_bytes:
            raise InputError("the file goes on far past the end of its data. Copy it again.")
        stamp, period = time_in_name(f"{file.path}/{file.member}".rstrip("/"), options.time_format)
        declared, layout = Declared("the grid", None, period, "end" if period else None), (1.0, "")
        if product := _dwd_product(file.name, header):
            declared = Declared(product, "mm", _DWD_MINUTES[product], radolan.stamped_end(product), "no")
            is_tenths = header.missing == (-1,) and b"." not in file.start[header.size :] and not options.units
            layout = 0.1 if is_tenths else 1.0, radolan.SPHERE
        product = f"the product {product}" if product else "a grid of no known product"
        return Contents(Form(self.name, header.shape, header.frame, declared, product, layout=layout), (stamp,))

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        (rows, columns), (west, south, width, height) = form.shape, form.marks
        crs = options.crs or form.layout[1] or _projection_beside(file)
        if not crs:
            log.warning("%s has no .prj file, so the output has no projection. --crs gives one.", file.name)
        return map_grid(crs_of(crs) if crs else None, centres(south, height, rows)[::-1], centres(west, width, columns))

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        header = read_header(file.start)
        cells = math.prod(header.shape)
        text = file.whole(header.most_bytes)[header.size :]
        is_whole = not re.search(rb"[.,eEnN]", text[:4096]) and not any(mark in text for mark in b".,eEnN")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that there are no values
                line = text.translate(_SPACED, b"\x1a").decode("latin-1")
                values = np.loadtxt([line], np.int64 if is_whole else float, comments=None, ndmin=1)
        except ValueError as error:
            raise InputError(f"a value is no number ({str(error)[:80]}). Copy it again.") from None
        if values.size != cells:
            raise InputError(
                f"it is cut off or damaged: it has {values.size:,} values for {cells:,} cells. Copy it again."
            )
        packing = Packing(form.layout[0], 0, header.missing)
        return [runs_of(values.reshape(header.shape)[window], packing, window, header.shape)]

    def has_same_grid(self, form: Form, other: Form) -> bool:
        tolerance = 0.05 * form.marks[2] / np.array([1, 1, *form.shape[::-1]])
        return bool((abs(np.subtract(form.marks, other.marks)) <= tolerance).all())


def read_header(start: bytes) -> Header:
    fields, size = {}, 0
    try:
        while line := _LINE.match(start, size):
            fields[line[1].decode().lower().removesuffix("_value")] = float(line[2].replace(b",", b"."))
            size = line.end()
        width, height = (fields[key if key in fields else "cellsize"] for key in ("dx", "dy"))
        west, south = (
            fields[f"{axis}llcorner"] if f"{axis}llcorner" in fields else fields[f"{axis}llcenter"] - side / 2
            for axis, side in (("x", width), ("y", height))
        )
        sizes = int(fields["nrows"]), int(fields["ncols"])
        if not (min(width, height) > 0 and math.isfinite(west + south + width + height)):
            raise ValueError
    except (KeyError, ValueError, OverflowError):
        raise InputError("the header of the ASCII grid is cut off or damaged. Copy it again.") from None
    missing = (fields["nodata"],) if "nodata" in fields else ()
    return Header(checked_shape(*sizes), (west, south, width, height), missing, size)


def _dwd_product(name: str, header: Header) -> str | None:
    """DWD's name for the product, if the grid is one of RADOLAN's."""
    south, west, side = 1000 * np.array(radolan.GRIDS.get(header.shape, (np.nan,) * 3))
    if not (abs(np.subtract(header.frame, (_DWD_CENTRE[0] - west, _DWD_CENTRE[1] - south, side, side))) < 2).all():
        return None
    if not (match := re.search(rf"(?<![A-Z])({'|'.join(_DWD_MINUTES)})(?![A-Z])", name.upper())):
        raise InputError(
            "its grid is RADOLAN's, but its name tells no product. Keep DWD's, such as RW_20221018-0050.asc."
        )
    return match[1]


def _projection_beside(file: File) -> str:
    """The text of the .prj file of the same name, in the folder or the bundle."""
    wanted = [os.path.splitext(file.name)[0] + ending for ending in (".prj", ".PRJ")]
    beside = (os.path.join(os.path.dirname(file.path), name) for name in wanted)
    for path in [file.path] if file.member else filter(os.path.isfile, beside):
        with Opener(path) as opener:
            for other in opener.walk():
                if isinstance(other, File) and plain_name(other.member or path) in wanted:
                    return other.whole(2**20).decode("latin-1")
    return ""
