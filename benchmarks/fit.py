"""The main job on a Japan-sized synthetic grid, against lmomRFA where R has it, and against plain NumPy."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.harness import WORK, Cost, measure, show, twin
from hydrogrid.formats.maxima_reading import MaximaReading
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.tiles import AUTOMATIC_SIDE, cut_tiles
from hydrogrid.runtime.engine import LocalEngine
from tests import plain

PEER_REGIONS = 300
LARGER_SIDE = 1974  # ten times Japan's cells
TIME_REGTST = """
suppressMessages(library(lmomRFA))
rows <- as.matrix(read.table(file("stdin")))
regions <- lapply(seq_len(nrow(rows)), function(i) regsamlmu(matrix(rows[i, ], ncol = 9, byrow = TRUE)))
spent <- system.time(for (region in regions) suppressWarnings(regtst(region, nsim = 500)))
cat(sum(spent[1:2]) / length(regions))
"""


def lmomrfa_seconds(regions: np.ndarray) -> float | None:
    """CPU time of `regtst` alone for one region: reading, sample L-moments and fitting are not counted."""
    if not shutil.which("Rscript"):
        return None
    table = "\n".join(" ".join(map(str, region.ravel())) for region in regions)
    done = subprocess.run(["Rscript", "-e", TIME_REGTST], input=table, capture_output=True, text=True)
    return float(done.stdout) if done.returncode == 0 else None


def numpy_seconds(regions: np.ndarray) -> float:
    """CPU time of one region's L-moments, discordancy, kappa fit and simulation, vectorized over the simulations."""
    rng, start = np.random.default_rng(0), time.process_time()
    for region in regions:
        ratios = plain.lmoment_ratios(region.T)[:, 1:]
        plain.discordancy(ratios[:, :3])
        quantile = plain.kappa_quantile_function(*ratios.mean(axis=0)[:3])
        plain.spreads(plain.lmoment_ratios(quantile(rng.random((500, 9, 16))))[..., 1:4], np.full(9, 16))
    return (time.process_time() - start) / len(regions)


def seconds_of_checks(grid: Path) -> float:
    """All that is done to find the maxima's codes, leave them out and count them."""
    reading, start = MaximaReading.of(xr.load_dataarray(grid), ReadingOptions()), time.process_time()
    tiles = cut_tiles(reading.maxima.grid.shape, AUTOMATIC_SIDE)  # asking for `maxima` is what leaves the codes out
    LocalEngine(1).run(reading.evidence(tiles), lambda *_: None)
    return time.process_time() - start


def main() -> None:
    grid, output = twin(), WORK / "levels.nc"
    values = xr.load_dataarray(grid).values.astype(float)
    corners = np.random.default_rng(0).integers(0, values.shape[1] - 2, (PEER_REGIONS, 2))
    regions = np.array([values[:, r : r + 3, c : c + 3].reshape(-1, 9) for r, c in corners])

    def fit(*arguments: object, **options: Any) -> Cost:
        return measure("fit", *arguments, "-o", output, **options)

    japan, cells = fit(grid, repeats=5), values[0].size
    show("fit, 624 x 624 x 16, 3x3: CPU time", japan.cpu, "s")
    show("  wall time", japan.wall, "s")
    show("  peak memory", japan.memory, "MB", at_most=1024)
    show("  share of the checks of meaning", 100 * seconds_of_checks(grid) / japan.cpu, "%", at_most=5)
    show("  cells per CPU-second, over plain NumPy's", numpy_seconds(regions) * cells / japan.cpu, "x")
    if seconds := lmomrfa_seconds(regions):
        larger = fit(twin("--size", LARGER_SIDE, LARGER_SIDE), repeats=2)
        show("lmomRFA: one region", seconds * 1e3, "ms")
        show("  fit's cells per CPU-second, over lmomRFA's", seconds * cells / japan.cpu, "x", at_least=600)
        show("  the same on ten times the cells", seconds * LARGER_SIDE**2 / larger.cpu, "x", at_least=1000)
    else:
        print("lmomRFA is not installed in R, so it is not timed.")
    show("5% of years missing, over the above", fit(twin("--gaps", 0.05)).cpu / japan.cpu, "x", at_most=1.5)
    show("6x6, over 3x3", fit(grid, "--neighbourhood", "6x6").cpu / japan.cpu, "x", at_most=4)

    tiny = twin("--size", 8, 8)
    # In turns, so that a slow spell of the machine falls on all three.
    runs = [tiny], [grid, "--workers", 1], [grid, "--workers", 2]
    start_up, one, two = np.median([[fit(*run, repeats=1).wall for run in runs] for _ in range(9)], axis=0)
    show("start-up: an 8 x 8 grid", start_up, "s")
    show("two workers over one, start-up aside", (one - start_up) / (two - start_up), "x", at_least=1.5)
    with tempfile.TemporaryDirectory() as empty:
        first = fit(tiny, repeats=1, environment={"NUMBA_CACHE_DIR": empty})
    show("first run, which compiles", first.wall, "s", at_most=10)
    show("  CPU time", first.cpu, "s")
    show("hydrogrid --help", measure("--help").wall, "s", at_most=0.3)


if __name__ == "__main__":
    main()
