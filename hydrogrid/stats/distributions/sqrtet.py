"""SQRT-ET-max (Etoh and others, 1986): lambda, beta. With r = sqrt(beta x), F = exp(-lambda (1 + r) exp(-r))."""

import math

from hydrogrid.runtime.kernel import kernel
from hydrogrid.stats.distributions.curve import Curve


@kernel
def quantile(probability: float, curve: Curve) -> float:
    """Solves r - ln(1 + r) = y: the lower branch of Lambert's W, in a form that a large lambda cannot underflow."""
    y = math.log(curve[0]) - math.log(-math.log(probability))
    if y <= 0:  # a year without a storm, which has the chance exp(-lambda)
        return 0.0
    r = y + math.log1p(y + math.sqrt(2 * y))
    for _ in range(50):
        step = (r - math.log1p(r) - y) * (1 + r) / r
        if not abs(step) > 1e-13 * (1 + r):
            break
        r -= step
    return r * r / curve[1]


@kernel
def cdf(x: float, curve: Curve) -> float:
    if x < 0:
        return 0.0
    if x == math.inf:
        return 1.0
    r = math.sqrt(curve[1] * x)
    return math.exp(-curve[0] * (1 + r) * math.exp(-r))
