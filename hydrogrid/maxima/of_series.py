"""Annual maxima of a gauge series, by the same code as those of a grid."""

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hydrogrid.formats.archives.tile_rain import TileRain
from hydrogrid.formats.gauges.annual_records import APPLIED, FIXED_INTERVAL_COLUMN
from hydrogrid.formats.gauges.local_clock import offset_of
from hydrogrid.formats.gauges.outages import without_outages
from hydrogrid.formats.gauges.series import INCOMPLETE, GaugeSeries
from hydrogrid.formats.meaning.quantities import names_peak
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.clock import Clock
from hydrogrid.maxima.accumulator import Accumulator
from hydrogrid.maxima.left_out_years import report_coverage
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.timeline import Timeline
from hydrogrid.notation import format_duration, format_years

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class GaugeMaxima:
    years: np.ndarray  # rising
    durations: tuple[int, ...]  # minutes; empty for storm totals and the soil water index, whose first axis is 1 long
    values: np.ndarray  # (duration, rank, year) [mm], NaN where the year's coverage is too low
    times: np.ndarray  # (duration, rank, year): the stamp of each window's last step, as the series has it, or NaT
    coverage: np.ndarray  # (year): the share of the steps in the chosen months that have a value

    def missing_years(self) -> dict[int, float]:
        """The coverage of the years that have no maximum."""
        is_missing = np.isnan(self.values).all(axis=(0, 1))
        return dict(zip(self.years[is_missing].tolist(), self.coverage[is_missing].tolist(), strict=True))


def gauge_maxima(
    series: GaugeSeries, settings: MaximaSettings, column: int = 0, will_grow: bool = False
) -> GaugeMaxima:
    """Annual maxima of one column of a series, such as ``gauge_maxima(series, MaximaSettings("60min,24h"))``.

    Raises
    ------
    InputError
        If a duration is not a whole number of the series' steps, or no step is in the chosen years and months.
    """
    if not settings.durations:
        series = _spread(series.without_overlap())
    # Stamps that name no zone are on the clock of --timezone already.
    zone = settings.timezone if series.timezone else None
    offset = 60 * offset_of(series.timezone, series.times[-1]) if zone and series.timezone else 0
    stamps = series.times.astype("datetime64[s]").astype(np.int64) - offset
    phase = int(stamps[0] % (60 * series.step))
    clock = Clock(series.step, series.period, phase, series.stamps_end_step, timezone=zone or "UTC")
    timeline = Timeline(settings, clock, int(stamps[0]))
    years = timeline.years(stamps, will_grow)
    timeline.warn()
    if names_peak(name := series.columns[column]) and settings.durations != (series.period,):
        log.warning("'%s' is named as a maximum, not a total, but its values are added up. Check --column.", name)

    depths = np.asarray(series.depths[column], float)
    values, ends, counts = _accumulated(timeline, stamps, depths, years)
    if series.long_totals and not column:
        for n, minutes in enumerate(settings.durations):
            windows = replace(
                timeline, settings=replace(settings, durations=minutes), clock=replace(clock, period=minutes)
            )
            own = _accumulated(windows, stamps, _window_totals(series, minutes // series.step), years)
            values[n], ends[n] = own[0][0], own[1][0]
    bounds = stamps[series.marked(INCOMPLETE) & ~np.isnan(depths) & (not column)]
    complete = counts - [timeline.counted(year, bounds).sum() for year in years]
    coverage = complete / np.maximum([timeline.full_count(year) for year in years], 1)
    is_full = (coverage >= settings.min_coverage) & (counts > 0)
    kept = _kept_years(np.where(counts > 0, values[:, 0], np.nan), is_full, years, settings)[:, None]
    times = (np.nan_to_num(ends) * 60 + offset).astype("datetime64[s]")
    times[~kept | np.isnan(ends)] = np.datetime64("NaT")
    return GaugeMaxima(np.array(years), settings.durations, np.where(kept, values, np.nan), times, coverage)


def pandas_maxima(rain: "pd.Series", settings: MaximaSettings, reading: ReadingOptions | None = None) -> "pd.DataFrame":
    """The table that ``hydrogrid maxima`` writes, from rain at the times of its index. `attrs` has the reading."""
    from hydrogrid.formats.gauges.pandas_series import from_pandas

    return series_table(from_pandas(rain, reading or ReadingOptions(), settings.timezone), settings)


def series_table(series: GaugeSeries, settings: MaximaSettings) -> "pd.DataFrame":
    import pandas as pd

    series = without_outages(series)
    maxima = gauge_maxima(series, settings)
    report_coverage(maxima.missing_years(), settings)
    index = pd.MultiIndex.from_product([maxima.years, range(1, settings.ranks + 1)], names=["year", "rank"])
    columns = dict(
        zip(settings.durations or [settings.quantity], (one.T.ravel() for one in maxima.values), strict=True)
    )
    table = pd.DataFrame(columns | {"coverage": maxima.coverage.repeat(settings.ranks)}, index)
    table = table if settings.ranks > 1 else table.droplevel("rank")
    if settings.fixed_interval:
        table[FIXED_INTERVAL_COLUMN] = APPLIED
    table.attrs = {"units": "mm", "input_reading": series.reading}
    return table


def _accumulated(timeline: Timeline, stamps: np.ndarray, depths: np.ndarray, years: list[int]) -> list[np.ndarray]:
    """The maxima and their ends, as (duration, rank, year); and each year's count of values."""
    accumulator = Accumulator(timeline, (1, 1))
    rain = TileRain(depths.reshape(-1, 1, 1), np.arange(len(stamps)))
    results = accumulator.advance(stamps, rain) | accumulator.open_years(stamps[-1])
    parts = [(results[year].maxima, results[year].ends, results[year].counts) for year in years]
    return [np.stack(part, -1)[..., 0, 0, :] for part in zip(*parts, strict=True)]


def _window_totals(series: GaugeSeries, steps: int) -> np.ndarray:
    """The rain of the window that ends at each step, with the long totals that lie wholly inside it."""
    changes = np.append(np.nan_to_num(series.depths[0]), np.zeros(steps))
    changes[steps:] -= changes[:-steps].copy()
    for last, (covered, depth) in series.long_totals.items():
        if covered <= steps:
            changes[last] += depth
            changes[last + 1 + steps - covered] -= depth
    return np.maximum(changes.cumsum()[:-steps].round(6), 0)


def _spread(series: GaugeSeries) -> GaugeSeries:
    """For storms and tanks, a long total falls evenly on those of its steps that have no value."""
    depths = series.depths.copy() if series.long_totals else series.depths
    for last, (covered, depth) in series.long_totals.items():
        steps = depths[0, max(last + 1 - covered, 0) : last + 1]
        steps[np.isnan(steps)] = depth / max(np.isnan(steps).sum(), 1)
    return replace(series, depths=depths, long_totals={})


def _kept_years(largest: np.ndarray, is_full: np.ndarray, years: list[int], settings: MaximaSettings) -> np.ndarray:
    """Which of the maxima (duration, year) count: those of full years, and with `keep_large` the large ones."""
    if not is_full.any():
        return np.zeros(largest.shape, bool)
    full = largest[:, is_full]
    if settings.keep_large:
        is_large = ~is_full & (largest > np.median(full, axis=1, keepdims=True))
        if is_large.any():
            log.info(
                "Part-years kept for being large: %s.", format_years(np.array(years)[is_large.any(axis=0)].tolist())
            )
        return is_full | is_large
    # Beside a few full years, a part-year holds the record by mere chance.
    if is_full.sum() >= 3 and (beyond := np.argwhere(largest > full.max(axis=1, keepdims=True))).size:
        n, year = max(beyond.tolist(), key=lambda at: largest[at[0], at[1]])
        span = f" in {format_duration(settings.durations[n])}" if settings.durations else ""
        log.warning(
            "%d is left out as a part-year, but holds the record: %.6g mm%s. --keep-large keeps it.",
            years[year], largest[n, year], span,
        )  # fmt: skip
    return np.broadcast_to(is_full, largest.shape)
