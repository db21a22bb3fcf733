"""Whether an area's annual maxima grow with the years, or with any other covariate.

There is one slope of the logarithms, with each cell at its own level. Neighbouring cells see the same storms, so they
are not separate evidence. Whole years are: the test puts them in other orders, and the jackknife leaves them out, the
same in every cell, which keeps the correlation between cells without a model of it.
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


class Slope(NamedTuple):
    n_years: int
    value: float  # change of the logarithm for one unit of the covariate
    error: float  # its standard error


def area_trend(values: np.ndarray, years: np.ndarray, seed: int = 0) -> Trend:
    """The trend of `values` (year, cell), in which NaN is missing."""
    return trend_of(trend_sums(values, years, values > 0), years, seed)


def trend_sums(values: np.ndarray, years: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """All that `trend_of` needs of the counted `values` (year, cell). Those of two sets of cells add up.

    For each year: the number of cells, the sum of their logarithms' departures, and its share of the years' spread.
    """
    present = counted.astype(values.dtype)
    time = (years - years.mean()).astype(values.dtype)
    logarithms = np.log(np.where(counted, values, 1))
    counts = present.sum(axis=0).clip(min=1)
    level, mean_time, cells = logarithms.sum(axis=0) / counts, time @ present / counts, present.sum(axis=1)
    logarithms -= level
    anomalies = np.einsum("yc,yc->y", logarithms, present)
    return np.array([cells, anomalies, time * (time * cells - present @ mean_time)], float)


def trend_of(sums: np.ndarray, years: np.ndarray, seed: int = 0) -> Trend:
    with_data, spread = sums[0] > 0, sums[2].sum()
    if with_data.sum() < FEWEST_TREND_YEARS or not spread > 0:
        return Trend(int(with_data.sum()), np.nan, np.nan)
    time, anomalies = years[with_data] - years[with_data].mean(), sums[1, with_data]
    observed = time @ anomalies
    shuffled = time[_orders(len(time), seed)] @ anomalies
    as_large = np.count_nonzero(np.abs(shuffled) >= abs(observed) * (1 - 1e-9))
    return Trend(len(time), float(100 * np.expm1(observed / spread)), (1 + as_large) / (1 + PERMUTATIONS))


def slope_sums(values: np.ndarray, covariate: np.ndarray) -> np.ndarray:
    """All that `slope_of` needs of `values` (year, cell), in which NaN is missing. Those of two sets of cells add up.

    For each year: the number of cells, its terms of the sums of xy and xx, and what those sums lose without it.
    """
    present = ~np.isnan(values)
    counts = present.sum(axis=0)
    x, y = (np.where(present, each, 0) for each in (covariate[:, None] - covariate.mean(), np.log(values, dtype=float)))
    x, y = (present * (each - each.sum(axis=0) / counts.clip(min=1)) for each in (x, y))
    leverage = counts / (counts - 1).clip(min=1)
    xy, xx = x * y, x * x
    return np.array([present.sum(axis=1), xy.sum(axis=1), xx.sum(axis=1), xy @ leverage, xx @ leverage])


def slope_of(sums: np.ndarray) -> Slope:
    """By least squares, with the error from a jackknife over whole years. NaN where the covariate does not vary."""
    _, xy, xx, lost_xy, lost_xx = sums[:, sums[0] > 0]
    if len(xy) < FEWEST_TREND_YEARS or not (xx.sum() - lost_xx > 1e-9 * xx.sum()).all():
        return Slope(len(xy), np.nan, np.nan)
    without_each = (xy.sum() - lost_xy) / (xx.sum() - lost_xx)
    return Slope(len(xy), xy.sum() / xx.sum(), np.sqrt(without_each.var() * (len(xy) - 1)))


@lru_cache(8)
def _orders(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).permuted(np.tile(np.arange(count, dtype=np.int16), (PERMUTATIONS, 1)), axis=1)
