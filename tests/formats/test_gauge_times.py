"""What a gauge's times mean: zones, summer time and the end of the day."""

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from hydrogrid import annual_maxima
from hydrogrid.formats.gauges.series_reader import read_gauge
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_series import gauge_maxima
from tests.gauge_tables import showers


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/London", "Australia/Sydney", "America/Santiago"])
@pytest.mark.parametrize(("step", "order"), [("30min", 1), ("1h", -1), ("3h", 1)])
def test_summer_time(save, zone, step, order):
    times = pd.date_range("2015-03-01", "2016-11-20", freq=step, tz="UTC")
    rain = showers(len(times), scale=1)
    path = save({"time": times.tz_convert(zone).tz_localize(None)[::order], "rain_mm": rain[::order]})
    assert_array_equal(read_gauge(path, timezone=zone).depths[0], rain)


def test_a_clock_that_ignores_summer_time(save):
    times = pd.date_range("2015-03-01", "2015-04-01", freq="h")
    series = read_gauge(save({"time": times, "rain_mm": 0.0}), timezone="Europe/Berlin")
    assert_array_equal(series.times, times)


def test_zones_by_their_names(save):
    series = read_gauge(save("time,rain_mm\n2006-03-26 01:00 CET,1\n2006-03-26 03:00 CEST,2\n"))
    assert (series.step, series.timezone) == (60, "+01:00")


@pytest.mark.parametrize("midnight", ["2006-12-31 23:59:59", "2006-12-31 23:59", "2006-12-31 0:00"])
def test_other_ways_to_write_the_end_of_the_day(save, midnight):
    series = read_gauge(save(f"time,rain_mm\n2006-12-31 22:00,1\n2006-12-31 23:00,2\n{midnight},9\n2007-01-01 1:00,3"))
    assert gauge_maxima(series, MaximaSettings("1h", min_coverage=0)).values.ravel().tolist() == [9, 3]


def test_a_running_total_under_a_date_holds_that_day(save):
    path = save("date,rain_mm\n2006-12-30,1\n2006-12-31,10\n2007-01-01,12\n")
    series = read_gauge(path, reading=ReadingOptions(accumulated="running"))
    assert gauge_maxima(series, MaximaSettings("1d", min_coverage=0)).values.ravel().tolist() == [9, 2]


def test_a_series_by_plain_dates():
    rain = pd.Series([3.0, 9.0, 1.0], pd.date_range("2006-12-30", periods=3).date)
    assert annual_maxima(rain, durations="1d", min_coverage=0)[1440].tolist() == [9, 1]
