"""Turns checked maxima and settings into the tasks of a fit."""

from collections.abc import Sequence
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.fitting.finishing import finished
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.tiles import Tile, TiledDataset, cut_tiles
from hydrogrid.limits import FEWEST_ALLOWED_YEARS
from hydrogrid.notation import format_years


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
