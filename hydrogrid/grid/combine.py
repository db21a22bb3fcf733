"""Joins the annual maxima of several files: other years, other durations, or both."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import dask.array as da
import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.align import match_grids, on_grid
from hydrogrid.limits import MAX_DURATIONS, check_limit
from hydrogrid.notation import describe_season, format_duration, format_years

log = logging.getLogger(__name__)


def combine(parts: Mapping[str, Maxima], grid: Grid | None = None) -> Maxima:
    """The maxima of the named files as one. Without a `grid` to put them on, all must have the same cells."""
    # Whatever the order of the files, the earliest year's gives the grid.
    names = sorted(parts, key=lambda name: (parts[name].years[0], parts[name].durations))
    first = parts[names[0]]
    if others := [name for name in names if parts[name].areas != first.areas]:
        raise InputError(f"{others[0]}: this has other areas than {names[0]}. Make both with the same --areas.")
    if first.areas:
        by_area = zip(*(parts[name].by_area() for name in names), strict=True)
        smallest, *larger = (combine(dict(zip(names, each, strict=True)), grid) for each in by_area)
        return replace(smallest, areas=first.areas, larger=tuple(larger))
    layers: dict[tuple[int, int], tuple[str, da.Array]] = {}
    factors: dict[int, float] = {}
    for name in names:
        part = parts[name]
        with naming(name):
            _check_alike(part, first, names[0], same_cells=grid is None)
            values = on_grid(part.ranked if part.ranked.chunks else part.ranked.chunk(), part.grid, grid or first.grid)
            for at, minutes in enumerate(part.durations or (0,)):
                factors.setdefault(minutes, part.factors[at])
                for position, year in enumerate(part.years.tolist()):
                    if (minutes, year) in layers:
                        raise InputError(f"the year {year} is in {layers[minutes, year][0]} too. Give each year once.")
                    layers[minutes, year] = name, values.data[at, :, position]

    durations, years = sorted(factors), sorted({year for _, year in layers})
    check_limit(len(durations), MAX_DURATIONS, "durations", "Fit fewer at a time.")
    blank = "", da.full_like(next(iter(layers.values()))[1], np.nan)
    for minutes in durations:
        if lacking := [year for year in years if (minutes, year) not in layers]:
            log.warning(
                "No file has %s for %s, which counts as missing.", format_duration(minutes), format_years(lacking)
            )
    stacked = da.stack([da.stack([layers.get((d, year), blank)[1] for year in years], axis=1) for d in durations])
    grid = grid or first.grid
    return replace(
        first,
        ranked=xr.Variable(("duration", "rank", "year", *grid.dims), stacked),
        years=np.array(years, np.int32),
        durations=tuple(durations) if first.durations else (),
        has_duration_axis=len(durations) > 1 or any(part.has_duration_axis for part in parts.values()),
        grid=grid,
        factors=tuple(factors[minutes] for minutes in durations),
    )


def _check_alike(part: Maxima, first: Maxima, first_name: str, same_cells: bool) -> None:
    if bool(part.durations) != bool(first.durations):
        raise InputError(f"of this file and {first_name}, only one states a duration. Give it with --duration.")
    if part.units != first.units:
        raise InputError(
            f"the units are {part.units}, but in {first_name} they are {first.units}. Give the --duration."
        )
    if part.quantity != first.quantity:
        raise InputError(f"this holds {part.quantity}, but {first_name} holds {first.quantity}. Fit them one by one.")
    if part.fixed_interval != first.fixed_interval:
        raise InputError(f"of this file and {first_name}, only one was made with --fixed-interval. Make both alike.")
    if part.months and first.months and describe_season(part.months) != describe_season(first.months):
        raise InputError(f"this is of another season than {first_name}. Make both with the same --months.")
    if part.ranked.sizes["rank"] != first.ranked.sizes["rank"]:
        raise InputError(f"this has another number of ranks than {first_name}. Make both with the same --ranks.")
    if same_cells:
        try:
            indices = match_grids(first.grid, part.grid)
        except InputError as error:
            raise InputError(f"its grid is not that of {first_name}: {error}") from None
        if part.grid.shape != first.grid.shape or any((axis < 0).any() for axis in indices):
            raise InputError(f"its grid covers another area than that of {first_name}. Give files of one grid.")
