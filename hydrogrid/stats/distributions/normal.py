"""Generalized normal: location, scale, shape.

The rational approximations are from Hosking and Wallis (1997), appendix A.8.
"""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions.curve import NO_CURVE, Curve, LMoments
from hydrogrid.stats.special import bend, normal_cdf, normal_quantile, unbend


@kernel
def shape_for(t3: float) -> float:
    if not abs(t3) < 0.95:  # the approximation's range
        return math.nan
    s = t3 * t3
    shape = -t3 * (2.0466534 + s * (-3.6544371 + s * (1.8396733 - s * 0.20360244)))
    return shape / (1 + s * (-2.0182173 + s * (1.2420401 - s * 0.21741801)))


@kernel
def fit(moments: LMoments) -> Curve:
    l1, l2, t3, _, _ = moments
    shape = shape_for(t3)
    if math.isnan(shape):
        return NO_CURVE
    if abs(t3) < 1e-8:
        return l1, l2 * math.sqrt(math.pi), 0.0, math.nan, math.nan
    growth = math.expm1(shape * shape / 2)
    scale = l2 * shape / ((1 + growth) * math.erf(shape / 2))
    return l1 + scale * growth / shape, scale, shape, math.nan, math.nan


@kernel
def quantile(probability: float, curve: Curve) -> float:
    return curve[0] + curve[1] * bend(normal_quantile(probability), curve[2])


@kernel
def cdf(x: float, curve: Curve) -> float:
    return normal_cdf(unbend((x - curve[0]) / curve[1], curve[2]))


@kernel
def kurtosis(curve: Curve) -> float:
    s = curve[2] ** 2
    rise = s * (0.18756590 + s * (-2.5352147e-3 + s * (2.6995102e-4 - s * 1.8446680e-6)))
    return 0.12260172 + rise / (1 + s * (8.2325617e-2 + s * (4.2681448e-3 + s * 1.1653690e-4)))
