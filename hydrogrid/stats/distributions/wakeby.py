"""Wakeby: xi, alpha, beta, gamma, delta."""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions import pareto
from hydrogrid.stats.distributions.curve import LARGEST_RATIO, NO_CURVE, Curve, LMoments
from hydrogrid.stats.special import bend


@kernel
def fit(moments: LMoments) -> Curve:
    """Hosking and Wallis (1997), A.11. Without a valid solution it is the generalized Pareto, in Wakeby's form."""
    l1, l2, t3, t4, t5 = moments
    if not abs(t3) < LARGEST_RATIO:
        return NO_CURVE
    n1, n2, n3 = 3 - 25 * t3 + 32 * t4, -3 + 5 * t3 + 8 * t4, 3 + 5 * t3 + 2 * t4
    c1, c2, c3 = 7 - 85 * t3 + 203 * t4 - 125 * t5, -7 + 25 * t3 + 7 * t4 - 25 * t5, 7 + 5 * t3 - 7 * t4 - 5 * t5
    a, b, c = n2 * c3 - n3 * c2, n1 * c3 - n3 * c1, n1 * c2 - n2 * c1
    discriminant = b * b - 4 * a * c
    if discriminant > 0 and a != 0 and abs(t4) < 1 and abs(t5) < 1:
        middle, half_gap = -b / (2 * a), math.sqrt(discriminant) / abs(2 * a)
        beta, delta = middle + half_gap, half_gap - middle
        alpha = l2 * (1 + beta) * (2 + beta) * (3 + beta) * (1 + delta - (3 - delta) * t3) / (4 * (beta + delta))
        gamma = -l2 * (1 - delta) * (2 - delta) * (3 - delta) * (1 - beta - (3 + beta) * t3) / (4 * (beta + delta))
        if delta < 1 and gamma >= 0 and alpha + gamma >= 0:
            return l1 - alpha / (1 + beta) - gamma / (1 - delta), alpha, beta, gamma, delta
    location, scale, shape, _, _ = pareto.fit(moments)
    return (location, scale, shape, 0.0, 0.0) if shape >= 0 else (location, 0.0, 0.0, scale, -shape)


@kernel
def _depth(variate: float, curve: Curve) -> float:
    """The quantile at the exponential variate -ln(1 - F)."""
    xi, alpha, beta, gamma, delta = curve
    return xi + alpha * bend(variate, beta) + gamma * bend(variate, -delta)


@kernel
def quantile(probability: float, curve: Curve) -> float:
    return _depth(-math.log1p(-probability), curve)


@kernel
def cdf(x: float, curve: Curve) -> float:
    """Newton's method on the variate, kept inside a bracket."""
    xi, alpha, beta, gamma, delta = curve
    low, high = 0.0, 38.0  # F rounds to 1 there
    if x <= xi:
        return 0.0
    if not x < _depth(high, curve):
        return 1.0 if x > xi else math.nan
    variate = 1.0
    for _ in range(200):
        excess = _depth(variate, curve) - x
        low, high = (low, variate) if excess > 0 else (variate, high)
        step = excess / (alpha * math.exp(-beta * variate) + gamma * math.exp(delta * variate))
        if abs(step) < 1e-11 or high - low < 1e-11:
            break
        variate = variate - step if low < variate - step < high else (low + high) / 2
    return -math.expm1(-variate)


@kernel
def kurtosis(curve: Curve) -> float:
    _, alpha, beta, gamma, delta = curve
    first, second = alpha / ((1 + beta) * (2 + beta)), gamma / ((1 - delta) * (2 - delta))
    first_t4 = pareto.kurtosis((0.0, 1.0, beta, math.nan, math.nan))
    second_t4 = pareto.kurtosis((0.0, 1.0, -delta, math.nan, math.nan))
    return (first * first_t4 + second * second_t4) / (first + second)
