"""A stack of GeoTIFF files, with the time in each name or band. Météo-France's COMEPHORE is known by its tags."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError, require_extra
from hydrogrid.formats.archives.bundles import SUSPECT_BYTES, File
from hydrogrid.formats.archives.interface import CompanionFile, Contents, Form, RadarFormat
from hydrogrid.formats.archives.map_grids import centres, checked_shape, crs_of, map_grid
from hydrogrid.formats.archives.name_times import time_in_name
from hydrogrid.formats.archives.products.tiff_strips import pixels_of, tags_of
from hydrogrid.formats.archives.run_finding import Packing, runs_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile
from hydrogrid.limits import MAX_UNPACKED_BYTES, check_limit

log = logging.getLogger(__name__)

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_COMEPHORE = re.compile(r"\d{10}_(RR|ERR|QUALIF)\.gtif+$", re.IGNORECASE)
_MOST_READ_WHOLE = 2**25  # bytes
_MOST_BYTES_A_VALUE = 32  # with overviews, and packing that makes it longer
_OWN_TAGS = {269, 273, 279, 306, 324, 325}  # the name, the time and the blocks' places differ from file to file
_PLACING_TAGS = {33922, 34264}


class Description(NamedTuple):
    """What files with the same tags have in common."""

    shape: tuple[int, int]
    frame: tuple[float, ...]  # the first corner's x and y, and a cell's width and height
    crs: str
    bands: tuple[str, ...]  # their descriptions
    packings: tuple[Packing, ...]
    units: tuple[str | None, ...]
    is_whole: bool  # numbers
    tags: str
    is_masked: bool  # by a band of its own, and not by a code


class GeotiffStack(RadarFormat):
    """A form's layout is each step's band, whether it has a mask, and its packing."""

    name = "GeoTIFF"
    usual_names = r"\d\d[-_.]?\d\d[-_.]?\d\d[^/\\]*\.g?tiff?"
    wet_share = 0.5

    def __init__(self) -> None:
        self._described: dict[bytes, Description] = {}

    def owns(self, file: File) -> bool:
        return file.start.startswith(SIGNATURES)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        if file.name.lower().endswith((".ovr", ".msk")):
            raise CompanionFile("this is the overview or the mask of a GeoTIFF. Give the GeoTIFF itself.")
        about, named = self._description(file), _COMEPHORE.search(file.name)
        if (file.size or 0) > SUSPECT_BYTES + _MOST_BYTES_A_VALUE * len(about.bands) * about.shape[0] * about.shape[1]:
            raise InputError("the file goes on far past the end of its data. Copy it again.")
        bands, stamps, period = _steps(file, about, options)
        packings, units = [about.packings[band] for band in bands], about.units[bands[0]]
        declared = Declared("the grid", units, period, "end" if period else None)
        if named or "TIFFTAG_SOFTWARE=COMEPHORE" in about.tags:
            if re.search(r"_(ERR|QUALIF)\.", file.name.upper()):
                raise CompanionFile("this is the error or the quality of COMEPHORE's rain. Give the _RR files.")
            declared = Declared("COMEPHORE", "mm", 60, "end", "no")
            packings = [Packing(1.0 if options.units else 0.1, 0.0, (65535.0, *one.missing)) for one in packings]
        elif re.search(r"dbz|reflectivity", f"{units} {about.tags}", re.IGNORECASE) and not options.units:
            raise InputError("it holds reflectivity, not rain. Give grids of rain, or --units if it is rain after all.")
        elif about.is_whole and packings[0].gain == 1 and not (units or options.units):
            raise InputError(
                "it holds whole numbers, and states no unit. Give it, such as --units mm or --units '0.1 mm'."
            )
        layout = tuple((band, about.is_masked, *packing) for band, packing in zip(bands, packings, strict=True))
        form = Form(self.name, about.shape, about.frame, declared, declared.name, layout=layout)
        return Contents(form._replace(block=len(bands)), stamps)

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        (rows, columns), (x, y, width, height) = form.shape, form.marks
        own = self._description(file).crs
        if options.crs and own and abs(x) <= 360 and crs_of(own).is_geographic and crs_of(options.crs).is_projected:
            raise InputError(f"its axes are in degrees, but --crs {options.crs} is a projection. Leave it out.")
        if not (crs := options.crs or own):
            log.warning("%s has no reference system, so the output has none. --crs gives one.", file.name)
        return map_grid(crs_of(crs) if crs else None, centres(y, height, rows), centres(x, width, columns))

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        steps, box = [form.layout[position] for position in positions], [(part.start, part.stop) for part in window]
        is_masked = steps[0][1]
        is_small = (file.size or np.inf) <= _MOST_READ_WHOLE and not is_masked
        if is_small and (rows := pixels_of(file.whole(_MOST_READ_WHOLE), form.shape, window.rows)) is not None:
            return [runs_of(rows[:, window.columns], Packing(*steps[0][2:]), window, form.shape)]
        # Most of the time of opening a file goes on its reference system, and on listing its folder.
        beside = "TRUE" if is_masked else "EMPTY_DIR"
        with _opened(file, GDAL_GEOREF_SOURCES="NONE", GDAL_DISABLE_READDIR_ON_OPEN=beside) as source:
            stored = source.read([band + 1 for band, *_ in steps], window=tuple(box))
            if is_masked:
                stored = np.where(source.read_masks(1, window=tuple(box)), stored, np.float32(np.nan))
        return [runs_of(one, Packing(*step[2:]), window, form.shape) for step, one in zip(steps, stored, strict=True)]

    def has_same_grid(self, form: Form, other: Form) -> bool:
        tolerance = 0.05 * abs(form.marks[2]) / np.array([1, 1, *form.shape[::-1]])
        return bool((abs(np.subtract(form.marks, other.marks)) <= tolerance).all())

    def _description(self, file: File) -> Description:
        key = _shared_tags(file)
        if (about := self._described.get(key)) is None:
            with _opened(file, GDAL_DISABLE_READDIR_ON_OPEN="TRUE") as source:
                about = _describe(source)
            if key and len(self._described) < 64:
                self._described[key] = about
        return about


@contextmanager
def _opened(file: File, **settings: str) -> Iterator[Any]:
    require_extra("gis", "rasterio")
    import rasterio

    try:
        # That it is not georeferenced. `catch_warnings` does not hold between threads.
        warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning, module=__name__)
        with rasterio.Env(**settings), rasterio.DatasetReader(file.on_disk(), driver="GTiff") as source:
            yield source
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, rasterio._err.CPLE_BaseError, UnicodeError):
        raise InputError("the GeoTIFF file is cut off or damaged. Copy it again.") from None


def _shared_tags(file: File) -> bytes:
    """The tags that say what and where the values are. Empty if they are hard to find, or the place is not there."""
    tags = tags_of(file.read, _OWN_TAGS)
    return re.sub(rb'"STATISTICS_[^<]*', b"", repr(tags).encode()) if _PLACING_TAGS & tags.keys() else b""


def _describe(source: Any) -> Description:
    shape, place, dtype = checked_shape(*source.shape), source.transform, source.dtypes[0]
    if place.is_identity or place.b or place.d or not (place.a and place.e and np.isfinite(place[:6]).all()):
        raise InputError("it has no place on a map, or its rows are askew. Give a GeoTIFF, as gdalwarp writes one.")
    if "complex" in dtype or source.colorinterp[0].name in ("red", "palette"):
        raise InputError("it is a picture in colours, not a grid of rain. Give the values.")
    block = np.prod(source.block_shapes[0], dtype=float) * source.count * np.dtype(dtype).itemsize
    check_limit(int(block), MAX_UNPACKED_BYTES, "bytes in a block", "Is the file's header right?")
    tags = {**source.tags(), **source.tags(1)}
    stated = next((text for name, text in tags.items() if re.fullmatch(r"(.*#)?(grib_)?units?", name.lower())), None)
    codes = [() if code is None or np.isnan(code) else (code,) for code in source.nodatavals]
    scales, offsets = source.scales, source.offsets
    if "int" in dtype and scales[0] == 1 and "scale_factor" in tags:  # as it was copied from NetCDF
        with suppress(ValueError):
            scales, offsets = ([float(tags.get(name, 0))] * source.count for name in ("scale_factor", "add_offset"))
    return Description(
        shape, (place.c, place.f, place.a, place.e), source.crs.to_wkt() if source.crs else "",
        tuple(text or "" for text in source.descriptions), tuple(map(Packing, scales, offsets, codes)),
        tuple(units or stated for units in source.units), "int" in dtype,
        " ".join(f"{name}={text}" for name, text in tags.items()),
        any(flag.name == "per_dataset" for flag in source.mask_flag_enums[0]),
    )  # fmt: skip


def _steps(file: File, about: Description, options: ReadingOptions) -> tuple[list[int], list[int], int | None]:
    """The bands to read, counted from 0; their stamps; and the minutes that each covers, if the names tell."""
    bands = [n for n, text in enumerate(about.bands) if options.variable in (None, text, str(n + 1))]
    remedy = f"Pick one with --variable, by its description or its number from 1 to {len(about.bands)}."
    if not bands:
        raise InputError(f"it has no band '{options.variable}'. {remedy}")
    if len(bands) == 1:
        stamp, period = time_in_name(f"{file.path}/{file.member}".rstrip("/"), options.time_format)
        return bands, [stamp], period
    try:
        times = [time_in_name(about.bands[band], options.time_format) for band in bands]
    except InputError:
        raise InputError(f"it has {len(bands)} bands, whose descriptions tell no times. {remedy}") from None
    return bands, [stamp for stamp, _ in times], times[0][1]
