"""Finds the rain in a dataset that has a time axis: its grid, its steps, and what it declares."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.declared import Declared, declared_by
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.checked_maxima import pick_variable, refuse_stations
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.time_axis import TimeAxis, read_time_axis

_PART = re.compile(
    r"^(?!total).*(?:convective|cumulus|(?:large|grid).?scale|stratiform|solid|frozen|fraction)", re.IGNORECASE
)
_BAD = re.compile(r"bad|suspect|fail|invalid|reject", re.IGNORECASE)
_VERSIONS = ("expver", "version", "experiment_version")


class RainVariable(NamedTuple):
    declared: Declared
    time: TimeAxis
    spacing: int | None  # the least seconds between steps, where there are enough to tell
    grid: Grid
    versions: str | None  # the dimension along which versions of the one series lie


def find_rain(dataset: xr.Dataset, options: ReadingOptions) -> RainVariable:
    name = options.variable or _only_rain(dataset)
    values = dataset.variables[pick_variable(dataset, name)]
    time = read_time_axis(dataset, name, with_bounds=options.stamps is None)
    refuse_stations(dataset, name)
    versions = next((str(dim) for dim, size in values.sizes.items() if dim in _VERSIONS and size > 1), None)
    grid = find_grid(dataset, name, (time.dim, versions or ""))
    if values.dtype.kind not in "iuf":
        raise InputError(f"'{name}' does not hold numbers. Name the right variable with --variable.")
    spacings = np.diff(np.unique(time.stamps))
    spacing = int(spacings.min()) if len(spacings) >= 3 else None
    # Sums of days keep ECMWF's attribute, but are stamped at their start.
    is_ecmwf_hour = values.attrs.get("GRIB_stepType") == "accum" and spacing == 3600
    stamps = "end" if time.stamps_end or is_ecmwf_hour else None
    declared = declared_by(name, values.attrs, values.encoding)._replace(period=time.period, stamps=stamps)
    declared = declared._replace(unread_flags=_bad_value_flags(dataset, values))
    return RainVariable(declared, time, spacing, grid, versions)


def _bad_value_flags(dataset: xr.Dataset, values: xr.Variable) -> str:
    names = [name for name in str(values.attrs.get("ancillary_variables", "")).split() if name in dataset.variables]
    return next((name for name in names if _BAD.search(str(dataset.variables[name].attrs.get("flag_meanings")))), "")


def _only_rain(dataset: xr.Dataset) -> str:
    """The only variable that can be meant, or else the only one that is named as all of the rain."""
    try:
        return pick_variable(dataset, None)
    except InputError:
        grids = [(str(name), one) for name, one in dataset.variables.items() if one.ndim >= 2]
        rains = [rain for name, one in grids if (rain := declared_by(name, one.attrs, {})).is_named_rain()]
        rains = [rain for rain in rains if dataset.variables[rain.name].ndim >= 3] or rains
        named = [rain.name for rain in rains if len(rains) == 1 or not _PART.search(rain.description)]
        if len(named) != 1:
            raise
        return named[0]


def merged_versions(values: np.ndarray) -> np.ndarray:
    """One series from its versions along the first axis, such as ERA5's final and preliminary ones."""
    merged = np.fmax.reduce(values, axis=0)
    if (np.fmin.reduce(values, axis=0) < merged).any():
        raise InputError("its versions (expver) overlap and differ. Keep one of them in the file.")
    return merged
