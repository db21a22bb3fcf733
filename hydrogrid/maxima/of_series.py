"""Annual maxima of a gauge series, by the same code as those of a grid."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hydrogrid.formats.archives.tile_rain import GREATEST_DEPTH, TileRain, count_fill_values
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.grid.clock import Clock
from hydrogrid.maxima.accumulator import Accumulator
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.timeline import Timeline
from hydrogrid.notation import format_years, parse_timezone

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class GaugeMaxima:
    years: np.ndarray  # rising
    durations: tuple[int, ...]  # minutes; empty for storm totals and the soil water index, whose first axis is 1 long
    values: np.ndarray  # (duration, rank, year) [mm], NaN where the year's coverage is too low
    times: np.ndarray  # (duration, rank, year): the stamp of each window's last step, as the series has it, or NaT
    coverage: np.ndarray  # (year): the share of the steps in the chosen months that have a value


def gauge_maxima(
    series: GaugeSeries, settings: MaximaSettings, column: int = 0, will_grow: bool = False
) -> GaugeMaxima:
    """Annual maxima of one column of a series, such as ``gauge_maxima(series, MaximaSettings("60min,24h"))``.

    Raises
    ------
    InputError
        If a duration is not a whole number of the series' steps, or no step is in the chosen years and months.
    """
    offset = _offset(series) if settings.timezone else 0
    stamps = series.times.astype("datetime64[s]").astype(np.int64) - offset
    phase = int(stamps[0] % (60 * series.step))
    clock = Clock(series.step, series.step, phase, series.stamps_end_step, timezone=settings.timezone or "UTC")
    timeline = Timeline(settings, clock, int(stamps[0]))
    years = timeline.years(stamps, will_grow)
    timeline.warn()

    accumulator = Accumulator(timeline, (1, 1))
    depths = np.asarray(series.depths[column], float).reshape(-1, 1, 1)
    report_fill_values(count_fill_values(depths), f"'{series.columns[column]}'")
    results = accumulator.advance(stamps, TileRain(depths, np.arange(len(stamps)))) | accumulator.open_years(stamps[-1])
    screened = [results[year].screened(timeline.full_count(year), settings.min_coverage) for year in years]
    values, ends, coverage = (np.stack(part, -1)[..., 0, 0, :] for part in zip(*screened, strict=True))
    times = np.where(np.isnan(ends), np.datetime64("NaT"), (np.nan_to_num(ends) * 60 + offset).astype("datetime64[s]"))
    return GaugeMaxima(np.array(years), settings.durations, values, times, coverage)


def _offset(series: GaugeSeries) -> int:
    """How far the series' stamps are ahead of UTC [s]."""
    if series.timezone is None:
        log.warning("The series does not name its time zone, so --timezone takes its times to be UTC.")
        return 0
    offset = parse_timezone(series.timezone).utcoffset(series.times[-1].astype("datetime64[s]").item())
    return round(offset.total_seconds()) if offset else 0


def report_coverage(best: Mapping[int, float], settings: MaximaSettings) -> None:
    """Name the years that are missing everywhere. `best` has each year's highest coverage."""
    short = {
        year: share for year, share in best.items() if not 0 < np.float32(share) >= np.float32(settings.min_coverage)
    }
    if any(short.values()):
        log.warning(
            "Missing, with at most %.3g%% of the steps where --min-coverage asks for %g%%: %s.",
            100 * max(short.values()), 100 * settings.min_coverage, format_years(short),
        )  # fmt: skip
    elif short:
        log.warning("Missing, with no data: %s.", format_years(short))


def report_fill_values(count: int, where: str) -> None:
    if count:
        log.warning(
            "%s: %s values are negative, or %g mm and more in one step. They count as missing, as fill values do.",
            where, f"{count:,}", GREATEST_DEPTH,
        )  # fmt: skip
