"""`hydrogrid.annual_maxima`: the annual maxima of any rainfall record, in memory."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.listing import are_grids, list_files
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.netcdf.lazy_reader import open_netcdf
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_files import Inputs, names_of, write_maxima
from hydrogrid.maxima.of_grid import grid_maxima
from hydrogrid.maxima.of_series import pandas_maxima, series_table


def annual_maxima(
    rain: "xr.DataArray | xr.Dataset | pd.Series | Inputs",
    *,
    durations: Sequence[str | int] | str | int | None = None,
    storm_gap: str | int | None = None,
    soil_water_index: bool = False,
    ranks: int = 1,
    min_coverage: float = 0.9,
    year_start: int = 1,
    months: Iterable[int] | str | None = None,
    timezone: str | None = None,
    years: Iterable[int] | str | None = None,
    bbox: Sequence[float] | str | None = None,
    mask: xr.DataArray | None = None,
    variable: str | None = None,
    units: str | None = None,
    workers: int | None = None,
    keep_large: bool = False,
    fixed_interval: bool = False,
    areas: Sequence[float] | float | str | None = None,
    min_area_share: float = 0.9,
    cell_size: Sequence[float] | float | str | None = None,
    basins: str | os.PathLike[str] | None = None,
    basin_field: str | None = None,
    accumulated: str | None = None,
    period: str | int | None = None,
    stamps: str | None = None,
    missing: Sequence[float] | float | str | None = None,
    trace: Sequence[float] | float | str | None = None,
    max_rate: float | None = None,
    column: str | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
    crs: str | None = None,
) -> Any:
    """Annual maxima of a rainfall record: what ``hydrogrid maxima`` writes, in memory.

    Parameters
    ----------
    rain
        Depths or rates on a grid, at regular times in any calendar. A Dataset brings its time bounds and grid mapping
        along. Values that are lazy are read a block at a time. Or a gauge's pandas Series, indexed by time. Or the
        files, folders or patterns of an archive or a gauge.
    durations
        Lengths of the sliding windows, such as '60min,24h'. A bare number is minutes.
    storm_gap
        In place of durations: take storm totals, where a storm ends after this long without rain.
    soil_water_index
        In place of durations: take JMA's soil water index.
    ranks
        How many of each year's largest values to keep. Their windows do not overlap.
    min_coverage
        A cell's year is missing if a smaller share of its steps has a value.
    year_start, months
        The month in which years start, and the months that count. A year is named by the one in which it ends.
    timezone
        The zone in which years and months turn. By default, the data's own.
    years
        Which to take, such as '1981-2000'.
    bbox
        West, south, east, north [degrees].
    mask
        A grid that is neither zero nor missing at the cells to keep.
    variable, units
        Which variable to take, and its units if it does not say.
    workers
        Threads to use. They change no result.
    keep_large
        Keep a year with too few steps where its maximum is above the median of the complete years.
    fixed_interval
        Correct durations of one to four steps, whose windows cannot slide freely: times 1.14, 1.07, 1.04 and 1.03.
    areas, min_area_share, cell_size
        Also take the maxima of the mean over a square of each area [km2] around each cell. A mean is missing where
        cells with values cover less than the share. `cell_size` [km] is for a grid whose coordinates do not give it.
    basins, basin_field
        In place of cells: take the mean over each polygon of this file, named by this attribute. It gives a table.
    accumulated
        'daily' or 'running' for totals since the day or the run began; 'no' if each value is its own step's.
    period, stamps
        What one value covers, such as '1h', where that is not the step; and which end of it, 'start' or 'end', a
        stamp names.
    missing, trace
        Numbers that stand for no value, and for no echo or a trace.
    max_rate
        Values above this rate [mm h-1] are missing.
    column, encoding
        For a table: its column of rain, and its encoding.
    time_format, crs
        For files that state no time or place: the time in their names,
        such as 'rain_%Y%m%d%H', and their projection.

    Returns
    -------
    xarray.Dataset or pandas.DataFrame
        ``annual_maximum`` [mm] and ``time_of_maximum`` [minutes since 1970 UTC; ``xarray.decode_cf`` makes it dates]
        on ``([duration,] [rank,] year, y, x)``, and ``coverage`` by year. For a gauge, a table with a row for each
        year and a column for each duration [min]. The attribute ``input_reading`` says how the values were read.

    Raises
    ------
    InputError
        For a bad setting or input.
    """
    given: dict[str, Any] = dict(locals())
    settings = MaximaSettings(**{name: given[name] for name in MaximaSettings.__dataclass_fields__})
    options = ReadingOptions.taken_from(dict(given))
    if isinstance(rain, xr.DataArray) and rain.ndim == 1:
        rain, options = rain.to_series(), replace(options, units=units or rain.attrs.get("units"))
    if isinstance(rain, pd.Series):
        return pandas_maxima(rain, settings, options)
    is_grid = isinstance(rain, xr.DataArray | xr.Dataset)
    if isinstance(rain, xr.DataArray | xr.Dataset) and not (settings.areas or basins):
        return grid_maxima(rain, settings, options, mask, workers)
    if isinstance(rain, pd.DataFrame) or not isinstance(rain, str | os.PathLike | Iterable):
        raise InputError(f"rain must be a grid in xarray, a pandas Series, or files; not a {type(rain).__name__}.")
    if not is_grid and not are_grids(files := list_files(rain := names_of(rain))):
        from hydrogrid.formats.gauges.series_reader import read_gauge

        return series_table(read_gauge([*map(Path, files)], reading=options, timezone=timezone), settings)
    with tempfile.TemporaryDirectory(prefix="hydrogrid-") as folder:
        # Means over areas reach across tiles, which only the engine for files does.
        given |= {"rain": rain} | {
            name: _saved(given[name], Path(folder, f"{name}.nc")) for name in ("mask", "rain")[: 1 + is_grid]
        }
        output = Path(folder, "maxima.csv" if basins else "maxima.nc")
        write_maxima(given.pop("rain"), output, **given)
        return pd.read_csv(output, dtype={"site": str}) if basins else open_netcdf(output).load()


def _saved(grid: Any, path: Path) -> Path | None:
    if grid is None:
        return None
    (grid if isinstance(grid, xr.Dataset) else grid.to_dataset(name=grid.name or "rainfall")).to_netcdf(path)
    return path
