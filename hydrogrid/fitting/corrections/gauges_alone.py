"""`fit TABLE --like GRID`: the gauges' own statistics are kriged onto a grid, which gives only its cells."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist

import numpy as np
import xarray as xr
from dask.delayed import delayed

from hydrogrid.errors import naming
from hydrogrid.fitting.corrections.choices import Choices
from hydrogrid.fitting.corrections.climate import uplift
from hydrogrid.fitting.corrections.correction import Correction, corrected, name_of, shared, short
from hydrogrid.fitting.corrections.gauge_network import Network
from hydrogrid.fitting.corrections.gauges import Kriged, gauge_notes, krige, relative_errors, set_curves
from hydrogrid.fitting.finishing import Step
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.local import RATIOS
from hydrogrid.fitting.patches import COMMON_FIELDS, INTERVAL_FIELDS, MARGIN
from hydrogrid.fitting.run_summary import NOTES, Notes
from hydrogrid.formats.gauges.network import GaugeTable
from hydrogrid.formats.plain_maps import read_map
from hydrogrid.grid.checked_maxima import RAINFALL, Maxima
from hydrogrid.grid.metadata import FIT_FIELDS, build_template
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, cut_tiles
from hydrogrid.notation import format_years
from hydrogrid.stats.distributions.names import GEV, NAMES, NONE
from hydrogrid.stats.growth import fit_curves, growth_factors
from hydrogrid.stats.status import NO_DATA, OK

log = logging.getLogger(__name__)

METHOD = "gauges"
PRIOR_DEVIATIONS = (1, 1, 0.3)  # about the gauges' averages: wide enough not to matter
NUDGE = 0.01


@dataclass(frozen=True, eq=False)
class _Climate:
    """One duration's."""

    kriged: Kriged
    averages: np.ndarray  # of the three statistics, which are kriged about them
    nugget: float
    n_years: int  # of a typical gauge


def fit_gauges(
    table: GaugeTable, settings: FitSettings, choices: Choices, chunks: int | None
) -> tuple[TiledDataset, Maxima]:
    """The plan, and blank maxima that have its grid, years and durations."""
    with naming(name := name_of(choices.like, "the grid")):
        values, grid = read_map(choices.like)
        Layout.of(grid).require_placed()
        valid = grid.north_up(_valid_cells(values, name))
    network = Network.of(table, grid, np.broadcast_to(valid, (len(table.values), *grid.shape)), settings)
    blank = np.broadcast_to(np.float32(np.nan), (len(table.values), 1, len(network.years), *grid.shape))
    ranked = xr.Variable(("duration", "rank", "year", *grid.dims), blank)
    maxima = Maxima(ranked, network.years, table.durations, len(table.durations) > 1, table.units, grid)
    found = [_kriging(network, table.durations, settings), *([uplift(choices)] if choices.uplift_factor else [])]
    plan = _blank_plan(table, network, settings, cut_tiles(grid.shape, chunks))
    return corrected(plan, maxima, settings, found), maxima


def _valid_cells(values: xr.Variable, name: str) -> np.ndarray:
    """A mask has 0 for the sea. A blank grid has it everywhere, and steps of rain wherever they were dry."""
    layers = values.dims[:-2]
    known, nonzero = (each.any(layers).values for each in (values.notnull(), abs(values) > 0))
    if "time" in layers or not nonzero.any():
        return known
    if (zeros := int((known & ~nonzero).sum())) and values.max() != 1:
        log.warning("%s: %d cells are 0, and are left out as sea. If they are land, give a mask of 1.", name, zeros)
    return nonzero


def _blank_plan(table: GaugeTable, network: Network, settings: FitSettings, tiles: Sequence[Tile]) -> TiledDataset:
    names = (*COMMON_FIELDS, *RATIOS, *(INTERVAL_FIELDS if settings.interval else ()))
    coordinates: dict[str, object] = {"return_period": settings.return_periods}
    if table.durations:
        coordinates["duration"] = table.durations if len(table.durations) > 1 else table.durations[0]
    used = "return_periods", "min_years", "min_depth", "interval"
    attributes = {name: value for name, value in settings.attributes().items() if name in used}
    attributes |= {"method": METHOD, "distribution": NAMES[GEV], "years": format_years(network.years.tolist())}
    attributes["input_reading"] = table.reading
    if table.quantity not in (None, RAINFALL):
        attributes["quantity"] = table.quantity
    fields = {name: FIT_FIELDS[name] for name in names}
    template = build_template("Rainfall return levels", network.grid, fields, coordinates, table.units, attributes)
    return TiledDataset(template, names, tiles, [delayed(dict)() for _ in tiles])


def _kriging(network: Network, durations: tuple[int, ...], settings: FitSettings) -> Correction:
    gauges, count = shared(network), len(network.values)
    climates = delayed(tuple)([delayed(partial(_climate, settings, at))(gauges) for at in range(count)])
    errors = delayed(_errors)(climates)
    notes = delayed(partial(gauge_notes, network.names, durations, False))(errors)
    step = Step(
        partial(_fill, settings), [shared(network.valid), climates, notes], summaries={"gauge_error": errors[1]}
    )
    sentence = f"Kriged from {len(network.names):,} gauges of {short(network.source)} alone."
    return Correction("gauges", sentence, step, network.warnings, network.coordinate)


def _climate(settings: FitSettings, duration: int, network: Network) -> _Climate:
    own = network.statistics(duration)
    averages = np.average(own.values, axis=1, weights=own.n_years)
    departures = own.values - averages[:, None]
    kriged, fits = krige(network, duration, departures, own.errors, PRIOR_DEVIATIONS, 3 if settings.interval else 0)
    return _Climate(kriged, averages, fits[0].covariance.nugget, int(np.median(own.n_years)))


def _errors(climates: Sequence[_Climate]) -> np.ndarray:
    return relative_errors([climate.kriged for climate in climates])


def _fill(
    settings: FitSettings, result: TileResult, tile: Tile, valid: np.ndarray, climates: Sequence[_Climate], notes: Notes
) -> None:
    valid = valid[(..., *tile)]
    result |= {NOTES: notes, "status": np.where(valid, OK, NO_DATA).astype(np.int8)}
    if not valid.any():
        return
    kriged = np.stack([each.kriged.values.within(*tile) + each.averages[:, None, None] for each in climates], axis=1)
    mean, l_cv, l_skewness = np.where(valid, kriged, np.nan).astype(np.float32)
    result |= {
        "n_years": valid * np.array([each.n_years for each in climates], np.int16)[:, None, None],
        "distribution": np.where(valid, GEV, NONE).astype(np.int8),
        "index_rainfall": np.exp(mean),
        **dict(zip(RATIOS, (np.exp(l_cv), l_skewness, mean * np.nan), strict=True)),
    }
    for name, size in ("parameters", 5), ("return_level", len(settings.return_periods)):
        result[name] = np.full((len(valid), size, *tile.shape), np.nan, np.float32)
    set_curves(result, valid, settings)
    if settings.interval:
        errors = np.sqrt([_variance(each, tile, settings.return_periods) for each in climates])
        result[MARGIN] = (NormalDist().inv_cdf((1 + settings.interval) / 2) * errors).astype(np.float32)


def _variance(climate: _Climate, tile: Tile, periods: Sequence[float]) -> np.ndarray:
    """Of ln(level), as (period, row, column): each statistic's, times the square of the level's slope on it."""
    assert climate.kriged.variances is not None
    log_l_cv, l_skewness = climate.averages[1:, None] + NUDGE * np.array([[0, 1, 0], [0, 0, 1]])
    ratios = np.column_stack([np.exp(log_l_cv), l_skewness, np.full((3, 2), np.nan)])
    growth = growth_factors(*fit_curves(np.full(3, GEV), ratios), periods)
    slopes = ((growth[:, 1:] / growth[:, :1] - 1) / NUDGE)[..., None, None]
    mean, l_cv, l_skewness = climate.kriged.variances.within(*tile)
    return mean + climate.nugget + slopes[:, 0] ** 2 * l_cv + slopes[:, 1] ** 2 * l_skewness
