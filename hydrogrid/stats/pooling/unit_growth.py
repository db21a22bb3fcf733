"""Every distribution here has a location and a scale, so its growth curve is 1 + L-CV times a function of the rest."""

from collections.abc import Sequence

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats
from hydrogrid.runtime.once import computed_once
from hydrogrid.stats.growth import fit_curves, growth_factors

STEPS = 400  # of L-skewness, from -1 to 1


def unit_growth(code: int, ratios: Floats, periods: Sequence[float]) -> Floats:
    """That function (period, cell) of the ratios (order, cell) from t3 up."""
    with_unit_l_cv = np.zeros((ratios.shape[1], 4))
    with_unit_l_cv[:, 0], with_unit_l_cv[:, 1 : len(ratios) + 1] = 1, ratios.T
    return growth_factors(*fit_curves(np.full(len(with_unit_l_cv), code), with_unit_l_cv), periods) - 1


def tabulated_growth(code: int, l_skewness: Array, periods: Sequence[float]) -> tuple[Array, Array]:
    """The same from a table, and its slope, for a distribution that L-skewness alone shapes."""
    values, slopes = _table(code, tuple(periods))
    l_skewness = l_skewness.astype(np.float32)
    step = np.fmin(np.fmax((l_skewness + 1) * (STEPS / 2), 0), STEPS - 1).astype(np.intp)
    slope = slopes.take(step, axis=1)
    return values.take(step, axis=1) + slope * (l_skewness - (step * (2 / STEPS) - 1).astype(np.float32)), slope


@computed_once(8)
def _table(code: int, periods: tuple[float, ...]) -> tuple[Array, Array]:
    values = unit_growth(code, np.linspace(-1, 1, STEPS + 1)[None], periods)
    return values.astype(np.float32), (np.diff(values) * (STEPS / 2)).astype(np.float32)
