"""Opens a grid of rain to hold against a fit."""

from dataclasses import replace
from pathlib import Path

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.geotiff import is_tiff, open_geotiff
from hydrogrid.formats.grid_files import read_field
from hydrogrid.formats.netcdf.lazy_reader import first_bytes, is_netcdf, open_netcdf
from hydrogrid.grid.rain_field import Rain, as_rain


def may_be_plain_map(path: Path) -> bool:
    """Whether it is of a general format, which need not be a step of an archive."""
    return is_netcdf(path) or is_tiff(first_bytes(path))


def read_rain(path: Path, variable: str | None = None, column: str | None = None) -> Rain:
    """From NetCDF, a GeoTIFF or a mesh table. For a step of an archive, see `maxima.archive.event`."""
    source = str(path)
    with naming(path):
        if is_netcdf(path):
            return as_rain(open_netcdf(path), source, variable)
        if is_tiff(first_bytes(path)):
            return as_rain(open_geotiff(path, variable), source)
        table = read_field(path, variable, column)
        rain = as_rain(table.grid.variables.assign(rain=table.values), source, "rain")
        if table.labels or table.values.min() == table.values.max() == 1:
            raise InputError("the table has no column of rain. Give one, and name it with --column.")
        return replace(rain, units=table.units)
