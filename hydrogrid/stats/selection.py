"""The choice of distribution by Z."""

import math

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel, loop_kernel
from hydrogrid.stats.distributions import gev, gumbel, logistic, normal, pareto, pearson3
from hydrogrid.stats.distributions.curve import LARGEST_RATIO, Curve
from hydrogrid.stats.distributions.names import CANDIDATES, GEV, GLO, GNO, GPA, GUM, NAMES, PE3, WAK

ACCEPTABLE_Z = 1.64


def z_scores(ratios: Floats, simulated_mean: Floats, simulated_deviation: Floats) -> Floats:
    """Signed Z (region, candidate), from the mean and deviation of the simulated regional t4."""
    tau4 = np.empty((len(ratios), len(CANDIDATES)))
    _candidate_kurtosis(ratios, tau4)
    t4 = ratios[:, 2]
    bias = simulated_mean - t4
    return (tau4 - (t4 - bias)[:, None]) / simulated_deviation[:, None]


def choose_distribution(z: Floats, forced: str = "auto") -> Array:
    """The code of the candidate with the smallest |Z| if that is acceptable, else Wakeby's; or the one `forced`."""
    if forced != "auto":
        return np.full(len(z), NAMES.index(forced), np.int8)
    misfit = np.fmin(np.abs(z), np.inf)
    best = misfit.argmin(axis=1)
    acceptable = misfit[np.arange(len(z)), best] <= ACCEPTABLE_Z
    return np.where(acceptable, GUM + best, WAK).astype(np.int8)


@kernel
def _shaped(shape: float) -> Curve:
    return 0.0, 1.0, shape, math.nan, math.nan


@loop_kernel
def _candidate_kurtosis(ratios: Floats, tau4: Floats) -> None:
    """tau4 follows from the shape alone, which takes half the time of a whole fit."""
    for region in range(len(ratios)):
        t3 = ratios[region, 1] if abs(ratios[region, 1]) < LARGEST_RATIO else math.nan
        row = tau4[region]
        row[0] = gumbel.kurtosis(_shaped(0.0))
        row[GEV - GUM] = gev.kurtosis(_shaped(gev.shape_for(t3)))
        row[PE3 - GUM] = pearson3.kurtosis(_shaped(2 / math.sqrt(pearson3.alpha_for(t3))))
        row[GLO - GUM] = logistic.kurtosis(_shaped(-t3))
        row[GNO - GUM] = normal.kurtosis(_shaped(normal.shape_for(t3)))
        row[GPA - GUM] = pareto.kurtosis(_shaped((1 - 3 * t3) / (1 + t3)))
