"""The alternating-block storm: the increments of a depth-duration curve, laid on each side of the peak in turn."""

import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression, linprog

from hydrogrid.design.depth_table import between_durations
from hydrogrid.design.hyetograph import Frame, Hyetograph, check_total
from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.annual_records import by_duration
from hydrogrid.notation import format_duration

log = logging.getLogger(__name__)


def alternating_block_hyetograph(
    depths: Mapping[Any, float] | None = None,
    *,
    total: float | None = None,
    peak: float | None = None,
    duration: str | int = "24h",
    step: str | int = "1h",
    peak_time: str | int | None = None,
) -> Hyetograph:
    """The storm whose wettest window of every length has that duration's depth.

    Parameters
    ----------
    depths
        [mm], by duration, for one return period: ``{"60min": 85, "24h": 430}``. They must span the step and the
        duration. Between them, the logarithm of the depth is straight in that of the duration.
    total, peak
        In place of `depths`: [mm] and [mm/h], as the curve's two ends.
    duration, step, peak_time
        As for `hashino_hyetograph`.
    """
    frame = Frame.of(duration, step, peak_time)
    if not depths and total is not None and peak is not None:
        check_total(total, peak, 0.0, frame)
        depths = {frame.step: peak * frame.hours, frame.count * frame.step: total}
    elif not depths or (total, peak) != (None, None):
        raise InputError("give either depths by duration, or a total and a peak.")
    curve = depth_curve(by_duration(depths), frame)
    check_total(curve[-1], curve[0] / frame.hours, 0.0, frame)
    blocks = enveloping_blocks(curve)
    change = blocks.cumsum() / curve - 1
    if abs(change[worst := np.abs(change).argmax()]) > 0.01:
        log.warning(
            "No storm with one peak has all of these depths. The largest change is %+.1f%%, at %s.",
            100 * change[worst],
            format_duration(int(worst + 1) * frame.step),
        )
    return arranged(blocks, frame)


def depth_curve(depths: Mapping[int, float], frame: Frame) -> np.ndarray:
    """The depths of 1, 2, 3... steps, from those given by rising minutes."""
    if not depths or not all(0 < depth < math.inf for depth in depths.values()):
        raise InputError("every duration's depth must be above 0 mm.")
    return between_durations(list(depths), np.array(list(depths.values())), frame.step * np.arange(1, frame.count + 1))


def enveloping_blocks(curve: np.ndarray) -> np.ndarray:
    """The increments of the least curve above this one that never steepens: only those fall away from the peak."""
    possible = np.minimum(curve, np.minimum(curve[-1], curve[0] * np.arange(1, len(curve) + 1)))
    blocks = isotonic_regression(np.diff(possible, prepend=0), increasing=False).x.clip(0, curve[0])
    blocks[0] = curve[0]
    return blocks


def blocks_within(curve: np.ndarray, least: float, most: float) -> np.ndarray | None:
    """Falling blocks whose sums are from `least` to `most` times the curve, if there are any.

    A linear programme finds the sums that fall least short of the curve, above all at the peak and at the total.
    """
    count = len(curve)
    blocks = (sparse.eye(count) - sparse.eye(count, k=-1)) @ sparse.diags(curve)
    rises = (sparse.eye(count, k=1) - sparse.eye(count)) @ blocks  # the last one is to the 0 after the storm
    weights = 1 / np.arange(1, count + 1)  # even in ln(t)
    weights[[0, -1]] += 100
    # The unknowns are each sum's excess over the curve and its shortfall, as shares of the curve.
    solution = linprog(
        np.concatenate([weights, 10 * weights]),
        A_ub=sparse.hstack([rises, -rises]),
        b_ub=-(rises @ np.ones(count)),
        bounds=[(0, most - 1)] * count + [(0, 1 - least)] * count,
    )
    if not solution.success:
        return None
    return np.minimum.accumulate(np.diff(curve * (1 + solution.x[:count] - solution.x[count:]), prepend=0)).clip(0)


def arranged(blocks: np.ndarray, frame: Frame) -> Hyetograph:
    offsets = np.arange(-frame.before, frame.after + 1)
    ordered = np.empty(frame.count)
    ordered[np.argsort(2 * np.abs(offsets) - (offsets > 0))] = blocks  # the peak, after, before, after...
    return Hyetograph("alternating-block", frame.step, ordered, (frame.before + 1) * frame.step)
