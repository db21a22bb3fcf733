"""Has a release write the small synthetic files that every later one must open and update.

python -m tests.release.record PYTHON_OF_THE_RELEASE tests/release/NAME
"""

import os
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tests.archives import rain_dataset, write_grib2

CONFIG = """\
[sample]
size = [8, 9]

[fit]
method = "pooled"
interval = 0.9
return_periods = [2, 10, 100]
duration = "60min"

[maxima]
min-coverage = 0.01
update = true
"""
SETTINGS = {
    "netcdf": ("--durations", "60min,24h", "--ranks", 2, "--chunks", 2),
    "jma": ("--durations", "60min,6h", "--min-coverage", 0, "--chunks", 2),
    "gauge": ("--durations", "1d,3d"),
}
EARLY = {"netcdf": 3, "jma": 60, "gauge": 2}  # how many of the files the first run takes in


def _tenths(steps, *cells):
    """Showers by arithmetic, since a random generator's stream may change."""
    count = np.arange(steps * np.prod(cells, dtype=int), dtype=np.int64).reshape(steps, *cells)
    mixed = (count * count * 7919 + count * 104_729) % 1009
    return np.where(mixed % 3, 0, mixed // 4)


def write_inputs(kind, folder):
    """An archive's files, in order. In each, the heaviest storm straddles the end of the first run."""
    folder.mkdir()
    if kind == "jma":
        tenths = _tenths(80, 3, 4)
        tenths[56:64] += 300
        tenths[10:14, 0, 0] = -1
        paths = list(write_grib2(folder, tenths, datetime(2019, 12, 30, 18)).values())
    elif kind == "netcdf":
        depths, paths = (_tenths(4 * 4380, 3, 4) / 10).astype(np.float32), []
        depths[3 * 4380 - 9 : 3 * 4380 + 9] += 30
        depths[:, 0, 0] = np.nan
        whole = rain_dataset(depths, "2017-01-01", bounds=True)
        for part in range(4):
            paths.append(folder / f"rain_{part}.nc")
            whole.isel(time=slice(4380 * part, 4380 * (part + 1))).to_netcdf(paths[-1])
    else:
        depths, paths = _tenths(1095) / 10, [folder / f"gauge_{part}.csv" for part in range(3)]
        depths[798:802] += 90
        rows = [f"{datetime(2017, 1, 1) + timedelta(day):%Y-%m-%d},{depth:.1f}\n" for day, depth in enumerate(depths)]
        for part, path in enumerate(paths):
            path.write_text("date,rain_mm\n" + "".join(rows[400 * part : 400 * (part + 1)]))
    for path in paths:
        os.utime(path, (1.6e9, 1.6e9))
    return paths


def record(python, target):
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "files")).mkdir()

        def run(*arguments):
            subprocess.run([python, "-m", "hydrogrid_cli", *map(str, arguments), "-q"], cwd=folder, check=True)

        (folder / "config.toml").write_text(CONFIG)
        run("sample", "--config", "config.toml", "-o", "maxima.nc")
        run("fit", "maxima.nc", "--config", "config.toml", "-o", "levels.nc")
        for kind, settings in SETTINGS.items():
            paths = [os.path.relpath(path, folder) for path in write_inputs(kind, Path(scratch, kind))]
            ending = ".csv" if kind == "gauge" else ".nc"
            run("maxima", *paths[: EARLY[kind]], *settings, "--update", "-o", f"{kind}_early{ending}")
            run("maxima", *paths, *settings, "-o", f"{kind}_whole{ending}")
        with open(folder / "surface.txt", "w") as listing:
            subprocess.run([python, Path(__file__).with_name("surface.py")], stdout=listing, check=True)
        shutil.copytree(folder, target)


if __name__ == "__main__":
    record(*sys.argv[1:])
