"""`hydrogrid maxima` on synthetic radar archives of full size, against the usual reader's time to read one file.

python -m benchmarks.archives [FORMAT...]
"""

import gzip
import struct
import sys
import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import igzip
from scipy import ndimage

from benchmarks.harness import WORK, measure, show
from tests.formats.archives import writers

FIRST, DISTINCT = datetime(2019, 6, 1), 8
YEAR = 365.25 * 1440  # minutes


def with_wradlib(path: Path) -> None:
    import wradlib

    wradlib.io.read_radolan_composite(str(path))


def with_eccodes(path: Path) -> None:
    import eccodes

    handle = eccodes.codes_new_from_message(gzip.decompress(path.read_bytes()))
    eccodes.codes_get_values(handle)
    eccodes.codes_release(handle)


def with_nakametpy(path: Path) -> None:
    from nakametpy.util import load_jmara_grib2

    load_jmara_grib2(str(path))


def with_h5py(path: Path) -> None:
    import h5py

    with h5py.File(path) as file:
        file["image1/image_data" if "image1" in file else "dataset2/data1/data"][...]


def with_rasterio(path: Path) -> None:
    import rasterio

    with rasterio.open(path) as file:
        file.read(1)


class Case(NamedTuple):
    """The shares of cells with data and, of those, with rain give files of about the size of real ones on wet days."""

    shape: tuple[int, int]
    covered: float
    wet: float
    minutes: int
    files: int
    name: str  # of a file, for strftime
    write: Callable[[np.ndarray, datetime], bytes]
    peer: Callable[[Path], None]
    at_most: int  # times the peer's read
    years: int = 0  # to project for


def _yw(depths: np.ndarray, when: datetime) -> bytes:
    return writers.radolan(depths, when, "YW", "VS 3SW   2.18.3PR E-02INT   5U0", 100)


def _opera(depths: np.ndarray, when: datetime) -> bytes:
    return writers.odim((4 * depths).round(2), when, 15, "RATE", chunks=(380, 440))


def _comephore(depths: np.ndarray, when: datetime) -> bytes:
    return writers.geotiff(writers.whole(depths, 10, 65535, "u2"), compress="lzw")


_RW, _YW = (f"raa01-{product}_10000-%y%m%d%H%M-dwd---bin.gz" for product in ("rw", "yw2017.002"))
_MRMS = "MultiSensor_QPE_01H_Pass2_00.00_%Y%m%d-%H%M%S.grib2.gz"
_JMA = "Z__C_RJTD_%Y%m%d%H%M%S_RDR_JMAGPV_Ggis1km_Prr10lv_ANAL_grib2.bin"
CASES = {
    "RADOLAN": Case((900, 900), 0.82, 0.25, 60, 1000, _RW, writers.radolan, with_wradlib, 1),
    "RADKLIM": Case((1100, 900), 0.62, 0.25, 5, 1000, _YW, _yw, with_wradlib, 1, 24),
    "KNMI": Case((765, 700), 0.26, 0.5, 5, 2000, "RAD_NL25_RAP_5min_%Y%m%d%H%M.h5", writers.knmi, with_h5py, 2),
    "ODIM": Case((2200, 1900), 0.5, 0.15, 15, 500, "T_PAAH21_C_EUOC_%Y%m%d%H%M%S.hdf", _opera, with_h5py, 2),
    "GeoTIFF": Case((1536, 1536), 0.4, 0.25, 60, 2000, "%Y%m%d%H_RR.gtif", _comephore, with_rasterio, 2),
    "JMA": Case((3360, 2560), 0.27, 0.1, 10, 500, _JMA, writers.jma_composite, with_nakametpy, 1),
    "MRMS": Case((3500, 7000), 0.65, 0.08, 60, 500, _MRMS, writers.mrms, with_eccodes, 1, 10),
}


def _fields(case: Case) -> Iterator[np.ndarray]:
    """Depths [mm] of rain that sweeps over an oval of data."""
    random, (rows, columns) = np.random.default_rng(0), case.shape

    def smooth(reach: int) -> np.ndarray:
        coarse = ndimage.gaussian_filter(random.standard_normal([size // reach + 1 for size in case.shape]), 1.5)
        return ndimage.zoom((coarse / coarse.std()).astype(np.float32), reach, order=1)[:rows, :columns]

    distance = np.hypot(*np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j])
    has_data, weather = distance <= np.quantile(distance[::5, ::5], case.covered), smooth(40) + 0.3 * smooth(4)
    for number in range(DISTINCT):
        field = np.roll(weather, number * columns // DISTINCT, axis=1)
        excess = np.maximum(field - np.quantile(field[has_data][::25], 1 - case.wet), 0)
        yield np.where(has_data, (2 * excess + 2 * excess**2) * case.minutes / 60, np.nan)


def _spellings(when: datetime, minutes: int) -> list[bytes]:
    """The ways in which the formats write a file's time."""
    texts = [f"{when:%d%H%M}10000{when:%m%y}"]
    texts += [f"{one:%d-%b-%Y;%H:%M}".upper() for one in (when, when - timedelta(minutes=minutes))]
    return [*map(str.encode, texts), struct.pack(">H5B", *when.timetuple()[:6])]


def _restamped(data: bytes, case: Case, when: datetime) -> bytes:
    """A file of the time FIRST, moved to another: far quicker than to pack its values again."""
    if case.write is _opera:
        return writers.odim_moved(data, when, case.minutes)
    pairs = zip(_spellings(FIRST, case.minutes), _spellings(when, case.minutes), strict=True)
    for old, new in pairs:
        data = data.replace(old, new)
    return data


def archive(name: str, case: Case) -> Path:
    folder = WORK / "archives" / name
    times = [FIRST + n * timedelta(minutes=case.minutes) for n in range(case.files)]
    if not (folder / f"{times[-1]:{case.name}}").exists():
        folder.mkdir(parents=True, exist_ok=True)
        examples = [case.write(depths, FIRST) for depths in _fields(case)]
        for number, when in enumerate(times):
            data = _restamped(examples[number % DISTINCT], case, when)
            (folder / f"{when:{case.name}}").write_bytes(igzip.compress(data) if case.name.endswith(".gz") else data)
    return folder


def _seconds(read: Callable[[Path], None], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main(names: list[str]) -> None:
    for name in names or CASES:
        case = CASES[name]
        folder = archive(name, case)
        files = sorted(folder.iterdir())
        peer = np.mean([min(_seconds(case.peer, path) for _ in range(3)) for path in files[:DISTINCT]])
        options = "--durations", "1h,24h", "--min-coverage", 0, "-o", WORK / "archive_maxima.nc"
        measure("maxima", *files[:30], "--durations", "1h", *options[2:], repeats=1)  # to compile
        cost = measure("maxima", folder, *options, repeats=1)
        size = np.mean([path.stat().st_size for path in files]) / 1e3
        show(f"{name}, {len(files)} files of {size:,.0f} kB: CPU time a file", 1e3 * cost.cpu / len(files), "ms")
        show(f"  {case.peer.__name__.removeprefix('with_')}, only to read one", 1e3 * peer, "ms")
        show("  ratio", cost.cpu / len(files) / peer, "x", at_most=case.at_most)
        show("  peak memory", cost.memory, "MB", at_most=2000)
        if case.years:
            hours = cost.cpu / len(files) * case.years * YEAR / case.minutes / 3600
            show(f"  projected for {case.years} years: CPU time", hours, "h")


if __name__ == "__main__":
    main(sys.argv[1:])
