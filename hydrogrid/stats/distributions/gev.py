"""Generalized extreme-value: location, scale, shape. A negative shape is a heavy tail."""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions.curve import LARGEST_RATIO, NO_CURVE, Curve, LMoments
from hydrogrid.stats.special import bend, log_gamma_slope, unbend

LN2, LN3, LN4 = math.log(2), math.log(3), math.log(4)


@kernel
def _skewness(shape: float) -> float:
    return 2 * bend(LN3, shape) / bend(LN2, shape) - 3


@kernel
def shape_for(t3: float) -> float:
    """Hosking's quadratic approximation, refined by secants."""
    c = 2 / (3 + t3) - LN2 / LN3
    shape = 7.8590 * c + 2.9554 * c * c
    previous, previous_error = shape + 1e-3, _skewness(shape + 1e-3) - t3
    for _ in range(100):
        error = _skewness(shape) - t3
        if error == previous_error:
            break
        step = error * (shape - previous) / (error - previous_error)
        previous, previous_error = shape, error
        shape -= step
        if abs(step) < 1e-6:
            break
    return shape


@kernel
def fit(moments: LMoments) -> Curve:
    l1, l2, t3, _, _ = moments
    if not abs(t3) < LARGEST_RATIO:
        return NO_CURVE
    shape = shape_for(t3)
    slope = log_gamma_slope(1.0, shape)
    scale = l2 / (bend(LN2, shape) * math.exp(shape * slope))
    return l1 - scale * bend(-slope, shape), scale, shape, math.nan, math.nan


@kernel
def quantile(probability: float, curve: Curve) -> float:
    return curve[0] + curve[1] * bend(-math.log(-math.log(probability)), curve[2])


@kernel
def cdf(x: float, curve: Curve) -> float:
    return math.exp(-math.exp(-unbend((x - curve[0]) / curve[1], curve[2])))


@kernel
def kurtosis(curve: Curve) -> float:
    shape = curve[2]
    return (5 * bend(LN4, shape) - 10 * bend(LN3, shape)) / bend(LN2, shape) + 6
