"""What `maxima --areas`, `--basins` and the checks of meaning cost, on a synthetic hourly archive."""

import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from benchmarks.harness import WORK, measure, show
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.depths import in_millimetres
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.meaning.settle import settle

SIDE, HOURS, WET_SHARE = 256, 4320, 0.2


def archive() -> Path:
    """Half a year on cells of about 1 km. It rains somewhere in every hour, which is the slowest case."""
    path = WORK / "areal.nc"
    if not path.exists():
        WORK.mkdir(exist_ok=True)
        noise = np.random.default_rng(0).standard_normal((240, SIDE, SIDE), np.float32)
        field = ndimage.gaussian_filter(noise, (1, 8, 8), mode="wrap")
        rain = (4 * np.maximum((field - np.quantile(field, 1 - WET_SHARE)) / field.std(), 0) ** 1.5).round(1)
        coords = {"time": pd.date_range("2019-10-01", periods=HOURS, freq="h")}
        coords |= {"lat": 35 + np.arange(SIDE) / 120, "lon": 135 + np.arange(SIDE) / 80}
        dataset = xr.Dataset({"rain": (tuple(coords), np.tile(rain, (HOURS // 240, 1, 1)), {"units": "mm"})}, coords)
        dataset.to_netcdf(path, encoding={"rain": {"zlib": True, "complevel": 1, "chunksizes": (1, SIDE, SIDE)}})
    return path


def basins(count: int = 100) -> Path:
    turn, rng = np.linspace(0, 2 * np.pi, 200), np.random.default_rng(0)
    ring = np.column_stack([np.cos(turn), np.sin(turn)]).round(9) * 0.15
    shapes = [{"type": "Polygon", "coordinates": [(ring + rng.uniform((135.2, 35.2), (138, 36.9))).tolist()]}
              for _ in range(count)]  # fmt: skip
    features = [{"type": "Feature", "properties": {"name": f"b{n}"}, "geometry": one} for n, one in enumerate(shapes)]
    (path := WORK / "basins.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def seconds_of_checks(path: Path) -> float:
    """All that is done to the values between reading them and adding them up."""
    meaning, evidence, total = settle(Declared("rain", units="mm"), ReadingOptions(), 60), Evidence(), 0.0
    with xr.open_dataset(path) as dataset:
        for first in range(0, HOURS, 120):
            values, start = dataset["rain"][first : first + 120].values.reshape(120, -1), time.process_time()
            in_millimetres(values, 3600 * np.arange(first, first + 120), meaning, evidence)
            total += time.process_time() - start
    return total


def main() -> None:
    common = "maxima", archive(), "--durations", "1h,24h", "--min-coverage", 0
    plain = measure(*common, "-o", WORK / "areal_maxima.nc").cpu
    show(f"maxima of {HOURS} hours on {SIDE} x {SIDE} cells: CPU time", plain, "s")
    show("  share of the checks of meaning", 100 * seconds_of_checks(archive()) / plain, "%", at_most=5)
    for areas in ("4,10,25", "1000,5000,20000"):
        cost = measure(*common, "--areas", areas, "-o", WORK / "areal_maxima.nc", repeats=2)
        show(f"--areas {areas}: times as long", cost.cpu / plain, "x", at_most=5)
        show("  peak memory", cost.memory, "MB")
    cost = measure(*common, "--basins", basins(), "-o", WORK / "basins.csv", repeats=2)
    show("--basins, 100 of 700 km2: times as long", cost.cpu / plain, "x")


if __name__ == "__main__":
    main()
