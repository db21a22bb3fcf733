"""The simulation for regions of any size, up to a whole country."""

from dataclasses import dataclass

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats
from hydrogrid.stats.simulation.kappa_regions import Simulated, Simulation

MOST_CELLS = 512  # that are simulated for one region
KURTOSIS_CELLS = 256


@dataclass(frozen=True)
class AnySizeSimulation(Simulation):
    """A region of up to `blocks` cells gets the very result of `Simulation`.

    The statistics of a larger one vary less, so their means must be known better, and it gets more draws. Past
    MOST_CELLS a part of the region is simulated, with the same mix of record lengths. The cells are independent, so
    the whole region's means and deviations follow from the part's.
    """

    def run(self, ratios: Floats, lengths: Array, counts: Array, all_spreads: bool = False) -> Simulated:
        small = counts.sum(axis=1) <= self.blocks
        spreads = (len(ratios), 3 if all_spreads else 1)
        result = Simulated(np.empty(spreads), np.empty(spreads), np.empty(len(ratios)), np.empty(len(ratios)))
        for chosen, simulate in ((small, super().run), (~small, self._run_large)):
            if chosen.any():
                for whole, part in zip(
                    result, simulate(ratios[chosen], lengths, counts[chosen], all_spreads), strict=True
                ):
                    whole[chosen] = part
        return result

    def _run_large(self, ratios: Floats, lengths: Array, counts: Array, all_spreads: bool) -> Simulated:
        share = np.minimum(MOST_CELLS / counts.sum(axis=1, keepdims=True), 1)
        part = np.diff(np.rint(np.cumsum(counts, axis=1) * share), axis=1, prepend=0).astype(counts.dtype)
        simulation = Simulation(self.size, self.seed, MOST_CELLS, KURTOSIS_CELLS)
        mean, deviation, kurtosis_mean, kurtosis_deviation = simulation.run(ratios, lengths, part, all_spreads)

        cells, simulated = counts.sum(axis=1, keepdims=True), part.sum(axis=1, keepdims=True)
        narrowing = np.sqrt(simulated / cells)
        # Distances are measured from the region's own mean, which takes one cell's worth off their squares.
        widening = (1 - 1 / cells) / (1 - 1 / simulated)
        squares = mean**2 * widening
        # V1 is a root, so it is its mean square that carries over.
        squares[:, :1] += deviation[:, :1] ** 2 * (widening - narrowing**2)
        return Simulated(np.sqrt(squares), deviation * narrowing, kurtosis_mean, kurtosis_deviation * narrowing[:, 0])
