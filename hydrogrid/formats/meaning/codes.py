"""Finds the codes that a file does not declare: a run of nines, or a type's limit, far above the rest of its record."""

from functools import lru_cache

import numpy as np

from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.world_records import world_record

_RUNS = [float(digit * count) / 10**point for digit in "987" for count in range(3, 9) for point in range(count - 1)]
_LIMITS = [limit / 10**point for limit in (32766, 32767, 65534, 65535) for point in range(4)]
USUAL_CODES = np.unique([*_RUNS, *_LIMITS, 9990, 9998, 99990, 99998, 2**31 - 1, 2**32 - 1])
DOUBTFUL_DEPTH = 500.0  # mm; a smaller one, such as 99.9, is real unless it is past the world record
_FAR = 1.5
_OFTEN = 5


def equals(values: np.ndarray, code: float) -> np.ndarray:
    """Which values are the code, but for the rounding of single precision."""
    slack = 3e-7 * abs(code)
    return (values >= code - slack) & (values <= code + slack)


@lru_cache(maxsize=64)
def doubtful_codes(meaning: Meaning) -> np.ndarray:
    """The rising numbers, in the file's units, that are taken for codes where they stand out."""
    least = min(DOUBTFUL_DEPTH, world_record(meaning.period) if meaning.period else np.inf)
    return USUAL_CODES[(USUAL_CODES * meaning.factor >= least) & (meaning.options.missing != ())]


def undeclared_codes(values: np.ndarray, meaning: Meaning) -> np.ndarray:
    """Which of some values (time, cell), in the file's units, are codes."""
    found, codes = np.zeros(values.shape, bool), doubtful_codes(meaning)
    if not len(codes):
        return found
    large = np.nonzero(values >= codes[0] * (1 - 1e-6))
    nearest = codes[np.minimum(np.searchsorted(codes, values[large] * (1 - 1e-6)), len(codes) - 1)]
    found[large] = (abs(values[large] - nearest) <= 3e-7 * nearest) | (values[large] >= 1e15)
    cells = np.flatnonzero(found.any(axis=0))
    records, suspects = values[:, cells], found[:, cells]
    rest = np.where(suspects, np.nan, records)
    if meaning.accumulated == "running":  # such a total passes any number in time, but does not jump to it
        rows = np.maximum.accumulate(np.where(np.isnan(rest), 0, np.arange(len(rest))[:, None]), axis=0)
        before = np.take_along_axis(rest, rows, axis=0)
        found[:, cells] &= (abs(records - before) * meaning.factor > 100) | (records >= 1e15)
        return found
    is_far = ~(records <= _FAR * np.fmax.reduce(rest, axis=0))
    is_impossible = records * meaning.factor > (world_record(meaning.period) if meaning.period else np.inf)
    found[:, cells] &= is_far | is_impossible | (suspects.sum(axis=0) > 1)
    return found


def frequent_code(values: np.ndarray) -> tuple[float, int] | None:
    """A run such as 99.9 that could be rain, but is far commoner than the values near it; and its count."""
    large, counts = np.unique(values[values >= USUAL_CODES[0]], return_counts=True)
    for at in np.flatnonzero(np.isin(large, USUAL_CODES) & (counts >= _OFTEN)):
        if counts[at] > counts[abs(large - large[at]) < 0.2 * large[at]].sum() * 0.7:
            return float(large[at]), int(counts[at])
    return None
