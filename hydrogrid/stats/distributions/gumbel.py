"""Gumbel: location, scale."""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions.curve import Curve, LMoments

EULER = 0.5772156649015329


@kernel
def fit(moments: LMoments) -> Curve:
    scale = moments[1] / math.log(2)
    return moments[0] - EULER * scale, scale, math.nan, math.nan, math.nan


@kernel
def quantile(probability: float, curve: Curve) -> float:
    return curve[0] - curve[1] * math.log(-math.log(probability))


@kernel
def cdf(x: float, curve: Curve) -> float:
    return math.exp(-math.exp(-(x - curve[0]) / curve[1]))


@kernel
def kurtosis(curve: Curve) -> float:
    return 16 - 10 * math.log(3) / math.log(2)
