"""Growth curves (mean 1) for many cells at once, as they are stored: a code and five float32 parameters.

Curves are (5, cell), or with lower ranks (rank, 5, cell). A cell's ranks share one distribution.
"""

import math
from collections.abc import Sequence

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel, loop_kernel
from hydrogrid.stats.distributions import table
from hydrogrid.stats.distributions.curve import Curve
from hydrogrid.stats.distributions.names import GEV, GLO, GPA, NONE
from hydrogrid.stats.special import bend


def fit_curves(codes: Array, ratios: Floats) -> tuple[Array, Array]:
    """Fit each cell's distribution to its (t, t3, t4, t5). Gives codes, NONE where it failed, and (5, cell) curves."""
    codes = codes.astype(np.int8)
    curves = np.full((5, len(codes)), np.nan, np.float32)
    _fit(codes, np.ascontiguousarray(ratios, np.float64), curves)
    return codes, curves


def growth_factors(codes: Array, curves: Array, return_periods: Sequence[float]) -> Floats:
    """The curves at F = 1 - 1/T, as (return period, cell).

    With lower ranks it is the growth at which the ranks' chances of exceedance add up to 1/T.
    """
    codes, ranked = _as_stored(codes, curves)
    factors = np.empty((len(return_periods), len(codes)))
    chances = 1 / np.asarray(return_periods, np.float64)
    _quantiles(codes, ranked[0], 1 - chances, np.full((GPA + 1, len(chances)), np.nan), factors)
    if len(ranked) > 1:
        _add_lower_ranks(codes, ranked, chances, factors)
    return factors


def return_periods(codes: Array, curves: Array, growth: Array) -> Floats:
    """The inverse of `growth_factors` [years], in the shape of `growth`: (cell) or (any, cell).

    It is infinite above a bounded curve's end, and NaN without a curve or a growth. With lower ranks it may be below 1.
    """
    codes, ranked = _as_stored(codes, curves)
    rows = np.ascontiguousarray(np.atleast_2d(growth), np.float64)
    if rows.shape[1:] != codes.shape:
        raise ValueError(f"growth of shape {np.shape(growth)} does not match {len(codes)} cells")
    periods = np.empty(rows.shape)
    _periods(codes, ranked, rows, periods)
    return periods.reshape(np.shape(growth))


def _as_stored(codes: Array, curves: Array) -> tuple[Array, Array]:
    """Codes, and curves as (rank, 5, cell). A gauge's curves are never stored, and stay in float64."""
    precision = np.float64 if curves.dtype == np.float64 else np.float32
    ranked = np.ascontiguousarray(curves if curves.ndim == 3 else curves[None], precision)
    if ranked.shape[1:] != (5, len(codes)):
        raise ValueError(f"curves of shape {np.shape(curves)} do not match {len(codes)} cells")
    return np.ascontiguousarray(codes, np.int8), ranked


@loop_kernel
def stored_code(codes: Array, cell: int) -> int:
    """As int64, so that the table of distributions is compiled only once."""
    return np.int64(codes[cell])  # type: ignore[return-value]


@loop_kernel
def stored_curve(curves: Array, cell: int) -> Curve:
    return (
        np.float64(curves[0, cell]),
        np.float64(curves[1, cell]),
        np.float64(curves[2, cell]),
        np.float64(curves[3, cell]),
        np.float64(curves[4, cell]),
    )


@loop_kernel
def _fit(codes: Array, ratios: Floats, curves: Array) -> None:
    for cell in range(len(codes)):
        moments = 1.0, ratios[cell, 0], ratios[cell, 1], ratios[cell, 2], ratios[cell, 3]
        curve = table.fit(stored_code(codes, cell), moments)
        if math.isfinite(curve[0]) and math.isfinite(curve[1]):
            for parameter in range(5):
                curves[parameter, cell] = curve[parameter]
        else:
            codes[cell] = NONE


@loop_kernel
def _quantiles(codes: Array, curves: Array, probabilities: Floats, variates: Floats, factors: Floats) -> None:
    """Four of the distributions bend a reduced variate that is the same in every cell, and is worked out once."""
    for cell in range(len(codes)):
        code, curve = stored_code(codes, cell), stored_curve(curves, cell)
        is_bent = code == GEV or GLO <= code <= GPA
        for period in range(len(probabilities)):
            if not is_bent:
                factors[period, cell] = table.quantile(code, probabilities[period], curve)
                continue
            if math.isnan(variates[code, period]):
                variates[code, period] = table.quantile(code, probabilities[period], (0.0, 1.0, 0.0, 0.0, 0.0))
            factors[period, cell] = curve[0] + curve[1] * bend(variates[code, period], curve[2])


@kernel
def _periods(codes: Array, ranked: Array, growth: Floats, periods: Floats) -> None:
    for cell in range(len(codes)):
        for row in range(len(growth)):
            periods[row, cell] = 1 / yearly_exceedances(stored_code(codes, cell), growth[row, cell], ranked, cell)


@kernel
def yearly_exceedances(code: int, x: float, ranked: Array, cell: int) -> float:
    """The sum over the ranks of the chance that x is exceeded."""
    if math.isnan(x):
        return math.nan
    count = 0.0
    for rank in range(len(ranked)):
        count += 1 - table.cdf(code, x, stored_curve(ranked[rank], cell))
    return count


@kernel
def level_of_ranks(code: int, chance: float, first: float, ranked: Array, cell: int) -> float:
    """Where `yearly_exceedances` is `chance`, by false position (Illinois) upwards from the first rank's own level."""
    low = high = first
    for rank in range(len(ranked)):
        high = max(high, table.quantile(code, 1 - chance / len(ranked), stored_curve(ranked[rank], cell)))
    at_low = math.log(yearly_exceedances(code, low, ranked, cell) / chance)
    at_high = math.log(yearly_exceedances(code, high, ranked, cell) / chance)
    if math.isnan(at_low):
        return math.nan
    if at_low <= 0 or at_high >= 0:
        return low if at_low <= 0 else high
    x, side = low, 0
    for _ in range(200):
        x = low + (high - low) * (at_low / (at_low - at_high) if at_high > -math.inf else 0.5)
        error = math.log(yearly_exceedances(code, x, ranked, cell) / chance)
        if abs(error) < 1e-10 or high - low < 1e-12 * abs(high):
            break
        if error > 0:
            low, at_low, at_high, side = x, error, at_high / 2 if side > 0 else at_high, 1
        else:
            high, at_high, at_low, side = x, error, at_low / 2 if side < 0 else at_low, -1
    return x


@kernel
def _add_lower_ranks(codes: Array, ranked: Array, chances: Floats, factors: Floats) -> None:
    for cell in range(len(codes)):
        code = stored_code(codes, cell)
        for period in range(len(chances)):
            factors[period, cell] = level_of_ranks(code, chances[period], factors[period, cell], ranked, cell)
