"""KNMI's radar composites in its own HDF5 layout."""

import re

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives import hdf5_files
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.hdf5_files import Hdf5
from hydrogrid.formats.archives.interface import Contents, Form, RadarFormat
from hydrogrid.formats.archives.map_grids import centres, checked_shape, crs_of, in_metres, map_grid
from hydrogrid.formats.archives.name_times import MONTHS, stamp_of
from hydrogrid.formats.archives.run_finding import Packing, runs_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d\d?)?"
_FORMULA = re.compile(rf"GEO=(?:({_NUMBER})\*)?PV(?:\+?({_NUMBER}))?")
_TIME = re.compile(rf"(\d\d?)-({'|'.join(MONTHS)})-(\d{{4}});(\d\d):(\d\d):(\d\d)")
_FRAME = ("geo_column_offset", "geo_row_offset", "geo_pixel_size_x", "geo_pixel_size_y")


class KnmiHdf5(RadarFormat):
    """A form's marks are the _FRAME, and its layout is the image's group and packing."""

    name = "KNMI HDF5"
    usual_names = r"\.h5"

    def owns(self, file: File) -> bool:
        return "overview" in hdf5_files.top_names(file)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        with hdf5_files.opened(file) as hdf5:
            image, quantity = _rain_image(hdf5, hdf5_files.top_names(file))
            start, end = (_stamp(hdf5.text("overview", f"product_datetime_{side}")) for side in ("start", "end"))
            shape = checked_shape(*hdf5.dataset(f"{image}/image_data").shape)
            marks = tuple(hdf5.required("geographic", name) for name in _FRAME)
            layout = image, *_packing(hdf5, f"{image}/calibration")
        period = round((end - start) / 60) if end - start >= 30 else None
        declared = Declared(quantity, "mm/h" if "MM/H" in quantity else "mm", period, "end", "no")
        return Contents(Form(self.name, shape, marks, declared, "KNMI's rain", layout=layout), (round(end / 60) * 60,))

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        with hdf5_files.opened(file) as hdf5:
            text = hdf5.text("geographic/map_projection", "projection_proj4_params")
        (left, top, width, height), (rows, columns) = form.marks, form.shape
        # The offsets count cells from the pole, and the cells' sides are in km.
        y, x = centres(top * height, height, rows), centres(left * width, width, columns)
        return map_grid(crs_of(options.crs or in_metres(text)), 1000 * y, 1000 * x)

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        image, *packing = form.layout
        stored = hdf5_files.read_part(file, f"{image}/image_data", window)
        return [runs_of(stored, Packing(*packing), window, form.shape)]

    def has_same_grid(self, form: Form, other: Form) -> bool:
        """Later versions state the same grid with other roundings."""
        return bool((abs(np.subtract(form.marks, other.marks)) <= (0.05, 0.05, 2e-5, 2e-5)).all())


def _rain_image(hdf5: Hdf5, names: frozenset[str]) -> tuple[str, str]:
    """The group with the rain, and its name for that. Others hold the quality and the adjustment."""
    quantities = {name: hdf5.text(name, "image_geo_parameter").upper() for name in sorted(names) if name[:5] == "image"}
    rain = [name for name, quantity in quantities.items() if re.search(r"\[MM(/HR?)?\]", quantity)]
    if len(rain) > 1:
        raise InputError(f"this is a forecast, with {len(rain)} images of rain. Give only observed rain.")
    if not rain:
        found = next(iter(quantities.values()), "a radar's scans").lower()
        raise InputError(f"it holds {found}, not rain or its accumulation. Give a composite in mm, not reflectivity.")
    return rain[0], quantities[rain[0]]


def _stamp(text: str) -> int:
    if not (match := _TIME.match(text.upper())):
        raise InputError(f"its time, {text!r}, is not like 26-AUG-2010;03:00:00. Copy it again.")
    return stamp_of(int(match[3]), MONTHS.index(match[2]) + 1, int(match[1]), *map(int, match.groups()[3:]))


def _packing(hdf5: Hdf5, group: str) -> Packing:
    formula = hdf5.text(group, "calibration_formulas")
    if not (match := _FORMULA.fullmatch(formula.upper().replace(" ", ""))):
        raise InputError(f"its calibration, {formula!r}, is not like GEO=0.01*PV+0.0. Give a composite in mm.")
    codes = {hdf5.number(group, f"calibration_{name}") for name in ("missing_data", "out_of_image")}
    gain, offset = float(match[1] or 1), float(match[2] or 0)
    # A code of 0 cannot be told from a dry cell, so it is taken for one.
    return Packing(gain, offset, tuple(sorted({65535.0, *filter(None, codes)})))
