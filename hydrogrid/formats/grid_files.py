"""Opens any grid: annual maxima from one file or many, or one plain field."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.maxima_reading import MaximaReading
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.netcdf.lazy_reader import first_bytes, is_netcdf, open_netcdf
from hydrogrid.grid.checked_maxima import (
    Maxima,
    arranged,
    as_dataset,
    pick_variable,
    read_durations,
)
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.places.mesh import mesh_axes, mesh_grid
from hydrogrid.grid.years import year_coordinate
from hydrogrid.limits import check_limit
from hydrogrid.runtime.locations import as_path

log = logging.getLogger(__name__)

_YEAR_IN_NAME = re.compile(r"(?<!\d)((?:1[89]|2[012])\d\d)(?:[01]\d(?:[0-3]\d(?:\d\d){0,3})?)?(?!\d|min)")


@dataclass(frozen=True, eq=False)
class GridField:
    """One value for each cell: an event's rain, zones, a mask, or another map to compare with."""

    values: xr.Variable  # floats (y, x), or (duration, y, x) with several durations; NaN where missing; numpy or dask
    grid: Grid
    name: str  # of the variable or the column
    units: str | None  # as the file states them: the values are not converted
    durations: tuple[int, ...] = ()  # minutes, in the order of `values`; empty where the file states none
    labels: dict[int, str] = field(default_factory=dict)  # the names behind the values: CF flags, or a column of text


def open_maxima(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    variable: str | None = None,
    column: str | None = None,
    years: Iterable[int] | str | None = None,
    units: str | None = None,
    duration: str | int | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Annual maxima from any file that ``hydrogrid fit`` reads, ready for ``hydrogrid.fit``.

    Parameters
    ----------
    paths
        NetCDF files or mesh tables: one, or one for each year or duration, in any order.
    variable, column
        The NetCDF variable or the table's column, where several could be meant.
    years
        Which to take, such as '1981-2000'.
    units, duration
        The input's units and duration ('60min'), where it does not say.
    encoding
        A table's encoding, in place of the guess.

    Returns
    -------
    xarray.Dataset
        ``annual_maximum([duration,] [rank,] year, y, x)`` in mm, or in mm h-1 for a rate of unknown duration, with the
        grid's coordinates. Values from NetCDF, and from a large table, are dask arrays: ``.load()`` reads them.
    """
    listed = [as_path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    options = ReadingOptions(variable, column, units, encoding=encoding)
    reading = open_reading(listed, options, years, duration, counts_invalid=False)
    # Codes that are not declared stay in, for `fit` to find and to report.
    return as_dataset(reading.maxima if reading.declared.missing or reading.declared.trace else reading.given)


def read_maxima(
    paths: Sequence[Path], years: object = None, duration: str | int | None = None, **options: Any
) -> Maxima:
    """The checked form of the maxima in these files, by the ReadingOptions. No values are read from NetCDF yet."""
    return open_reading(paths, ReadingOptions(**options), years, duration).maxima


def open_reading(
    paths: Sequence[Path],
    options: ReadingOptions,
    years: object = None,
    duration: str | int | None = None,
    counts_invalid: bool = True,
    **part_years: Any,
) -> MaximaReading:
    """`part_years` are a table's `days_column`, `min_coverage` and `keep_large`.

    With `counts_invalid`, values outside a valid range are left for the reading to count.
    """
    if not paths:
        raise InputError("there is no file to read. Give at least one.")
    parts: dict[str, MaximaReading] = {}
    for path in paths:
        with naming(path):
            if str(path) in parts:
                raise InputError("the file is given twice, and so its years are repeated. Give each year once.")
            dataset, variable = _open_maxima_file(path, options, part_years, counts_invalid)
            parts[str(path)] = MaximaReading.of(dataset, replace(options, variable=variable), duration)
    if not counts_invalid:
        parts = {name: replace(part, declared=part.declared._replace(valid=())) for name, part in parts.items()}
    if bare := [name for name, part in parts.items() if part.lacks_units]:
        others = f" and {len(bare) - 1} more" if len(bare) > 1 else ""
        log.warning("%s%s: there are no units, so mm is assumed. --units gives others.", bare[0], others)
    reading = parts[str(paths[0])]
    if len(parts) > 1:
        from hydrogrid.grid.combine import combine

        given = {name: part.given for name, part in parts.items()}
        box = None if all(map(is_netcdf, paths)) else _box_of_meshes(given.values())
        reading = MaximaReading.joined(parts, combine(given, box))
    with naming(paths[0]):
        return reading.in_years(years)


def read_field(path: Path, variable: str | None = None, column: str | None = None) -> GridField:
    """A plain grid from NetCDF, or from a table of places and values. In a table of places alone, each has a 1."""
    with naming(path):
        if not _is_netcdf_input(path):
            return _table_field(path, column or variable)
        dataset = open_netcdf(path)
        name = pick_variable(dataset, variable, least_dims=2)
        source = dataset.variables[name]
        grid = find_grid(dataset, name, ("duration",))
        durations = read_durations(dataset, name)
        values = arranged(source, name, ("duration",) * (len(durations) > 1) + grid.dims)
        flags = np.ravel(source.attrs.get("flag_values", [])), str(source.attrs.get("flag_meanings", "")).split()
        labels = dict(zip(map(int, flags[0]), flags[1], strict=True)) if len(flags[0]) == len(flags[1]) else {}
        units = str(source.attrs.get("units", "")).strip() or None
        return GridField(values.astype(np.result_type(values.dtype, np.float32)), grid, name, units, durations, labels)


def _is_netcdf_input(path: Path) -> bool:
    if first_bytes(path, 4) == b"GRIB":
        raise InputError("this is a GRIB file. Make annual maxima from it first, with `hydrogrid maxima`.")
    if first_bytes(path, 4) in (b"II*\0", b"MM\0*", b"II+\0"):
        raise InputError("this is a TIFF file. Convert it first: gdal_translate -of netCDF IN.tif OUT.nc")
    return is_netcdf(path) or Path(path).suffix.lower() in (".nc", ".nc4")


def _open_maxima_file(
    path: Path, options: ReadingOptions, part_years: dict[str, Any], keeps_invalid: bool
) -> tuple[xr.Dataset, str | None]:
    """The file's maxima with their years, and the variable, if the user or the format names it."""
    if not _is_netcdf_input(path):
        from hydrogrid.formats.tables.mesh_table import NAME, maxima_dataset
        from hydrogrid.formats.tables.table_reader import read_table

        table, year = read_table(path, encoding=options.encoding), _year_in(Path(path).stem)
        return maxima_dataset(table, options.column, year, units=options.units, **part_years), NAME
    if part_years.get("days_column"):
        raise InputError("--days-column picks a table's column, and this is a grid. Leave it out.")
    dataset = open_netcdf(path, keeps_invalid)
    name = pick_variable(dataset, options.variable)
    sizes = [size for dim, size in dataset.variables[name].sizes.items() if dim not in ("duration", "area", "rank")]
    if year_coordinate(dataset, name) is None and sum(size > 1 for size in sizes) <= 2:
        year = _year_in(str(dataset.attrs.get("year"))) or _year_in(Path(path).stem)
        if year is None or dataset.sizes.get("year", 1) > 1:
            raise InputError(
                f"'{name}' has no year or time coordinate, and the file's name does not give one year. "
                "Give annual maxima with their years, or one file for each year, named like max_2006.nc."
            )
        log.debug("%s: the year is taken to be %d.", path, year)
        dataset = dataset.isel(year=0, missing_dims="ignore").assign_coords(year=year)
    return dataset, options.variable


def _year_in(text: str) -> int | None:
    """The one year in a name such as max_2006 or pr_20060101-20061231."""
    found = set(_YEAR_IN_NAME.findall(text))
    return int(found.pop()) if len(found) == 1 else None


def _box_of_meshes(parts: Iterable[Maxima]) -> Grid | None:
    """The grid that holds all the tables' meshes: a table lists only those that it has values for."""
    from hydrogrid.formats.tables.row_places import MAX_BOX_CELLS

    found = [mesh_axes(part.grid) for part in parts]
    if not all(found):
        return None
    rows, columns = (np.concatenate(axis) for axis in zip(*filter(None, found), strict=True))
    check_limit(
        (np.ptp(rows) + 1) * (np.ptp(columns) + 1), MAX_BOX_CELLS, "cells around the meshes", "Is one mistyped?"
    )
    return mesh_grid(np.arange(rows.min(), rows.max() + 1), np.arange(columns.min(), columns.max() + 1))


def _table_field(path: Path, column: str | None) -> GridField:
    from hydrogrid.formats.tables.headers import is_missing
    from hydrogrid.formats.tables.mesh_table import value_column
    from hydrogrid.formats.tables.row_places import find_places
    from hydrogrid.formats.tables.table_reader import read_table

    table = read_table(path)
    places = find_places(table)
    places.require_distinct()
    name = value_column(table, column, places.columns, ("number", "text"))
    labels: dict[int, str] = {}
    if name is None:
        values = np.ones(len(table))
    elif table.kind(name) == "text":
        texts, which = np.unique(table.text(name), return_inverse=True)
        labels = dict(enumerate((text for text in texts if not is_missing(text)), start=1))
        codes = {text: code for code, text in labels.items()}
        values = np.array([codes.get(text, np.nan) for text in texts], float)[which]
    else:
        values = table.numbers(name)
    spread = xr.Variable(places.grid.dims, places.spread(values[None])[0])
    return GridField(spread, places.grid, name or places.columns[0], table.units(name) if name else None, (), labels)
