"""The fits that need the whole grid (pooled, --interval, --zones, --dependence), on synthetic grids of rising size.

With the argument `continent`, also once on 7000 x 3500 cells. That needs 6 GB of disk.
"""

import sys
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from benchmarks.harness import WORK, Cost, measure, show, twin

POOLED = "--method", "pooled", "--interval", 0.9
CONTINENT = 3500, 7000
ZONE_SIDE = 50  # cells


def fit(*arguments: object) -> Cost:
    return measure("fit", *arguments, "-o", WORK / "pooled.nc", repeats=1)


def in_turns(*runs: tuple[object, ...], rounds: int = 3) -> list[Cost]:
    """The best of each. They take turns, so that a slow spell of the machine falls on all."""
    return [Cost(*best) for best in np.min([[fit(*run) for run in runs] for _ in range(rounds)], axis=0)]


def square_zones(grid: Path) -> Path:
    path = grid.with_suffix(".zones.nc")
    if not path.exists():
        with xr.open_dataarray(grid) as maxima:
            rows, columns = np.indices(maxima.shape[1:], np.int32) // ZONE_SIDE
            numbers = 1 + rows * (columns.max() + 1) + columns
            xr.DataArray(numbers, {"lat": maxima.lat, "lon": maxima.lon}, name="zone").to_netcdf(path)
    return path


def continent(part: Path) -> Path:
    """The extent of the United States' radar grid, all of it land: mirror images of a smaller grid."""
    path = WORK / "continent.nc"
    if not path.exists():
        maxima = xr.load_dataarray(part)
        more = [(0, 0), *((0, size - has) for size, has in zip(CONTINENT, maxima.shape[1:], strict=True))]
        values = da.from_array(maxima.values, (1, -1, -1)).map_blocks(
            np.pad, more, "symmetric", chunks=(1, *CONTINENT), meta=maxima.values[:0]
        )
        axes = {"lat": 20.005 + np.arange(CONTINENT[0]) / 100, "lon": -129.995 + np.arange(CONTINENT[1]) / 100}
        xr.DataArray(values, {"year": maxima.year, **axes}, name="rainfall", attrs=maxima.attrs).to_netcdf(path)
    return path


def main() -> None:
    japan, gaps, large = twin(), twin("--gaps", 0.05), twin("--size", 1974, 1974)
    default, pooled = in_turns((japan,), (japan, *POOLED), rounds=5)
    show("624 x 624 x 16, pooled --interval: CPU time", pooled.cpu, "s")
    show("  over the default fit's", pooled.cpu / default.cpu, "x", at_most=3)
    show("  wall time over the default fit's", pooled.wall / default.wall, "x", at_most=3)
    show("  peak memory", pooled.memory, "MB")
    cost = fit(large, *POOLED)
    show("ten times the cells: CPU time over that", cost.cpu / pooled.cpu, "x", at_most=11)
    show("  peak memory", cost.memory, "MB", at_most=1200)

    whole, ragged = in_turns((japan, "--dependence"), (gaps, "--dependence"))
    show("--dependence: CPU time over the default fit's", whole.cpu / default.cpu, "x")
    show("  with 5% of years missing, over that", ragged.cpu / whole.cpu, "x", at_most=2)
    for name, options in (
        ("--interval --dependence", ["--dependence"]),
        ("--interval --zones", ["--zones", square_zones(large)]),
    ):
        show(
            f"ten times the cells, {name}: peak memory",
            fit(large, "--interval", 0.9, *options).memory,
            "MB",
            at_most=1200,
        )

    if "continent" in sys.argv:
        cost = fit(continent(large), *POOLED)
        show("7000 x 3500, pooled --interval: CPU time over 624 x 624's", cost.cpu / pooled.cpu, "x")
        show("  peak memory", cost.memory, "MB", at_most=3000)
    (WORK / "pooled.nc").unlink()


if __name__ == "__main__":
    main()
