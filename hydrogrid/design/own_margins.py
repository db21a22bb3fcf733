"""Hashino's equations 9 to 12: how rare a storm is where its total is a poor guide to its peak.

The total and the peak are each fitted alone, over a threshold of their own. His distribution for that is defined in
another paper, so a generalized Pareto stands in for it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

STORMS_A_YEAR = 3


class OwnRating(NamedTuple):
    """[years]. Infinite beyond the end of a bounded margin."""

    total_return_period_own_margin: float
    peak_return_period_own_margin: float
    joint_return_period_own_margins: float
    conditional_return_period: float  # of so large a peak, given the total


@dataclass(frozen=True, eq=False)
class OwnMargin:
    values: np.ndarray  # of all storms, from the largest
    n_years: int
    threshold: float
    scale: float
    shape: float  # in Hosking's sign

    @classmethod
    def fit(cls, values: np.ndarray, n_years: int, fewest: int) -> "OwnMargin":
        """By the first two L-moments of the excesses."""
        ordered = np.sort(values[~np.isnan(values)])[::-1]
        smallest = ordered[: max(STORMS_A_YEAR * n_years, fewest)][-1]
        threshold = float(ordered[ordered < smallest].max(initial=-math.inf))
        threshold = threshold if math.isfinite(threshold) else float(smallest)
        excesses = ordered[ordered > threshold] - threshold
        spread = np.mean(excesses * np.linspace(1, -1, len(excesses)))
        shape = float(excesses.mean() / spread - 2) if spread > 1e-9 * excesses[0] else 0.0
        return cls(ordered, n_years, threshold, (1 + shape) * float(excesses.mean()), shape)

    def return_period(self, value: float) -> float:
        """Equation 11. Below the threshold the storms are counted."""
        count = float((self.values > min(value, self.threshold)).sum())
        if (excess := max(value - self.threshold, 0) / self.scale) * self.shape >= 1:
            return math.inf
        count *= math.exp(math.log1p(-self.shape * excess) / self.shape if self.shape else -excess)
        return _period_of(count / self.n_years)


def own_rating(total: float, peak: float, both: float, above_peak: float) -> OwnRating:
    """From the two return periods, and two counts a year by Freund's model: L S, and L (1 - F(peak | total))."""
    chance = math.expm1(both) * (1 - 1 / total) * (1 - 1 / peak) + 1 / (total * peak)  # equation 9, inverted
    return OwnRating(total, peak, max(1 / chance if chance else math.inf, total, peak), _period_of(above_peak))


def _period_of(yearly_count: float) -> float:
    return -1 / math.expm1(-yearly_count) if yearly_count > 0 else math.inf
