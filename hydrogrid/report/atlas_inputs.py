"""What an atlas was given: an archive of rain, with its usual durations, or annual maxima."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.listing import Paths
from hydrogrid.formats.grid_files import read_maxima
from hydrogrid.formats.grid_outputs import writing_grid
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.netcdf.lazy_reader import is_netcdf
from hydrogrid.grid.checked_maxima import Maxima, as_dataset
from hydrogrid.maxima.archive.plan import Reading, scan
from hydrogrid.maxima.archive.steps import clock_of
from hydrogrid.maxima.of_files import are_grids
from hydrogrid.runtime.engine import LocalEngine
from hydrogrid.runtime.locations import as_path

USUAL_MINUTES = (5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 4320)
FILES_SEEN = 4


def rain_period(files: Paths, options: Mapping[str, Any]) -> int | None:
    """The minutes that each value of an archive covers, or None if the files are annual maxima."""
    reading, first = ReadingOptions.taken_from(dict(options)), list(islice(files, FILES_SEEN))
    with _quietly():
        try:
            read_maxima([*map(as_path, first)], reading.variable, reading.column, None, reading.units)
            return None
        except InputError as error:
            as_maxima = error
        if not are_grids(files):
            raise InputError(f"{as_maxima} An atlas needs a grid: for one gauge, use `hydrogrid sheet`.")
        try:
            steps = scan(first, Reading(reading, skip_bad=True), None, LocalEngine(1), lambda _: None)
            period = clock_of(steps, options.get("timezone"), reading)[0].period
        except InputError as error:
            other = (
                f" As annual maxima: {as_maxima}"
                if is_netcdf(as_path(first[0])) and error.args != as_maxima.args
                else ""
            )
            raise InputError(f"{error}{other}") from None
    if period > USUAL_MINUTES[-1] and "durations" not in options:
        raise InputError(f"{first[0]}: its steps are too long for the usual durations. Give --durations.")
    return period


def usual_durations(period: int) -> list[int]:
    return [minutes for minutes in USUAL_MINUTES if minutes % period == 0] or [period]


@contextmanager
def _quietly() -> Iterator[None]:
    """The steps that follow say it all again."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


def write_as_read(maxima: Maxima, target: Path, attributes: Mapping[str, Any]) -> None:
    """Annual maxima in one file, with the years, units and durations that they were read with."""
    dataset = as_dataset(maxima).assign_attrs(Conventions="CF-1.11", title="Annual maxima", **attributes)
    values = dataset["annual_maximum"].variable
    values.attrs["long_name"] = f"annual maximum {maxima.quantity.replace('_', ' ')}"
    for name in {"year", "duration", "area", "rank"} & set(dataset.coords):
        dataset.coords[name] = dataset[name].astype(float if name == "area" else np.int32).assign_attrs(long_name=name)
    with writing_grid(target) as writer:
        writer.define(dataset, ("annual_maximum",))
        for position in np.ndindex(values.shape[:-2]):
            one = tuple(slice(at, at + 1) for at in position)
            writer.put("annual_maximum", (*one, slice(None), slice(None)), values[one].values)
