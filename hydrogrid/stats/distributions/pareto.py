"""Generalized Pareto: location, scale, shape. A positive shape bounds the upper tail."""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions.curve import LARGEST_RATIO, NO_CURVE, Curve, LMoments
from hydrogrid.stats.special import bend, unbend


@kernel
def fit(moments: LMoments) -> Curve:
    l1, l2, t3, _, _ = moments
    if not abs(t3) < LARGEST_RATIO:
        return NO_CURVE
    shape = (1 - 3 * t3) / (1 + t3)
    return l1 - (2 + shape) * l2, (1 + shape) * (2 + shape) * l2, shape, math.nan, math.nan


@kernel
def quantile(probability: float, curve: Curve) -> float:
    return curve[0] + curve[1] * bend(-math.log1p(-probability), curve[2])


@kernel
def cdf(x: float, curve: Curve) -> float:
    if x <= curve[0]:
        return 0.0
    return -math.expm1(-unbend((x - curve[0]) / curve[1], curve[2]))


@kernel
def kurtosis(curve: Curve) -> float:
    shape = curve[2]
    return (1 - shape) * (2 - shape) / ((3 + shape) * (4 + shape))
