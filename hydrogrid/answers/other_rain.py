"""The rain that is held against a fit, from a grid in memory or from a file."""

import os
from collections.abc import Sequence
from typing import Any

from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.rain_field import Rain, as_rain
from hydrogrid.runtime.locations import as_path, is_zarr


def rain_from(given: Any, described: str, variable: str | None = None) -> Rain:
    """`variable` picks a file's variable, band or column."""
    if isinstance(given, str | os.PathLike):
        from hydrogrid.maxima.archive.event import rain_in

        return rain_in(as_path(given), ReadingOptions(variable))
    return as_rain(given, described)


def rain_of_files(
    names: Sequence[str | os.PathLike[str]],
    durations: Sequence[int],
    start: Any,
    end: Any,
    options: dict[str, Any],
    area: float = 0,
) -> Rain:
    """One map of rain; or with either time, each cell's largest total between them. Any `units` are applied."""
    from hydrogrid.maxima.archive.event import event_rain, rain_in

    reading = ReadingOptions.taken_from(options)
    if start is None and end is None and len(names) == 1 and (is_zarr(names[0]) or not os.path.isdir(names[0])):
        return rain_in(as_path(names[0]), reading, durations, area)
    return event_rain(names, durations, start, end, reading, area=area, **options)
