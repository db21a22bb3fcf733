"""NASA's IMERG: half-hour files in HDF5 and daily ones in NetCDF, whole or as GES DISC's subsets."""

import re

import numpy as np

from hydrogrid.errors import InputError, suggestion
from hydrogrid.formats.archives import hdf5_files
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.hdf5_files import Hdf5
from hydrogrid.formats.archives.interface import Contents, Form, RadarFormat
from hydrogrid.formats.archives.map_grids import checked_shape
from hydrogrid.formats.archives.name_times import stamp_of
from hydrogrid.formats.archives.run_finding import Packing, runs_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid, geographic_grid
from hydrogrid.grid.tiles import Tile

_RAIN = ("precipitation", "precipitationCal")  # in V07, and before
_MISSING = -9999.9
_START = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:T(\d\d):(\d\d))?")


class Imerg(RadarFormat):
    """The time comes from the granule's header: the axis changed its epoch in V07, and names the wrong calendar.

    A form's layout is the group, the variable's axes as letters, and its packing.
    """

    name = "IMERG"
    usual_names = r"\.(?:HDF5|RT-H5)"
    wet_share = 0.5

    def owns(self, file: File) -> bool:
        """Granules that another program has joined or added up keep their header, but are plain NetCDF."""
        names = hdf5_files.top_names(file)
        if not any(name.endswith(("FileHeader", "BeginDate")) for name in names):
            return False
        with hdf5_files.opened(file) as hdf5:
            is_joined = "time" in names and hdf5.dataset("time").shape not in ((), (1,))
            is_summed = re.search(r"cdo .*(?:sum|mean|avg|max)|\bnc[re]a\b", hdf5.text("/", "history"))
            return "IMERG" in _header(hdf5, names) and not (is_joined or is_summed)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        names = hdf5_files.top_names(file)
        group = "Grid/" if "Grid" in names else ""
        with hdf5_files.opened(file) as hdf5:
            stamp, period = _time(_header(hdf5, names))
            held = hdf5.names(group or "/")
            name = options.variable or next((name for name in _RAIN if name in held), _RAIN[0])
            if name not in held:
                raise InputError(f"it has no variable '{name}'. {suggestion(name, held)} Name it with --variable.")
            latitudes, longitudes = _axes(hdf5, group)
            path, shape = group + name, (len(latitudes), len(longitudes))
            stored, order = hdf5.dataset(path).shape, _order(hdf5, path, shape)
            units = hdf5.text(path, "units") or hdf5.text(path, "Units") or None
            gain, offset, fill = (hdf5.number(path, key) for key in ("scale_factor", "add_offset", "_FillValue"))
        if stored != tuple({"t": 1, "y": shape[0], "x": shape[1]}[axis] for axis in order):
            raise InputError(f"'{name}' is not one grid of latitudes and longitudes. Name another with --variable.")
        marks = tuple(round(float(axis[end]), 3) for axis in (latitudes, longitudes) for end in (0, -1))
        layout = group, order, gain or 1.0, offset or 0.0, (_MISSING, _MISSING if fill is None else fill)
        declared = Declared(name, units, period, "start", "no")
        return Contents(Form(self.name, shape, marks, declared, f"the variable '{name}'", layout=layout), (stamp,))

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        with hdf5_files.opened(file) as hdf5:
            return geographic_grid(*(axis.astype(float).round(4) for axis in _axes(hdf5, form.layout[0])))

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        group, order, *packing = form.layout
        key = tuple({"t": slice(0, 1), "y": window.rows, "x": window.columns}[axis] for axis in order)
        stored = hdf5_files.read_part(file, group + form.declared.name, key)
        stored = stored.reshape(stored.shape[-2:])
        return [runs_of(stored.T if order.endswith("xy") else stored, Packing(*packing), window, form.shape)]


def _header(hdf5: Hdf5, names: frozenset[str]) -> str:
    """Subsets put words of their own before the attributes' names."""
    keys = sorted(name for name in names if name.endswith(("FileHeader", "BeginDate", "EndDate", "title", "DOI")))
    return "\n".join(f"{key}={hdf5.text('/', key)}" for key in keys)


def _time(header: str) -> tuple[int, int]:
    """The granule's start, and its minutes."""
    for keys in (("StartGranuleDateTime", "StopGranuleDateTime"), ("BeginDate", "EndDate")):
        first, last = (re.search(f"{key}={_START.pattern}", header) for key in keys)
        if first and last:
            start, stop = (stamp_of(*map(int, match.groups("0"))) for match in (first, last))
            minutes = (stop - start) // 60 + (1 if last[4] else 1440)
            if minutes not in (30, 1440):
                raise InputError(f"it covers {minutes / 1440:.3g} days. Give IMERG's half-hour or daily files.")
            return start, minutes
    raise InputError("its header states no time, so it is damaged. Copy it again.")


def _axes(hdf5: Hdf5, group: str) -> list[np.ndarray]:
    names = (f"{group}lat", f"{group}lon")
    checked_shape(*(size for name in names for size in hdf5.dataset(name).shape))
    return [hdf5.values(name) for name in names]


def _order(hdf5: Hdf5, path: str, shape: tuple[int, int]) -> str:
    """The variable's axes as t, y and x. NASA's have the longitudes first, but other programs turn them."""
    stored = hdf5.dataset(path).shape
    is_turned = stored[-2:] == shape and (shape[0] != shape[1] or hdf5.last_axis(path) == "lon")
    return "t" * (len(stored) - 2) + ("yx" if is_turned else "xy")
