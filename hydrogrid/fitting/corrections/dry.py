"""`--keep-dry-years`: the curve is that of the wet years, and `dry_share` says how many years are not."""

from collections.abc import Sequence
from functools import partial
from statistics import NormalDist

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.corrections.correction import Correction, counted, first_maps, levels_of, shared, sums_around
from hydrogrid.fitting.finishing import DRY_LIMITS, Step
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.places.spacing import Spacing, cell_spacing
from hydrogrid.grid.tiles import Tile, TileResult
from hydrogrid.runtime.engine import Engine
from hydrogrid.stats.status import OK


def dry_years(maxima: Maxima, settings: FitSettings, engine: Engine, mean_windows: Delayed | None) -> Correction:
    """`mean_windows` has each duration's window of the mean [km], if the method pools that."""
    counts = shared(first_maps(partial(_counts, settings.min_depth), maxima, engine))
    spacing = None if mean_windows is None else cell_spacing(maxima.grid, settings.cell_size)
    shares = delayed(partial(_shares, spacing))(counts, mean_windows)
    return Correction(
        "dry_years",
        f"Years of at most {settings.min_depth:g} {maxima.units} count as dry.",
        Step(partial(_set_shares, settings), [counts, shares], fields=["dry_share"]),
    )


def _counts(min_depth: float, window: np.ndarray) -> np.ndarray:
    """The dry years, and all years with data. A cell where it never rains is sea, and has neither."""
    wet = np.isfinite(counted(window, min_depth)).sum(axis=1)
    observed = np.where(wet > 0, ((window >= 0) & (window < np.inf)).sum(axis=1), 0)
    return np.array([observed - wet, observed], np.int16)


def _shares(spacing: Spacing | None, counts: np.ndarray, windows: Sequence[float] | None) -> np.ndarray:
    shares = np.full(counts.shape[1:], np.nan, np.float32)
    for at, share in enumerate(shares):
        rows, columns = np.nonzero(counts[1, at])
        sums = counts[:, at, rows, columns]
        if spacing is not None and windows is not None and len(rows) and windows[at] > 0:
            sums = sums_around(rows, columns, sums, windows[at], spacing)
        share[rows, columns] = sums[0] / sums[1]
    return shares


def _set_shares(settings: FitSettings, result: TileResult, tile: Tile, counts: np.ndarray, shares: np.ndarray) -> None:
    if "index_rainfall" not in result:
        return
    share = result["dry_share"] = np.where(result["status"] == OK, shares[(..., *tile)], np.nan)
    if settings.interval:
        # A drought covers all the cells around, so pooling adds little to the cell's own number of years.
        error = np.sqrt(share * (1 - share) / counts[1][(..., *tile)].clip(min=1))
        step = NormalDist().inv_cdf((1 + settings.interval) / 2) * error
        ends = ((share + sign * step).clip(0, 1) for sign in (1, -1))
        result[DRY_LIMITS] = np.array([levels_of(result, settings.return_periods, end) for end in ends])
