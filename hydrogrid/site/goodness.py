"""How well a curve fits a record: its log-likelihood, and the SLSC of Japanese practice."""

import math

import numpy as np
from scipy import special

from hydrogrid.stats.distributions.names import NAMES
from hydrogrid.stats.estimators.methods import PLOTTING_POSITIONS
from hydrogrid.stats.growth import growth_factors, return_periods

ACCEPTABLE_SLSC = 0.04

# Each distribution's reduced variate is that of its two-parameter relative. The others' is the value itself.
_RELATIVE = {
    **dict.fromkeys(("gum", "gev", "sqrtet"), "gumbel"),
    **dict.fromkeys(("gno", "ln2", "ln3"), "normal"),
    "glo": "logistic",
    "gpa": "exponential",
}
_VARIATE_AT = {
    "gumbel": lambda p: -np.log(-np.log(p)),
    "normal": special.ndtri,
    "logistic": special.logit,
    "exponential": lambda p: -np.log1p(-p),
}
_LOG_DENSITY = {
    "gumbel": lambda y: -y - np.exp(-y),
    "normal": lambda y: -(y * y + math.log(2 * math.pi)) / 2,
    "logistic": lambda y: -y - 2 * np.logaddexp(0, -y),
    "exponential": lambda y: np.where(y > -1e-12, -y, -np.inf),
}


def plotting_positions(count: int, name: str) -> np.ndarray:
    """The non-exceedance probabilities at which a sorted record is plotted."""
    a = PLOTTING_POSITIONS[name]
    return (np.arange(1, count + 1) - a) / (count + 1 - 2 * a)


def levels_of(distribution: str, curve: np.ndarray, periods: np.ndarray | tuple[float, ...]) -> np.ndarray:
    """The return levels of one curve (5), or of one site's ranks (rank, 5)."""
    return growth_factors(np.array([NAMES.index(distribution)]), curve[..., None], tuple(periods))[:, 0]


def periods_of(distribution: str, curve: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The inverse of `levels_of`."""
    return return_periods(np.array([NAMES.index(distribution)]), curve[..., None], values[:, None])[:, 0]


def slsc(distribution: str, curve: np.ndarray, record: np.ndarray, plotting_position: str) -> float:
    """The standard least-squares criterion of a sorted record. It is infinite if the variate of a value is."""
    probabilities = np.concatenate([[0.01, 0.99], plotting_positions(len(record), plotting_position)])
    if distribution in _RELATIVE:
        observed, _ = _reduced(distribution, curve, record)
        expected = _VARIATE_AT[_RELATIVE[distribution]](probabilities)
    else:
        observed, expected = record, levels_of(distribution, curve, 1 / (1 - probabilities))
    if not np.isfinite(observed).all():
        return math.inf
    return float(np.sqrt(np.mean((observed - expected[2:]) ** 2)) / (expected[1] - expected[0]))


def log_likelihood(distribution: str, curve: np.ndarray, record: np.ndarray) -> float:
    """Minus infinity if a value lies beyond the curve's bounds."""
    with np.errstate(all="ignore"):
        if distribution == "sqrtet":
            rate, r = curve[0], np.sqrt(curve[1] * record)
            logs = math.log(rate * curve[1] / 2) - r - rate * (1 + r) * np.exp(-r)
        elif distribution == "pe3":
            logs = _pearson_log_density(curve, record)
        elif distribution == "wak":
            xi, alpha, beta, gamma, delta = curve
            y = np.log(periods_of(distribution, curve, record))
            logs = np.where(record < xi, -np.inf, -y - np.log(alpha * np.exp(-beta * y) + gamma * np.exp(delta * y)))
        else:
            variates, log_slopes = _reduced(distribution, curve, record)
            logs = _LOG_DENSITY[_RELATIVE[distribution]](variates) + log_slopes
    return float(logs.sum()) if np.isfinite(logs).all() else -math.inf


def _reduced(distribution: str, curve: np.ndarray, record: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values' reduced variates y, and ln(dy/dx). Neither is finite beyond a bound."""
    with np.errstate(all="ignore"):
        if distribution == "sqrtet":
            r = np.sqrt(curve[1] * record)
            return r - np.log1p(r) - math.log(curve[0]), np.log(curve[1] / (2 + 2 * r))
        if distribution in ("ln2", "ln3"):
            bound, mean, deviation = curve[:3] if distribution == "ln3" else (0.0, *curve[:2])
            logs = np.log(record - bound)
            return (logs - mean) / deviation, -logs - math.log(deviation)
        shape = 0.0 if distribution == "gum" else curve[2]
        standardized = (record - curve[0]) / curve[1]
        variates = -np.log1p(-shape * standardized) / shape if shape else standardized
        return variates, shape * variates - math.log(curve[1])


def _pearson_log_density(curve: np.ndarray, record: np.ndarray) -> np.ndarray:
    mean, deviation, skewness = curve[:3]
    z = (record - mean) / deviation
    if abs(skewness) < 1e-4:
        return _LOG_DENSITY["normal"](z) - math.log(deviation)
    alpha = 4 / skewness**2
    variates = alpha + 2 * z / skewness
    return (alpha - 1) * np.log(variates) - variates - math.lgamma(alpha) + math.log(math.sqrt(alpha) / deviation)
