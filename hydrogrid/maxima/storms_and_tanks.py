"""Storm totals and the soil water index, on strips (see strips.py). Both carry a little state from step to step."""

import numpy as np

from hydrogrid.grid.world_records import RESIDUE
from hydrogrid.maxima.sliding_windows import insert, is_any_larger, keep_larger
from hydrogrid.maxima.strips import DRY, QUANTA
from hydrogrid.runtime.kernel import Array, Floats, kernel

TOTAL, LAST_WET, YEAR = 0, 1, 2  # the state of a cell's open storm; its year is NaN outside the chosen months
TANK_MINUTES = 10
_DT = TANK_MINUTES / 60
_EMPTY = 1e-30  # mm; a tank that drained on would reach the slow, subnormal numbers


@kernel
def follow_storms(
    rain: Floats, index: Array, counted: Array, ends: Floats, step_minutes: int, gap: int, year: int,
    storm: Floats, best: Floats, when: Floats, earlier_best: Floats, earlier_when: Floats,
) -> None:  # fmt: skip
    """Add a strip of one year to the open storms (3, cell), and rank those that `gap` dry minutes have ended.

    A storm goes to the ranks (rank, cell) of the year of its last wet step: this year's, or the earlier year's.
    """
    for step in range(len(index) + 1):
        is_over = step == len(index)
        if not is_over and index[step] <= DRY:
            continue
        depths = rain[DRY if is_over else index[step]]
        dry_until = ends[-1] if is_over else ends[step] - step_minutes
        for cell in range(storm.shape[1]):
            if depths[cell] > RESIDUE * QUANTA or is_over:
                if storm[TOTAL, cell] > 0 and dry_until - storm[LAST_WET, cell] >= gap:
                    if storm[YEAR, cell] == year:
                        insert(best, when, cell, storm[TOTAL, cell], storm[LAST_WET, cell])
                    elif storm[YEAR, cell] == year - 1:
                        insert(earlier_best, earlier_when, cell, storm[TOTAL, cell], storm[LAST_WET, cell])
                    storm[TOTAL, cell] = 0.0
                if not is_over:
                    storm[TOTAL, cell] += depths[cell]
                    storm[LAST_WET, cell] = ends[step]
                    storm[YEAR, cell] = year if counted[step] else np.nan


@kernel
def rank_open_storms(storms: Floats, year: int, best: Floats, when: Floats) -> None:
    """At the record's end, count a year's open storms (row, 3, cell) as they stand, into (row, 1, rank, cell)."""
    for row in range(len(storms)):
        for cell in range(storms.shape[2]):
            if storms[row, TOTAL, cell] > 0 and storms[row, YEAR, cell] == year:
                insert(best[row, 0], when[row, 0], cell, storms[row, TOTAL, cell], storms[row, LAST_WET, cell])


@kernel
def _tank_step(rate: Floats, upper: Floats, middle: Floats, lower: Floats, stored: Floats) -> None:
    """Ten minutes of JMA's three tanks [mm], under a rain `rate` [mm h-1]. `stored` gets their sum [QUANTA]."""
    for cell in range(len(rate)):
        s1, s2, s3 = upper[cell], middle[cell], lower[cell]
        q1 = 0.10 * max(s1 - 15, 0.0) + 0.15 * max(s1 - 60, 0.0)
        q2 = 0.05 * max(s2 - 15, 0.0)
        q3 = 0.01 * max(s3 - 15, 0.0)
        s1, s2, s3 = (
            s1 - (q1 + 0.12 * s1 - rate[cell]) * _DT,
            s2 - (q2 + 0.05 * s2 - 0.12 * s1) * _DT,
            s3 - (q3 + 0.01 * s3 - 0.05 * s2) * _DT,
        )
        upper[cell] = s1 if s1 > _EMPTY else 0.0
        middle[cell] = s2 if s2 > _EMPTY else 0.0
        lower[cell] = s3 if s3 > _EMPTY else 0.0
        stored[cell] = np.rint((s1 + s2 + s3) * QUANTA)


@kernel
def fill_tanks(
    rain: Floats, index: Array, counted: Array, ends: Floats, tank_steps: Array,
    tanks: Floats, best: Floats, when: Floats,
) -> None:  # fmt: skip
    """Run a strip through `tanks` (4, cell): the three storages, and the rain that waits for its tank step [QUANTA].

    Each step spreads the waiting rain over its `tank_steps`. That is 0 for a short step inside ten minutes.
    """
    width = len(best)
    waiting, rate, stored = tanks[3], np.empty(width), np.empty(width)
    for step in range(len(index)):
        if index[step] > DRY:
            depths = rain[index[step]]
            for cell in range(width):
                waiting[cell] += max(depths[cell], 0.0)
        count = tank_steps[step]
        if count:
            per_hour = 1 / (QUANTA * count * _DT)
            for cell in range(width):
                rate[cell], waiting[cell] = waiting[cell] * per_hour, 0.0
        for left in range(count - 1, -1, -1):
            _tank_step(rate, tanks[0], tanks[1], tanks[2], stored)
            if counted[step] and is_any_larger(stored, best):
                keep_larger(stored, ends[step] - left * TANK_MINUTES, best, when)
