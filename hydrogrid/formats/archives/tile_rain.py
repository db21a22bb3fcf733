"""A tile's rain over some steps, in the form in which it was read."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

NO_VALUE = 0xFFFF  # the value of a run of missing cells
FLOATS = 0xFF  # in place of a `unit_word`: each run is two words, its depth [mm] as a float32 and its length


class Stack:
    """Depths (place, row, cell) that lie in several arrays. Joining them whole would cost as much as all the sums."""

    ndim = 3

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts: list[np.ndarray] = [one for part in parts for one in getattr(part, "_parts", [part])]
        self._starts = list(accumulate(map(len, self._parts), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, key: slice | tuple[slice, slice]) -> np.ndarray:
        """A copy of some places, or of some of their rows."""
        places, rows = key if isinstance(key, tuple) else (key, slice(None))
        first, last, _ = places.indices(len(self))
        pairs = zip(self._parts, self._starts, strict=False)
        return np.concatenate([part[max(first - start, 0) : max(last - start, 0), rows] for part, start in pairs])


class TileRain(NamedTuple):
    """Either depths (place, row, cell) [mm], or the runs of `runs.cut_runs`, one step after another."""

    values: Any  # an array, or a Stack
    places: np.ndarray  # where each step starts in `values`, rising; -1 for a step that is missing in every cell

    @classmethod
    def joined(cls, parts: Sequence["TileRain"]) -> "TileRain":
        offsets = np.cumsum([0, *(len(part.values) for part in parts)])
        places = [np.where(part.places < 0, -1, part.places + offsets[n]) for n, part in enumerate(parts)]
        filled = [part.values for part in parts if len(part.values)] or [parts[0].values]
        join: Any = Stack if filled[0].ndim == 3 else np.concatenate
        return cls(filled[0] if len(filled) == 1 else join(filled), np.concatenate(places))

    @classmethod
    def missing(cls, steps: int) -> "TileRain":
        return cls(np.empty(0, np.uint32), np.full(steps, -1))

    def spread(self, positions: np.ndarray, steps: int) -> "TileRain":
        """These steps at the given positions among so many. The others are missing."""
        places = np.full(steps, -1)
        places[positions] = self.places
        return TileRain(self.values, places)

    def last(self, steps: int) -> "TileRain":
        places = self.places[len(self.places) - steps :]
        start = places[places >= 0].min(initial=len(self.values))
        return TileRain(self.values[start:], np.where(places < 0, -1, places - start))


def unit_word(scale: int, divisor: int) -> int:
    """The word that opens a tile's runs: each of their values is 10**-scale / divisor mm."""
    return scale | (divisor - 1) << 8


def values_in_a_millimetre(words: np.ndarray) -> np.ndarray:
    return 10.0 ** (words & 0xFF) * ((words >> 8) + 1)
