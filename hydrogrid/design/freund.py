"""Freund's bivariate exponential distribution, in Hashino's notation."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from hydrogrid.errors import InputError


@dataclass(frozen=True)
class Freund:
    """X and Y run at the rates a1 and b1 until one of them stops; the other goes on at a2 (X) or b2 (Y).

    The density is a1 b2 exp(-b2 Y - (a1 + b1 - b2) X) for X <= Y, and b1 a2 exp(-a2 X - (a1 + b1 - a2) Y) for Y < X.
    """

    a1: float
    b1: float
    a2: float
    b2: float

    def __post_init__(self) -> None:
        if not all(0 < rate < math.inf for rate in (self.a1, self.b1, self.a2, self.b2)):
            raise InputError(f"the rates of Freund's distribution must be above 0, not {self}.")

    @classmethod
    def fit(cls, x: ArrayLike, y: ArrayLike) -> "Freund":
        """The maximum likelihood estimate from pairs of values that are 0 or more."""
        x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
        if x.shape != y.shape or not ((x >= 0) & (y >= 0)).all():
            raise InputError("Freund's distribution needs pairs of values that are 0 or more.")
        first = x < y
        if not (first.any() and (x > y).any()):
            raise InputError("Freund's distribution needs pairs on both sides of X = Y.")
        n1, n2, together = first.sum(), (~first).sum(), np.minimum(x, y).sum()
        rates = n1 / together, n2 / together, n2 / (x - y)[~first].sum(), n1 / (y - x)[first].sum()
        return cls(*map(float, rates))

    @property
    def correlation(self) -> float:
        a1, b1, a2, b2 = self.a1, self.b1, self.a2, self.b2
        return (a2 * b2 - a1 * b1) / math.sqrt((a2**2 + 2 * a1 * b1 + b1**2) * (b2**2 + 2 * a1 * b1 + a1**2))

    def survival(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """P(X > x and Y > y). With 0 for one of them, it is the other's margin."""
        x, y = np.maximum(x, 0.0), np.maximum(y, 0.0)
        low, high = np.minimum(x, y), np.maximum(x, y)
        one_stops = np.where(
            x <= y, self.a1 * self._between(self.b2, low, high), self.b1 * self._between(self.a2, low, high)
        )
        return np.exp(-(self.a1 + self.b1) * high) + one_stops

    def cdf(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """P(X <= x and Y <= y)."""
        return 1 - self.survival(x, 0.0) - self.survival(0.0, y) + self.survival(x, y)

    def conditional_cdf(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """P(X <= x, given that Y = y)."""
        x, y = np.maximum(x, 0.0), np.maximum(y, 0.0)
        low = np.minimum(x, y)
        y_first = self.b1 * np.exp(-(self.a1 + self.b1) * y)
        density = y_first + self.a1 * self.b2 * self._between(self.b2, np.zeros_like(y), y)
        x_first = self.a1 * self.b2 * self._between(self.b2, np.zeros_like(low), low) * np.exp(-self.b2 * (y - low))
        return (x_first - y_first * np.expm1(-self.a2 * (x - low))) / density

    def _between(self, rate: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The integral of exp(-(a1 + b1) t - rate (high - t)) from low to high. It holds for equal rates too."""
        both, span = self.a1 + self.b1, high - low
        return span * np.exp(-both * low - min(both, rate) * span) * exprel(-abs(both - rate) * span)
