"""Finds the stretches in which a gauge that was out of order saved zeros, or that are in other units."""

import logging
from dataclasses import replace

import numpy as np

from hydrogrid.formats.gauges.series import GaugeSeries, format_time
from hydrogrid.notation import format_years

log = logging.getLogger(__name__)

_WET_DAYS = 15  # in a poor year: with so many, a year without any is no drought
_LEAST_DAYS = 180  # observed without a drop; a shorter stretch is never doubted
_OTHER_UNITS = 7  # times another year's rain on a wet day
_FAR = 3  # times the usual year's longest dry stretch


def without_outages(series: GaugeSeries) -> GaugeSeries:
    """The series less any year without a drop at a wet place. Other stretches that are far too dry get a warning."""
    if series.meaning and series.meaning.options.missing == ():
        return series
    starts, depths = series.starts, series.depths[0]
    wet = np.union1d(np.flatnonzero(depths > 0), np.array(list(series.long_totals), int))
    years = np.arange(starts[0].astype("M8[Y]"), starts[-1].astype("M8[Y]") + 2)
    edges = np.searchsorted(starts, years.astype("M8[s]"))
    seen = np.concatenate([[0], np.cumsum(~np.isnan(depths))]) * (series.step / 1440)  # days observed before each step
    is_whole = np.diff(seen[edges]) >= 300
    wet_days = np.diff(np.searchsorted(np.unique(starts[wet].astype("M8[D]")), years.astype("M8[D]")))
    usual = wet_days[is_whole & (wet_days > 0)]
    is_out = is_whole & (wet_days == 0)
    if len(usual) < max(2, is_out.sum()) or np.quantile(usual, 0.25) < _WET_DAYS:
        return series
    name = series.columns[0]
    _warn_of_other_units(series, years[:-1], edges, np.where(is_whole, wet_days, 0))
    if not is_out.any():
        _warn_of_dry_stretch(series, wet, seen, len(usual))
        return series
    note = f"{format_years((years[:-1][is_out].astype(int) + 1970).tolist())} without a drop is taken for an outage"
    log.warning(
        "%s: %s, and is missing: other years have some %d wet days. --missing none keeps it.",
        name, note, np.median(usual),
    )  # fmt: skip
    kept = np.where(np.repeat(is_out, np.diff(edges)), np.nan, series.depths)
    return replace(series, depths=kept, reading=f"{series.reading}; {note}")


def _warn_of_other_units(series: GaugeSeries, years: np.ndarray, edges: np.ndarray, wet_days: np.ndarray) -> None:
    """The rain of a year's average wet day varies little, in any climate."""
    judged = np.flatnonzero(wet_days >= 2 * _WET_DAYS)
    means = np.array([np.nansum(series.depths[0, edges[year] : edges[year + 1]]) / wet_days[year] for year in judged])
    if len(means) and means.max() > _OTHER_UNITS * means.min():
        is_high = means > np.sqrt(means.max() * means.min())
        high, low = (format_years((years[judged[one]].astype(int) + 1970).tolist()) for one in (is_high, ~is_high))
        log.warning(
            "%s: a wet day has %.3g mm in %s, but %.3g mm in %s. If the units changed, bring the years to one.",
            series.columns[0], means[is_high].mean(), high, means[~is_high].mean(), low,
        )  # fmt: skip


def _warn_of_dry_stretch(series: GaugeSeries, wet: np.ndarray, seen: np.ndarray, years: int) -> None:
    bounds = np.concatenate([[0], wet, [len(series.times) - 1]])
    days = np.diff(seen[bounds])
    days[days < 0.9 * np.diff(bounds) * series.step / 1440] = 0  # the rain may have fallen in the gaps
    longest = int(days.argmax())
    if years >= 4 and days[longest] > max(_LEAST_DAYS, _FAR * np.sort(days)[-(years // 2) - 1]):
        first, last = (format_time(stamp, series.step) for stamp in series.times.view(np.int64)[bounds[longest:][:2]])
        log.warning(
            "%s: there is not a drop between %s and %s, far longer than in other years. If the gauge was out, blank "
            "those rows.", series.columns[0], first, last,
        )  # fmt: skip
