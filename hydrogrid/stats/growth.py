"""Growth curves (mean 1) for many cells at once, as they are stored: a code and five float32 parameters."""

import math
from collections.abc import Sequence

import numpy as np

from hydrogrid.stats.distributions import table
from hydrogrid.stats.distributions.curve import Curve
from hydrogrid.stats.distributions.names import NONE
from hydrogrid.stats.kernel import Array, Floats, kernel


def fit_curves(codes: Array, ratios: Floats) -> tuple[Array, Array]:
    """Fit each cell's distribution to its (t, t3, t4, t5). Gives codes, NONE where it failed, and (5, cell) curves."""
    codes = codes.astype(np.int8)
    curves = np.full((5, len(codes)), np.nan, np.float32)
    _fit(codes, np.ascontiguousarray(ratios, np.float64), curves)
    return codes, curves


def growth_factors(codes: Array, curves: Array, return_periods: Sequence[float]) -> Floats:
    """The curves at F = 1 - 1/T, as (return period, cell)."""
    factors = np.empty((len(return_periods), len(codes)))
    probabilities = 1 - 1 / np.asarray(return_periods, np.float64)
    _quantiles(np.ascontiguousarray(codes, np.int8), np.ascontiguousarray(curves, np.float32), probabilities, factors)
    return factors


@kernel
def stored_curve(curves: Array, cell: int) -> Curve:
    return (
        np.float64(curves[0, cell]),
        np.float64(curves[1, cell]),
        np.float64(curves[2, cell]),
        np.float64(curves[3, cell]),
        np.float64(curves[4, cell]),
    )


@kernel
def _fit(codes: Array, ratios: Floats, curves: Array) -> None:
    for cell in range(len(codes)):
        moments = 1.0, ratios[cell, 0], ratios[cell, 1], ratios[cell, 2], ratios[cell, 3]
        curve = table.fit(np.int64(codes[cell]), moments)
        if math.isfinite(curve[0]) and math.isfinite(curve[1]):
            for parameter in range(5):
                curves[parameter, cell] = curve[parameter]
        else:
            codes[cell] = NONE


@kernel
def _quantiles(codes: Array, curves: Array, probabilities: Floats, factors: Floats) -> None:
    for cell in range(len(codes)):
        curve = stored_curve(curves, cell)
        for period in range(len(probabilities)):
            factors[period, cell] = table.quantile(np.int64(codes[cell]), probabilities[period], curve)
