"""`fit --zones`: Hosking and Wallis's analysis once for each zone, in place of once around each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import delayed

from hydrogrid.errors import InputError
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.gathering import survey_tasks, unless_empty
from hydrogrid.fitting.intervals import borrowed_margins
from hydrogrid.fitting.local import chosen_curves, regional_fields, regional_values
from hydrogrid.fitting.patches import CellTable, CellValues, Patch, curve_values, tiled_fit
from hydrogrid.fitting.refit import FEWEST_REFIT_YEARS
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.places.spacing import even_spacing
from hydrogrid.grid.places.zoning import Zones, zones_on
from hydrogrid.grid.tiles import Tile, TiledDataset
from hydrogrid.stats.growth import fit_curves, growth_factors
from hydrogrid.stats.lmoments import describe_records
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.regions import Regions, average_regions
from hydrogrid.stats.simulation.large_regions import AnySizeSimulation
from hydrogrid.stats.status import OK, OUTSIDE_ZONES


@dataclass(frozen=True, eq=False)
class _ZoneFits:
    """One duration's results."""

    cells: CellTable  # each valid cell's `discordancy`, and its `region`: a position in `values`, or -1
    values: CellValues  # (..., region), with the chosen `distribution` and its `parameters`


def fit_zones(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], zones: Any) -> TiledDataset:
    _check_settings(settings)
    zones = zones_on(maxima.grid, zones)
    positions = delayed(maxima.grid.north_up(zones.positions), traverse=False)
    surveys = survey_tasks(maxima, settings, tiles, even_spacing(maxima.grid))
    fits = [unless_empty(partial(_fit_survey, settings), survey, positions) for survey in surveys]
    set_ups = [delayed(partial)(_ZoneRefit, settings, of_duration) for of_duration in fits]
    plan = tiled_fit(
        _fit_patch,
        maxima,
        settings,
        tiles,
        delayed(tuple)(fits),
        fields=regional_fields(settings),
        margins=borrowed_margins(surveys, set_ups, settings),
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


def _regions(zone: np.ndarray) -> tuple[np.ndarray, Regions]:
    """The zones that have a cell, and their regions, from each cell's zone or -1."""
    inside = np.flatnonzero(zone >= 0)
    present, sizes = np.unique(zone[inside], return_counts=True)
    return present, Regions(np.concatenate([[0], np.cumsum(sizes)]), inside[np.argsort(zone[inside], kind="stable")])


def _fit_survey(settings: FitSettings, survey: Survey, positions: np.ndarray) -> _ZoneFits | None:
    zone = positions[survey.rows, survey.columns]
    present, regions = _regions(zone)
    if not len(present):
        return None
    records = describe_records(survey.values.T, settings.min_years, settings.min_depth)
    averages = average_regions(records, regions, settings.keep_discordant)
    values = regional_values(regions, averages, settings, AnySizeSimulation(settings.simulations, settings.seed))
    values["distribution"], values["parameters"] = chosen_curves(values["z"], averages.ratios, settings.distribution)
    discordancy = np.full(len(survey), np.nan, np.float32)
    discordancy[regions.members] = averages.discordancy
    region = np.where(zone >= 0, np.searchsorted(present, zone), -1).astype(np.int32)
    return _ZoneFits(CellTable(survey.keys, {"region": region, "discordancy": discordancy}), values)


def _fit_patch(patch: Patch, durations: Sequence[_ZoneFits | None]) -> CellValues:
    fits = durations[patch.duration]
    if fits is None:
        return {"status": np.full(len(patch.cells), OUTSIDE_ZONES)}
    own = patch.look_up(fits.cells)
    outside = own["region"] < 0
    values = {name: zonal[..., own["region"]] for name, zonal in fits.values.items()}
    for each in values.values():
        each[..., outside] = np.nan if each.dtype.kind == "f" else 0
    index = patch.records.moments[patch.cells, 0]
    values |= curve_values(values["distribution"], values["parameters"], index, patch.settings)
    values["status"][outside] = OUTSIDE_ZONES
    return values | {"discordancy": own["discordancy"]}


@dataclass(frozen=True, eq=False)
class _ZoneRefit:
    """The zones again without some years. Each keeps the distribution that all years chose."""

    settings: FitSettings
    fits: _ZoneFits | None
    survey: Survey
    cells: np.ndarray

    def levels(self, kept_years: np.ndarray, periods: Sequence[float]) -> np.ndarray:
        if self.fits is None:
            return np.full((len(periods), len(self.cells)), np.nan)
        records = describe_records(self.survey.values.T[kept_years], FEWEST_REFIT_YEARS, self.settings.min_depth)
        region, codes = self.fits.cells.values["region"], self.fits.values["distribution"]
        present, regions = _regions(np.where(records.status == OK, region, -1))
        ratios = average_regions(records, regions, self.settings.keep_discordant).ratios
        growth = np.full((len(periods), len(codes) + 1), np.nan)  # the last is for cells in no zone
        growth[:, present] = growth_factors(*fit_curves(codes[present], ratios), periods)
        return records.moments[self.cells, 0] * growth[:, region[self.cells]]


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
