"""The Australian Bureau of Meteorology's Rainfields: NetCDF with one total, between two times that have no axis."""

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives import hdf5_files
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.interface import Contents, Form, RadarFormat
from hydrogrid.formats.archives.map_grids import checked_shape, with_crs
from hydrogrid.formats.archives.products.cf_netcdf import CfNetcdf
from hydrogrid.formats.archives.run_finding import Packing, runs_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.tiles import Tile

_RAIN, _TIMES = "precipitation", ("start_time", "valid_time")
_ORIGIN = ("latitude_of_projection_origin", "longitude_of_central_meridian")


class Rainfields(RadarFormat):
    """A form's marks are the ends of the axes and the projection's origin. Its layout is the packing."""

    name = "Rainfields"
    usual_names = r"\.prcp-\w+\.nc"

    def owns(self, file: File) -> bool:
        if not {_RAIN, *_TIMES, "x", "y", "proj"} <= hdf5_files.top_names(file):
            return False
        with hdf5_files.opened(file) as hdf5:
            units = (hdf5.text(name, "units").removesuffix(" UTC") for name in _TIMES)
            is_plain = all(text == "seconds since 1970-01-01 00:00:00" for text in units)
            return is_plain and len(hdf5.dataset(_RAIN).shape) == 2 and hdf5.last_axis(_RAIN) != "y"

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        with hdf5_files.opened(file) as hdf5:
            start, end = (round(hdf5.values(name).item() / 60) for name in _TIMES)
            shape = checked_shape(*hdf5.dataset(_RAIN).shape)
            ends = [float(value) for axis in "yx" for value in hdf5.values(axis)[[0, -1]]]
            marks = *ends, *(hdf5.number("proj", name) or 0.0 for name in _ORIGIN)
            gain, offset, fill = (hdf5.number(_RAIN, key) for key in ("scale_factor", "add_offset", "_FillValue"))
            units, title = hdf5.text(_RAIN, "units"), hdf5.text("/", "title").lower()
        if "forecast" in title or "nowcast" in title:
            raise InputError("this is a forecast. Give only observed rain.")
        if not 0 < start < end < 2**28:
            raise InputError("its start_time and valid_time make no period, so it is damaged. Copy it again.")
        declared = Declared(_RAIN, units or None, end - start, "end", "no")
        layout = gain or 1.0, offset or 0.0, () if fill is None else (fill,)
        return Contents(Form(self.name, shape, marks, declared, "Rainfields' totals", layout=layout), (60 * end,))

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        return with_crs(find_grid(CfNetcdf().dataset(file), _RAIN), options.crs)

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        return [runs_of(hdf5_files.read_part(file, _RAIN, window), Packing(*form.layout), window, form.shape)]
