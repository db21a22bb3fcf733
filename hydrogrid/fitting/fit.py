"""The main job: from annual maxima to return levels."""

import logging
import os
from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr

from hydrogrid.fitting.fit_job import FitJob
from hydrogrid.notation import DEFAULT_RETURN_PERIODS
from hydrogrid.runtime.engine import LocalEngine
from hydrogrid.runtime.locations import as_path, is_zarr

log = logging.getLogger(__name__)

File = str | os.PathLike[str]


def fit(
    maxima: xr.DataArray | xr.Dataset | File | Sequence[File],
    *,
    method: str = "local",
    neighbourhood: str | int = "3x3",
    zones: Any = None,
    distribution: str = "auto",
    return_periods: Sequence[float] | str = DEFAULT_RETURN_PERIODS,
    simulations: int = 500,
    seed: int = 0,
    min_years: int = 10,
    min_depth: float = 0.4,
    keep_discordant: bool = False,
    all_heterogeneity: bool = False,
    dependence: bool = False,
    interval: float | None = None,
    windows: Sequence[float] | str | None = None,
    keep_edges: bool = False,
    cell_size: float | Sequence[float] | None = None,
    estimator: str | None = None,
    ranks: int = 1,
    variable: str | None = None,
    years: Iterable[int] | str | None = None,
    units: str | None = None,
    duration: str | int | None = None,
    chunks: int | None = None,
    workers: int | None = None,
    column: str | None = None,
    zone_field: str | None = None,
    days_column: str | None = None,
    min_coverage: float | None = None,
    keep_large: bool = False,
    missing: Sequence[float] | float | str | None = None,
    trace: Sequence[float] | float | str | None = None,
    encoding: str | None = None,
    keep_dry_years: bool = False,
    gauges: Any = None,
    sites: Any = None,
    gauge_column: str | None = None,
    gauge_units: str | None = None,
    like: Any = None,
    climatology: Any = None,
    covariate: Any = None,
    covariate_value: float | None = None,
    uplift: float | None = None,
    uplift_per_degree: float | None = None,
    warming: float | None = None,
    output: File | None = None,
) -> xr.Dataset:
    """Return levels and the chosen distribution for every cell: the dataset that ``hydrogrid fit`` writes.

    Parameters
    ----------
    maxima
        Annual maxima on a grid, with a ``year`` or ``time`` dimension and perhaps ``duration`` [min]. A Dataset brings
        its grid mapping along. Or the files that the command takes. If the values are dask arrays, so is the result,
        and the warnings are logged once all of its grid has been computed in this process. Corrections
        read them once at the call.
    method
        'local', 'pooled' or 'site'.
    neighbourhood
        '1', 'cross', or 'NxN' up to '15x15'.
    zones, zone_field
        Regions in place of neighbourhoods: an integer grid, the result of ``hydrogrid.open_zones``, or a file and the
        attribute that names its zones.
    distribution
        'auto', or one name to force.
    return_periods
        [years], above 1.
    simulations, seed
        Size and seed of the Monte Carlo simulation.
    min_years, min_depth
        A cell needs `min_years` values above `min_depth` [mm, or mm h-1 for a rate].
    keep_discordant
        Report discordant cells, but leave them in.
    all_heterogeneity
        Add H2 and H3.
    dependence
        Add H and Z that allow for the correlation between cells.
    interval
        Add confidence limits at this level, such as 0.9.
    windows
        For 'pooled': the windows of the mean, L-CV and L-skewness [km]. By default cross-validation chooses them.
    keep_edges
        For 'pooled': where the records show a ridge or a step that pooling would blur, keep the cells' own means.
    cell_size
        A cell's side, or its height and width [km], where the coordinates do not tell.
    estimator, ranks
        For 'site': the estimator, and how many of each year's largest values to use.
    variable, column, years, units, duration
        What to take (years like '1981-2000'), and its units and duration ('60min') if it does not say.
    chunks, workers
        A tile's side [cells], and the threads for an input in memory. Neither changes a result.
    days_column, min_coverage, keep_large
        A table's column of days observed, the share of them that a year needs, and whether a part-year stays if it is
        above the full years' median. With `gauges`, they are for that table.
    missing, trace, encoding
        The codes for no value ('none' keeps even 9999) and for no rain, in the input's units; and a table's encoding.
        They hold for `gauges` too.
    keep_dry_years
        A year of at most `min_depth` is dry, not missing.
    gauges, sites, gauge_column, gauge_units
        For 'pooled': gauges' annual maxima to correct the grid to, with ``site``, ``year`` and a column for each
        duration; their ``lat`` and ``lon``, if apart; the column to take; and its units, if not mm. Files or
        DataFrames.
    like
        A grid, as a file or an xarray object. `maxima` is then a table of gauges, which is kriged onto its valid cells.
    climatology
        For 'pooled': mean annual rainfall on the same cells, as a file or an xarray object. It keeps sharp features.
    covariate, covariate_value
        For 'pooled': 'year', a file, or a Series by year; and its value in the climate that the levels are for.
    uplift, uplift_per_degree, warming
        A factor on all levels; or a rise for each degree [%], and the degrees [K].
    output
        A NetCDF file or Zarr store to write tile by tile. The result is then never held whole, but opened.

    Raises
    ------
    InputError
        For a bad setting or input. One odd cell never raises: it gets a ``status``.
    """
    options: dict[str, Any] = dict(locals())
    del options["output"], options["workers"]
    job, engine = FitJob(**options), LocalEngine(workers)
    if output is None:
        return job.dataset(engine)
    for line in job.write(as_path(output), engine):
        log.info("%s", line)
    return xr.open_dataset(output, engine="zarr" if is_zarr(output) else "netcdf4", decode_timedelta=False)
