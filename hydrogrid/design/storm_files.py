"""Writes a hyetograph as CSV, or as a rain file for EPA SWMM."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from hydrogrid.design.hyetograph import Hyetograph
from hydrogrid.errors import InputError
from hydrogrid.runtime.atomic import replacing

DEFAULT_STATION = "STORM"
DEFAULT_START = datetime(2000, 1, 1)
# Both formats are plain text, so --format may go with any ending but those that programs take for something else.
OTHER_FORMATS = ".nc .nc4 .zarr .xlsx .xls .json .html .tif .tiff .png .svg .pdf .gz .zip"


def storm_format(target: Path, named: str | None) -> str:
    """The format that is named, or else the one of the file's ending."""
    ending = target.suffix.lower()
    own = {".csv": "csv", ".dat": "swmm"}.get(ending)
    if ending in OTHER_FORMATS.split() or not (named or own):
        remedy = "" if named else "; or give --format"
        raise InputError(f"{target}: end the name in .csv, or in .dat for a SWMM rain file{remedy}.")
    if (own, named) == ("csv", "swmm"):
        raise InputError(f"{target}: a SWMM rain file is no CSV. End the name in .dat.")
    return named or str(own)


def write_storm(storm: Hyetograph, target: Path, named: str | None = None, **swmm: Any) -> str | None:
    """Write either format. For SWMM, gives the line that reads the file."""
    if storm_format(target, named) == "swmm":
        return write_swmm_rain(storm, target, **swmm)
    rows = (f"{end},{depth:.12g}\n" for end, depth in zip(storm.end_minutes, storm.depths, strict=True))
    with replacing(target) as part:
        part.write_text("end_minute,depth_mm\n" + "".join(rows), "ascii")
    return None


def write_swmm_rain(
    storm: Hyetograph, path: Path | str, *, station: str = DEFAULT_STATION, start: datetime = DEFAULT_START
) -> str:
    """Write SWMM's user-prepared rain file: station, year, month, day, hour, minute and depth [mm].

    SWMM stamps a depth with the start of its step.

    Parameters
    ----------
    station
        The name by which the model finds the data: letters, digits, '_', '-' and '.'.
    start
        When the storm begins.

    Returns
    -------
    str
        The line that reads the file, for the model's ``[RAINGAGES]`` section.
    """
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,50}", station):
        raise InputError(f"--station takes up to 50 letters, digits, '_', '-' and '.'; not '{station}'.")
    if found := re.search(r'[";\x00-\x1f]', Path(path).name):  # they end the name, the line or its data, even in quotes
        raise InputError(f"{path}: SWMM cannot read a file with {found[0]!r} in its name. Choose another name.")
    if len(storm.depths) * storm.step > (datetime.max - start) / timedelta(minutes=1):
        raise InputError("the storm would end after the year 9999. Give an earlier --start.")
    lines = []
    for number, depth in enumerate(storm.depths):
        time = start + timedelta(minutes=number * storm.step)
        lines.append(f"{station} {time.year} {time:%m %d %H %M} {depth:.9g}\n")
    with replacing(Path(path)) as part:
        part.write_text("".join(lines), "ascii")
    return f'{station} VOLUME {storm.step // 60}:{storm.step % 60:02} 1.0 FILE "{Path(path).name}" {station} MM'
