"""`--gauges`: the differences between the gauges and their cells are kriged, and added to every cell's statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.corrections.correction import Correction, shared, short
from hydrogrid.fitting.corrections.gauge_network import Lattice, Network, listed
from hydrogrid.fitting.finishing import Step, widen
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.patches import curve_values
from hydrogrid.fitting.run_summary import NOTES, Notes
from hydrogrid.fitting.screening import duration_labels
from hydrogrid.grid.tiles import Tile, TileResult
from hydrogrid.stats.growth import fit_curves
from hydrogrid.stats.kriging import Kriging
from hydrogrid.stats.status import OK

PRIOR_DEVIATIONS = (1, 0.2, 0.05)  # of the constant difference in log mean, log L-CV and L-skewness
SUSPECT_FACTOR = 2
# The kriged fields are smooth, so many gauges need not be compared with every cell.
MOST_PAIRS, LEAST_NODES_PER_GAUGE = 1e7, 8
MOST_VARIANCE_TERMS = 4e9


@dataclass(frozen=True, eq=False)
class Kriged:
    """One duration's three statistics, or their differences, over the grid."""

    values: Lattice
    variances: Lattice | None  # with --interval
    log_errors: np.ndarray  # (2, gauge): of the mean, before the correction and after it with that gauge left out


def krige(
    network: Network, duration: int, values: np.ndarray, errors: np.ndarray, deviations: Sequence[float], variances: int
) -> tuple[Kriged, list[Kriging]]:
    """Of `values` (3, usable gauge), with the variances of the first so many."""
    places = network.places[network.usable[duration]]
    fits = [Kriging.fitted(places, values[at], errors[at], deviations[at], has_nugget=at == 0) for at in range(3)]
    nodes = max(MOST_PAIRS / len(places), LEAST_NODES_PER_GAUGE * len(places))
    lattice = network.on_lattice(duration, nodes, *(fit.predict for fit in fits))
    nodes = min(nodes, max(MOST_VARIANCE_TERMS / len(places) ** 2, len(places)))
    spread = network.on_lattice(duration, nodes, *(fit.variance for fit in fits[:variances])) if variances else None
    log_errors = np.full((2, len(network.names)), np.nan)
    log_errors[:, network.usable[duration]] = -values[0], fits[0].left_out() - values[0]
    return Kriged(lattice, spread, log_errors), fits


def gauge_correction(
    network: Network, durations: tuple[int, ...], settings: FitSettings, pooled: Delayed, features: np.ndarray | float
) -> Correction:
    """`pooled` gives the index, L-CV and L-skewness at the gauges' cells. `features` multiplies that index."""
    gauges, count = shared(network), len(network.values)
    pooled = delayed(partial(_as_statistics, features))(pooled)
    kriged = delayed(tuple)([delayed(partial(_differences, settings, at))(gauges, pooled) for at in range(count)])
    errors = delayed(relative_errors)(kriged)
    notes = delayed(partial(gauge_notes, network.names, durations, True))(errors)
    summaries = {"gauge_error_before": errors[0], "gauge_error": errors[1]}
    return Correction(
        "gauges",
        f"Corrected to {len(network.names):,} gauges of {short(network.source)}.",
        Step(partial(_correct, settings), [kriged, notes], fields=["gauge_factor"], summaries=summaries),
        network.warnings,
        network.coordinate,
    )


def _as_statistics(features: np.ndarray | float, pooled: np.ndarray) -> np.ndarray:
    return np.stack([np.log(pooled[:, 0] * features), np.log(pooled[:, 1]), pooled[:, 2]], axis=1)


def _differences(settings: FitSettings, duration: int, network: Network, pooled: np.ndarray) -> Kriged:
    own = network.statistics(duration)
    differences = own.values - pooled[duration][:, network.usable[duration]]
    return krige(network, duration, differences, own.errors, PRIOR_DEVIATIONS, 1 if settings.interval else 0)[0]


def relative_errors(kriged: Sequence[Kriged]) -> np.ndarray:
    """(before and after, duration, gauge)"""
    return np.expm1(np.stack([each.log_errors for each in kriged], axis=1))


def gauge_notes(names: Sequence[str], durations: tuple[int, ...], has_grid: bool, errors: np.ndarray) -> Notes:
    lines, warnings = [], []
    for label, before, after in zip(duration_labels(durations), *errors, strict=True):
        first, second = (f"{np.sqrt(np.nanmean(each**2)):.1%}" for each in (before, after))
        found = f"{first} before, {second} after" if has_grid else second
        lines.append(f"RMS error of the mean at {np.isfinite(after).sum():,} gauges{label}, each left out: {found}")
        if len(far := np.flatnonzero(abs(np.log1p(after)) >= np.log(SUSPECT_FACTOR))):
            named = listed([f"{names[at]} ({1 / (1 + after[at]):.2g} times)" for at in far.tolist()])
            warnings.append(
                f"Gauges that are a factor of {SUSPECT_FACTOR} from what the others predict{label}: {named}. "
                "They are used: check their places and units."
            )
        if has_grid and abs(np.log(ratio := 1 + np.nanmedian(before))) >= np.log(SUSPECT_FACTOR):
            warnings.append(
                f"The grid has {ratio:.2g} times the gauges' rain{label}. Check that both have the same duration "
                "and units: --units is for the grid, and --gauge-units for the gauges."
            )
    return Notes(lines, warnings)


def _correct(settings: FitSettings, result: TileResult, tile: Tile, kriged: Sequence[Kriged], notes: Notes) -> None:
    result[NOTES] = notes
    if "index_rainfall" not in result:
        return
    fitted = result["status"] == OK
    mean, l_cv, l_skewness = np.stack([each.values.within(*tile) for each in kriged], axis=1)
    result["gauge_factor"] = np.where(fitted, np.exp(mean), np.nan).astype(np.float32)
    result["regional_l_cv"] *= np.exp(l_cv)
    result["regional_l_skewness"] += l_skewness
    result["index_rainfall"] *= result["gauge_factor"]
    set_curves(result, fitted, settings)
    if settings.interval:
        variances = np.array([each.variances.within(*tile) for each in kriged if each.variances])
        widen(result, NormalDist().inv_cdf((1 + settings.interval) / 2) * np.sqrt(variances))


def set_curves(result: TileResult, cells: np.ndarray, settings: FitSettings) -> None:
    """Fit the curves of these cells (duration, row, column) to their regional L-CV and L-skewness."""
    ratios = np.full((cells.sum(), 4), np.nan)
    ratios[:, 0], ratios[:, 1] = result["regional_l_cv"][cells], result["regional_l_skewness"][cells]
    curves = fit_curves(result["distribution"][cells], ratios)
    for name, values in curve_values(*curves, result["index_rainfall"][cells], settings).items():
        np.moveaxis(result[name], 0, -3)[..., cells] = values
