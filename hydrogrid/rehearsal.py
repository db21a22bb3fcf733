"""Fills the compile cache, by doing each kind of job on a little synthetic rain."""

import logging
import math
import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import hydrogrid
from hydrogrid.errors import RunError
from hydrogrid.fitting.fit_job import FitJob
from hydrogrid.formats.archives.products import png_pixels, run_length
from hydrogrid.formats.archives.run_finding import Packing, runs_of
from hydrogrid.formats.archives.tile_rain import TileRain
from hydrogrid.formats.netcdf.inflating import unshuffle
from hydrogrid.formats.tables.workbook_scan import STOP, scan_sheet
from hydrogrid.grid.tiles import Tile
from hydrogrid.maxima.strips import strips_of
from hydrogrid.runtime.compile_cache import cache_folder
from hydrogrid.runtime.engine import LocalEngine
from hydrogrid.stats.simulation.spread_table import FEWEST_GRID_CELLS

log = logging.getLogger(__name__)


def fill_cache(jobs: Iterable[str]) -> Path:
    """Compile the kernels of these jobs, which are keys of JOBS. Returns the cache's folder."""
    try:
        os.makedirs(folder := cache_folder(), exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise RunError(f"the compile cache cannot be written ({error}). Set NUMBA_CACHE_DIR to a folder.") from None
    for name in jobs:
        log.info("Compiling for %s.", name)
        logging.disable(logging.WARNING)  # what is said of the synthetic rain is of no use
        try:
            with tempfile.TemporaryDirectory() as scratch:
                JOBS[name](Path(scratch))
        finally:
            logging.disable(logging.NOTSET)
    return folder


def _fit(scratch: Path) -> None:
    maxima, output = scratch / "maxima.nc", scratch / "levels.nc"
    side = math.isqrt(FEWEST_GRID_CELLS) + 1
    hydrogrid.sample(rows=side, columns=side).to_netcdf(maxima)
    FitJob([maxima]).write(output, LocalEngine())
    sample = hydrogrid.sample(rows=30, columns=30, durations="1h,3h,6h,24h")
    sample = sample.where((sample.year > sample.year[0]) | (sample.lat > sample.lat[14]))  # gaps have their own kernels
    zones = (sample.lat > sample.lat[14]) + 1 + 0 * sample.lon.astype(int)
    methods: list[dict[str, Any]] = [
        {"interval": 0.9, "dependence": True, "all_heterogeneity": True},
        {"interval": 0.9, "zones": zones},
        {"interval": 0.9, "method": "site"},
        {"method": "site", "estimator": "mle", "distribution": "gev"},
        {"keep_dry_years": True, "min_depth": 20},
        {"interval": 0.9, "method": "pooled", "keep_edges": True},
        {"interval": 0.9, "method": "pooled"},
    ]
    for dtype in np.float64, np.float32:
        sample.astype(dtype, keep_attrs=True).to_netcdf(maxima)
        for options in methods:
            FitJob([maxima], **options).write(output, LocalEngine())
    levels = hydrogrid.fit(sample)
    hydrogrid.rarity(levels, sample.isel(year=-1, drop=True))
    hydrogrid.map_idf(levels)
    scan_sheet(np.frombuffer(b"</sheetData>", np.uint8), 0, np.empty((STOP + 1, 0), np.int32))


def _maxima(scratch: Path) -> None:
    archive, rain = scratch / "rain.nc", hydrogrid.sample_archive(rows=6, columns=6, n_years=1).compute()
    windows = {"durations": "1h,24h"}
    for dtype in np.float32, np.float64:
        rain.to_netcdf(archive, encoding={"rain": {"dtype": dtype}})
        for job in windows, windows | {"ranks": 2}, windows | {"areas": "500"}, {"storm_gap": "6h"}:
            hydrogrid.write_maxima(archive, scratch / "maxima.nc", **job)
        hydrogrid.write_maxima(archive, scratch / "maxima.nc", soil_water_index=True)
    _archive_formats()


def _archive_formats() -> None:
    """We write none of these formats, so their kernels are given what their readers would give them."""
    read, edges = np.frombuffer(bytes(2), np.uint8), np.array([0, 1])
    run_length.unpack_runs(read, 8, 1, 2, np.zeros(2, np.uint16), np.empty(3, np.uint16), np.empty(3, np.int32))
    png_pixels.unfiltered(read.reshape(1, 2), 1)
    for dtype in "u1", "u2", "f4", "f8":
        stored = np.ones((1, 1), dtype)
        unshuffle((read,) * stored.itemsize, np.empty(2, f"u{stored.itemsize}"))
        words, _ = runs_of(stored, Packing(), Tile(slice(0, 1), slice(0, 1)), (1, 1)).cut(0, edges, edges)
    list(strips_of(TileRain(words, np.array([-1])), slice(0, 1), (1, 1)))


def _site(_: Path) -> None:
    records = np.random.default_rng(0).gumbel(50, 10, (6, 30))
    hydrogrid.fit_site(records[0])
    hydrogrid.fit_site(records[0], keep_dry_years=True, min_depth=40)
    hydrogrid.fit_region({str(number): record for number, record in enumerate(records)})
    hydrogrid.fit_ranks(-np.sort(-records, axis=0)[:2])
    hydrogrid.fit_idf_to_maxima({60 * hours: records[0] * hours**0.4 for hours in (1, 3, 6, 24)})


JOBS: dict[str, Callable[[Path], None]] = {"fit": _fit, "maxima": _maxima, "site": _site}
