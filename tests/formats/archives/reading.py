"""Reads one file as the engine does, up to where a meaning is applied."""

from typing import NamedTuple

import numpy as np
import pyproj

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.interface import Form
from hydrogrid.formats.archives.scanning import scan_files
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile


class Steps(NamedTuple):
    form: Form
    stamps: np.ndarray
    values: np.ndarray  # (step, row, column) in the declared units
    grid: Grid


def steps_of(path, **options):
    """Of a bundle, those of its first member."""
    scanned = scan_files([str(path)], options := ReadingOptions(**options))
    if scanned.faults or not len(scanned.sources):
        raise InputError(str([*scanned.faults, *scanned.companions][0]))
    source, count = scanned.sources[0], scanned.counts[0]
    with source.opened() as file:
        window = Tile(*(slice(0, size) for size in source.form.shape))
        steps = source.format.read(file, source.form, np.arange(count), window)
        values = steps if isinstance(steps, np.ndarray) else np.array([runs.spelled_out() for runs in steps])
        return Steps(source.form, scanned.stamps[:count], values, source.format.grid(file, source.form, options))


def place_of(grid, row, column):
    """The longitude and latitude of a place on a grid, by PROJ from its CF attributes. Whole numbers are centres."""
    y, x = (grid.variables[dim] for dim in grid.dims)
    y, x = (
        float(axis[0] + (axis[-1] - axis[0]) * at / (axis.size - 1)) * (1000 if axis.attrs.get("units") == "km" else 1)
        for axis, at in ((y, row), (x, column))
    )
    crs = pyproj.CRS.from_cf(grid.variables[grid.mapping].attrs) if grid.mapping else None
    return pyproj.Proj(crs)(x, y, inverse=True) if crs and crs.is_projected else (x, y)
