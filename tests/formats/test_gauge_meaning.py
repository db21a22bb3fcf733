"""What a gauge's values mean: their column, units, codes, flags and periods."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hydrogrid import InputError, annual_maxima
from hydrogrid.formats.gauges.outages import without_outages
from hydrogrid.formats.gauges.series import INCOMPLETE
from hydrogrid.formats.gauges.series_reader import read_gauge
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_series import gauge_maxima
from tests.gauge_tables import days_of, showers, warnings_in

NAN = np.nan


@pytest.mark.parametrize(
    ("above", "heading", "factor"),
    [
        ("RR = Daily rain (in 0.1 mm)", "RR", 0.1),
        ("24-28 RR   : Precipitation amount in 0.1 mm", "RR", 0.1),
        ("# Rainfall in tenths of a millimetre", "RR", 0.1),
        ("Niederschlag in 1/10 mm", "Wert", 0.1),
        ("Pluie en dixièmes de mm", "RR", 0.1),
        ("Neerslag (in 0,1 mm)", "RR", 0.1),
        ("単位:0.1mm", "雨量", 0.1),
        ("Precipitation in hundredths of an inch", "PRCP", 0.254),
        ("# Precipitation, total, inches", "value", 25.4),
        ("Units: inches", "rain", 25.4),
        ("Rain (cm)", "value", 10),
        ("", "rain_tenths_mm", 0.1),
        ("", "rain 0.1 mm", 0.1),
        ("", "Precipitation in inches", 25.4),
        ("Snow depth in cm\nRain in mm", "rain", 1),
        ("Days with less than 0.1 mm are 0", "rain", 1),
        ("Elevation: 120 m; funnel of 8 inches", "rain", 1),
        ("Rain in inches", "rain_mm", 1),
    ],
)
def test_units_in_the_text(save, above, heading, factor):
    series = read_gauge(save(days_of(f"{above}\n\ndate,{heading}", 0, 12, 3)))
    assert_allclose(series.depths, [[0, 12 * factor, 3 * factor]])


def test_tenths_with_decimals_are_a_resolution_or_a_contradiction(save):
    assert read_gauge(save(days_of("Rain to 0.1 mm\n\ndate,RR", 0, 1.2, 3))).depths[0, 1] == 1.2
    with pytest.raises(InputError, match="--units"):
        read_gauge(save(days_of("RR = rain (in 0.1 mm)\n\ndate,RR", 0, 1.2, 3)))


@pytest.mark.parametrize(
    ("above", "expected"),
    [
        ("RR = rain (mm) (-1 for <0.05 mm)", [0, 444, 12]),
        ("missing value code is 444", [NAN, NAN, 12]),
        ("444 = missing; -1 = trace", [0, NAN, 12]),
        ("Missing: 444 Trace: -1", [0, NAN, 12]),
        ("Fehlwert: 444 / Spuren: -1", [0, NAN, 12]),
        ("Missing values: 12", [NAN, 444, 12]),
    ],
)
def test_codes_in_the_text(save, above, expected):
    assert_array_equal(read_gauge(save(days_of(f"{above}\n\ndate,RR", -1, 444, 12))).depths[0], expected)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("snow_depth_cm", [3, 0]), ("SnowDepth (mm)", [3, 0]), ("Schneehöhe (cm)", [3, 0]), ("P (hPa)", [1000, 1001]),
        ("precip_probability", [30, 0]), ("PrecipProb (%)", [30, 0]), ("evaporation_mm", [2, 0]), ("P", [1000, 1001]),
        ("drainage", [2, 1]), ("rain duration", [5, 0]), ("積雪(cm)", [3, 0]),
    ],
)  # fmt: skip
def test_only_rain_is_taken_for_rain(save, name, values):
    rain = showers(100)
    table = {"date": pd.date_range("2006", periods=100), name: values * 50}
    assert_array_equal(read_gauge(save(table | {"N (mm)": rain})).depths[0], rain)
    with pytest.raises(InputError, match="--column"):
        read_gauge(save(table | {"xyz": rain}))


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("date,prcp_mm,qflag_prcp", "", "X"),
        ("date,rain_mm,quality", "good", "suspect"),
        ("Q_RR : quality code for RR (0='valid'; 1='suspect'; 9='missing')\n\ndate,RR,Q_RR", 0, 1),
        ("date,PRCP,PRCP_ATTRIBUTES", '"T,,7"', '",X,7"'),
    ],
)
def test_a_value_that_failed_its_check_is_missing(save, header, good, bad):
    series = read_gauge(save(days_of(header, f"1,{good}", f"762,{bad}", f"2,{good}")))
    assert_array_equal(series.depths[0], [1, NAN, 2])
    assert "762" in series.reading


def test_an_unknown_flag_on_a_large_value_is_named(save, caplog):
    assert read_gauge(save(days_of("date,rain_mm,flag", "1,", "76,Z", "2,"))).depths[0, 1] == 76
    assert "is 76, with 'Z'" in caplog.text


def test_an_incomplete_value_counts_towards_the_maximum_alone(save):
    series = read_gauge(save(days_of("date,rain_mm", 1, "412.5 ]", 2, "500 #")))
    assert series.marked(INCOMPLETE).tolist() == [False, True, False, False]
    maxima = gauge_maxima(series, MaximaSettings("1d", min_coverage=0))
    assert (maxima.values.item(), maxima.coverage.item()) == (412.5, 2 / 365)


def test_a_spreadsheets_error_is_no_mark(save):
    with pytest.raises(InputError, match="'#DIV/0!' under 'rain_mm' is not a number"):
        read_gauge(save(days_of("date,rain_mm", 1, "#DIV/0!", 2)))


def test_daily_peaks_are_not_added_up_in_silence(save, caplog):
    series = read_gauge(save(days_of("date,max_1h_mm", 1, 5, 2)))
    assert "each the peak of the 24h" in series.reading
    for durations, count in (("1d", 0), ("2d", 1)):
        gauge_maxima(series, MaximaSettings(durations, min_coverage=0))
        assert len(warnings_in(caplog)) == count


def test_a_total_of_three_days_counts_in_windows_that_hold_them(save):
    rows = "50,1", ",", ",", "120,3", "7,1", "0,"
    series = read_gauge(save(days_of("date,rain_mm,Period over which rainfall was measured (days)", *rows)))
    maxima = gauge_maxima(series, MaximaSettings("1d,2d,3d,4d,5d", min_coverage=0))
    assert maxima.values.ravel().tolist() == [50, 50, 120, 170, 177]
    assert gauge_maxima(series, MaximaSettings(storm_gap="1d", min_coverage=0)).values.item() == 177


def test_two_stations(save):
    path = save("Station ID,date,rain_mm\n" + "".join(f"{41 + n // 4},2006-01-0{n + 1},{n}\n" for n in range(8)))
    with pytest.raises(InputError, match=r"'41', '42'. Pick one with --site"):
        read_gauge(path)
    assert read_gauge(path, site="42").depths.tolist() == [[4, 5, 6, 7]]
    assert len(read_gauge(path, site="41,42").times) == 8
    other = save("Station ID,date,rain_mm\n7,2007-01-01,1\n7,2007-01-02,1\n", "b.csv")
    with pytest.raises(InputError, match="files of one gauge"):
        read_gauge([other, save("Station ID,date,rain_mm\n8,2007-01-03,1\n8,2007-01-04,1\n", "c.csv")])


@pytest.mark.parametrize(("share", "is_outage"), [(0.1, True), (0.005, False)])
def test_a_year_without_a_drop(save, caplog, share, is_outage):
    days = pd.date_range("2001", "2012-12-31")
    path = save({"date": days, "rain_mm": np.where(days.year == 2005, 0, showers(len(days), share))})
    assert_array_equal(np.isnan(without_outages(read_gauge(path)).depths[0]), (days.year == 2005) & is_outage)
    assert ["2005" in text for text in warnings_in(caplog)] == [True] * is_outage
    assert not np.isnan(without_outages(read_gauge(path, reading=ReadingOptions(missing="none"))).depths).any()


def test_no_false_alarms(save, caplog):
    rain = showers(9000, scale=2)
    rain[100:124], rain[500] = np.arange(1, 25) / 2, 99.9
    assert_array_equal(
        read_gauge(save({"time": pd.date_range("2001", periods=9000, freq="h"), "rain_mm": rain})).depths[0], rain
    )
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("header", "depth"),
    [
        ("RR = Daily rain (in .1 mm)\ndate,RR", 2),
        ("Rainfall x10 (mm)\ndate,RR", 2),
        ("Rain in centimeters\ndate,RR", 200),
        ("Rain gauge, height in metres\ndate,RR", 20),
        ("date,dailyrainin", 508),
        ("date,precip_100th_inch", 5.08),
        ("date,rain mm h-1", 480),
    ],
)
def test_other_spellings_of_units(save, header, depth):
    assert_allclose(read_gauge(save(days_of(header, 0, 20))).depths[0], [0, depth])


def test_a_rate_headed_as_a_depth(save):
    path = save("time,Rain rate (mm)\n2006-01-01 00:10,0\n2006-01-01 00:20,12\n")
    with pytest.raises(InputError, match="--units mm/h"):
        read_gauge(path)
    assert_allclose(read_gauge(path, units="mm/h").depths[0], [0, 2])


@pytest.mark.parametrize("other", ["precip_hours", "rain_normal_mm", "Snowfall precipitation (cm)"])
def test_what_is_named_after_rain_is_not_rain(save, other):
    assert read_gauge(save(days_of(f"date,{other},RSK", "1,0", "2,7.5"))).columns == ("RSK",)


@pytest.mark.parametrize(("name", "good", "bad"), [("status", "no error", "suspect"), ("is_valid", 1, 0)])
def test_a_flag_before_the_only_measurement(save, name, good, bad):
    path = save(days_of(f"date,{name},rain_mm", f"{good},3", f"{bad},762"))
    assert_array_equal(read_gauge(path).depths[0], [3, NAN])


def test_a_remark_is_named_but_drops_nothing(save, caplog):
    path = save(days_of("date,rain_mm,comment", "3,", "762,gauge error", "90,typhoon"))
    assert_array_equal(read_gauge(path).depths[0], [3, 762, 90])
    assert "762" in warnings_in(caplog)[0]


def test_hours_that_a_total_covers(save):
    path = save(days_of("date,rain_mm,period_hours", "3,24", ",", "50,48", "1,24"))
    assert read_gauge(path).long_totals == {2: (2, 50)}


@pytest.mark.parametrize("name", ["rain_1h_mm", "rain_last_hour", "precip_60min", "hourlyrainin"])
def test_a_heading_that_names_a_longer_period(save, name):
    with pytest.raises(InputError, match="--period 60min"):
        read_gauge(save(f"time,{name}\n2006-01-01 00:10,0\n2006-01-01 00:20,1\n"))


def test_moving_totals_are_told_from_rain_that_was_spread():
    times = pd.date_range("2006-06-01", periods=3000, freq="10min")
    rain = pd.Series(showers(len(times)), times)
    moving, options = rain.rolling(6, min_periods=1).sum().round(1), {"durations": "3h", "min_coverage": 0}
    with pytest.raises(InputError, match="--period 60min"):
        annual_maxima(moving, **options)
    assert_allclose(annual_maxima(moving, period="1h", **options)[180], rain.rolling(18).sum().max(), rtol=1e-6)
    spread = pd.Series(showers(500, 0.4).repeat(6), times)
    assert_allclose(annual_maxima(spread, **options)[180], spread.rolling(18).sum().max(), rtol=1e-6)
