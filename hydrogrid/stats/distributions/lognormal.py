"""Lognormal: the lower bound zeta, then the mean and deviation of ln(x - zeta). `ln2` has no zeta: it is 0."""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.special import normal_cdf, normal_quantile


@kernel
def quantile(probability: float, bound: float, mean: float, deviation: float) -> float:
    return bound + math.exp(mean + deviation * normal_quantile(probability))


@kernel
def cdf(x: float, bound: float, mean: float, deviation: float) -> float:
    return 0.0 if x <= bound else normal_cdf((math.log(x - bound) - mean) / deviation)
