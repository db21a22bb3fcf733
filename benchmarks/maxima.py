"""`hydrogrid maxima` on a synthetic archive of full-size JMA files, against nakametpy's time to read one."""

import struct
import time
from datetime import datetime
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.harness import WORK, measure, show
from tests.archives import HALF_HOUR, LEVELS, grib2_message, grib2_path

SHAPE, NORTH_WEST = (3360, 2560), (48 * 120 - 1, 18 * 80)
CELLS_WITH_DATA, WET_SHARE = 2_300_000, 0.235  # as in JMA's files of rainy days
FILES, MORE_FILES, DISTINCT = 960, 8760, 48
FIRST = datetime(2019, 12, 22)
OTHER_JOBS = "--durations 1h,3h,6h,12h,24h,48h,72h", "--durations 24h --ranks 5", "--storm-gap 6h", "--soil-water-index"
FILES_IN_16_YEARS = 16 * 365.25 * 48


def _smooth(rng: np.random.Generator, reach: int) -> np.ndarray:
    coarse = ndimage.gaussian_filter(rng.standard_normal([size // reach for size in SHAPE]), 1.5, mode="wrap")
    return ndimage.zoom((coarse / coarse.std()).astype(np.float32), reach, order=1)


def archive(files: int = FILES) -> Path:
    """Half-hours across a new year. Rain sweeps over a slanting band of the frame, and comes round again each day."""
    folder = WORK / f"jma_{files}"
    if grib2_path(folder, FIRST + (files - 1) * HALF_HOUR).exists():
        return folder
    rng = np.random.default_rng(0)
    rows, columns = np.indices(SHAPE, np.float32, sparse=True)
    across, along = (rows - 1750) * 0.7 + (columns - 1250) * 0.7, (rows - 1750) * 0.7 - (columns - 1250) * 0.7
    distance = np.hypot(across / 450, along / 1600)
    has_data = distance <= np.quantile(distance, CELLS_WITH_DATA / distance.size)
    weather = _smooth(rng, 80) + 0.35 * _smooth(rng, 8) + 0.1 * _smooth(rng, 2)
    messages = []
    for number in range(DISTINCT):
        field = np.roll(weather, number * SHAPE[1] // DISTINCT, axis=1)
        excess = np.maximum(field - np.quantile(field[has_data], 1 - WET_SHARE), 0)
        levels = np.minimum(np.ceil(3 * excess + 2.5 * excess**2), len(LEVELS) - 1).astype(int)
        messages.append(grib2_message(np.where(has_data, LEVELS[levels], -1), FIRST, NORTH_WEST))
    for number in range(files):
        stamps = (struct.pack(">H5B", *when.timetuple()[:6]) for when in (FIRST, FIRST + number * HALF_HOUR))
        grib2_path(folder, FIRST + number * HALF_HOUR).write_bytes(messages[number % DISTINCT].replace(*stamps, 2))
    return folder


def peer_seconds(path: Path) -> float:
    from nakametpy.util import load_jmara_grib2

    times = []
    for _ in range(5):
        start = time.process_time()
        load_jmara_grib2(str(path))
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    folder, output = archive(), WORK / "jma_maxima.nc"
    files = sorted(folder.rglob("*.bin"))
    peer = peer_seconds(files[0])
    show("size of a synthetic file", np.mean([path.stat().st_size for path in files]) / 1e3, "kB")
    show("nakametpy: CPU time to read a file", 1e3 * peer, "ms")
    common = "--min-coverage", 0, "-o", output
    cost = measure("maxima", folder, "--durations", "60min,24h", *common, repeats=2)
    show(f"maxima, 60min and 24h: CPU time a file, whole command, {FILES} files", 1e3 * cost.cpu / FILES, "ms")
    show("  times as fast as nakametpy reads", peer * FILES / cost.cpu, "x", at_least=80)
    show("  peak memory", cost.memory, "MB", at_most=2000)
    cost = measure("maxima", archive(MORE_FILES), "--durations", "60min,24h", *common, repeats=2)
    show(f"the same on {MORE_FILES} files, where start-up counts for less", 1e3 * cost.cpu / MORE_FILES, "ms")
    show("  times as fast as nakametpy reads", peer_seconds(files[0]) * MORE_FILES / cost.cpu, "x", at_least=80)
    show("  peak memory", cost.memory, "MB", at_most=2000)
    show("  projected for 16 years: CPU time", cost.cpu / MORE_FILES * FILES_IN_16_YEARS / 60, "min")
    show("  projected for 16 years: wall time here", cost.wall / MORE_FILES * FILES_IN_16_YEARS / 60, "min")
    for options in OTHER_JOBS:
        measure("maxima", files[1], files[2], *options.split(), *common, repeats=1)  # to compile
        cost = measure("maxima", folder, *options.split(), *common, repeats=1)
        show(f"maxima {options}: CPU time a file", 1e3 * cost.cpu / FILES, "ms")
        show("  peak memory", cost.memory, "MB", at_most=2000)


if __name__ == "__main__":
    main()
