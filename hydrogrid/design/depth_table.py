"""Design depths by duration and return period, whatever they were fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.notation import format_duration


def never_falling(depths: np.ndarray) -> np.ndarray:
    """Depths (duration, return period, ...), each raised to the largest of the shorter and the commoner ones."""
    raised = np.fmax.accumulate(np.fmax.accumulate(depths, axis=0), axis=1)
    return np.where(np.isnan(depths), depths, raised)


def between_durations(known: Sequence[int], depths: np.ndarray, wanted: Sequence[int] | np.ndarray) -> np.ndarray:
    """Depths (duration, ...) at other durations within the known ones: ln(depth) is straight in ln(t)."""
    if outside := [int(minutes) for minutes in (min(wanted), max(wanted)) if not known[0] <= minutes <= known[-1]]:
        first, last = format_duration(known[0]), format_duration(known[-1])
        reach = f"from {first} to {last}" if len(known) > 1 else f"only {first}"
        raise InputError(f"there are no data for {format_duration(outside[0])}. Durations can be {reach}.")
    position = np.interp(np.log(wanted), np.log(known), np.arange(len(known)))
    share = (position % 1).reshape(-1, *[1] * (depths.ndim - 1))
    return depths[np.floor(position).astype(int)] ** (1 - share) * depths[np.ceil(position).astype(int)] ** share


@dataclass(frozen=True, eq=False)
class DepthTable:
    """`depth` and its limits are (duration, return period) [mm]. A limit that is not known is NaN."""

    durations: tuple[int, ...]  # minutes, rising; empty where a fit does not know its one duration
    return_periods: tuple[float, ...]  # years
    depth: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @staticmethod
    def of(levels: Mapping[int, Mapping[float, float]]) -> "DepthTable":
        """From depths by minutes and then by return period, without limits."""
        depth = np.array([list(row.values()) for row in levels.values()])
        return DepthTable(tuple(levels), tuple(next(iter(levels.values()))), depth, depth * np.nan, depth * np.nan)

    @property
    def has_limits(self) -> bool:
        return not np.isnan(self.upper).all()

    def in_order(self) -> Self:
        """The same, with no depth below that of a shorter duration or of a shorter return period."""
        depth, lower, upper = (never_falling(part.clip(0)) for part in (self.depth, self.lower, self.upper))
        return replace(self, depth=depth, lower=np.minimum(lower, depth), upper=np.maximum(upper, depth))

    def at_durations(self, minutes: Sequence[int]) -> Self:
        depth, lower, upper = (
            between_durations(self.durations, part, minutes) for part in (self.depth, self.lower, self.upper)
        )
        return replace(self, durations=tuple(minutes), depth=depth, lower=lower, upper=upper)
