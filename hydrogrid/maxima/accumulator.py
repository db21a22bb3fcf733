"""Takes a tile's rain in time order, and keeps each year's maxima. A gauge is a tile of one cell."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hydrogrid.formats.archives.tile_rain import TileRain
from hydrogrid.maxima import sliding_windows, storms_and_tanks
from hydrogrid.maxima.strips import QUANTA, count_steps, empty_lines, strips_of
from hydrogrid.maxima.timeline import Timeline

STRIP_VALUES = 2**20  # the most steps times cells in one strip, unless the longest window needs more

Arrays = dict[str, np.ndarray]


class YearResult(NamedTuple):
    maxima: np.ndarray  # (duration, rank, row, cell) [mm]
    ends: np.ndarray  # likewise [minutes since 1970]
    counts: np.ndarray  # (row, cell): the steps that had a value

    def screened(self, full_count: float, min_coverage: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Maxima and their times, NaN where too few of the year's steps had a value; and the coverage."""
        coverage = self.counts / max(full_count, 1)
        enough = (coverage >= min_coverage) & (self.counts > 0)
        return np.where(enough, self.maxima, np.nan), np.where(enough, self.ends, np.nan), coverage


class Accumulator:
    """No bit of its results depends on how the steps were split between calls, or on a trip through `state`."""

    def __init__(self, timeline: Timeline, shape: tuple[int, int], state: Mapping[str, np.ndarray] | None = None):
        self._timeline, self._settings, self._shape = timeline, timeline.settings, shape
        state = state or {}
        self._tail = TileRain(state["tail"], state["places"]) if state else TileRain.missing(timeline.lead)
        carried = 0 if self._settings.durations else 3 if self._settings.storm_gap else 4
        self._carried = state["carried"] if state else np.zeros((shape[0], carried, shape[1]))
        self._years: dict[int, Arrays] = {}
        for key, array in state.items():
            name, _, year = key.partition(" ")
            if year:
                self._years.setdefault(int(year), {})[name] = array

    def state(self) -> Arrays:
        """All that is needed to go on later."""
        years = {f"{name} {year}": array for year, arrays in self._years.items() for name, array in arrays.items()}
        return {"tail": self._tail.values, "places": self._tail.places, "carried": self._carried, **years}

    def advance(self, steps: np.ndarray, rain: TileRain) -> dict[int, YearResult]:
        """Take in the next steps, from `Timeline.steps`. The years that they close are returned, and forgotten."""
        rain = TileRain.joined([self._tail, rain])
        closed = {}
        for year, part in self._parts(steps):
            strips = strips_of(rain, slice(part.start, part.stop + self._timeline.lead), self._shape)
            self._take(year, steps[part], strips)
            now = int(steps[part.stop - 1])
            for earlier in [earlier for earlier in self._years if self._timeline.is_closed(earlier, now)]:
                closed[earlier] = self._result(earlier, now)
                del self._years[earlier]
        self._tail = rain.last(self._timeline.lead)
        return closed

    def open_years(self, now: int) -> dict[int, YearResult]:
        """The other years, as they stand if the record ends with the stamp `now`."""
        return {year: self._result(year, now) for year in self._years}

    def _parts(self, steps: np.ndarray) -> Iterator[tuple[int, slice]]:
        longest = max(STRIP_VALUES // max(self._shape[1], 16), self._timeline.lead)
        start = 0
        while start < len(steps):
            year = self._timeline.year_of(steps[start])
            stop = min(int(np.searchsorted(steps, self._timeline.opening(year + 1))), start + longest)
            yield year, slice(start, stop)
            start = stop

    def _new_year(self) -> Arrays:
        rows, width = self._shape
        shape = rows, len(self._settings.durations) or 1, self._settings.ranks, width
        year = {"best": np.zeros(shape), "when": np.full(shape, np.nan), "counts": np.zeros(self._shape, np.int32)}
        if self._settings.durations and self._settings.ranks > 1:
            year["floors"] = np.zeros((*shape[:2], width))
            year["sizes"] = np.zeros((*shape[:2], width), np.int32)
            year["held"] = np.empty((0, 2))
        return year

    def _take(self, year: int, steps: np.ndarray, strips: Iterator[tuple[np.ndarray, np.ndarray, bool]]) -> None:
        counted = self._timeline.counted(year, steps)
        if not counted.any() and self._settings.durations:
            return
        arrays = self._years.get(year) or self._new_year()
        if counted.any():
            self._years[year] = arrays
        held = _split_held(arrays) if "held" in arrays else []
        take_strip = self._method(year, arrays, held, counted, steps)
        for row, (rain, index, is_wet) in enumerate(strips):
            count_steps(rain, index[len(index) - len(steps) :], counted, arrays["counts"][row])
            if is_wet or self._carried[row].any():
                take_strip(row, rain, index)
        if held:
            arrays["held"] = np.concatenate(held)

    def _method(
        self, year: int, arrays: Arrays, held: list[np.ndarray], counted: np.ndarray, steps: np.ndarray
    ) -> Callable[[int, np.ndarray, np.ndarray], None]:
        """The function that takes one row's strip into a year's arrays."""
        clock, settings, carried = self._timeline.clock, self._settings, self._carried
        best, when, ends = arrays["best"], arrays["when"], steps / 60
        lag, spans = clock.period // clock.step, np.array(settings.durations, np.int64) // clock.step
        earlier, totals = self._years.get(year - 1, arrays), empty_lines(lag, self._shape[1])
        if clock.step >= storms_and_tanks.TANK_MINUTES:
            tank_steps = np.full(len(steps), clock.step // storms_and_tanks.TANK_MINUTES)
        else:  # the tanks move at the last step to end in each ten minutes of the clock
            finish = steps + (0 if clock.stamps_end_step else 60 * clock.step)
            tank_steps = (-finish % (60 * storms_and_tanks.TANK_MINUTES) < 60 * clock.step).astype(np.int64)

        def largest(row: int, rain: np.ndarray, index: np.ndarray) -> None:
            sliding_windows.slide(rain, index, counted, ends, spans, totals, best[row], when[row])

        def ranked(row: int, rain: np.ndarray, index: np.ndarray) -> None:
            for n, minutes in enumerate(settings.durations):
                place = row * len(spans) + n
                held[place] = sliding_windows.rank_windows(
                    rain, index, counted, ends, lag, spans[n], float(minutes),
                    held[place], arrays["sizes"][row, n], arrays["floors"][row, n], best[row, n], when[row, n],
                )  # fmt: skip

        def storm(row: int, rain: np.ndarray, index: np.ndarray) -> None:
            storms_and_tanks.follow_storms(
                rain, index, counted, ends, clock.step, settings.storm_gap, year,
                carried[row], best[row, 0], when[row, 0], earlier["best"][row, 0], earlier["when"][row, 0],
            )  # fmt: skip

        def soil(row: int, rain: np.ndarray, index: np.ndarray) -> None:
            storms_and_tanks.fill_tanks(
                rain, index, counted, ends, tank_steps, carried[row], best[row, 0, 0], when[row, 0, 0]
            )

        return ranked if held else largest if settings.durations else storm if settings.storm_gap else soil

    def _result(self, year: int, now: int) -> YearResult:
        timeline, arrays = self._timeline, self._years[year]
        best, when = arrays["best"].copy(), arrays["when"].copy()
        if self._settings.storm_gap:
            storms_and_tanks.rank_open_storms(self._carried, year, best, when)
        else:
            stretches = np.array([(max(a, timeline.first), min(b, now)) for a, b in timeline.stretches(year)]) / 60
            minutes = np.array(self._settings.durations or [timeline.clock.step], float)
            sliding_windows.place_dry_windows(best, when, stretches, minutes)
        best /= QUANTA
        best *= np.array(timeline.factors)[:, None, None]
        return YearResult(best.transpose(1, 2, 0, 3), when.transpose(1, 2, 0, 3), arrays["counts"])


def _split_held(arrays: Arrays) -> list[np.ndarray]:
    """The contenders of each row and duration."""
    return np.split(arrays["held"], np.cumsum(arrays["sizes"].sum(axis=2).ravel())[:-1])
