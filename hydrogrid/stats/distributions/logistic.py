"""Generalized logistic: location, scale, shape."""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions.curve import LARGEST_RATIO, NO_CURVE, Curve, LMoments
from hydrogrid.stats.special import bend, unbend


@kernel
def fit(moments: LMoments) -> Curve:
    l1, l2, t3, _, _ = moments
    if not abs(t3) < LARGEST_RATIO:
        return NO_CURVE
    if abs(t3) < 1e-8:
        return l1, l2, 0.0, math.nan, math.nan
    shape = -t3
    scale = l2 * math.sin(math.pi * shape) / (math.pi * shape)
    return l1 - (scale - l2) / shape, scale, shape, math.nan, math.nan


@kernel
def quantile(probability: float, curve: Curve) -> float:
    return curve[0] + curve[1] * bend(math.log(probability / (1 - probability)), curve[2])


@kernel
def cdf(x: float, curve: Curve) -> float:
    return 1 / (1 + math.exp(-unbend((x - curve[0]) / curve[1], curve[2])))


@kernel
def kurtosis(curve: Curve) -> float:
    return (1 + 5 * curve[2] ** 2) / 6
