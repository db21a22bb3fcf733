"""What a gauge's table says of its values, and what the national services' tables mean without saying so."""

import bz2
import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hydrogrid import InputError, annual_maxima, design_sheet
from hydrogrid.formats.gauges.description import describe_table
from hydrogrid.formats.gauges.maxima_table import MaximaTable
from hydrogrid.formats.gauges.outages import without_outages
from hydrogrid.formats.gauges.series import INCOMPLETE
from hydrogrid.formats.gauges.series_reader import read_gauge
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.tables import text_files
from hydrogrid.formats.tables.place_table import read_places
from hydrogrid.formats.tables.table_reader import read_table
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_series import gauge_maxima

NAN = np.nan


def showers(count, share=0.1, scale=6):
    rng = np.random.default_rng(count)
    return np.where(rng.random(count) < share, rng.gamma(0.7, scale, count), 0).round(1)


@pytest.fixture
def save(tmp_path, caplog):
    caplog.set_level("INFO", "hydrogrid")

    def write(content, name="g.csv"):
        content = pd.DataFrame(content).to_csv(index=False) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def days_of(header, *rows):
    return header + "\n" + "".join(f"2006-01-{day:02},{row}\n" for day, row in enumerate(rows, 1))


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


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


@pytest.mark.parametrize("midnight", ["2006-12-31 23:59:59", "2006-12-31 23:59", "2006-12-31 0:00"])
def test_other_ways_to_write_the_end_of_the_day(save, midnight):
    series = read_gauge(save(f"time,rain_mm\n2006-12-31 22:00,1\n2006-12-31 23:00,2\n{midnight},9\n2007-01-01 1:00,3"))
    assert gauge_maxima(series, MaximaSettings("1h", min_coverage=0)).values.ravel().tolist() == [9, 3]


def test_a_running_total_under_a_date_holds_that_day(save):
    path = save("date,rain_mm\n2006-12-30,1\n2006-12-31,10\n2007-01-01,12\n")
    series = read_gauge(path, reading=ReadingOptions(accumulated="running"))
    assert gauge_maxima(series, MaximaSettings("1d", min_coverage=0)).values.ravel().tolist() == [9, 2]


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


LCD = """STATION,DATE,REPORT_TYPE,HourlyPrecipitation,DailyPrecipitation
{0},2023-01-01T00:54:00,FM-15,{1},
{0},2023-01-01T01:20:00,FM-16,0.3,
{0},2023-01-01T01:54:00,FM-15,T,
{0},2023-01-01T02:51:00,FM-15,9.9s,
{0},2023-01-01T03:54:00,FM-15,0,
{0},2023-01-01T23:59:00,SOD  ,,5
"""
DOWNLOADS = {
    "lcd in mm": (LCD.format("USW00000001", "0.5"), [0.5, 0, NAN, 0], "2023-01-01T00"),
    "lcd in inches": (LCD.format("72000000001", "0.50"), [12.7, 0, NAN, 0], "2023-01-01T00"),
    "dwd": (
        "STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;eor\n 1;2006010101;3;0.4;1;eor\n 1;2006010102;3;-999;1;eor\n",
        [0.4, NAN],
        "2006-01-01T00",
    ),
    "knmi": (
        "# STN,YYYYMMDD,HH,Q,RH,P\n\n 1,20060101,1,5,12,10100\n 1,20060101,2,6,-1,10100\n",
        [1.2, 0],
        "2006-01-01T00",
    ),
    "ghcn": (
        'STATION,DATE,PRCP,PRCP_ATTRIBUTES\nUS1XX000001,2006-01-01,"   58",",,N"\n'
        'US1XX000001,2006-01-02,"    0","T,,N"\n',
        [5.8, 0],
        "2006-01-01",
    ),
    "gsod": ("STATION,DATE,PRCP,FRSHTT\n1,2006-01-01,0.50,0\n1,2006-01-02,99.99,0\n", [12.7, NAN], "2006-01-01"),
    "météo-france": (
        "NUM_POSTE;NOM_USUEL;AAAAMMJJ;RR;QRR;TN\n1;A;20060101;2.5;1;3\n1;A;20060102;80;2;3\n",
        [2.5, NAN],
        "2006-01-01",
    ),
    "hong kong": (
        "Daily Total Rainfall (mm)\n年/Year,月/Month,日/Day,數值/Value,data Completeness\n"
        "2006,2,28,Trace,C\n2006,2,29,***,\n2006,3,1,7.5,#\n",
        [0, 7.5],
        "2006-02-28",
    ),
    "inmet": (
        "Data;Hora UTC;PRECIPITAÇÃO (mm)\n2006/01/01;0000 UTC;,8\n2006/01/01;0100 UTC;0\n",
        [0.8, 0],
        "2006-01-01",
    ),
    "nasa power": ("YEAR,DOY,PRECTOTCORR\n2004,366,1.5\n2005,1,2\n", [1.5, 2], "2004-12-31"),
    "smhi": (
        "Från;Till;Höjd;Lat;Lon\n1951-01-01 00:00:00;2010-01-01 00:00:00;87.0;62.9;17.7\n\n"
        "Från Datum Tid;Till Datum Tid;Representativt dygn;Nederbördsmängd;Kvalitet;;Tidsutsnitt:\n"
        + "".join(
            f"{day:%F} 06:00:01;{day:%F} 06:00:00;{day:%F};0.0;G;;\n" for day in pd.date_range("2006", periods=50)
        ),
        [0] * 50,
        "2006-01-01",
    ),
    "usgs": (
        "#  7  00045  00006  Precipitation, total, inches (Sum)\n#  8  00060  00003  Discharge, cubic feet\n"
        "agency_cd\tsite_no\tdatetime\t8_00060_00003\t7_00045_00006\t7_00045_00006_cd\n5s\t15s\t20d\t14n\t14n\t10s\n"
        "USGS\t01\t2006-01-01\t7\t0.50\tA\nUSGS\t01\t2006-01-02\t8\t0.00\tA\n",
        [12.7, 0],
        "2006-01-01",
    ),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_downloads_need_no_option(save, name):
    content, depths, start = DOWNLOADS[name]
    series = read_gauge(save(content))
    assert_allclose(series.depths[0], depths)
    assert series.starts[0] == np.datetime64(start)


def test_dwds_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Metadaten_1.txt", "notes")
        archive.writestr("produkt_rr_stunde_1.txt", DOWNLOADS["dwd"][0])
    assert_array_equal(read_gauge(tmp_path / "a.zip").depths, [[0.4, NAN]])


def test_real_downloads_equal_the_reference(shared, caplog):
    rows = pd.read_csv(shared / "reference/archives.csv").query("path.str.startswith('gauges')")
    assert len(rows) == 8
    for path, own in rows.groupby("path"):
        series = without_outages(read_gauge(shared / "data" / path))
        for row in own.itertuples():
            maxima = gauge_maxima(series, MaximaSettings(row.duration, min_coverage=0))
            assert (maxima.values.sum(), maxima.coverage.sum()) == pytest.approx((row.sum, row.coverage), abs=1e-3)
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("name", "encoding", "is_guessed"),
    [
        ("福井", "euc_jp", True), ("福井", "cp932", True), ("Москва", "cp1251", True), ("Łódź", "cp1250", True),
        ("서울 강수량", "cp949", True), ("北京 降水量", "gbk", True), ("北京", "gbk", False),
        ("Казань", "koi8_r", False), ("Přerov", "cp1250", False),
    ],
)  # fmt: skip
def test_a_name_is_never_garbled_in_silence(save, caplog, name, encoding, is_guessed):
    path = save(f"site,year\n{name},2006\n".encode(encoding))
    assert (
        (read_table(path).text("site")[0] == name) if is_guessed else read_table(path) and "--encoding" in caplog.text
    )
    assert read_table(path, encoding=encoding).text("site")[0] == name


@pytest.mark.parametrize(
    ("encoding", "message"), [("utf-8", "line 2 is not in"), ("zlib", "takes a name"), ("x", "takes")]
)
def test_a_wrong_encoding(save, encoding, message):
    with pytest.raises(InputError, match=message):
        read_table(save("site,year\nGörlitz,2006\n".encode("cp1252")), encoding=encoding)


def test_bzip2_of_any_level(save):
    assert len(read_table(save(bz2.compress(b"year,rain\n2006,1\n", 1)))) == 1


def test_a_bomb_is_refused_by_its_start(save, monkeypatch):
    sizes, check = [], text_files._check_size
    monkeypatch.setattr(text_files, "_check_size", lambda size, *rest: (sizes.append(size), check(size, *rest)))
    with pytest.raises(InputError, match="past the limit"):
        read_table(save(gzip.compress(b"a" * 2**23) * 200))
    assert max(sizes) <= 2**26


def test_a_bomb_of_any_name_is_refused_without_heavy_libraries(save):
    path = save(gzip.compress(bytes(2**23)) * 30, "rain.nc.gz")
    code = f"""import sys, hydrogrid
try: hydrogrid.inspect({str(path)!r})
except hydrogrid.InputError as error: print(error, 'xarray' in sys.modules)"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "past the limit" in said
    assert said.split()[-1] == "False"


def test_description(save):
    found = describe_table([save(days_of("date,rain_in", 1, "", "", 999.9, 2))])
    assert (found["first"], found["last"], found["step"], found["units"]) == ("2006-01-01", "2006-01-05", "24h", "in")
    assert found["gaps"] == [{"first": "2006-01-02", "last": "2006-01-04", "steps": 3}]
    assert found["largest"] == [{"value": 50.8, "time": "2006-01-05"}, {"value": 25.4, "time": "2006-01-01"}]
    found = describe_table([save("year,1h,24h\n2001,10,30\n2003,12,50\n")])
    assert (found["missing_years"], found["largest"][0]) == ("2002", {"value": 50, "time": 2003, "place": "24h"})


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


def test_zones_by_their_names(save):
    series = read_gauge(save("time,rain_mm\n2006-03-26 01:00 CET,1\n2006-03-26 03:00 CEST,2\n"))
    assert (series.step, series.timezone) == (60, "+01:00")


def test_maxima_record_the_fixed_interval_correction(save, cli, tmp_path):
    days = pd.date_range("2001", "2012-12-31")
    rain = pd.Series(showers(len(days)), days)
    gauge, output = save({"date": days, "rain_mm": rain.values}), tmp_path / "m.csv"
    for update in ([], ["--update"]):
        cli("maxima", gauge, "--durations", "1d,2d,3d", "--fixed-interval", *update, "-o", output)
    table = pd.read_csv(output, index_col="year")
    assert_allclose(table["1440"], 1.14 * rain.groupby(days.year).max(), rtol=1e-6)
    assert set(table["fixed_interval"]) == {"applied"}
    in_memory = annual_maxima(rain, durations="1d,2d,3d", fixed_interval=True)
    assert_allclose(in_memory[1440], table["1440"], rtol=1e-6)
    said = cli("idf", output).stderr
    assert "fixed-interval correction is in them" in said
    assert "Warning" not in said
    for source in (output, in_memory):
        assert "applied to" in design_sheet(source).corrections["Fixed-interval correction"]
    with pytest.raises(InputError, match="has it already"):
        design_sheet(output, fixed_interval=True)


def test_a_gauge_is_inspected_without_heavy_libraries(save):
    code = (
        "import sys, hydrogrid; hydrogrid.inspect(sys.argv[1]); print({'xarray', 'numba', 'dask'} & set(sys.modules))"
    )
    path = save(days_of("date,rain_mm", 0, 2, 5))
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["rain_1h_mm", "rain_last_hour", "precip_60min", "hourlyrainin"])
def test_a_heading_that_names_a_longer_period(save, name):
    with pytest.raises(InputError, match="--period 60min"):
        read_gauge(save(f"time,{name}\n2006-01-01 00:10,0\n2006-01-01 00:20,1\n"))


def test_a_series_by_plain_dates():
    rain = pd.Series([3.0, 9.0, 1.0], pd.date_range("2006-12-30", periods=3).date)
    assert annual_maxima(rain, durations="1d", min_coverage=0)[1440].tolist() == [9, 1]


@pytest.mark.parametrize(
    ("title", "header", "minutes"),
    [
        ("n-day maxima\n", "1,3", [1440, 4320]),
        ("Maxima of 6 and 24 hours\n", "6,24", [360, 1440]),
        ("From hourly data\n", "60,120", [60, 120]),
        ("", "1,24", []),
    ],
)
def test_bare_durations_that_are_seldom_minutes(save, title, header, minutes):
    table = MaximaTable(read_table(save(f"{title}year,{header}\n2001,20.5,30.5\n2002,21.5,33.5\n")))
    assert list(table.duration_columns().values()) == minutes


def test_a_first_column_of_ranks_under_any_name(save):
    path = save({"m": range(1, 13), "year": range(2001, 2013), "rain_mm": np.arange(90.5, 78.5, -1)})
    assert MaximaTable(read_table(path)).only_column(None) == "rain_mm"


@pytest.mark.parametrize("header", ["lat_S,lon_W", "Lat °S,West longitude", "Latitud Sur,Longitud Oeste"])
def test_sides_in_the_headings_of_places(save, header):
    (place,) = read_places(save(f"name,{header}\nMill,1.0,2.0\n"))
    assert (place.latitude, place.longitude) == (-1, -2)


def test_moving_totals_are_told_from_rain_that_was_spread():
    times = pd.date_range("2006-06-01", periods=3000, freq="10min")
    rain = pd.Series(showers(len(times)), times)
    moving, options = rain.rolling(6, min_periods=1).sum().round(1), {"durations": "3h", "min_coverage": 0}
    with pytest.raises(InputError, match="--period 60min"):
        annual_maxima(moving, **options)
    assert_allclose(annual_maxima(moving, period="1h", **options)[180], rain.rolling(18).sum().max(), rtol=1e-6)
    spread = pd.Series(showers(500, 0.4).repeat(6), times)
    assert_allclose(annual_maxima(spread, **options)[180], spread.rolling(18).sum().max(), rtol=1e-6)
