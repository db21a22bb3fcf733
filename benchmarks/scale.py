"""Larger and emptier grids, and the costlier methods, each against the default fit of a Japan-sized synthetic grid."""

from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.harness import WORK, measure, show, twin

FRAME = 3360, 2560
JAPAN_CELLS = 388_803


def islands_in_frame() -> Path:
    """JMA's whole frame, with Japan's number of valid cells in four islands, compressed one year to a chunk."""
    path = WORK / "frame.nc"
    if not path.exists():
        compact = xr.load_dataarray(twin())
        land = compact.values.copy()
        land.reshape(len(land), -1)[:, JAPAN_CELLS:] = np.nan
        values = np.full((len(land), *FRAME), np.nan, np.float32)
        for island, (row, column) in enumerate([(1300, 900), (1700, 1300), (2100, 1650), (2700, 1900)]):
            top, left = island // 2 * 312, island % 2 * 312
            values[:, row : row + 312, column : column + 312] = land[:, top : top + 312, left : left + 312]
        axes = {"lat": 20 + (np.arange(FRAME[0]) + 0.5) / 120, "lon": 118 + (np.arange(FRAME[1]) + 0.5) / 80}
        frame = xr.DataArray(values, {"year": compact.year, **axes}, name="rainfall", attrs=compact.attrs)
        frame.to_netcdf(path, encoding={"rainfall": {"zlib": True, "complevel": 1, "chunksizes": (1, *FRAME)}})
    return path


def main() -> None:
    output = "-o", WORK / "levels.nc"
    japan = measure("fit", twin(), *output)
    show("fit, 624 x 624 x 16: wall time", japan.wall, "s")
    for name, arguments, most_time, most_memory in [
        ("ten times the cells", [twin("--size", 1974, 1974)], 11, 1536),
        ("islands in a 3360 x 2560 frame", [islands_in_frame()], 3, None),
        ("local --interval", [twin(), "--interval", 0.9], 10, 2048),
    ]:
        cost = measure("fit", *arguments, *output, repeats=2)
        show(f"{name}: wall time over that", cost.wall / japan.wall, "x", at_most=most_time)
        show("  CPU time over that", cost.cpu / japan.cpu, "x", at_most=most_time)
        show("  peak memory", cost.memory, "MB", at_most=most_memory)


if __name__ == "__main__":
    main()
