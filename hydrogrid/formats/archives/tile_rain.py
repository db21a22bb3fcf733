"""A tile's rain over some steps, in the form in which it was read."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hydrogrid.stats.strips import GREATEST_DEPTH, LEAST_DEPTH, QUANTA, empty_strip, strip_of_depths, strip_of_runs


class Rain(NamedTuple):
    """Either depths (place, row, cell) [mm], or the runs of `stats.run_length.cut_runs`, one step after another."""

    values: np.ndarray
    places: np.ndarray  # where each step starts in `values`, rising; -1 for a step that is missing in every cell

    @classmethod
    def joined(cls, parts: Sequence["Rain"]) -> "Rain":
        offsets = np.cumsum([0, *(len(part.values) for part in parts)])
        places = [np.where(part.places < 0, -1, part.places + offsets[n]) for n, part in enumerate(parts)]
        filled = [part.values for part in parts if len(part.values)] or [parts[0].values]
        return cls(filled[0] if len(filled) == 1 else np.concatenate(filled), np.concatenate(places))

    @classmethod
    def missing(cls, steps: int) -> "Rain":
        return cls(np.empty(0, np.uint32), np.full(steps, -1))

    def spread(self, positions: np.ndarray, steps: int) -> "Rain":
        """These steps at the given positions among so many. The others are missing."""
        places = np.full(steps, -1)
        places[positions] = self.places
        return Rain(self.values, places)

    def last(self, steps: int) -> "Rain":
        places = self.places[len(self.places) - steps :]
        start = places[places >= 0].min(initial=len(self.values))
        return Rain(self.values[start:], np.where(places < 0, -1, places - start))

    def strips(self, steps: slice, shape: tuple[int, int]) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        """For each row in turn, its strip and whether any of it is wet. The next strip overwrites it."""
        places = self.places[steps]
        rain, index = empty_strip(len(places), shape[1])
        if self.values.ndim == 3:
            depths = np.require(self.values, requirements=["C", "W"])
            for row in range(shape[0]):
                yield rain, index, strip_of_depths(depths, places, row, rain, index)
            return
        runs, units = np.require(self.values, requirements=["C", "W"]), np.zeros(len(places))
        units[places >= 0] = QUANTA / 10.0 ** runs[places[places >= 0]]
        cursors = np.where(places < 0, -1, places + 1)
        for _ in range(shape[0]):
            yield rain, index, strip_of_runs(runs, cursors, units, shape[1], rain, index)


def count_fill_values(depths: np.ndarray) -> int:
    """How many depths [mm] are impossible, and so count as missing."""
    return int(np.count_nonzero(depths < LEAST_DEPTH) + np.count_nonzero(depths >= GREATEST_DEPTH))
