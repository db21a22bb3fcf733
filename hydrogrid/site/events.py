"""What the design methods take from a gauge series: its full years, its storms and its separated peaks."""

from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.grid.clock import Clock
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.timeline import Timeline
from hydrogrid.notation import format_duration

LEFT_OUT = -1  # in place of a step's year


class Years(NamedTuple):
    of_step: np.ndarray  # LEFT_OUT for a step of a part-year, or outside the chosen years and months
    full: list[int]
    part: list[int]


class Storms(NamedTuple):
    totals: np.ndarray  # mm
    peaks: np.ndarray  # mm/h
    years: np.ndarray


def sort_years(series: GaugeSeries, settings: MaximaSettings) -> Years:
    """Each step's year, by the rules of annual maxima. A step counts as observed if all of the columns have it."""
    stamps = series.times.astype("datetime64[s]").astype(np.int64)
    clock = Clock(series.step, series.step, int(stamps[0] % (60 * series.step)), series.stamps_end_step)
    timeline = Timeline(settings, clock, int(stamps[0]))
    observed = ~np.isnan(series.depths).any(axis=0)
    years = Years(np.full(len(stamps), LEFT_OUT), [], [])
    for year in timeline.years(stamps):
        counted = timeline.counted(year, stamps)
        if coverage := observed[counted].sum() / max(timeline.full_count(year), 1):
            is_full = coverage >= settings.min_coverage
            years.of_step[counted] = year if is_full else LEFT_OUT
            (years.full if is_full else years.part).append(year)
    return years


def split_storms(series: GaugeSeries, years: Years, gap: int, peak_duration: int) -> Storms:
    """A storm ends after `gap` minutes without rain, and belongs to the year of its last wet step."""
    if peak_duration % series.step:
        raise InputError(
            f"steps of {format_duration(series.step)} give no peak over {format_duration(peak_duration)}. "
            "Name a --total-column and a --peak-column, or make --peak-duration a multiple of the step."
        )
    wet = np.flatnonzero(series.depths[0] > 0)
    if not len(wet):
        raise InputError("it never rains in this record. Check the column.")
    opens = np.concatenate([[True], (np.diff(wet) - 1) * series.step >= gap])
    firsts = np.flatnonzero(opens)
    lasts = np.append(firsts[1:], len(wet)) - 1
    sums = np.concatenate([[0], series.depths[0, wet].cumsum()])
    starts = np.maximum(np.searchsorted(wet, wet - peak_duration // series.step, "right"), firsts[opens.cumsum() - 1])
    peaks = np.maximum.reduceat(sums[1:] - sums[starts], firsts) * 60 / peak_duration
    storm_years = years.of_step[wet[lasts]]
    kept = storm_years != LEFT_OUT
    # Rounded, so that the noise of the sums cannot lift a storm above a threshold that it equals.
    return Storms((sums[lasts + 1] - sums[firsts])[kept].round(6), peaks[kept].round(6), storm_years[kept])


def separated_peaks(series: GaugeSeries, years: Years, ranks: int, separation: int) -> np.ndarray:
    """Each full year's largest steps as (rank, year), each at least `separation` minutes from the larger ones."""
    ranked = np.full((ranks, len(years.full)), np.nan)
    for column, year in enumerate(years.full):
        steps = np.flatnonzero((years.of_step == year) & ~np.isnan(series.depths[0]))
        for rank in range(ranks):
            if len(steps):
                largest = steps[series.depths[0, steps].argmax()]
                ranked[rank, column] = series.depths[0, largest]
                steps = steps[np.abs(steps - largest) * series.step >= separation]
    return ranked
