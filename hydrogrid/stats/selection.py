"""The choice of distribution by Z."""

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.distributions import table
from hydrogrid.stats.distributions.names import CANDIDATES, GUM, NAMES, WAK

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
def _candidate_kurtosis(ratios: Floats, tau4: Floats) -> None:
    for region in range(len(ratios)):
        moments = 1.0, ratios[region, 0], ratios[region, 1], ratios[region, 2], ratios[region, 3]
        for candidate in range(tau4.shape[1]):
            tau4[region, candidate] = table.kurtosis(GUM + candidate, table.fit(GUM + candidate, moments))
