"""A small synthetic archive in each format, all of the same rain, and where the format's rules put its cells."""

import tempfile
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

from hydrogrid.formats.archives.products.radolan import SPHERE
from tests.formats.archives import writers
from tests.maxima.plain import load

SHAPE, STEPS, PEAK = (6, 8), 6, (1, 5)
FIRST = datetime(2019, 7, 1, 12)  # the end of the first step
HOUR = timedelta(hours=1)


def rain(steps=STEPS, seed=0):
    """Whole millimetres (step, row, column). One cell is always missing, one dry, and PEAK is the wettest."""
    depths = np.random.default_rng(seed).integers(-4, 9, (steps, *SHAPE)).clip(0).astype(float)
    depths[:, 5, 0], depths[:, 0, 0] = np.nan, 0
    depths[:, *PEAK] += 12
    return depths


def on_map(projection, west, north, side):
    """Gives the longitude and latitude of a cell's centre."""

    def place(row, column):
        return pyproj.Proj(projection)(west + side * (column + 0.5), north - side * (row + 0.5), inverse=True)

    return place


def in_degrees(west, north, width, height=None):
    return lambda row, column: (west + width * (column + 0.5), north - (height or width) * (row + 0.5))


def framed(depths, shape=(900, 900)):
    """In the north-west corner of a larger grid."""
    return np.pad(depths, [(0, n - own) for n, own in zip(shape, depths.shape, strict=True)], constant_values=np.nan)


def saved_by(write, *arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "file"), *arguments, **options)
        return path.read_bytes()


class Source(NamedTuple):
    format: str
    minutes: int
    name: str  # of a file, for strftime
    write: Callable  # a file's bytes, from a step's depths and its end
    place: Callable
    options: tuple = ()
    is_from_south: bool = False
    is_total: bool = False  # `write` takes the total so far, and a first file has no rain

    def files(self, depths, first=FIRST):
        """Each file's bytes by its name."""
        step = timedelta(minutes=self.minutes)
        if self.is_total:
            depths, first = np.cumsum([0 * depths[0], *depths], axis=0), first - step
        return {f"{first + n * step:{self.name}}": self.write(one, first + n * step) for n, one in enumerate(depths)}

    def results(self, path, name="annual_maximum"):
        """An output's values (row, column) from the north-west."""
        values = load(path)[name].values[0, 0]
        return values[::-1] if self.is_from_south else values


def _yw(depths, end):
    fields = "VS 3SW   2.18.3PR E-02INT   5U0"
    return writers.radolan(framed(depths, (1100, 900)), end - timedelta(minutes=5), "YW", fields, 100)


def _stage_iv(depths, end):
    corner = {"latitudeOfFirstGridPointInDegrees": 23.117, "longitudeOfFirstGridPointInDegrees": -119.023}
    grid = {"orientationOfTheGridInDegrees": -105, "DxInMetres": 4763, "DyInMetres": 4763, "jScansPositively": 1}
    product = {"centre": 7, "table2Version": 2, "indicatorOfParameter": 61, "generatingProcessIdentifier": 182}
    keys = {"deleteLocalDefinition": 1, **product, **corner, **grid, "projectionCentreFlag": 0}
    return writers.grib(depths[::-1], end - HOUR, sample="polar_stereographic_sfc_grib1", **keys)


_HRAP = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-105 +R=6371200"
_HRAP_CORNER = np.add(pyproj.Proj(_HRAP)(-119.023, 23.117), (-4762.5 / 2, 4762.5 * 5.5))
_KNMI = "+proj=stere +lat_0=90 +lon_0=0 +lat_ts=60 +a=6378137 +b=6356752"
_ALBERS = "+proj=aea +lat_1=-26.2 +lat_2=-29.3 +lat_0=-27.7 +lon_0=153.24 +datum=WGS84"
_LAMBERT = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=-98 +R=6370000"
_UTM = on_map("EPSG:32632", 400_000, 5_000_000, 1000)
SOURCES = {
    "RADOLAN": Source(
        "RADOLAN", 60, "raa01-rw_10000-%y%m%d%H%M-dwd---bin", lambda depths, end: writers.radolan(framed(depths), end),
        on_map(SPHERE, -523_462, -3_758_645, 1000), is_from_south=True,
    ),
    "RADKLIM": Source(
        "RADOLAN", 5, "raa01-yw2017.002_10000-%y%m%d%H%M-dwd---bin", _yw, on_map(SPHERE, -443_462, -3_658_645, 1000),
        is_from_south=True,
    ),
    "KNMI": Source("KNMI HDF5", 5, "RAD_NL25_RAP_5min_%Y%m%d%H%M.h5", writers.knmi, on_map(_KNMI, 0, -3650e3, 1000)),
    "ODIM": Source(
        "ODIM", 15, "T_PAAH21_C_EUOC_%Y%m%d%H%M%S.hdf",
        lambda depths, end: writers.odim(4 * depths, end - timedelta(minutes=5), 15, "RATE", start=end - HOUR / 4),
        on_map(writers.OPERA_PROJECTION, 1e6, -2e6, 2000),
    ),
    "MRMS": Source("MRMS", 60, "QPE_%Y%m%d-%H%M%S.grib2", writers.mrms, in_degrees(-130, 55, 0.01)),
    "JMA composite": Source(
        "JMA GRIB2", 10, "Z__C_RJTD_%Y%m%d%H%M%S_Prr10lv.bin", writers.jma_composite,
        in_degrees(118, 48, 1 / 80, 1 / 120),
    ),
    "IMERG": Source(
        "IMERG", 30, "3B-HHR.%Y%m%d-%H%M.HDF5", lambda depths, end: writers.imerg(2 * depths, end - HOUR / 2),
        in_degrees(-100, 30.6, 0.1), is_from_south=True,
    ),
    "Rainfields": Source(
        "Rainfields", 10, "66_%Y%m%d_%H%M%S.prcp-c10.nc", lambda *step: saved_by(writers.write_rainfields, *step),
        on_map(_ALBERS, 0, 0, 500),
    ),
    "WRF": Source(
        "WRF", 60, "wrfout_d01_%Y-%m-%d_%H_%M_%S",
        lambda totals, end: saved_by(writers.write_wrf, totals[None, ::-1], [end]),
        on_map(_LAMBERT, -1500, 16_500, 3000), is_from_south=True, is_total=True,
    ),
    "GRIB 2": Source(
        "GRIB", 60, "rain_%Y%m%d%H.grb2", lambda depths, end: writers.grib(depths, end - HOUR),
        in_degrees(-5.125, 50.125, 0.25),
    ),
    "Stage IV": Source(
        "GRIB", 60, "ST4.%Y%m%d%H.01h", _stage_iv, on_map(_HRAP, *_HRAP_CORNER, 4762.5), is_from_south=True
    ),
    "GeoTIFF": Source(
        "GeoTIFF", 60, "rain_%Y%m%d_%H%M.tif", lambda depths, _: writers.geotiff(depths.astype("f4"), units="mm"), _UTM,
        ("--stamps", "end", "--period", "1h"),
    ),
    "ASCII grid": Source(
        "ASCII grid", 60, "rain_%d.%m.%Y_%Hh.asc", lambda depths, _: writers.ascii_grid(depths, (400_000, 4_994_000)),
        _UTM, ("--stamps", "end", "--period", "1h", "--crs", "EPSG:32632", "--time-format", "%d.%m.%Y_%Hh"),
    ),
}  # fmt: skip


def saved(files, folder="archive"):
    for name, data in files.items():
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    return folder
