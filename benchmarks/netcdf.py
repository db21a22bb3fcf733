"""`hydrogrid maxima` on a synthetic archive of deflated hourly NetCDF, against merely reading it, and against CDO."""

import shutil
import sys
from pathlib import Path

import netCDF4
import numpy as np
from scipy import ndimage

from benchmarks.harness import WORK, cost_of, measure, show

FILES, HOURS, SHAPE = 12, 730, (180, 180)  # 1.1 GB, unpacked
WET_SHARE = 0.15
READ = """
import sys, netCDF4
for path in sys.argv[1:]:
    with netCDF4.Dataset(path) as file:
        for hour in range(0, len(file["time"]), 24):
            file["rain"][hour : hour + 24]
"""


def archive(years: int = 1) -> list[Path]:
    """Years of drifting showers in steps of 0.01 mm, shuffled and deflated, an hour to a chunk."""
    paths = [WORK / "hourly" / f"rain_{number:02}.nc" for number in range(FILES * years)]
    if paths[-1].exists():
        return paths
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    noise = np.random.default_rng(0).standard_normal((HOURS, *SHAPE), np.float32)
    weather = ndimage.uniform_filter(ndimage.uniform_filter(noise, (3, 15, 15), mode="wrap"), (3, 15, 15), mode="wrap")
    excess = np.maximum(weather - np.quantile(weather[::10], 1 - WET_SHARE), 0) / weather.std()
    with netCDF4.Dataset(part := WORK / "hourly.part", "w") as file:
        for name, units, values in (
            ("time", "hours since 2021-01-01", 1 + np.arange(HOURS)),
            ("lat", "degrees_north", 40 + np.arange(SHAPE[0]) / 10),
            ("lon", "degrees_east", np.arange(SHAPE[1]) / 10),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,)).units = units
            file[name][:] = values
        rain = file.createVariable("rain", "f4", ("time", "lat", "lon"), "zlib", chunksizes=(1, *SHAPE))
        rain.units = "mm"
        rain[:] = np.round(2 * excess + 2 * excess**2, 2)
    for path in paths:
        shutil.copy(part, path)
        with netCDF4.Dataset(part, "a") as file:
            file["time"][:] += HOURS
    part.unlink()
    return paths


def main() -> None:
    paths, output = archive(), WORK / "hourly_maxima.nc"
    job = "maxima", *paths, "--durations", "24h", "-o", output
    reading = min(cost_of([sys.executable, "-c", READ, *paths]).cpu for _ in range(3))
    cost = measure(*job)
    show("netCDF4: CPU time to read 1.1 GB of deflated hourly rain", reading, "s")
    show("maxima --durations 24h: CPU time over that", cost.cpu / reading, "x", at_most=1.2)
    show("  peak memory", cost.memory, "MB", at_most=2000)
    if shutil.which("cdo"):
        peer = cost_of(["cdo", "-s", "-O", "yearmax", "-runsum,24", "-cat", "[", *paths, "]", WORK / "cdo.nc"])
        show("  times as fast as cdo yearmax -runsum, in CPU time", peer.cpu / cost.cpu, "x")
    longer = "maxima", *archive(8), *job[-4:]
    for name, run in ("1.1 GB", job), ("9 GB", longer):
        # In turns, so that a slow spell of the machine falls on both.
        walls = [[measure(*run, "--workers", workers, repeats=1).wall for workers in (1, 2)] for _ in range(3)]
        show(f"two workers over one, whole command, {name}", np.divide(*np.median(walls, axis=0)), "x", at_least=1.6)


if __name__ == "__main__":
    main()
