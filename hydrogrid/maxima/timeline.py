"""Which year each step of a record belongs to. Stamps are whole seconds since 1970 UTC, in the record's calendar."""

import logging
import math
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

import cftime
import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.grid.clock import EPOCH, Clock
from hydrogrid.limits import MAX_YEARS, check_limit
from hydrogrid.maxima.maxima_settings import FIXED_INTERVAL_FACTORS, MaximaSettings, split_season
from hydrogrid.notation import format_duration, format_years, parse_timezone

log = logging.getLogger(__name__)

TANK_MEMORY = 200 * 1440  # minutes; after so long without rain, the tanks hold under 1e-18 mm


@lru_cache(maxsize=8192)
def _month_start(months: int, calendar: str, timezone: str) -> int:
    """The first instant of a month, which is counted from January of the year 0."""
    year, month = months // 12, months % 12 + 1
    since = cftime.datetime(year, month, 1, calendar=calendar) - cftime.datetime(1970, 1, 1, calendar=calendar)
    offset = parse_timezone(timezone).utcoffset(datetime(min(max(year, 2), 9998), month, 1))
    return round(since.total_seconds() - (offset.total_seconds() if offset else 0))


@dataclass(frozen=True)
class Timeline:
    """A record's steps under the settings' years and months."""

    settings: MaximaSettings
    clock: Clock
    first: int  # the record's first stamp
    first_year: int | None = None  # earlier steps only lead up to it, and are not counted
    cadence: int | None = None  # minutes between the steps that a full year has, where that is not the clock's step

    def __post_init__(self) -> None:
        period = self.clock.period
        lengths = [("duration", minutes) for minutes in self.settings.durations]
        for what, minutes in [*lengths, ("--storm-gap", self.settings.storm_gap or 0)]:
            if minutes % period:
                raise InputError(
                    f"the {what} {format_duration(minutes)} is not a whole number of the data's steps, which cover "
                    f"{format_duration(period)} each. Give a multiple of that."
                )
        if self.settings.soil_water_index and period % 10 and 10 % period:
            raise InputError(
                f"steps of {format_duration(period)} do not fit the soil water index's steps of 10 minutes. "
                "Give data whose step divides 10 minutes, or is a multiple of it."
            )

    def warn(self) -> None:
        """Say what is allowed, but is unlikely to be what was meant."""
        if season := split_season(self.settings):
            log.warning("%s", season)
        if self.settings.fixed_interval:
            pairs = zip(self.settings.durations, self.factors, strict=True)
            log.info(
                "Fixed-interval factors: %s.", ", ".join(f"{format_duration(n)} {factor:g}" for n, factor in pairs)
            )
        if self.settings.soil_water_index and self.clock.period > 60:
            step = format_duration(self.clock.period)
            log.warning("Each step's rain is spread evenly over its %s, which understates the index's peaks.", step)

    @property
    def seconds(self) -> int:
        """One step."""
        return self.clock.step * 60

    @property
    def lead(self) -> int:
        """How many earlier steps the longest window needs."""
        return max(self.settings.durations, default=0) // self.clock.step

    @property
    def factors(self) -> list[float]:
        """What each duration's maxima are multiplied by."""
        table = FIXED_INTERVAL_FACTORS if self.settings.fixed_interval else {}
        return [
            table.get(minutes // (self.cadence or self.clock.step), 1.0) for minutes in self.settings.durations or [0]
        ]

    def _opening(self, year: int, months_in: int) -> int:
        """The first stamp that belongs to the month so far into a year."""
        start = self.settings.year_start
        edge = _month_start((year - (start > 1)) * 12 + start - 1 + months_in, self.clock.calendar, self.clock.timezone)
        edge += self.clock.stamps_end_step
        return edge + (self.clock.phase - edge) % self.seconds

    def opening(self, year: int) -> int:
        """A year's first stamp."""
        return self._opening(year, 0)

    def year_of(self, stamp: int) -> int:
        year = cftime.num2date(int(stamp), f"seconds {EPOCH}", self.clock.calendar).year
        while stamp < self.opening(year):
            year -= 1
        while stamp >= self.opening(year + 1):
            year += 1
        return year

    def stretches(self, year: int) -> list[tuple[int, int]]:
        """The first and last stamps of each chosen month of a year."""
        chosen = [n for n in range(12) if (self.settings.year_start - 1 + n) % 12 + 1 in self.settings.months]
        return [(self._opening(year, n), self._opening(year, n + 1) - self.seconds) for n in chosen]

    def full_count(self, year: int) -> int:
        """The steps in a year's chosen months."""
        return sum((last - first) // self.seconds + 1 for first, last in self.stretches(year))

    def counted(self, year: int, stamps: np.ndarray) -> np.ndarray:
        """Which of some rising stamps count towards a year."""
        counted = np.zeros(len(stamps), bool)
        if self._is_wanted(year) and (self.first_year is None or year >= self.first_year):
            for first, last in self.stretches(year):
                counted[np.searchsorted(stamps, first) : np.searchsorted(stamps, last, "right")] = True
        return counted

    def _is_wanted(self, year: int) -> bool:
        return self.settings.years is None or year in self.settings.years

    def is_closed(self, year: int, now: int) -> bool:
        """Whether no step after `now` can change a year."""
        if self.settings.keep_large:  # later years move the median that it is held against
            return False
        return now >= self.opening(year + 1) - self.seconds + 60 * (self.settings.storm_gap or 0)

    def years(self, stamps: np.ndarray, will_grow: bool = False) -> list[int]:
        """The years to report for a record's rising stamps: from the first to the last that has a counted step.

        A record that will grow may not have reached the chosen months yet. Its last year then stands in.
        """
        reached = range(self.year_of(stamps[0]), self.year_of(stamps[-1]) + 1)
        check_limit(len(reached), MAX_YEARS, "years", "Is a time stamp wrong?")

        def has_steps(year: int) -> bool:
            return any(
                np.searchsorted(stamps, a) < np.searchsorted(stamps, b, "right") for a, b in self.stretches(year)
            )

        present = [year for year in reached if has_steps(year)] or [reached[-1]] * will_grow
        if not present:
            raise InputError("no step falls in the months of --months. Choose others.")
        wanted = [year for year in present if self._is_wanted(year)]
        if not wanted:
            raise InputError(f"--years picks none of the years that there are: {format_years(present)}.")
        return [year for year in range(wanted[0], wanted[-1] + 1) if self._is_wanted(year)]

    def needed(self, stamps: np.ndarray) -> np.ndarray:
        """Which stamps can bear on the wanted years."""
        years = self.settings.years
        if years is None:
            return np.ones(len(stamps), bool)
        stop = self.opening(max(years) + 1) + 60 * (self.settings.storm_gap or 0)
        return (stamps >= self.warm_up(min(years))) & (stamps < stop)

    def warm_up(self, year: int) -> float:
        """The earliest stamp that can bear on a year. Storms and tanks may remember any earlier step."""
        return self.opening(year) - self.lead * self.seconds if self.settings.durations else -math.inf

    def strides(self, stamps: np.ndarray, after: int | None) -> np.ndarray:
        """How many steps lead to each stamp from the one before, with a gap cut to what is remembered across it."""
        memory = self.lead or (self.settings.storm_gap or TANK_MEMORY) // self.clock.step
        before = stamps[0] - self.seconds if after is None else after
        return np.minimum(np.diff(stamps, prepend=before) // self.seconds, memory + 1)

    def steps(self, stamps: np.ndarray, after: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The steps to work through for the `stamps` that follow `after`, gaps included; and each stamp's position."""
        strides = self.strides(stamps, after)
        positions = np.cumsum(strides) - 1
        before = np.concatenate([[stamps[0] - self.seconds if after is None else after], stamps[:-1]])
        steps = np.repeat(before - (positions - strides) * self.seconds, strides)
        steps += np.arange(len(steps)) * self.seconds
        steps[positions] = stamps
        return steps, positions


def without_overlap(clock: Clock, stamps: np.ndarray, settings: MaximaSettings) -> tuple[Clock, np.ndarray]:
    """Storms and tanks take values that do not overlap: of JMA's, those on the hour. Returns which stamps to take."""
    if settings.durations or clock.period == clock.step:
        return clock, np.ones(len(stamps), bool)
    taken = stamps % (60 * clock.period) == clock.phase
    if not taken.any():
        whole = "on the hour" if clock.period == 60 else f"at a multiple of {format_duration(clock.period)}"
        raise InputError(f"the values overlap, so only those {whole} can be used, and there is none. Add them.")
    return replace(clock, step=clock.period), taken
