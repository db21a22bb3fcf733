"""`fit --method site` beside sqrt-etmax and xclim, and `idf` beside the fit that feeds it, on Japan's size (synthetic).

The peers run on one core, on a sample of the cells, with their imports and data already loaded. hydrogrid's time is
the CPU time of the whole command. xclim's fit by L-moments needs lmoments3.
"""

import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.harness import WORK, measure, show, twin

MINUTES = 10, 30, 60, 120, 180, 360, 720, 1440
SQRTET_SAMPLE = 300  # cells
XCLIM_SIDE = 100


def cpu_time(work: Callable[[], object]) -> float:
    """The best of three runs [s]."""
    times = []
    for _ in range(3):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            work()
        times.append(time.process_time() - start)
    return min(times)


def sqrt_etmax_per_cell(maxima: xr.DataArray) -> float:
    from sqrt_etmax import sqrt_etmax

    cells = maxima.values.reshape(len(maxima), -1).T.astype(float)
    sample = cells[np.random.default_rng(0).choice(len(cells), SQRTET_SAMPLE, replace=False)]
    return cpu_time(lambda: [sqrt_etmax.fit_custom(record) for record in sample]) / SQRTET_SAMPLE


def xclim_per_cell(maxima: xr.DataArray) -> float:
    from lmoments3 import distr
    from xclim.indices.stats import fit

    sample = maxima[:, :XCLIM_SIDE, :XCLIM_SIDE].rename(year="time")
    return cpu_time(lambda: fit(sample, distr.gev, method="PWM").values) / XCLIM_SIDE**2


def eight_durations() -> Path:
    """Depths on a log-log line between the twins of an hour and of a day."""
    path = WORK / "twin_eight_durations.nc"
    if not path.exists():
        hour, day = (xr.load_dataset(source).rainfall for source in (twin(), twin("--duration", "24h")))
        shares = xr.DataArray(np.log(np.divide(MINUTES, 60)) / np.log(24), {"duration": list(MINUTES)}, "duration")
        depths = (hour * (day / hour).clip(1.2, 20) ** shares).round(1).astype(np.float32)
        depths.rename("rainfall").assign_attrs(units="mm").to_netcdf(path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return path


def main() -> None:
    maxima, levels = xr.load_dataset(twin()).rainfall, WORK / "sites_levels.nc"
    for distribution, estimator, peer, per_cell, target in (
        ("sqrtet", "mle", "sqrt-etmax", sqrt_etmax_per_cell, 30),
        ("gev", "lmoments", "xclim", xclim_per_cell, 5),
    ):
        options = "--method", "site", "--distribution", distribution, "--estimator", estimator
        cost = measure("fit", twin(), *options, "-o", levels)
        show(f"fit --method site, {distribution} by {estimator}: whole command", cost.wall, "s")
        if peer == "xclim" and not (find_spec("xclim") and find_spec("lmoments3")):
            print("  To compare with xclim: pip install xclim lmoments3")
            continue
        show(f"  speed per cell, over {peer}'s", per_cell(maxima) / (cost.cpu / maxima[0].size), "x", at_least=target)

    fitting = measure("fit", eight_durations(), "-o", levels, repeats=2)
    mapping = measure("idf", levels, "-o", WORK / "sites_idf.nc", repeats=2)
    show("fit, 8 durations", fitting.wall, "s")
    show("idf, 8 durations and 9 return periods", mapping.wall, "s")
    show("  its time over the fit's", mapping.wall / fitting.wall, "x", at_most=1)
    show("  its peak memory", mapping.memory, "MB")


if __name__ == "__main__":
    main()
