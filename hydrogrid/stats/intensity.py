"""Ishiguro's three intensity formulas, fitted in their linear forms. I is in mm/h and t in minutes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.estimators.moments import straight_line

# A name's position is its code in stored files: add at the end only.
FORMULAS = ("none", "kuno", "talbot", "sherman")
NO_FORMULA, KUNO, TALBOT, SHERMAN = range(len(FORMULAS))

TIE = 1e-9  # of the largest intensity. Deviations nearer than this are equal, as they are with two durations.


class Constants(NamedTuple):
    """Each is (formula, curve), by code. NaN where a formula has no fit that is positive at all of the durations."""

    a: Floats
    second: Floats  # b, or Sherman's n
    deviation: Floats  # the mean absolute deviation of I


def fit_formulas(
    minutes: Sequence[int], intensities: Array, pair: tuple[int, int] | None = None, beta: float | None = None
) -> tuple[Constants, Array]:
    """Fit the curves in `intensities` (duration, curve), and give the code of each one's best formula.

    With `pair`, a base duration and another, the line goes through just those two: the coefficient method. `beta` then
    replaces the ratio of the other's intensity to the base's. The deviation is always over all of the durations.
    """
    constants = Constants(*np.full((3, len(FORMULAS), intensities.shape[1]), np.nan))
    best = np.zeros(intensities.shape[1], np.int8)
    used = np.array([minutes.index(duration) for duration in pair or minutes])
    every = np.ascontiguousarray(intensities, np.float64)
    points = every[used] if pair else every
    if pair and beta is not None:
        points[1] = beta * points[0]
    t = np.asarray(minutes, np.float64)
    terms = np.stack([t, np.sqrt(t), t, np.log(t)])  # by code
    _fit(terms, every, used, points, np.empty((2, len(used))), *constants, best)
    if len(minutes) == 2:  # all three are exact, and Sherman's depth falls only if the data's does
        best[(best == KUNO) & depth_falls(KUNO, constants.second[KUNO], minutes[0])] = SHERMAN
    return constants, best


def depth_falls(code: Array | int, second: Array | float, shortest: int) -> Array:
    """Whether a formula's depth, I t, falls with the duration anywhere from the shortest one on."""
    least = np.where(code == KUNO, -math.sqrt(shortest) / 2, 0.0)
    return np.where(code == SHERMAN, second > 1 + TIE, second < least - TIE)


def intensity_of(code: Array | int, a: Array | float, second: Array | float, minutes: Array | float) -> Array:
    """The formulas' values. The arguments broadcast."""
    t = np.asarray(minutes, np.float64)
    with np.errstate(all="ignore"):
        return a / np.where(code == SHERMAN, t**second, np.where(code == KUNO, np.sqrt(t), t) + second)


@kernel
def _fit(
    terms: Floats,
    intensities: Floats,
    used: Array,
    points: Floats,
    work: Floats,
    a: Floats,
    second: Floats,
    deviation: Floats,
    best: Array,
) -> None:
    x, y = work[0], work[1]
    for curve in range(intensities.shape[1]):
        largest, is_whole = 0.0, True
        for value in intensities[:, curve]:
            largest, is_whole = max(largest, value), is_whole and 0 < value < math.inf
        if not is_whole:
            continue
        least = math.inf
        for code in range(KUNO, SHERMAN + 1):
            for i in range(len(used)):
                value, term = points[i, curve], terms[code, used[i]]
                x[i], y[i] = (term, math.log(value)) if code == SHERMAN else (value, value * term)
            intercept, slope = straight_line(x, y)
            total = 0.0
            for i in range(len(intensities)):
                term = terms[code, i]
                fitted = math.exp(intercept + slope * term) if code == SHERMAN else intercept / (term - slope)
                total += abs(fitted - intensities[i, curve]) if fitted > 0 else math.nan
            if math.isfinite(total) and (code == SHERMAN or intercept > 0):
                a[code, curve] = math.exp(intercept) if code == SHERMAN else intercept
                second[code, curve], deviation[code, curve] = -slope, total / len(intensities)
                if deviation[code, curve] < least - TIE * largest:
                    least, best[curve] = deviation[code, curve], code
