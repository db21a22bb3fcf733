import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hydrogrid import InputError
from hydrogrid.formats.gauges.series import INCOMPLETE
from hydrogrid.formats.gauges.series_reader import is_gauge_series, read_gauge


@pytest.fixture
def save(tmp_path):
    def write(content, name="g.csv", encoding="utf-8"):
        (tmp_path / name).write_text(content, encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("content", "ends"),
    [
        ("time,rain\n2006-12-31 22:00,1.5\n2006-12-31 23:00,\n2007-01-01 00:00,2\n2007-01-01 02:00,0\n", False),
        ("Time,Rain\n2007-01-01 02:00,T\n2007-01-01 00:00,2\n2006-12-31 23:00,-999\n2006-12-31 22:00,1.5\n", False),
        ("Datum;Zeit;RR\n31.12.2006;22:00;1,5\n31.12.2006;23:00;9999\n31.12.2006;24:00;2\n01.01.2007;02:00;0\n", True),
        ("年,月,日,時,雨量\n2006,12,31,22,1.5\n2006,12,31,23,///\n2006,12,31,24,2\n2007,1,1,2,0\n", True),
        (
            "id,date,hhmm,temp,precip\n7,20061231,2200,3,1.5\n7,20061231,2300,3,\n7,20070101,0,3,2\n7,20070101,200,3,0",
            False,
        ),
        ("2006-12-31 22:00,1.5\n2006-12-31 23:00,\n2007-01-01 00:00,2\n2007-01-01 02:00,0\n", False),
        ("end_time,cm (cm)\n39082.9166667,.15\n39082.9583333,\n39083,.2\n39083.0833333,0\n", True),
        ("date time rain\n2006-12-31 22:00 1.5\n2006-12-31 23:00 NA\n2007-01-01 00:00 2\n2007-01-01 02:00 0\n", False),
        ("time  rain\n2006-12-31 22:00  1.5\n2006-12-31 23:00  NA\n2007-01-01 00:00  2\n2007-01-01 02:00  0\n", False),
    ],
)
def test_forms_of_one_series(save, content, ends):
    path = save(content)
    series = read_gauge(path)
    assert is_gauge_series(path)
    assert (series.step, series.stamps_end_step) == (60, ends)
    assert_array_equal(series.times, np.arange("2006-12-31T22", "2007-01-01T03", dtype="M8[h]"))
    assert_allclose(series.depths, [[1.5, np.nan, 2, np.nan, 0]])


@pytest.mark.parametrize(
    ("content", "step"),
    [
        ("yyyy,mm,dd,hh,mm,rain\n2006,1,1,0,0,1\n2006,1,1,0,10,2\n", 10),
        ("yyyy,mm,dd,hh,mm\n2006,1,1,0,1\n2006,1,1,1,2\n", 60),
    ],
)
def test_mm_as_month_minute_and_rain(save, content, step):
    series = read_gauge(save(content))
    assert (series.step, series.depths.tolist()) == (step, [[1, 2]])


JMA_HOURLY = """ダウンロードした時刻：2024/01/01 00:00:00

,甲,甲,甲,甲,甲,甲,乙,乙,乙
年月日時,気温(℃),気温(℃),降水量(mm),降水量(mm),降水量(mm),降水量(mm),降水量(mm),降水量(mm),降水量(mm)
,,品質情報,,現象なし情報,品質情報,均質番号,,品質情報,均質番号
2006/12/31 22:00:00,3.0,1,1.5,0,8,1,9,4,1
2006/12/31 23:00:00,3.0,8,7.0,0,4,1,8,8,1
2007/1/1 0:00:00,3.0,8,2.0,0,5,1,7,8,1
"""


def test_jma_download_with_the_date_in_parts(save):
    header = "年,月,日,降水量の合計(mm),降水量の合計(mm),1時間降水量の最大(mm),1時間降水量の最大(mm)\n"
    header += ",,,,,,時分\n,,,,品質情報,,\n"
    series = read_gauge(save(header + "2006,1,1,5,8,2,2006/1/1 13:10\n2006,1,2,--,8,1,2006/1/3 0:00\n2006,1,3,1,1,,\n"))
    assert (series.step, series.stamps_end_step) == (1440, False)
    assert_array_equal(series.depths, [[5, 0, np.nan]])


def test_jma_hourly_download(save):
    path = save(JMA_HOURLY, encoding="cp932")
    series = read_gauge(path, ["甲 降水量(mm)", "乙 降水量(mm)"])
    assert_array_equal(series.depths, [[1.5, 7, 2], [9, 8, 7]])
    assert series.marked(INCOMPLETE).tolist() == [False, True, False]
    assert (series.stamps_end_step, series.timezone) == (True, "Asia/Tokyo")
    with pytest.raises(InputError, match=r"'甲 降水量\(mm\)', '乙 降水量\(mm\)'. Pick one with --column"):
        read_gauge(path)


@pytest.mark.parametrize(
    ("heading", "units", "expected"),
    [("prec_in", None, 50.8), ("rain", "in", 50.8), ("rain_in", "mm", 2), ("rain (mm/h)", None, 1), ("rain", None, 2)],
)
def test_units(save, caplog, heading, units, expected):
    series = read_gauge(save(f"time,{heading}\n2006-01-01 00:00,2\n2006-01-01 00:30,0\n"), units=units)
    assert series.depths[0, 0] == pytest.approx(expected)
    assert ("mm is assumed" in caplog.text) == (heading == "rain" and not units)


def series_of(*times):
    return "time,rain_mm\n" + "".join(f"{time},1\n" for time in times)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2006-01-02", "2006-01-01", "2006-01-02"], "line 4: .* repeats the time of line 2"),
        (["2006-01-01", "2006-01-02", "2006-01-03", "2006-01-04 09:00"], "line 5: .* off the series' steps of 24h"),
        (["2006-01-01", "", "2006-01-03"], "line 3: the empty cell"),
        (["2006-01-01", "2006-02-01", "2006-03-01"], "daily or shorter"),
        (["2006-01-01 00:00", "2006-01-01 00:01", "2006-01-01 00:02", "9006-01-01 00:03"], "past the limit"),
        ([*pd.date_range("2006", periods=200, freq="h"), *pd.date_range("2007", periods=300, freq="10min")], "60min"),
    ],
)
def test_bad_times(save, times, message):
    with pytest.raises(InputError, match=message):
        read_gauge(save(series_of(*times)))


def test_several_files(save):
    late, early = save(series_of("2006-01-04", "2006-01-05"), "b.csv"), save(series_of("2006-01-01", "2006-01-02"))
    assert_array_equal(read_gauge([late, early]).depths, [[1, 1, np.nan, 1, 1]])
    with pytest.raises(InputError, match=r"c.csv: line 2: .* repeats the time of line 3 of .*b.csv"):
        read_gauge([late, early, save(series_of("2006-01-05", "2006-01-06"), "c.csv")])


@pytest.mark.parametrize(
    "content",
    [
        "year,rain\n2006,50\n2007,60\n",
        "year,date,rain\n2006,2006-12-31,50\n2007,2007-01-01,60\n2008,2008-07-01,70\n",
        "year,month,day,rain\n2006,7,1,50\n2007,8,9,60\n2008,6,30,70\n",
    ],
)
def test_annual_maxima_are_no_series(save, content):
    assert not is_gauge_series(save(content))


def test_real_series(shared):
    path = shared / "data/gauges/jma_Osaka_daily.csv"
    expected = pd.read_csv(path, parse_dates=["date"], index_col="date").asfreq("D")
    assert_array_equal(read_gauge(path, list(expected.columns)).depths, expected.to_numpy().T)
    with pytest.raises(InputError, match="--column"):
        read_gauge(path)


def test_real_jma_downloads(shared):
    folder = shared / "data/jma-csv"
    for paths in (sorted(folder.glob("tokyo*"), reverse=True), [folder / "yokohama_daily_2006-2016.csv"]):
        frames = [pd.read_csv(path, encoding="cp932", skiprows=3) for path in sorted(paths)]
        frame = pd.concat(one[one["年月日"].notna()] for one in frames)
        is_good = frame["降水量の合計(mm).2"].astype(int).isin([8, 5, 4])
        assert_array_equal(read_gauge(paths).depths[0], frame["降水量の合計(mm)"].where(is_good))
    with pytest.raises(InputError, match="files of one gauge"):
        read_gauge(sorted(folder.iterdir()))
