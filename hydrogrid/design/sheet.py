"""The design sheet: a place's depths by duration and return period, and all that they rest on."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hydrogrid.design.depth_table import DepthTable
from hydrogrid.errors import InputError
from hydrogrid.grid.units import DEPTH
from hydrogrid.limits import MAX_DURATIONS, MAX_RETURN_PERIODS, check_limit
from hydrogrid.notation import parse_duration, parse_numbers, parse_return_periods, split_list
from hydrogrid.version import __version__

if TYPE_CHECKING:
    from hydrogrid.site.all_durations import GaugeModel

NOT_APPLIED = "not applied"
CORRECTIONS = GAUGES, AREA, FIXED_INTERVAL, CLIMATE = (
    "Gauge correction",
    "Areal reduction",
    "Fixed-interval correction",
    "Climate allowance",
)
SEASON = "Season"
USUAL_ARIS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0)
SHORTEST_ARI = 0.1  # years. Annual maxima say little of commoner rain.


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet(DepthTable):
    """`depth`, `lower` and `upper` are (duration, return period). A place without a result has NaN and a `reason`."""

    place: str
    source: str
    years: tuple[int, ...]
    years_left_out: tuple[int, ...]
    method: str
    distribution: str
    interval: float | None  # the limits' confidence level
    ari: bool  # whether the return periods are mean times between exceedances
    corrections: Mapping[str, str]  # each of CORRECTIONS, and any other that was applied
    details: Mapping[str, str] = field(default_factory=dict)  # further lines of what it rests on
    warnings: tuple[str, ...] = ()
    input_reading: str | None = None
    reason: str | None = None
    units: str = DEPTH  # or mm h-1, for a rate of unknown duration
    quantity: str = "rainfall"
    gauge_model: "GaugeModel | None" = field(default=None, repr=False)
    # For pictures: depths (duration, period) at any annual return periods, and the annual maxima by the table's row.
    curves: Callable[[Sequence[float]], np.ndarray] | None = field(default=None, repr=False)
    observed: Mapping[int, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def intensity(self) -> np.ndarray:
        """[mm/h]; NaN where the duration is unknown, or the quantity is no rainfall."""
        if self.units != DEPTH:
            return self.depth
        is_known = self.durations and self.quantity == "rainfall"
        return self.depth * 60 / (np.array(self.durations)[:, None] if is_known else np.nan)

    def at_periods(self, periods: Sequence[float]) -> DepthTable:
        """The curves' depths at other annual return periods, without limits."""
        assert self.curves is not None
        depth = self.curves(periods)
        return DepthTable(self.durations, tuple(periods), depth, depth * np.nan, depth * np.nan)

    def as_dict(self) -> dict[str, Any]:
        """What ``hydrogrid sheet --json`` prints."""
        names = "place", "source", "years", "years_left_out", "method", "distribution", "interval", "ari", "units"
        return {
            "durations": self.durations or [None],
            "return_periods": self.return_periods,
            "depth": self.depth,
            "lower": self.lower if self.has_limits else None,
            "upper": self.upper if self.has_limits else None,
            "intensity": self.intensity,
            **{name: getattr(self, name) for name in (*names, "corrections", "details", "warnings")},
            "input_reading": self.input_reading,
            "reason": self.reason,
            "version": __version__,
        }


class Request(NamedTuple):
    """The rows and columns that are asked for. None leaves them to the source."""

    minutes: tuple[int, ...] | None
    periods: tuple[float, ...] | None
    ari: bool

    @classmethod
    def of(cls, durations: object, return_periods: object, ari: bool) -> "Request":
        minutes = None if durations is None else tuple(sorted(set(map(parse_duration, split_list(durations) or [""]))))
        check_limit(len(minutes or ()), MAX_DURATIONS, "durations", "Ask for fewer.")
        if return_periods is None:
            return cls(minutes, USUAL_ARIS if ari else None, ari)
        periods = tuple(sorted(set(parse_numbers(return_periods, "--return-periods"))))
        if not ari and 0 < periods[0] <= 1:
            raise InputError(f"a return period of annual maxima is above 1 year. For {periods[0]:g}, give --ari.")
        if not ari:
            return cls(minutes, parse_return_periods(periods), ari)
        if not all(SHORTEST_ARI <= period <= 1e8 for period in periods):
            raise InputError(f"with --ari, --return-periods must be from {SHORTEST_ARI} to 1e8, not {return_periods}.")
        check_limit(len(periods), MAX_RETURN_PERIODS, "return periods", "Ask for fewer.")
        return cls(minutes, periods, ari)


def annual_periods(periods: Sequence[float], ari: bool) -> list[float]:
    """The reciprocals of the annual exceedance probabilities."""
    return [-1 / math.expm1(-1 / period) if ari else period for period in periods]


def at_rows(known: Sequence[int], wanted: Sequence[int], depths: np.ndarray) -> np.ndarray:
    """Curves (duration, period) as the table would give them: never falling, and at the wanted durations."""
    table = DepthTable(tuple(known), (), depths, depths, depths).in_order()
    return table.at_durations(wanted).depth if known else table.depth


def gaps_in(years: Sequence[int]) -> set[int]:
    return set(range(min(years), max(years))) - set(years) if len(years) else set()
