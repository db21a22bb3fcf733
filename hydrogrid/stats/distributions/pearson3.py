"""Pearson type III: mean, standard deviation, skewness.

The rational approximations are from Hosking and Wallis (1997), appendix A.9. alpha is the gamma distribution's shape.
"""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions.curve import LARGEST_RATIO, NO_CURVE, Curve, LMoments
from hydrogrid.stats.special import gamma_cdf, gamma_quantile, log_gamma_slope, normal_cdf, normal_quantile

# Below this skewness the gamma functions lose digits, and one term of correction to the normal is exact to 1e-6.
NEARLY_NORMAL = 2e-3


@kernel
def alpha_for(t3: float) -> float:
    if abs(t3) < 1 / 3:
        z = 3 * math.pi * t3 * t3
        return (1 + 0.2906 * z) / (z * (1 + z * (0.1882 + z * 0.0442)))
    z = 1 - abs(t3)
    return z * (0.36067 + z * (-0.59567 + z * 0.25361)) / (1 + z * (-2.78861 + z * (2.56096 - z * 0.77045)))


@kernel
def fit(moments: LMoments) -> Curve:
    l1, l2, t3, _, _ = moments
    if not abs(t3) < LARGEST_RATIO:
        return NO_CURVE
    if abs(t3) < 1e-8:
        return l1, l2 * math.sqrt(math.pi), 0.0, math.nan, math.nan
    alpha = alpha_for(t3)
    deviation = l2 * math.sqrt(math.pi * alpha) * math.exp(-0.5 * log_gamma_slope(alpha, 0.5))
    return l1, deviation, math.copysign(2 / math.sqrt(alpha), t3), math.nan, math.nan


@kernel
def quantile(probability: float, curve: Curve) -> float:
    mean, deviation, skewness, _, _ = curve
    if abs(skewness) < NEARLY_NORMAL:
        z = normal_quantile(probability)
        return mean + deviation * (z + skewness * (z * z - 1) / 6)
    alpha = 4 / skewness**2
    variate = gamma_quantile(probability if skewness > 0 else 1 - probability, alpha)
    return mean + deviation * skewness / 2 * (variate - alpha)


@kernel
def cdf(x: float, curve: Curve) -> float:
    mean, deviation, skewness, _, _ = curve
    z = (x - mean) / deviation
    if abs(skewness) < NEARLY_NORMAL:
        return normal_cdf(z - skewness * (min(z * z, 1e4) - 1) / 6)
    alpha = 4 / skewness**2
    probability = gamma_cdf(alpha + 2 * z / skewness, alpha)
    return probability if skewness > 0 else 1 - probability


@kernel
def kurtosis(curve: Curve) -> float:
    z = curve[2] ** 2 / 4  # 1/alpha
    if z <= 1:
        top = 0.12260172 + z * (0.053730130 + z * (0.043384378 + z * 0.011101277))
        return top / (1 + z * (0.18324466 + z * 0.20166036))
    alpha = 1 / z
    top = 1 + alpha * (2.1235833 + alpha * (4.1670213 + alpha * 3.1925299))
    return top / (1 + alpha * (9.0551443 + alpha * (26.649995 + alpha * 26.193668)))
