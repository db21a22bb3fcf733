"""The kernels against the plain calculations, however the record is split."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.tile_rain import TileRain
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.grid.clock import Clock
from hydrogrid.maxima.accumulator import Accumulator
from hydrogrid.maxima.archive.packing import deflate, inflate
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_series import gauge_maxima
from hydrogrid.maxima.timeline import Timeline
from tests.maxima import plain

DAY = 86400


@st.composite
def records(draw):
    """Daily rain from late in 1970, with ties, long rises and long gaps; the steps that are given; where to split."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    steps = draw(st.integers(1, 150))
    kinds = [rng.integers(-1, 4, steps), rng.integers(0, 500, steps) * (rng.random(steps) < 0.15)]
    kinds += [np.arange(steps) + rng.integers(0, 3, steps), rng.integers(0, 300, steps)]
    tenths = np.stack(kinds, axis=1)[:, None]
    present = np.repeat(rng.random(steps) < 0.8, draw(st.integers(1, 25)))[:steps]
    present[[0, -1]] = True
    tenths[~present] = -1
    dates = np.datetime64("1970-10-20") + np.arange(steps)
    months = draw(st.sampled_from([range(1, 13), (11, 1, 3)]))
    years = [date.year * (date.month in months) for date in dates.tolist()]
    cuts = np.flatnonzero(rng.random(present.sum()) < draw(st.sampled_from([0, 0.1, 0.9])))
    return tenths, dates.astype(np.int64) * DAY, present, years, months, cuts[cuts > 0]


def accumulated(record, period=1, **options):
    """Maxima [mm] and their last steps, as (duration, rank, year, row, column)."""
    tenths, stamps, present, years, months, cuts = record
    clock = Clock(1440, 1440 * period, 0, False)
    timeline = Timeline(MaximaSettings(months=months, **options), clock, stamps[0])
    state, after, results = None, None, {}
    for part in np.split(np.flatnonzero(present), cuts):
        accumulator = Accumulator(timeline, tenths.shape[1:], state)
        steps, positions = timeline.steps(stamps[part], after)
        rain = TileRain(np.where(tenths < 0, np.nan, tenths / 10)[part], np.arange(len(part)))
        results |= accumulator.advance(steps, rain.spread(positions, len(steps)))
        state, after = inflate(deflate(accumulator.state())), stamps[part[-1]]
    results |= accumulator.open_years(after)
    blank = np.full((2, len(timeline.settings.durations) or 1, timeline.settings.ranks, *tenths.shape[1:]), np.nan)
    found = [results[year].screened(1, 0)[:2] if year in results else blank for year in sorted(set(years) - {0})]
    maxima, ends = np.moveaxis(np.reshape(found, (-1, *blank.shape)), 0, 3)
    return maxima.astype(np.float32), (ends * 60 - stamps[0]) / DAY


@settings(max_examples=150)
@given(records(), st.integers(1, 9), st.integers(1, 3), st.integers(1, 6))
def test_windows_equal_the_plain_greedy_choice(record, count, lag, ranks):
    spans = sorted({lag, count * lag})
    maxima, ends = accumulated(record, lag, durations=[f"{span}d" for span in spans], ranks=ranks)
    for n, span in enumerate(spans):
        expected = plain.on_grid(plain.windows, record[0], record[3], span, lag, ranks=ranks)
        np.testing.assert_array_equal([maxima[n], ends[n]], expected)


@given(records(), st.integers(1, 12), st.integers(1, 3))
def test_storms_equal_the_plain_calculation(record, gap, ranks):
    maxima, ends = accumulated(record, storm_gap=f"{gap}d", ranks=ranks)
    expected = plain.on_grid(plain.storms, record[0], record[3], gap, ranks=ranks)
    np.testing.assert_array_equal([maxima[0], ends[0]], expected)


@settings(max_examples=15)
@given(records())
def test_soil_water_equals_the_plain_calculation(record):
    tenths, years = record[0][:, 0, 3], np.array(record[3])
    index = plain.soil_water(np.repeat(np.maximum(tenths, 0) / 240, 144)).reshape(-1, 144).max(axis=1)
    listed = sorted(set(years) - {0})
    expected = [index[years == year].max() if (tenths[years == year] >= 0).any() else np.nan for year in listed]
    np.testing.assert_allclose(accumulated(record, soil_water_index=True)[0][0, 0, :, 0, 3], expected, 1e-6, 1e-8)


def series_of(depths, step, first="2001-01-01", **details):
    times = np.datetime64(first, "s") + np.arange(len(depths)) * np.timedelta64(step, "m")
    return GaugeSeries(times, step, np.array([depths], float), ("rain",), **details)


@pytest.mark.parametrize("step", [1, 5, 10, 30, 60, 180])
def test_six_hours_of_20_mm_give_a_soil_water_index_of_100_83(step):
    depths = np.repeat([20 * step / 60, 0], 360 // step)
    maxima = gauge_maxima(series_of(depths, step), MaximaSettings(soil_water_index=True, min_coverage=0))
    assert maxima.values.item() == pytest.approx(100.83, abs=0.005)


def test_sums_do_not_drift():
    """After a year of large, inexact depths, a running sum of floats would be left with dust."""
    depths = np.concatenate([np.random.default_rng(0).random(8000) * 3000, np.zeros(760 + 8760)])
    depths[-5] = 0.1
    assert gauge_maxima(series_of(depths, 60), MaximaSettings("72h")).values[0, 0, 1] == 0.1


@pytest.mark.parametrize(("between", "total"), [(2e-4, 10.0002), (1e-6, 5)])
def test_drizzle_keeps_a_storm_going_but_a_residue_of_packing_does_not(between, total):
    series = series_of([5, 0, between, 0, 5], 60)
    assert gauge_maxima(series, MaximaSettings(storm_gap="2h", min_coverage=0)).values.item() == pytest.approx(total)


@pytest.mark.parametrize(
    ("details", "timezone", "year"),
    [
        ({}, None, 2001),
        ({"stamps_end_step": True}, None, 2000),
        ({"timezone": "Asia/Tokyo"}, None, 2001),
        ({"timezone": "Asia/Tokyo"}, "UTC", 2000),
        ({"timezone": "UTC", "stamps_end_step": True}, "+01:00", 2001),
    ],
)
def test_midnight_on_new_years_day(details, timezone, year):
    series = series_of([0] * 24 + [7] + [0] * 24, 60, "2000-12-31", **details)
    maxima = gauge_maxima(series, MaximaSettings("1h", min_coverage=0, timezone=timezone))
    assert dict(zip(maxima.years, maxima.values[0, 0], strict=True)) == {2000: 0, 2001: 0, year: 7}
    assert maxima.times[0, 0, year - 2000] == np.datetime64("2001-01-01T00:00")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "exactly one"),
        ({"durations": "1h", "storm_gap": "6h"}, "exactly one"),
        ({"durations": "20min"}, "20min is not a whole number"),
        ({"storm_gap": "50min"}, "50min is not a whole number"),
        ({"soil_water_index": True}, "do not fit"),
        ({"soil_water_index": True, "ranks": 2}, "does not apply"),
        ({"durations": "400d"}, "past the limit"),
        ({"durations": "1h", "ranks": 0}, "--ranks"),
        ({"durations": "1h", "min_coverage": 90}, "--min-coverage"),
        ({"durations": "1h", "months": "13"}, "--months"),
        ({"durations": "1h", "months": "7"}, "no step falls"),
        ({"durations": "1h", "years": "1990"}, "picks none"),
        ({"durations": "1h", "year_start": 0}, "--year-start"),
        ({"durations": "1h", "timezone": "Asia/Tokio"}, "--timezone"),
        ({"durations": "1h", "bbox": "35,139,36,140"}, "--bbox"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gauge_maxima(series_of([1, 2, 3], 15), MaximaSettings(**options))
