"""Makes the curves of several durations agree: a longer one has no smaller depth and no larger intensity."""

import numpy as np

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.local import RATIOS
from hydrogrid.grid.tiles import TileResult
from hydrogrid.stats.dry_years import growth_with_dry_years
from hydrogrid.stats.growth import fit_curves

BLENDS = (0.25, 0.5, 0.75)
CLEARANCE = 1e-6  # so that the order survives rounding to float32


def reconcile_durations(durations: tuple[int, ...], result: TileResult, settings: FitSettings) -> None:
    """Go up the durations, and move each curve that contradicts the one before as little as will do.

    The shorter duration stands: its storms are smaller, so pooling has seen more of them.
    """
    names = ("distribution", "parameters", "index_rainfall", "return_level", "dry_share", *RATIOS)
    cells = {name: result[name].reshape(*result[name].shape[:-2], -1) for name in names if name in result}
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
            for name, values in moved.items():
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
) -> TileResult:
    """Try shapes from the curve's own to the shorter duration's, each scaled into range. The last always fits."""
    codes, wanted = cells["distribution"][duration, at], cells["return_level"][duration][:, at].astype(float)
    own, theirs = ([cells[name][which, at] for name in RATIOS] + [at * np.nan] for which in (duration, before))
    shapes = [
        cells["parameters"][duration][:, at],
        *(fit_curves(codes, np.transpose(own) * (1 - blend) + np.transpose(theirs) * blend)[1] for blend in BLENDS),
    ]
    curves, index = cells["parameters"][before, :, at].T.copy(), cells["index_rainfall"][before, at].astype(float)
    own_dry, dry = (cells["dry_share"][which, at] if "dry_share" in cells else None for which in (duration, before))
    least_change = np.full(len(at), np.inf)
    candidates = [*((shape, own_dry) for shape in shapes), (curves.copy(), None if dry is None else dry.copy())]
    for shape, share in candidates:
        growth = growth_with_dry_years(codes, shape, settings.return_periods, share)
        # Among dry years a level may be 0, which bounds nothing and has no logarithm.
        bounded, wet = (True, True) if share is None else (floor > 0, (wanted > 0) & (growth > 0))
        with np.errstate(invalid="ignore", divide="ignore"):
            lowest = np.where(bounded, floor / growth, 0).max(axis=0) * (1 + CLEARANCE)
            highest = np.where(bounded, ceiling / growth, np.inf).min(axis=0) * (1 - CLEARANCE)
            nearest = np.where(wet, np.log(wanted / growth), 0).sum(axis=0) / np.broadcast_to(wet, growth.shape).sum(0)
            scale = np.clip(np.exp(nearest), lowest, highest)
            change = np.where(wet, np.log(scale * growth / wanted) ** 2, 0).sum(axis=0)
        better = (lowest <= highest) & (change < least_change)
        curves[:, better], index[better], least_change[better] = shape[:, better], scale[better], change[better]
        if dry is not None and share is not None:
            dry[better] = share[better]
    index = index.astype(np.float32)
    levels = index * growth_with_dry_years(codes, curves, settings.return_periods, dry)
    moved = {"parameters": curves, "index_rainfall": index, "return_level": levels}
    return moved if dry is None else moved | {"dry_share": dry}
