"""Makes the curves of several durations agree: a longer one has no smaller depth and no larger intensity."""

import numpy as np

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.local import RATIOS
from hydrogrid.fitting.patches import curve_values
from hydrogrid.grid.tiles import TileResult
from hydrogrid.stats.growth import fit_curves, growth_factors

BLENDS = (0.25, 0.5, 0.75)
CLEARANCE = 1e-6  # so that the order survives rounding to float32


def reconcile_durations(durations: tuple[int, ...], result: TileResult, settings: FitSettings) -> None:
    """Go up the durations, and move each curve that contradicts the one before as little as will do.

    The shorter duration stands: its storms are smaller, so pooling has seen more of them.
    """
    names = ("distribution", "parameters", "index_rainfall", "return_level", *RATIOS)
    cells = {name: result[name].reshape(*result[name].shape[:-2], -1) for name in names}
    levels = cells["return_level"]
    adjusted = np.zeros(cells["distribution"].shape, np.int8)
    before = np.full(levels.shape[-1], -1)  # each cell's last duration with a result
    for duration, minutes in enumerate(durations):
        fitted = cells["distribution"][duration] > 0
        known = np.flatnonzero(fitted & (before >= 0))
        floor = levels[before[known], :, known].T.astype(float)
        ceiling = floor * minutes / np.take(durations, before[known])
        own = levels[duration][:, known]
        crossing = ((own < floor) | ((own > ceiling * (1 - CLEARANCE)) & (floor > 0))).any(axis=0)
        if crossing.any():
            at = known[crossing]
            moved = _nearest_curve(cells, duration, before[at], at, floor[:, crossing], ceiling[:, crossing], settings)
            for name, values in curve_values(*moved, settings).items():
                if name in cells:
                    cells[name][duration][..., at] = values
            adjusted[duration, at] = 1
        before[fitted] = duration
    result["curve_adjusted"] = adjusted.reshape(result["distribution"].shape)


def _nearest_curve(
    cells: TileResult,
    duration: int,
    before: np.ndarray,
    at: np.ndarray,
    floor: np.ndarray,
    ceiling: np.ndarray,
    settings: FitSettings,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Try shapes from the curve's own to the shorter duration's, each scaled into range. The last always fits."""
    codes, wanted = cells["distribution"][duration, at], cells["return_level"][duration][:, at].astype(float)
    own, theirs = ([cells[name][which, at] for name in RATIOS] + [at * np.nan] for which in (duration, before))
    shapes = [
        cells["parameters"][duration][:, at],
        *(fit_curves(codes, np.transpose(own) * (1 - blend) + np.transpose(theirs) * blend)[1] for blend in BLENDS),
    ]
    curves, index = cells["parameters"][before, :, at].T.copy(), cells["index_rainfall"][before, at].astype(float)
    least_change = np.full(len(at), np.inf)
    for shape in [*shapes, curves.copy()]:
        growth = growth_factors(codes, shape, settings.return_periods)
        with np.errstate(invalid="ignore", divide="ignore"):
            lowest = (floor / growth).max(axis=0) * (1 + CLEARANCE)
            highest = (ceiling / growth).min(axis=0) * (1 - CLEARANCE)
            scale = np.clip(np.exp(np.log(wanted / growth).mean(axis=0)), lowest, highest)
            change = (np.log(scale * growth / wanted) ** 2).sum(axis=0)
        better = (lowest <= highest) & (change < least_change)
        curves[:, better], index[better], least_change[better] = shape[:, better], scale[better], change[better]
    return codes, curves, index
