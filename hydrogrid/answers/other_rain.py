"""The rain that is held against a fit, from a grid in memory or from a file."""

import os
from pathlib import Path
from typing import Any

from hydrogrid.grid.rain_field import Rain, as_rain


def rain_from(given: Any, described: str) -> Rain:
    if isinstance(given, str | os.PathLike):
        from hydrogrid.formats.rain_files import read_rain

        return read_rain(Path(given))
    return as_rain(given, described)
