"""`fit --zones`: Hosking and Wallis's analysis once for each zone, in place of once around each cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import Delayed, delayed

from hydrogrid.errors import InputError
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.gathering import unless_empty
from hydrogrid.fitting.intervals import borrowed_margins, refitted_surveys
from hydrogrid.fitting.local import chosen_curves, regional_fields, regional_values
from hydrogrid.fitting.panels import join_panels, map_panels
from hydrogrid.fitting.patches import CellValues, Patch, curve_values, tiled_fit
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.places.spacing import even_spacing
from hydrogrid.grid.places.zoning import Zones, zones_on
from hydrogrid.grid.tiles import Tile, TiledDataset
from hydrogrid.stats.distributions.names import NONE
from hydrogrid.stats.growth import fit_curves, growth_factors
from hydrogrid.stats.pooling.kept_years import set_number
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.pooling.zone_sums import (
    Scatter,
    ZonedCells,
    has_ratios,
    ratio_sums,
    regional_ratios,
    scatter_sums,
    spread_sums,
    zone_averages,
)
from hydrogrid.stats.simulation.large_regions import AnySizeSimulation
from hydrogrid.stats.status import OUTSIDE_ZONES


@dataclass(frozen=True, eq=False)
class _ZoneFits:
    """One duration's results."""

    scatter: Scatter
    region: np.ndarray  # each zone's position in `values`; -1 if it has no cell, and last for cells in no zone
    values: CellValues  # (..., region), with the chosen `distribution` and its `parameters`


def fit_zones(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], zones: Any) -> TiledDataset:
    _check_settings(settings)
    zones, spacing = zones_on(maxima.grid, zones), even_spacing(maxima.grid)
    positions = delayed(maxima.grid.north_up(zones.positions), traverse=False)
    surveys = refitted_surveys(maxima, settings, spacing)
    durations = maxima.ranked.sizes["duration"]
    everything = np.ones((1, len(maxima.years)), bool)
    year_sets = [unless_empty(_year_sets, survey) for survey in surveys] or [everything] * durations

    def zone_totals(function: Callable[..., np.ndarray], *shared: Sequence[Any]) -> list[Delayed]:
        parts = map_panels(partial(_sum_panel, function), maxima, settings, spacing, [positions] * durations, *shared)
        return [join_panels(partial(_add_up, len(zones.names)), of_duration) for of_duration in parts]

    scatters = [
        unless_empty(partial(Scatter.of, settings.keep_discordant), sums)
        for sums in zone_totals(scatter_sums, year_sets)
    ]
    ratios = [unless_empty(regional_ratios, sums) for sums in zone_totals(ratio_sums, year_sets, scatters)]
    spreads = zone_totals(spread_sums, scatters, ratios)
    fits = [unless_empty(partial(_fit_zones, settings), *each) for each in zip(scatters, ratios, spreads, strict=True)]
    set_ups = [delayed(partial)(_ZoneRefit, positions, *each) for each in zip(fits, year_sets, ratios, strict=True)]
    plan = tiled_fit(
        _fit_patch,
        maxima,
        settings,
        tiles,
        positions,
        delayed(tuple)(fits),
        fields=regional_fields(settings),
        margins=borrowed_margins(surveys, set_ups[: len(surveys)], settings),
    )
    return replace(plan, template=_with_zones(plan.template, zones))


def _check_settings(settings: FitSettings) -> None:
    clashes = {
        f"--method {settings.method}": settings.method != "local",
        "--neighbourhood": settings.neighbourhood != FitSettings.neighbourhood,
        "--dependence": settings.dependence,
    }
    for option, is_given in clashes.items():
        if is_given:
            raise InputError(f"--zones does not go with {option}. Leave one of them out.")


def _year_sets(survey: Survey) -> np.ndarray:
    return np.vstack([np.ones_like(survey.has_year), ~survey.folds])


def _sum_panel(
    function: Callable[..., np.ndarray], survey: Survey, _: np.ndarray, positions: np.ndarray, *shared: Any
) -> tuple[np.ndarray, np.ndarray] | None:
    cells = ZonedCells.of(survey, positions[survey.rows, survey.columns])
    return (cells.zones, function(cells, *shared)) if len(cells.zones) else None


def _add_up(count: int, parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    totals = np.zeros((*parts[0][1].shape[:-1], count))
    for zones, sums in parts:
        totals[..., zones] += sums
    return totals


def _fit_zones(settings: FitSettings, scatter: Scatter, ratios: np.ndarray, sums: np.ndarray) -> _ZoneFits:
    present = scatter.cells[0] > 0
    averages, discordant = zone_averages(ratios[0][:, present], sums[:, present])
    values = regional_values(averages, discordant, settings, AnySizeSimulation(settings.simulations, settings.seed))
    values["distribution"], values["parameters"] = chosen_curves(values["z"], averages.ratios, settings.distribution)
    region = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)
    return _ZoneFits(scatter, region, values)


def _fit_patch(patch: Patch, positions: np.ndarray, durations: Sequence[_ZoneFits | None]) -> CellValues:
    fits = durations[patch.duration]
    if fits is None:
        return {"status": np.full(len(patch.cells), OUTSIDE_ZONES)}
    zone, moments = positions[patch.places], patch.records.moments[patch.cells].T
    values = {name: zonal[..., fits.region[zone]] for name, zonal in fits.values.items()}
    values["discordancy"] = fits.scatter.discordancy(0, zone, moments[1:])
    for each in values.values():
        each[..., zone < 0] = np.nan if each.dtype.kind == "f" else 0
    values |= curve_values(values["distribution"], values["parameters"], moments[0], patch.settings)
    values["status"][zone < 0] = OUTSIDE_ZONES
    return values


@dataclass(frozen=True, eq=False)
class _ZoneRefit:
    """The zones again without some years. Each keeps the distribution that all years chose."""

    positions: np.ndarray
    fits: _ZoneFits | None
    year_sets: np.ndarray
    ratios: np.ndarray  # (set of years, 4, zone)
    survey: Survey
    cells: np.ndarray

    def levels(self, kept_years: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        if self.fits is None:
            return np.full((len(periods), len(self.cells)), np.nan)
        own = self.positions[self.survey.rows[self.cells], self.survey.columns[self.cells]]
        zones, zone_of = np.unique(own, return_inverse=True)
        codes = np.where(zones < 0, NONE, self.fits.values["distribution"][self.fits.region[zones]])
        ratios = self.ratios[set_number(self.year_sets, kept_years)][:, zones].T
        years, moments = (each[..., self.cells] for each in self.survey.lmoments(kept_years, 2))
        index = np.where(has_ratios(years, moments), moments[0], np.nan)
        return index * growth_factors(*fit_curves(codes, ratios), periods)[:, zone_of]


def _with_zones(template: xr.Dataset, zones: Zones) -> xr.Dataset:
    status = template["status"].variable
    described = {"long_name": "number of the cell's zone, or 0 for none"}
    described |= {key: value for key, value in status.attrs.items() if key == "grid_mapping"}
    dataset = template.assign(
        zone=(status.dims, np.broadcast_to(zones.numbers, status.shape).copy(), described),
        zone_name=("zone_number", np.array(list(zones.names.values())), {"long_name": "name of the zone"}),
        zone_number=("zone_number", np.array(list(zones.names), np.int32), {"long_name": "number of the zone"}),
    )
    dataset.attrs = {name: value for name, value in template.attrs.items() if name != "neighbourhood"}
    dataset.attrs["zones"] = PurePath(zones.source).name
    return dataset
