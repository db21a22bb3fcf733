"""`fit --zones`: Hosking and Wallis's analysis once for each zone, in place of once around each cell."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import delayed

from hydrogrid.engine import Engine
from hydrogrid.errors import InputError
from hydrogrid.grid.cells import CellValues, Patch, curve_values, tiled_fit
from hydrogrid.grid.form import Maxima
from hydrogrid.grid.local import chosen_curves, regional_fields, regional_values
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, map_tiles
from hydrogrid.grid.zoning import Zones, zones_on
from hydrogrid.settings import FitSettings
from hydrogrid.stats.large_regions import AnySizeSimulation
from hydrogrid.stats.lmoments import Records, describe_records
from hydrogrid.stats.regions import Regions, average_regions
from hydrogrid.stats.status import OK, OUTSIDE_ZONES

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _ZoneFits:
    """One duration's results. The cells are the valid ones that lie in a zone, by rising north-up raster number."""

    cells: np.ndarray
    discordancy: np.ndarray  # (cell)
    region: np.ndarray  # (cell): its position in `values`
    values: CellValues  # (..., region), with the chosen `distribution` and its `parameters`


def fit_zones(maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], engine: Engine, zones: Any) -> TiledDataset:
    """Read the maxima once to fit the zones, and return the tasks that give each cell its zone's growth curve."""
    _check_settings(settings)
    zones = zones_on(maxima.grid, zones)
    positions = maxima.grid.north_up(zones.positions).ravel()
    fits = [_fit_duration(cells, positions, settings) for cells in _valid_cells(maxima, settings, tiles, engine)]
    log.debug("Fitted %d zones.", len(zones.names))
    fit_patch = partial(_fit_patch, width=maxima.grid.shape[1])
    plan = tiled_fit(
        fit_patch, maxima, settings, tiles, delayed(fits, traverse=False), fields=regional_fields(settings)
    )
    return replace(plan, template=_with_zones(plan.template, zones))


def _check_settings(settings: FitSettings) -> None:
    clashes = {
        f"--method {settings.method}": settings.method != "local",
        "--neighbourhood": settings.neighbourhood != FitSettings.neighbourhood,
        "--dependence": settings.dependence,
        "--interval": settings.interval is not None,
    }
    for option, is_given in clashes.items():
        if is_given:
            raise InputError(f"--zones does not go with {option}. Leave one of them out.")


def _describe_tile(window: np.ndarray, tile: Tile, settings: FitSettings, width: int) -> TileResult:
    cells = (np.arange(tile.rows.start, tile.rows.stop)[:, None] * width + np.r_[tile.columns]).ravel()
    found = []
    for values in window:
        records = describe_records(values.reshape(len(values), -1), settings.min_years, settings.min_depth)
        valid = records.status == OK
        found.append((cells[valid], records.n_years[valid], records.moments[valid]))
    return {"found": found}


def _valid_cells(
    maxima: Maxima, settings: FitSettings, tiles: Sequence[Tile], engine: Engine
) -> list[tuple[np.ndarray, ...]]:
    """For each duration: the valid cells' north-up raster numbers, record lengths and L-moments."""
    describe = partial(_describe_tile, settings=settings, width=maxima.grid.shape[1])
    found: list[Any] = []
    engine.run(map_tiles(describe, maxima.values, maxima.grid, tiles, 0), lambda _, tile: found.append(tile["found"]))
    return [tuple(map(np.concatenate, zip(*parts, strict=True))) for parts in zip(*found, strict=True)]


def _fit_duration(valid: tuple[np.ndarray, ...], positions: np.ndarray, settings: FitSettings) -> _ZoneFits | None:
    cells, n_years, moments = valid
    # In raster order, so that no sum depends on the tiles or on how the file's axes run.
    order = np.argsort(cells)
    order = order[positions[cells[order]] >= 0]
    if not len(order):
        return None
    _, region, sizes = np.unique(positions[cells[order]], return_inverse=True, return_counts=True)
    regions = Regions(np.concatenate([[0], np.cumsum(sizes)]), np.argsort(region, kind="stable"))
    unused = np.empty(0)
    records = Records(np.full(len(order), OK, np.int8), n_years[order], moments[order], unused, unused)
    averages = average_regions(records, regions, settings.keep_discordant)
    values = regional_values(regions, averages, settings, AnySizeSimulation(settings.simulations, settings.seed))
    values["distribution"], values["parameters"] = chosen_curves(values["z"], averages.ratios, settings.distribution)
    discordancy = np.empty(len(order), np.float32)
    discordancy[regions.members] = averages.discordancy
    return _ZoneFits(cells[order], discordancy, region.astype(np.int32), values)


def _fit_patch(patch: Patch, durations: Sequence[_ZoneFits | None], width: int) -> CellValues:
    fits = durations[patch.duration]
    if fits is None:
        return {"status": np.full(len(patch.cells), OUTSIDE_ZONES)}
    rows, columns = np.nonzero(patch.is_valid)
    cells = (rows + patch.tile.rows.start) * width + columns + patch.tile.columns.start
    slots = np.searchsorted(fits.cells, cells).clip(max=len(fits.cells) - 1)
    values = {name: zonal[..., fits.region[slots]] for name, zonal in fits.values.items()}
    values["discordancy"] = fits.discordancy[slots]
    outside = fits.cells[slots] != cells
    for each in values.values():
        each[..., outside] = np.nan if each.dtype.kind == "f" else 0
    index = patch.records.moments[patch.cells, 0]
    values |= curve_values(values["distribution"], values["parameters"], index, patch.settings)
    values["status"][outside] = OUTSIDE_ZONES
    return values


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
