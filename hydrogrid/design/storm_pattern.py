"""Hashino's conditional-probability storm pattern, in z = (intensity - u)/sigma.

Each step away from the peak follows from the one before, z0:

    exp(-c z) = 2 G (1 - k) exp(-c z0) + 1 - G,   c = (2k - 1) sqrt(3 k^2 + 1)/(2k)

G = 0 drops to z = 0 at once, and z rises with G until the storm is flat. G is held as its logit, and the rest as
logarithms, because a sharp peak puts G within rounding of 0 or 1.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_expit

LEAST_K = 0.01
HALF = 1e-7  # a k this near to 1/2 takes the limit: z = G z0 + 2 G/sqrt(7)


def k_for(correlation: float) -> float:
    """The inverse of the lag-one correlation (1 - k^2)/(1 + 3 k^2), kept within k's range."""
    correlation = min(max(correlation, 0.0), 1.0)
    return max(math.sqrt((1 - correlation) / (1 + 3 * correlation)), LEAST_K)


def fill_sides(peak: float, k: float, lengths: tuple[int, ...], total: float) -> tuple[float, list[np.ndarray]]:
    """The one G with which sides of these lengths add up to `total`, and each side's z from the peak outwards."""
    if not sum(lengths) or peak <= 0:
        return math.nan, [np.zeros(length) for length in lengths]

    def excess(logit: float) -> float:
        z = _side(peak, k, logit, max(lengths))
        return sum(z[:length].sum() for length in lengths) - total

    low, high = -abs(_c(k)) * peak - 60, _flat_logit(peak, k)
    logit = (
        low if excess(low) >= 0 else high if excess(high) <= 0 else brentq(excess, low, high, xtol=1e-14, maxiter=500)
    )
    z = _side(peak, k, logit, max(lengths))
    return float(expit(logit)), [z[:length] for length in lengths]


def _c(k: float) -> float:
    return (2 * k - 1) * math.sqrt(3 * k * k + 1) / (2 * k)


def _flat_logit(peak: float, k: float) -> float:
    """Where the step after the peak is as high as the peak."""
    if abs(k - 0.5) < HALF:
        return math.log(peak * math.sqrt(7) / 2)
    exponent = _c(k) * peak
    return max(exponent, 0) + math.log(-math.expm1(-abs(exponent)) / abs(2 * k - 1))


def _side(peak: float, k: float, logit: float, steps: int) -> np.ndarray:
    """The recurrence is linear in exp(-c z), so every step is a power and a geometric sum."""
    counts = np.arange(1, steps + 1)
    if abs(k - 0.5) < HALF:
        powers = np.exp(counts * log_expit(logit))
        z = peak * powers + 2 / math.sqrt(7) * powers.cumsum()
    elif k == 1:
        z = np.full(steps, -log_expit(-logit) / _c(k))
    else:
        log_ratio = math.log(2 * (1 - k)) + log_expit(logit)
        sums = np.logaddexp.accumulate((counts - 1) * log_ratio)
        z = -np.logaddexp(counts * log_ratio - _c(k) * peak, log_expit(-logit) + sums) / _c(k)
    return np.minimum.accumulate(z.clip(0, peak))  # which takes out rounding alone
