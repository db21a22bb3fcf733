"""Maximum likelihood. Each fit is brought down to searches in one variable, which a bracket makes safe.

A record is sorted and not constant. A search that finds no maximum gives NO_CURVE.
"""

import math

from hydrogrid.runtime.kernel import Floats, kernel
from hydrogrid.stats.distributions.curve import NO_CURVE, Curve
from hydrogrid.stats.estimators.moments import sample_moments

SCAN_STEP = 0.25
SCAN_END = 30.0  # there the bound is within exp(-30) of the record's range from its nearest value
GOLDEN = (3 - math.sqrt(5)) / 2


@kernel
def gumbel_by_likelihood(record: Floats) -> Curve:
    """Newton's method on scale = mean - (the mean weighted by exp(-x/scale))."""
    mean, deviation, _ = sample_moments(record)
    low, high = 0.0, mean - record[0]
    scale = min(deviation * math.sqrt(6) / math.pi, high)
    for _ in range(200):
        total = first = second = 0.0
        for x in record:
            excess = x - record[0]
            weight = math.exp(-excess / scale)
            total, first, second = total + weight, first + weight * excess, second + weight * excess * excess
        error = scale - (mean - record[0]) + first / total
        step = error / (1 + (second / total - (first / total) ** 2) / scale**2)
        if abs(step) < 1e-12 * scale or high - low < 1e-12 * scale:
            return record[0] - scale * math.log(total / len(record)), scale, math.nan, math.nan, math.nan
        low, high = (low, scale) if error > 0 else (scale, high)
        scale = scale - step if low < scale - step < high else (low + high) / 2
    return NO_CURVE


@kernel
def sqrtet_by_likelihood(record: Floats, roots: Floats) -> Curve:
    """Newton's method on b = sqrt(beta), with lambda = N/sum((1 + r) exp(-r)) put into the likelihood."""
    for i in range(len(record)):
        roots[i] = math.sqrt(record[i])
    mean, deviation, _ = sample_moments(roots)
    low, high = 2 / mean, math.inf
    b = max(1.4 / deviation, 1.1 * low)
    for _ in range(200):
        total = second = third = 0.0
        for root in roots:
            r = b * root
            weight = math.exp(b * roots[0] - r)  # scaled, so that a narrow record does not underflow
            total, second, third = total + (1 + r) * weight, second + r * r * weight, third + r * r * r * weight
        score = second / total + 2 - b * mean
        step = b * score / ((2 * second - third) / total + (second / total) ** 2 - b * mean)
        if abs(step) < 1e-11 * b or high - low < 1e-11 * b:
            return len(record) * math.exp(b * roots[0]) / total, b * b, math.nan, math.nan, math.nan
        low, high = (b, high) if score > 0 else (low, b)
        b = b - step if low < b - step < high else min((low + high) / 2, 2 * b)
    return NO_CURVE


@kernel
def _profile(record: Floats, is_normal: bool, w: float, straightened: Floats) -> tuple[float, Curve]:
    """The best log-likelihood (less a constant) and curve among those with one given bound.

    w is the log of the ratio of the bound's distances to the smallest and the largest value: 0 puts it at infinity.
    With the bound fixed, a logarithm turns the GEV into a Gumbel, and the generalized normal into a normal.
    """
    n, span = len(record), record[-1] - record[0]
    bending = -math.expm1(-w)
    total = 0.0
    for i in range(n):
        u = (record[i] - record[0]) / span
        straightened[i] = -math.log1p(-bending * u) / bending if w != 0 else u
        total += straightened[i]
    if is_normal:
        centre, spread, _ = sample_moments(straightened)
        spread *= math.sqrt((n - 1) / n)
        likelihood = bending * total - n * math.log(spread)
    else:
        centre, spread, _, _, _ = gumbel_by_likelihood(straightened)
        likelihood = bending * total - n * math.log(spread) - (total - n * centre) / spread
    location = record[0] + span * (-math.expm1(-bending * centre) / bending if w != 0 else centre)
    return likelihood, (location, span * spread * math.exp(-bending * centre), bending * spread, math.nan, math.nan)


@kernel
def bounded_by_likelihood(record: Floats, is_normal: bool, scratch: Floats) -> Curve:
    """The GEV with a shape between -1 and 1, or the generalized normal.

    Either likelihood grows without limit as the bound closes on the record, so the estimate is the highest local
    maximum on the way. A scan from no bound towards each end finds it, and golden sections refine it.
    """
    largest_shape = 5.0 if is_normal else 1.0
    best, best_w = -math.inf, math.nan
    for step in (-SCAN_STEP, SCAN_STEP):
        w = 0.0
        before, _ = _profile(record, is_normal, -step, scratch)
        here, curve = _profile(record, is_normal, w, scratch)
        while abs(w) < SCAN_END and abs(curve[2]) < 1.1 * largest_shape:
            after, curve = _profile(record, is_normal, w + step, scratch)
            if here >= before and here >= after and here > best:
                best, best_w = here, w
            before, here, w = here, after, w + step
    if math.isnan(best_w):
        return NO_CURVE

    low, high = best_w - SCAN_STEP, best_w + SCAN_STEP
    while high - low > 1e-7:
        far = high if high - best_w > best_w - low else low
        w = best_w + GOLDEN * (far - best_w)
        here, _ = _profile(record, is_normal, w, scratch)
        if here > best:
            best, best_w, w = here, w, best_w
        low, high = (w, high) if w < best_w else (low, w)
    _, curve = _profile(record, is_normal, best_w, scratch)
    return curve if abs(curve[2]) < largest_shape else NO_CURVE
