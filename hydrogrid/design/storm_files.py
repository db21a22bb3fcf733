"""Writes a hyetograph as CSV, or as a rain file for EPA SWMM."""

import re
from datetime import datetime, timedelta
from pathlib import Path

from hydrogrid.design.hyetograph import Hyetograph
from hydrogrid.errors import InputError
from hydrogrid.runtime.atomic import replacing

DEFAULT_STATION = "STORM"
DEFAULT_START = datetime(2000, 1, 1)


def storm_format(target: Path, named: str | None) -> str:
    """The format that is named, or else the one of the file's ending."""
    if named is None and target.suffix.lower() not in (".csv", ".dat"):
        raise InputError(f"{target}: end the name in .csv, or in .dat for a SWMM rain file; or give --format.")
    return named or ("csv" if target.suffix.lower() == ".csv" else "swmm")


def write_storm_csv(storm: Hyetograph, target: Path) -> None:
    rows = (f"{end},{depth:.12g}\n" for end, depth in zip(storm.end_minutes, storm.depths, strict=True))
    with replacing(target) as part:
        part.write_text("end_minute,depth_mm\n" + "".join(rows), "ascii")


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
    if len(storm.depths) * storm.step > (datetime.max - start) / timedelta(minutes=1):
        raise InputError("the storm would end after the year 9999. Give an earlier --start.")
    lines = []
    for number, depth in enumerate(storm.depths):
        time = start + timedelta(minutes=number * storm.step)
        lines.append(f"{station} {time.year} {time:%m %d %H %M} {depth:.9g}\n")
    with replacing(Path(path)) as part:
        part.write_text("".join(lines), "ascii")
    return f'{station} VOLUME {storm.step // 60}:{storm.step % 60:02} 1.0 FILE "{Path(path).name}" {station} MM'
