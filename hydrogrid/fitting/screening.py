"""Warnings about maxima that are probably wrong. It rides along with the fit, so the input is read once.

A tile's summary holds only counts, sums and extremes, so the warnings do not depend on how the grid was cut.
"""

from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.grid.checked_maxima import RAINFALL, Maxima
from hydrogrid.grid.units import RATE
from hydrogrid.grid.world_records import world_record
from hydrogrid.notation import format_duration, format_years
from hydrogrid.stats.status import DEPTH_MARGIN
from hydrogrid.stats.trend import trend_of, trend_sums

_LOW_SHARE = 0.6  # of the usual median
_LOW_SPREADS = 3.5  # robust standard deviations of the years' log medians
_HIGH_RATIO = 6  # to the usual median
_MOST_DRY = 0.05  # of the years with data
_TREND_P_VALUE = 0.01
_LEAST_LARGEST = 1.0  # mm: what some year of some cell must reach

# A positive float32's leading bits rise with its logarithm: sixteen bins to each doubling, from 1/64 up to 32768.
_SHIFT = 19
_FIRST_BIN, _BINS = (127 - 6) * 16, 21 * 16
_EDGES = ((np.arange(_BINS + 1, dtype=np.int32) + _FIRST_BIN) << _SHIFT).view(np.float32)


class _Extreme(NamedTuple):
    value: float
    times: int
    year: int  # the position of the first year that has it

    def joined(self, other: "_Extreme") -> "_Extreme":
        if self.value == other.value:
            return _Extreme(self.value, self.times + other.times, min(self.year, other.year))
        return max(self, other)


class _Summary(NamedTuple):
    """Of one duration."""

    histograms: np.ndarray  # (year, bin), of the plausible values in cells where it ever rains
    negative: int
    past_record: int
    dry: int  # years, in cells where it ever rains
    trend: np.ndarray
    highest: _Extreme
    lowest: _Extreme  # negated

    def joined(self, other: "_Summary") -> "_Summary":
        counts = (
            self.histograms + other.histograms,
            self.negative + other.negative,
            self.past_record + other.past_record,
            self.dry + other.dry,
            self.trend + other.trend,
        )
        return _Summary(*counts, self.highest.joined(other.highest), self.lowest.joined(other.lowest))


def screen_tile(
    values: np.ndarray, durations: tuple[int, ...], units: str, years: np.ndarray, min_depth: float
) -> list[_Summary]:
    """A small, picklable summary of one tile's maxima (duration, year, row, column)."""
    times = durations or (_assumed_minutes(units),)
    return [
        _summarize(one, world_record(minutes), years, min_depth) for one, minutes in zip(values, times, strict=True)
    ]


def _assumed_minutes(units: str) -> int:
    return 60 if units == RATE else 1440


def _summarize(values: np.ndarray, record: float, years: np.ndarray, min_depth: float) -> _Summary:
    values = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
    tops = np.fmax.reduce(values, axis=0, initial=-np.inf)
    bottom = np.fmin.reduce(values, axis=None, initial=np.inf)
    histograms = np.empty((len(values), _BINS), np.int64)
    for histogram, year in zip(histograms, values, strict=True):
        plausible = year[(year >= 0) & (year <= record) & (tops > 0)]
        histogram[:] = np.bincount(((plausible.view(np.int32) >> _SHIFT) - _FIRST_BIN).clip(0), minlength=_BINS)

    def extreme(value: np.floating, sign: int) -> _Extreme:
        counts = [int(np.count_nonzero(year == value)) for year in values]
        return _Extreme(sign * float(value), sum(counts), int(np.argmax(np.array(counts) > 0)))

    negative = np.count_nonzero(values < 0) if bottom < 0 else 0
    past_record = np.count_nonzero(values > record) if tops.max() > record else 0
    least = min_depth * DEPTH_MARGIN
    dry = np.count_nonzero((values >= 0) & (values <= least) & (tops > least)) if bottom <= least else 0
    trend = trend_sums(values, years, (values > least) & (values < np.inf))
    counts = int(negative), int(past_record), int(dry)
    return _Summary(histograms, *counts, trend, extreme(tops.max(), 1), extreme(bottom, -1))


class Screening:
    """Adds up the tiles' summaries, in any order."""

    def __init__(self, maxima: Maxima) -> None:
        self.maxima = maxima
        self._totals: list[_Summary] = []

    def add(self, summary: list[_Summary]) -> None:
        self._totals = [a.joined(b) for a, b in zip(self._totals, summary, strict=True)] if self._totals else summary

    def warnings(self) -> list[str]:
        durations, found = self.maxima.durations, []
        for position, total in enumerate(self._totals):
            label = f"{format_duration(durations[position])}: " if len(durations) > 1 else ""
            factor = self.maxima.factors[position] if self.maxima.factors else 1.0
            minutes = durations[position] if durations else _assumed_minutes(self.maxima.units)
            texts = (
                self._low_years(total),
                self._high_years(total),
                self._negative(total, factor),
                self._too_high(total, minutes),
            )
            found += [label + text for text in texts if text]
        return found

    def refuse_stale_units(self) -> None:
        """Maxima of metres a day, or of a thousandth of a millimetre, are not in the units that their file states."""
        for total in self._totals if self.maxima.quantity == RAINFALL else ():
            highest, wet = total.highest, total.trend[0].sum()
            is_vast = total.past_record - highest.times > max(wet / 2, 4)  # and not one code, repeated
            is_tiny = 0 < highest.value < _LEAST_LARGEST and total.histograms.sum() > 2 * max(wet, highest.times)
            if is_vast or (0 < highest.value < _LEAST_LARGEST / 100) or is_tiny:
                found = "most are above the world record, and " * bool(is_vast) + f"the largest is {highest.value:.3g}"
                raise InputError(
                    f"in the units that are stated, these are no annual maxima of rain: {found} {self.maxima.units}. "
                    "Give the right ones with --units, such as mm, m or '0.1 mm'"
                    + (", or give the --duration." if is_vast and not self.maxima.durations else ".")
                )

    @property
    def dry_count(self) -> int:
        return sum(total.dry for total in self._totals)

    def dry_years(self) -> list[str]:
        share = max((total.dry / max(total.dry + total.trend[0].sum(), 1) for total in self._totals), default=0)
        if share <= _MOST_DRY:
            return []
        return [
            f"{share:.0%} of the years with data are at or below --min-depth, and count as missing. If they were "
            "truly dry, the levels are too high: give --keep-dry-years."
        ]

    def trends(self) -> list[str]:
        years, labels = self.maxima.years, duration_labels(self.maxima.durations)
        found = [
            f"{trend.percent_a_year:+.2g}% a year{label}"
            for label, total in zip(labels, self._totals, strict=False)
            if (trend := trend_of(total.trend, years)).p_value < _TREND_P_VALUE
        ]
        if not found:
            return []
        return [
            f"The maxima have a trend ({', '.join(found)}; p < {_TREND_P_VALUE}), but {format_years(years)} is fitted "
            f"as one climate. Narrow --years, or give --method pooled --covariate year --covariate-value {years[-1]}."
        ]

    def _low_years(self, total: _Summary) -> str | None:
        has_values = total.histograms.any(axis=1)
        if has_values.sum() < 5:
            return None
        medians = np.array([_median(histogram) for histogram in total.histograms[has_values]])
        usual = np.median(medians)
        drops = np.log(usual / medians)
        spread = 1.4826 * np.median(abs(drops))
        is_low = (medians < _LOW_SHARE * usual) & ((drops > _LOW_SPREADS * spread) | (medians < usual / 10))
        if not is_low.any():
            return None
        years = self.maxima.years[has_values][is_low]
        shown = np.where(medians < _EDGES[1], 0, medians)[is_low]
        named = ", ".join(f"{year} ({median:.3g})" for year, median in zip(years[:20], shown, strict=False))
        return (
            f"The median is far below the usual {usual:.3g} {self.maxima.units} in {named}"
            f"{f' and {len(years) - 20} more' if len(years) > 20 else ''}. "
            "If such a year is incomplete, leave it out with --years."
        )

    def _high_years(self, total: _Summary) -> str | None:
        has_values = total.histograms.any(axis=1)
        if has_values.sum() < 5:
            return None
        medians = np.array([_median(histogram) for histogram in total.histograms[has_values]])
        usual = np.median(medians)
        rises = np.log(medians / usual)
        is_high = rises > max(np.log(_HIGH_RATIO), _LOW_SPREADS * 1.4826 * np.median(abs(rises)))
        if not is_high.any() or usual < _LEAST_LARGEST:
            return None
        return (
            f"The median is up to {medians.max() / usual:.0f} times the usual {usual:.3g} {self.maxima.units} in "
            f"{format_years(self.maxima.years[has_values][is_high])}. Check the units of those years."
        )

    def usual_depths(self) -> list[tuple[float, int | None]]:
        """Each duration's median, with its minutes. Values past the world record count as the largest."""
        found = []
        for total, minutes in zip(self._totals, self.maxima.durations or [None], strict=False):
            histogram = total.histograms.sum(axis=0)
            histogram[np.searchsorted(_EDGES, world_record(minutes or 1440))] += total.past_record
            found += [(_median(histogram), minutes)] if histogram.any() else []
        return found if self.maxima.quantity == RAINFALL and self.maxima.units != RATE else []

    def _negative(self, total: _Summary, factor: float) -> str | None:
        if not total.negative:
            return None
        return (
            f"{_values(total.negative)} below zero, down to {-total.lowest.value / factor:g} in "
            f"{self.maxima.years[total.lowest.year]}: probably an undeclared fill value. They count as missing."
        )

    def _too_high(self, total: _Summary, minutes: int) -> str | None:
        if not total.past_record or self.maxima.quantity != RAINFALL:
            return None
        largest = f"{total.highest.value:g} {self.maxima.units} in {self.maxima.years[total.highest.year]}"
        return (
            f"{_values(total.past_record)} above the world record of {world_record(minutes):g} mm in "
            f"{format_duration(minutes)}, up to {largest}, and fitted as rain. Check --units and --missing"
            + ("." if self.maxima.durations else ", or give the --duration.")
        )


def duration_labels(durations: tuple[int, ...]) -> list[str]:
    """What follows a figure in a message, for each duration."""
    return [f" at {format_duration(minutes)}" for minutes in durations] if len(durations) > 1 else [""]


def _values(count: int) -> str:
    return "1 value is" if count == 1 else f"{count:,} values are"


def _median(histogram: np.ndarray) -> float:
    below = np.concatenate([[0], np.cumsum(histogram)])
    half = below[-1] / 2
    at = int(np.searchsorted(below, half)) - 1
    return float(np.interp(half, below[at : at + 2], _EDGES[at : at + 2]))
