"""Kappa: location, scale, k, h. The simulation draws from it. h = -1, 0 and 1 are the logistic, GEV and Pareto.

With g(F) = ((1 - F^h)/h)^k, the L-moments follow from g_r = E[r F^(r-1) g(F)]. These overflow near the lower bound of
t4 and cancel near k = 0, so everything here works with ln(g_r)/k.
"""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions.curve import LARGEST_RATIO, NO_CURVE, Curve, LMoments
from hydrogrid.stats.special import bend, log_gamma_slope, unbend

# Solutions have h >= -1. Newton's steps need a little room beyond that to reach those beside the logistic line.
LEAST_H = -1.1


@kernel
def _log_g(order: float, k: float, h: float) -> float:
    """ln(g_r/Gamma(1 + k))/k."""
    if abs(h) < 1e-12:
        return -math.log(order)
    if h > 0:
        return -math.log(h) - log_gamma_slope(1 + order / h, k)
    return -math.log(-h) - log_gamma_slope(-order / h, -k)


@kernel
def _ratios(k: float, h: float) -> tuple[float, float]:
    """tau3 and tau4; NaN where they do not exist."""
    if not (k > -1 and h > LEAST_H and (h >= 0 or h * k > -1)):
        return math.nan, math.nan
    first = _log_g(1.0, k, h)
    d2 = bend(first - _log_g(2.0, k, h), k)
    d3 = bend(first - _log_g(3.0, k, h), k)
    d4 = bend(first - _log_g(4.0, k, h), k)
    return 2 * d3 / d2 - 3, (5 * d4 - 10 * d3) / d2 + 6


@kernel
def shapes_for(t3: float, t4: float, k: float, h: float) -> tuple[float, float]:
    """k and h by damped Newton steps from a first guess; NaN where no kappa is found."""
    tau3, tau4 = _ratios(k, h)
    for _ in range(200):
        error3, error4 = tau3 - t3, tau4 - t4
        distance = math.hypot(error3, error4)
        if distance < 1e-9:
            return k, h
        nudge_k, nudge_h = -1e-6 * (1 + k), 1e-6 * (1 + abs(h))
        k3, k4 = _ratios(k + nudge_k, h)
        h3, h4 = _ratios(k, h + nudge_h)
        k3, k4, h3, h4 = k3 - tau3, k4 - tau4, h3 - tau3, h4 - tau4
        step_k = nudge_k * (error3 * h4 - error4 * h3) / (k3 * h4 - k4 * h3)
        step_h = nudge_h * (error4 * k3 - error3 * k4) / (k3 * h4 - k4 * h3)
        for _ in range(30):
            tau3, tau4 = _ratios(k - step_k, h - step_h)
            if math.hypot(tau3 - t3, tau4 - t4) < distance:
                break
            step_k, step_h = step_k / 2, step_h / 2
        else:
            return (k, h) if distance < 1e-6 else (math.nan, math.nan)
        k, h = k - step_k, h - step_h
    return math.nan, math.nan


@kernel
def fit(moments: LMoments) -> Curve:
    l1, l2, t3, t4, _ = moments
    if not (abs(t3) < LARGEST_RATIO and (5 * t3 * t3 - 1) / 4 < t4 < (1 + 5 * t3 * t3) / 6):
        return NO_CURVE
    k, h = shapes_for(t3, t4, (1 - 3 * t3) / (1 + t3), 1.0)
    centre, spread = standard_form(k, h)
    scale = l2 * math.exp(k * centre) / spread
    location = l1 - scale * bend(centre, k)
    return (location, scale, k, h, math.nan) if math.isfinite(location) else NO_CURVE


@kernel
def variate(log_probability: float, h: float) -> float:
    """The reduced variate -ln((1 - F^h)/h)."""
    return -math.log(bend(-log_probability, h))


@kernel
def standard_form(k: float, h: float) -> tuple[float, float]:
    """The centre and spread for which bend(variate - centre, k)/spread has l1 = 0 and l2 = 1.

    Unlike location and scale, they stay of order 1 near the lower bound of t4.
    """
    first = _log_g(1.0, k, h)
    return -first - log_gamma_slope(1.0, k), bend(first - _log_g(2.0, k, h), k)


@kernel
def quantile(probability: float, curve: Curve) -> float:
    return curve[0] + curve[1] * bend(variate(math.log(probability), curve[3]), curve[2])


@kernel
def cdf(x: float, curve: Curve) -> float:
    return math.exp(-unbend(math.exp(-unbend((x - curve[0]) / curve[1], curve[2])), curve[3]))


@kernel
def kurtosis(curve: Curve) -> float:
    return _ratios(curve[2], curve[3])[1]
