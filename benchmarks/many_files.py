"""Archives of very many small synthetic files: `inspect`'s time, and the memory of the index.

A million files take 4 GB of disk, and five to ten minutes. Fewer would not do: buffers of fixed size hide the growth.
"""

import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.harness import WORK, measure, show
from tests.archives import HALF_HOUR, grib2_message, grib2_path

FEW, MANY, FIRST = 10_000, 1_000_000, datetime(1970, 1, 2)


def archive(count: int) -> Path:
    folder, message = WORK / f"files_{count}", grib2_message(np.full((2, 2), 10), FIRST)
    if not grib2_path(folder, FIRST + (count - 1) * HALF_HOUR).exists():
        for when in (FIRST + number * HALF_HOUR for number in range(count)):
            stamps = (struct.pack(">H5B", *one.timetuple()[:6]) for one in (FIRST, when))
            grib2_path(folder, when).write_bytes(message.replace(*stamps, 2))
    return folder


def main() -> None:
    show(f"inspect, {FEW:,} files: wall time", measure("inspect", archive(FEW)).wall, "s", at_most=3)
    options = "--durations", "24h", "--min-coverage", 0, "-o", WORK / "many_files.nc"
    few, more = (measure("maxima", archive(n), *options, repeats=1 + (n == FEW)) for n in (FEW, MANY))
    show(f"maxima, {MANY:,} files: peak memory", more.memory, "MB")
    show("  growth for a million files", (more.memory - few.memory) / (MANY - FEW) * 1e6, "MB", at_most=200)


if __name__ == "__main__":
    main()
