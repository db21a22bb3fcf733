"""NOAA's Multi-Radar Multi-Sensor rain in GRIB2. Only the parameter's number tells what a value covers."""

import math
import struct
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.interface import CompanionFile, Contents, Form, RadarFormat
from hydrogrid.formats.archives.products import any_grib
from hydrogrid.formats.archives.products import grib2_sections as grib2
from hydrogrid.formats.archives.products.png_pixels import pixels_of
from hydrogrid.formats.archives.run_finding import runs_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid, geographic_grid
from hydrogrid.grid.tiles import Tile
from hydrogrid.grid.time_axis import usual_spacing

_NOAA_RESEARCH, _DISCIPLINE, _RAIN, _QUALITY, _PNG = 161, 209, 6, 8, 41
_FAMILIES = {
    2: "RadarOnly_QPE_{}",
    9: "GaugeCorr_QPE_{}",
    16: "GaugeOnly_QPE_{}",
    23: "MountainMapper_QPE_{}",
    30: "MultiSensor_QPE_{}_Pass1",
    37: "MultiSensor_QPE_{}_Pass2",
}
# By parameter: the product, and the minutes that it covers.
PRODUCTS: dict[int, tuple[str, int | None]] = {1: ("PrecipRate", None), 45: ("RadarOnly_QPE_15M", 15)} | {
    first + n: (family.format(f"{hours:02}H"), 60 * hours)
    for first, family in _FAMILIES.items()
    for n, hours in enumerate((1, 3, 6, 12, 24, 48, 72))
}
_ONLY_RAIN = "Give PrecipRate, or totals such as MultiSensor_QPE_01H_Pass2."


class Scale(NamedTuple):
    reference: float = 0.0
    binary: int = 0
    decimal: int = 0

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        values = (self.reference + stored * 2.0**self.binary) / 10.0**self.decimal
        return np.where(values < 0, np.nan, values)  # -1 is missing, and -3 out of the radars' reach

    def decimals(self) -> int | None:
        return self.decimal if self.reference % 1 == 0 and self.binary >= 0 and 0 <= self.decimal <= 4 else None


class Mrms(RadarFormat):
    name = "MRMS"
    usual_names = r"\.grib2"
    header_tells_change = True

    def owns(self, file: File) -> bool:
        return grib2.centre_of(file.start) == _NOAA_RESEARCH and file.start[6] == _DISCIPLINE

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        sections, length = grib2.sections_of(file.start, 4), grib2.length_of(file.start, file.size)
        category, parameter = sections[4][9:11]
        if (category, parameter) == (_RAIN, 0) or (category == _QUALITY and parameter not in (8, 9)):
            raise CompanionFile(f"this is MRMS's flag or quality of the rain, not the rain. {_ONLY_RAIN}")
        if category != _RAIN or parameter not in PRODUCTS:
            what = (
                "reflectivity"
                if category in (8, 9, 10, 11) or (category, parameter) == (3, 57)
                else f"the parameter {category}.{parameter}"
            )
            raise InputError(f"this is {what} of MRMS, not a rain rate or a total of fixed length. {_ONLY_RAIN}")
        if grib2.number(sections[4], 19, 22):
            raise InputError(f"this is a forecast. {_ONLY_RAIN}")
        (name, period), frame = PRODUCTS[parameter], grib2.frame_of(sections)
        declared = Declared(name, "mm" if period else "mm/h", period, "end", "no")
        # The multi-sensor totals took over from the gauge-corrected ones in October 2020, and go on with their record.
        product = f"the product {name.replace('GaugeCorr', 'MultiSensor').removesuffix('_Pass2')}"
        stamp = int(grib2.time_of(sections).timestamp()) // 60 * 60
        return Contents(Form(self.name, frame[:2], frame[2:], declared, product), (stamp,), length)

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        latitudes, longitudes = grib2.Frame(*form.shape, *map(int, form.marks)).axes()
        return geographic_grid(latitudes.round(4), (longitudes - 360 * (longitudes[0] >= 180)).round(4))

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        message = grib2.message_in(file)
        sections = grib2.whole_sections(message)
        shape, packing = grib2.frame_of(sections)[:2], sections[5]
        if len(packing) < 21:
            raise grib2.damaged("section 5 is short")
        scale = Scale(struct.unpack(">f", packing[11:15])[0], *(grib2.signed(packing, n, n + 1) for n in (16, 18)))
        if not (math.isfinite(scale.reference) and abs(scale.binary) < 64 and abs(scale.decimal) < 10):
            raise grib2.damaged("its scale is impossible")
        is_png = grib2.number(packing, 10, 11) == _PNG and packing[19] and sections[6][5] == 255
        stored = pixels_of(sections[7][5:], shape, window.rows.stop) if is_png else None
        if stored is None:  # as in the reanalysis of 2001 to 2011
            stored, scale = any_grib.values_of(message).reshape(shape), Scale()
        return [runs_of(stored[window], scale, window, shape)]

    def has_same_grid(self, form: Form, other: Form) -> bool:
        return bool(np.allclose(form.marks, other.marks, rtol=0, atol=100))

    def step_minutes(self, form: Form, stamps: np.ndarray) -> int | None:
        return None if form.declared.period or usual_spacing(stamps) else 2

    def step_bytes(self, form: Form, lengths: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        return 4.0 * np.minimum(lengths + shape[0] * (1 + shape[1] // 128), shape[0] * shape[1])
