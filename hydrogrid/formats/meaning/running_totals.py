"""Turns totals since the day or the run began into the rain of each step."""

from collections.abc import Mapping

import numpy as np

_DAY = 86400
_SMALL_FALL, _SMALL_SHARE = 0.15, 0.01  # [mm], and of the total: packing and weighing gauges make such falls
_FEWEST_RISES, _LONGEST_DROPOUT = 100, 1000  # steps


def slack_of(totals: np.ndarray) -> np.ndarray:
    """How far each total [mm] may fall without a reset."""
    return np.maximum(totals * _SMALL_SHARE, _SMALL_FALL)


def differences(
    totals: np.ndarray,
    stamps: np.ndarray,
    seconds: int,
    is_daily: bool,
    carried: Mapping[str, np.ndarray] | None = None,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each step's rain from totals (step, cell) [mm] at rising stamps; and what the next steps need as `carried`.

    A step is missing where the total before it is, unless it starts afresh. `seconds` is one step.
    """
    last, last_stamp, known = (
        (carried["last"], carried["stamp"], carried["resets"])
        if carried
        else (np.full(totals.shape[1], np.nan, totals.dtype), stamps[:1], stamps[:0])
    )
    before = np.concatenate([last[None], totals[:-1]])
    before[np.diff(stamps, prepend=last_stamp) != seconds] = np.nan
    rain, slack = totals - before, slack_of(before)
    fell = rain < -slack
    # Where a new total starts above the old one, only the other cells and the other days show the reset.
    held = (before > slack) & ~fell & (rain <= 1e-3)
    is_reset = np.count_nonzero(fell, axis=1) > np.count_nonzero(held, axis=1)
    resets = np.concatenate([known, stamps[is_reset]])
    if is_daily and len(resets):
        after = np.searchsorted(resets, stamps)
        neighbours = resets[np.maximum(after - 1, 0)], resets[np.minimum(after, len(resets) - 1)]
        is_reset |= ((stamps - neighbours[0]) % _DAY == 0) & ((stamps - neighbours[1]) % _DAY == 0)
    np.copyto(rain, totals, where=fell | is_reset[:, None])
    return np.maximum(rain, 0, out=rain), {"last": totals[-1].copy(), "stamp": stamps[-1:], "resets": resets[-1:]}


def false_resets(totals: np.ndarray) -> np.ndarray:
    """Which of one gauge's totals [mm] sag or drop out, so that the whole total would count as one step's rain.

    A reset falls to next to nothing, and does not come back at once. Only a total far above any step's rain is doubted.
    """
    known, found = np.flatnonzero(~np.isnan(totals)), np.zeros(len(totals), bool)
    values = totals[known]
    rises = np.diff(values)
    if np.count_nonzero(rises > 0) < _FEWEST_RISES:
        return found
    heavy = 3 * np.quantile(rises[rises > 0], 0.99)
    slack = slack_of(values[:-1])
    for fall in np.flatnonzero((rises < -slack) & (values[:-1] > heavy)) + 1:
        before, low = values[fall - 1], values[fall]
        stop = fall + int(np.argmax(values[fall : fall + _LONGEST_DROPOUT] != low))
        if before <= values[stop] <= before * 1.1 and values[stop] - low > heavy:
            found[known[fall:stop]] = True
        elif low > max(before / 2, heavy):
            found[known[fall]] = True
    return found
