"""`hydrogrid maxima` on gauge series."""

import numpy as np
import pandas as pd
import pytest

from hydrogrid import InputError
from hydrogrid.formats.gauges.series_reader import read_gauge
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.maxima.gauge_table import series_maxima
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_series import gauge_maxima, pandas_maxima
from tests.archives import showers
from tests.maxima import plain

TENTHS = showers(1000, 1, 1, seed=2).ravel()
DATES = pd.date_range("2001-01-01", periods=1000)


def save(path, part=slice(None)):
    pd.DataFrame({"date": DATES, "rain_mm": np.where(TENTHS < 0, np.nan, TENTHS / 10)})[part].to_csv(path, index=False)
    return path


def test_the_table_has_a_row_for_each_year_and_rank(cli, tmp_path):
    cli("maxima", save(tmp_path / "rain.csv"), "--durations", "3d,1d", "--ranks", 2, "-o", tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv", index_col=["year", "rank"])
    assert list(table.columns) == ["1440", "4320", "coverage"]
    expected = plain.windows(TENTHS, list(DATES.year), 3, ranks=2)
    assert table.loc[2002, "4320"].tolist() == [total / 10 for total, _ in expected[2002]]
    assert table.loc[2003, "4320"].isna().all()
    assert table.loc[(2003, 1), "coverage"] == pytest.approx((TENTHS[730:] >= 0).sum() / 365, abs=1e-6)


def test_inches(cli, tmp_path):
    cli("maxima", save(tmp_path / "rain.csv"), "--storm-gap", "2d", "--units", "in", "-o", tmp_path / "a.csv")
    total = plain.storms(TENTHS, list(DATES.year), 2)[2001][0][0]
    assert pd.read_csv(tmp_path / "a.csv").storm_total[0] == pytest.approx(total * 2.54)


def test_updates_equal_one_run(cli, tmp_path):
    out, options = tmp_path / "a.csv", ("--durations", "5d", "--min-coverage", 0)
    cli("maxima", save(tmp_path / "all.csv"), *options, "-o", tmp_path / "whole.csv")
    for part in (slice(0, 300), slice(500, 1000), slice(300, 500)):
        cli("maxima", save(tmp_path / "latest.csv", part), *options, "--update", "-o", out)
    assert out.read_text() == (tmp_path / "whole.csv").read_text()
    before = out.stat().st_mtime_ns
    assert "Nothing is new" in cli("maxima", tmp_path / "latest.csv", *options, "--update", "-o", out).stderr
    assert out.stat().st_mtime_ns == before
    assert (
        "--months" in cli("maxima", tmp_path / "all.csv", *options, "--months", 6, "--update", "-o", out, code=2).stderr
    )
    lost = cli("maxima", tmp_path / "latest.csv", *options, "--update", "-o", tmp_path / "whole.csv", code=2)
    assert "Give the earlier files too" in lost.stderr


def test_options_for_grids_are_refused(cli, tmp_path):
    options = save(tmp_path / "rain.csv"), "--durations", "1d"
    assert "--bbox does not" in cli("maxima", *options, "--bbox", "0,0,1,1", "-o", tmp_path / "a.csv", code=2).stderr
    assert ".csv" in cli("maxima", *options, "-o", tmp_path / "a.nc", code=2).stderr


@pytest.fixture(scope="module")
def goerlitz(shared):
    return read_gauge(shared / "data/gauges/goerlitz_5min_1991-2020.csv.gz")


def test_goerlitz_equals_the_published_maxima(goerlitz, shared):
    published = pd.read_csv(shared / "data/gauges/goerlitz_annual_maxima.csv", index_col="year")
    maxima = gauge_maxima(goerlitz, MaximaSettings(published.columns, min_coverage=0))
    np.testing.assert_allclose(maxima.values[:, 0].T, published, atol=1e-3)
    maxima = gauge_maxima(goerlitz, MaximaSettings("1h"))
    assert maxima.years[np.isnan(maxima.values[0, 0])].tolist() == [1991, 1992]
    assert maxima.coverage[:2].round(2).tolist() == [0.43, 0.43]


@pytest.mark.parametrize("hours", [3, 6, 12, 24])
def test_goerlitz_storms_equal_the_plain_calculation(goerlitz, hours):
    years = (goerlitz.times.astype("datetime64[Y]").astype(int) + 1970).tolist()
    expected = plain.storms(goerlitz.depths[0], years, hours * 12)
    maxima = gauge_maxima(goerlitz, MaximaSettings(storm_gap=f"{hours}h", min_coverage=0))
    np.testing.assert_allclose(maxima.values[0, 0], [expected[year][0][0] for year in range(1991, 2021)], atol=1e-9)


def test_jmas_downloads_read_as_they_are(cli, shared, tmp_path):
    cli("maxima", shared / "data/jma-csv/tokyo*.csv", "--durations", "1d", "-o", tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv", index_col="year")
    assert table["1440"].dropna().to_dict() == {2014: 148.5, 2015: 156.5}


def table_of(path, times, values):
    pd.DataFrame({"time": times, "rain_mm": values}).to_csv(path, index=False)
    return str(path)


@pytest.mark.parametrize("seed", range(12))
def test_any_form_of_the_rain_gives_the_maxima_of_the_plain_form(tmp_path, seed):
    """Running or not, in any unit, with any code, and split into updates anywhere."""
    rng = np.random.default_rng(seed)
    ends = pd.date_range("2001-12-01 01:00", periods=1500, freq="h")
    rain = pd.Series(np.where(rng.random(1500) < 0.15, rng.gamma(0.7, 3, 1500), 0).round(1), ends)
    accumulated, (units, size) = (
        ("no", "daily", "running")[seed % 3],
        [("mm", 1), ("0.1 mm", 0.1), ("in", 25.4), ("cm", 10)][seed % 4],
    )
    rain.iloc[:30] = 0
    days = (ends - pd.Timedelta(hours=1 + int(rng.integers(24)))).date
    written = {"no": rain, "daily": rain.groupby(days).cumsum(), "running": rain.cumsum()}[accumulated] / size
    written.iloc[5] = code = rng.choice([-99, 444, 999.9])
    reading = ReadingOptions(units=units, accumulated=accumulated, missing=code, stamps="end")
    settings = MaximaSettings("1h,6h", min_coverage=0)
    cuts = [0, *np.sort(rng.choice(np.arange(100, 1400, 5), 2, replace=False)), 1500]
    for n in rng.permutation(3):
        part = written.iloc[cuts[n] : cuts[n + 1]]
        series_maxima(
            [table_of(tmp_path / "part.csv", part.index, part)],
            tmp_path / "a.csv",
            settings,
            reading=reading,
            update=True,
        )
    years = (ends - pd.Timedelta("1h")).year
    expected = [rain.rolling(steps, min_periods=1).sum().groupby(years).max() for steps in (1, 6)]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")[["60", "360"]].T, expected, atol=1e-4)


def test_an_update_takes_a_blank_and_keeps_what_only_the_state_holds(tmp_path):
    out, settings = tmp_path / "a.csv", MaximaSettings("1d", min_coverage=0)
    series_maxima([table_of(tmp_path / "g.csv", DATES[362:367], [1, 7, 2, 250, 3])], out, settings, update=True)
    out.unlink()
    series_maxima([table_of(tmp_path / "g.csv", DATES[365:367], [np.nan, 3])], out, settings, update=True)
    assert pd.read_csv(out)["1440"].tolist() == [7, 3]
    with pytest.raises(InputError, match="without --missing"):
        series_maxima([str(tmp_path / "g.csv")], out, settings, reading=ReadingOptions(missing=7), update=True)


def test_overlapping_totals():
    times = pd.date_range("2001-01-01 00:10", periods=1000, freq="10min")
    steps = pd.Series(np.maximum(TENTHS, 0) / 10, times)
    found = pandas_maxima(
        steps.rolling(6, min_periods=1).sum(), MaximaSettings("3h", min_coverage=0), ReadingOptions(period="1h")
    )
    assert found[180].item() == pytest.approx(steps.rolling(18).sum().max())


def test_a_large_part_year(caplog):
    rain = pd.Series(0.0, pd.date_range("2001", "2006-12-31"), name="rain_mm")
    rain[rain.index.day_of_year == 9] = [10, 20, 30, 40, 90, 15]
    rain[(rain.index.year > 2004) & (rain.index.month > 6)] = np.nan
    np.testing.assert_array_equal(pandas_maxima(rain, MaximaSettings("1d"))[1440].iloc[4:], [np.nan, np.nan])
    assert "2005 is left out as a part-year, but holds the record: 90 mm" in caplog.text
    np.testing.assert_array_equal(
        pandas_maxima(rain, MaximaSettings("1d", keep_large=True))[1440].iloc[4:], [90, np.nan]
    )


@pytest.mark.parametrize("step", ["h", "D"])
def test_a_pandas_series_with_a_zone(step):
    rain = pd.Series(
        np.maximum(TENTHS, 0) / 10, pd.date_range("2001-12-20", periods=1000, freq=step, tz="Europe/Berlin")
    )
    found = pandas_maxima(rain.rename("prec_in"), MaximaSettings(f"1{step.lower()}", min_coverage=0))
    np.testing.assert_allclose(found.iloc[:, 0], rain.groupby(rain.index.year).max() * 25.4)
    assert found.attrs["input_reading"].startswith("prec_in: in")
