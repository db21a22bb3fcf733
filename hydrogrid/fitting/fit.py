"""The main job: from annual maxima to return levels."""

from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.fitting.finishing import finished
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.run_summary import RunSummary
from hydrogrid.grid.checked_maxima import Maxima, as_maxima
from hydrogrid.grid.tiles import Tile, TiledDataset, cut_tiles
from hydrogrid.limits import FEWEST_ALLOWED_YEARS
from hydrogrid.notation import DEFAULT_RETURN_PERIODS, format_years
from hydrogrid.runtime.engine import LocalEngine


def fit(
    maxima: xr.DataArray | xr.Dataset,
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
    cell_size: float | Sequence[float] | None = None,
    estimator: str | None = None,
    ranks: int = 1,
    variable: str | None = None,
    years: Iterable[int] | str | None = None,
    units: str | None = None,
    duration: str | int | None = None,
    chunks: int | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Return levels and the chosen distribution for every cell: the dataset that ``hydrogrid fit`` writes.

    Parameters
    ----------
    maxima
        Annual maxima on a grid, with a ``year`` or ``time`` dimension and perhaps ``duration`` [min]. A Dataset brings
        its grid mapping along. If the values are dask arrays, so is the result, and the values are
        not screened for part-years and fill values: load them first to get those warnings.
    method
        'local', 'pooled' or 'site'.
    neighbourhood
        '1', 'cross', or 'NxN' up to '15x15'.
    zones
        Regions in place of neighbourhoods: an integer grid, or the result of ``hydrogrid.open_zones``.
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
    cell_size
        A cell's side, or its height and width [km], where the coordinates do not tell.
    estimator, ranks
        For 'site': the estimator, and how many of each year's largest values to use.
    variable, years, units, duration
        Which variable and years to take ('1981-2000'), and their units and duration ('60min') if they do not say.
    chunks, workers
        A tile's side [cells], and the threads for an input in memory. Neither changes a result.

    Raises
    ------
    InputError
        For a bad setting or input. One odd cell never raises: it gets a ``status``.
    """
    given: dict[str, Any] = dict(locals())
    settings = FitSettings(**{name: given[name] for name in FitSettings.__dataclass_fields__})
    checked = as_maxima(maxima, variable, years, units, duration)
    plan = plan_fit(checked, settings, chunks, zones)
    if checked.ranked.chunks:
        return plan.lazy()
    tally = RunSummary(checked)
    dataset = plan.computed(LocalEngine(workers), tally.add)
    dataset.attrs.update(tally.warn() | tally.attributes())
    return dataset


def plan_fit(maxima: Maxima, settings: FitSettings, chunks: int | None = None, zones: Any = None) -> TiledDataset:
    """The tasks of a fit. Nothing is read or computed yet."""
    if len(maxima.years) < settings.min_years:
        remedy = "Give more years" + (", or lower --min-years" if len(maxima.years) >= FEWEST_ALLOWED_YEARS else "")
        raise InputError(
            f"too few years: {len(maxima.years)} ({format_years(maxima.years)}), "
            f"where a cell needs {settings.min_years}. {remedy}."
        )
    return finished(_by_method(maxima, settings, cut_tiles(maxima.grid.shape, chunks), zones), maxima, settings)


def _by_method(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], zones: Any) -> TiledDataset:
    # Each method's kernels load only when it is used.
    if zones is not None:
        from hydrogrid.fitting.zonal import fit_zones

        return fit_zones(maxima, settings, tiles, zones)
    if settings.method == "site":
        from hydrogrid.fitting.at_site import fit_sites

        return fit_sites(maxima, settings, tiles)
    if settings.method == "pooled":
        from hydrogrid.fitting.pooled import fit_pooled

        return fit_pooled(maxima, settings, tiles)
    from hydrogrid.fitting.local import fit_local

    return fit_local(maxima, settings, tiles)
