"""Turns checked maxima and settings into the tasks of a fit. Each method and correction loads only when it is used."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hydrogrid.errors import InputError
from hydrogrid.fitting.finishing import finished
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.tiles import Tile, TiledDataset
from hydrogrid.limits import FEWEST_ALLOWED_YEARS
from hydrogrid.notation import format_years

if TYPE_CHECKING:
    from hydrogrid.fitting.corrections.chain import Chain


def check_years(maxima: Maxima, settings: FitSettings) -> None:
    if len(maxima.years) < settings.min_years:
        remedy = "Give more years" + (", or lower --min-years" if len(maxima.years) >= FEWEST_ALLOWED_YEARS else "")
        raise InputError(
            f"too few years: {len(maxima.years)} ({format_years(maxima.years)}), "
            f"where a cell needs {settings.min_years}. {remedy}."
        )


def plan_fit(
    maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], zones: Any = None, chain: "Chain | None" = None
) -> TiledDataset:
    """The tasks of a fit, with any chain of corrections around it."""

    def method(maxima: Maxima, settings: FitSettings, **probes: Any) -> TiledDataset:
        return _by_method(maxima, settings, tiles, zones, **probes)

    plans = [
        chain.around(method, one, area, tiles) if chain else finished(method(one, settings), one, settings)
        for area, one in zip(maxima.areas or [0], maxima.by_area(), strict=True)
    ]
    if not maxima.areas:
        return plans[0]
    from hydrogrid.fitting.corrections.areas import join_areas

    return join_areas(plans, maxima, settings)


def _by_method(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], zones: Any, **probes: Any) -> TiledDataset:
    if zones is not None:
        from hydrogrid.fitting.zonal import fit_zones

        return fit_zones(maxima, settings, tiles, zones)
    if settings.method == "site":
        from hydrogrid.fitting.at_site import fit_sites

        return fit_sites(maxima, settings, tiles)
    if settings.method == "pooled":
        from hydrogrid.fitting.pooled import fit_pooled

        return fit_pooled(maxima, settings, tiles, **probes)
    from hydrogrid.fitting.local import fit_local

    return fit_local(maxima, settings, tiles)
