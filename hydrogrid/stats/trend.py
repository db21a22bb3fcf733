"""Whether an area's annual maxima grow with the years.

Neighbouring cells see the same storms, so they are not separate evidence. Whole years are: the test puts them in other
orders, the same in every cell, which keeps the correlation between cells without a model of it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

PERMUTATIONS = 9999
FEWEST_TREND_YEARS = 5


class Trend(NamedTuple):
    n_years: int
    percent_a_year: float
    p_value: float  # two-sided


def area_trend(values: np.ndarray, years: np.ndarray, seed: int = 0) -> Trend:
    """The common slope of the logarithms of `values` (year, cell), each cell at its own level. NaN is missing."""
    has_value = ~np.isnan(values)
    with_data = has_value.any(axis=1)
    if with_data.sum() < FEWEST_TREND_YEARS:
        return Trend(int(with_data.sum()), np.nan, np.nan)
    time = years - years[with_data].mean()
    counts = has_value.sum(axis=0).clip(min=1)
    logarithms = np.log(values, where=has_value, out=np.zeros_like(values))
    level = logarithms.sum(axis=0, dtype=float) / counts
    mean_time = sum(t * present for t, present in zip(time, has_value, strict=True)) / counts
    anomalies = np.array([(row - level)[present].sum() for row, present in zip(logarithms, has_value, strict=True)])
    spread = sum(((t - mean_time[present]) ** 2).sum() for t, present in zip(time, has_value, strict=True))

    time, anomalies = time[with_data], anomalies[with_data]
    observed = time @ anomalies
    shuffled = time[_orders(len(time), seed)] @ anomalies
    as_large = np.count_nonzero(np.abs(shuffled) >= abs(observed) * (1 - 1e-9))
    return Trend(len(time), float(100 * np.expm1(observed / spread)), (1 + as_large) / (1 + PERMUTATIONS))


@lru_cache(8)
def _orders(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).permuted(np.tile(np.arange(count, dtype=np.int16), (PERMUTATIONS, 1)), axis=1)
