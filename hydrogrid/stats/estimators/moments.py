"""Estimators that match moments or a straight line. A record is sorted, and a fit that does not apply is NO_CURVE."""

import math

from hydrogrid.runtime.kernel import Floats, kernel
from hydrogrid.stats.distributions.curve import NO_CURVE, Curve
from hydrogrid.stats.distributions.gumbel import EULER
from hydrogrid.stats.special import normal_quantile

# A three-parameter lognormal with a smaller sigma is a normal, and its bound and scale cancel in float32.
LEAST_SIGMA = 1e-3


@kernel
def sample_moments(record: Floats) -> tuple[float, float, float]:
    """The mean, the deviation with n - 1, and the skewness with n/((n - 1)(n - 2))."""
    n = len(record)
    mean = squares = cubes = 0.0
    for x in record:
        mean += x / n
    for x in record:
        squares += (x - mean) ** 2
        cubes += (x - mean) ** 3
    deviation = math.sqrt(squares / (n - 1))
    return mean, deviation, cubes / deviation**3 * n / ((n - 1.0) * (n - 2.0))


@kernel
def straight_line(x: Floats, y: Floats) -> tuple[float, float]:
    """The intercept and slope of y on x, by least squares."""
    mean_x = mean_y = xx = xy = 0.0
    for i in range(len(x)):
        mean_x, mean_y = mean_x + x[i], mean_y + y[i]
    mean_x, mean_y = mean_x / len(x), mean_y / len(x)
    for i in range(len(x)):
        xx, xy = xx + (x[i] - mean_x) ** 2, xy + (x[i] - mean_x) * (y[i] - mean_y)
    return mean_y - xy / xx * mean_x, xy / xx


@kernel
def line_on_paper(record: Floats, is_normal: bool, position: float, variates: Floats) -> Curve:
    """The record regressed on the normal or Gumbel variates of its plotting positions."""
    for i in range(len(record)):
        probability = (i + 1 - position) / (len(record) + 1 - 2 * position)
        variates[i] = normal_quantile(probability) if is_normal else -math.log(-math.log(probability))
    location, scale = straight_line(variates, record)
    return location, scale, math.nan, math.nan, math.nan


@kernel
def gumbel_by_moments(record: Floats) -> Curve:
    mean, deviation, _ = sample_moments(record)
    scale = deviation * math.sqrt(6) / math.pi
    return mean - EULER * scale, scale, math.nan, math.nan, math.nan


@kernel
def lognormal_by_moments(record: Floats, unbiased: bool) -> Curve:
    """With c^2 = exp(sigma^2) - 1, the skewness is c^3 + 3c. Bobée and Robitaille (1975) take out a sample's bias."""
    mean, deviation, skewness = sample_moments(record)
    if unbiased and skewness > 0:
        n = float(len(record))
        plain = skewness * (n - 2) / math.sqrt(n * (n - 1))
        skewness = plain * (1.01 + 7.01 / n + 14.66 / n**2 + (1.69 / n + 74.66 / n**2) * plain**3)
    c = 2 * math.sinh(math.asinh(skewness / 2) / 3)
    if not c > LEAST_SIGMA:
        return NO_CURVE
    variance = math.log1p(c * c)
    return mean - deviation / c, math.log(deviation / c) - variance / 2, math.sqrt(variance), math.nan, math.nan


@kernel
def lognormal_from_normal(curve: Curve) -> Curve:
    """A generalized normal with a lower bound, as zeta, mu and sigma."""
    location, scale, shape, _, _ = curve
    if not -shape > LEAST_SIGMA:
        return NO_CURVE
    return location + scale / shape, math.log(-scale / shape), -shape, math.nan, math.nan


@kernel
def lognormal_by_iwai(record: Floats, logs: Floats) -> Curve:
    """The bound from the outermost tenth of the pairs about the geometric mean, then the logarithms' moments."""
    n = len(record)
    if not record[0] > 0:
        return NO_CURVE
    centre = 0.0
    for x in record:
        centre += math.log(x) / n
    centre = math.exp(centre)
    pairs = max((n + 5) // 10, 1)
    bound = 0.0
    for i in range(pairs):
        small, large = record[i], record[n - 1 - i]
        bound += (small * large - centre * centre) / (small + large - 2 * centre) / pairs
    if not -math.inf < bound < record[0]:
        return NO_CURVE
    for i in range(n):
        logs[i] = math.log(record[i] - bound)
    mean, deviation, _ = sample_moments(logs)
    return (bound, mean, deviation, math.nan, math.nan) if deviation > LEAST_SIGMA else NO_CURVE


@kernel
def _sqrtet_lmoments(log_lambda: float) -> tuple[float, float]:
    """l1 and l2 at beta = 1: the integrals of 1 - F and F (1 - F) over x = r^2, by Simpson's rule."""
    steps = 400
    width = (max(log_lambda, 0.0) + 30) / steps
    l1 = l2 = 0.0
    for i in range(1, steps):
        r = i * width
        above = -math.expm1(-(1 + r) * math.exp(log_lambda - r))
        weight = (4 if i % 2 else 2) * width / 3 * 2 * r
        l1, l2 = l1 + weight * above, l2 + weight * above * (1 - above)
    return l1, l2


@kernel
def sqrtet_by_lmoments(l1: float, l2: float) -> Curve:
    """lambda by secants on l1/l2, which is nearly straight in ln(lambda)."""
    wanted = l1 / l2
    if not 1.01 < wanted < 100:
        return NO_CURVE
    log_lambda = 1.3 * wanted - 1.5
    previous = log_lambda + 0.1
    mean, spread = _sqrtet_lmoments(previous)
    previous_error = mean / spread - wanted
    for _ in range(50):
        mean, spread = _sqrtet_lmoments(log_lambda)
        error = mean / spread - wanted
        if abs(error) < 1e-10:
            return math.exp(log_lambda), mean / l1, math.nan, math.nan, math.nan
        step = error * (log_lambda - previous) / (error - previous_error)
        previous, previous_error = log_lambda, error
        log_lambda -= step
    return NO_CURVE
