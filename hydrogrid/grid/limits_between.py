"""Confidence limits at a return period that a fit did not store."""

from collections.abc import Callable, Sequence

import numpy as np


def limit_ratio(stored: Sequence[float], ratio_at: Callable[[int], np.ndarray], period: float) -> np.ndarray:
    """A limit over its level at `period`. `ratio_at` gives that for a position among the `stored` periods.

    Its logarithm is taken as straight on Gumbel paper. Past the longest stored period it goes on widening, and below
    the shortest it is held. One stored period shows no slope, so longer ones get NaN.
    """
    if period <= stored[0]:
        return ratio_at(0)
    if len(stored) == 1:
        return np.full_like(ratio_at(0), np.nan)
    after = min(int(np.searchsorted(stored, period)), len(stored) - 1)
    first, wanted, second = -np.log(-np.log1p(-1 / np.array([stored[after - 1], period, stored[after]])))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        near, far = np.log(ratio_at(after - 1)), np.log(ratio_at(after))
        margin = near + (far - near) * (wanted - first) / (second - first)
        return np.exp(np.where((period > stored[-1]) & (abs(far) < abs(near)), far, margin)).astype(far.dtype)
