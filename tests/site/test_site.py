"""`site` and `ranks`, as commands."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from hydrogrid.site.gauge_source import GaugeSource
from hydrogrid.site.ranks import fit_ranks
from tests.plain import analyse_region
from tests.site.files import as_json, gumbel_record, rain_series, write_table

YEARS = np.arange(1991, 2021)


@pytest.fixture
def gauges(tmp_path):
    """A good site with a part-year, a site with a zero, and a short one."""
    values = np.concatenate([gumbel_record(), [0, *gumbel_record(29, 1)], gumbel_record(4, 2)])
    sites = ["福井"] * 30 + ["dry"] * 30 + ["new"] * 4
    days = [329, 330] + [365] * 62
    return write_table(tmp_path / "g.csv", site=sites, year=[*YEARS, *YEARS, *YEARS[:4]], rain_mm=values, seen=days)


def test_uccle(cli, shared):
    path = shared / "data/gauges/uccle_annual_maxima.csv"
    gumbel, sqrtet = as_json(
        cli, "site", path, "--column", "day", "--distributions", "gum,sqrtet", "--estimator", "mle"
    )
    assert sqrtet["parameters"] == pytest.approx({"lambda": 131.657, "beta": 1.67597}, rel=1e-5)
    assert [fit["return_levels"]["100"] for fit in (gumbel, sqrtet)] == pytest.approx([76.26, 86.62], abs=0.005)


def test_etohs_comparisons_at_the_long_gauges(cli, shared):
    options = "--site-column site --column max_1day_mm --years 1873-1980 --days-column n_days_1day --min-years 81"
    path = shared / "data/gauges/jma_stations_annual_maxima.csv"
    printed = cli("site", path, *options.split(), "--distributions", "gum,sqrtet", "--estimator", "mle").stdout
    gumbel, sqrtet = (line.split() for line in printed.split("Comparison")[1].splitlines()[3:5])
    assert (gumbel[4], sqrtet[4], sqrtet[1], sqrtet[3]) == ("5", "22", "42", "61")


def test_a_failed_fit_gives_its_reason_and_the_others_go_on(cli, gauges):
    arguments = "site", gauges, "--site-column", "site", "--column", "rain_mm", "--distributions", "gum,ln2"
    rows = as_json(cli, *arguments)
    assert [row["status"] for row in rows] == ["ok", "ok", "ok", "no_fit", "too_few_years", "too_few_years"]
    assert (rows[0]["site"], rows[3]["log_likelihood"]) == ("福井", None)
    printed = cli(*arguments).stdout
    assert "holds a zero" in printed
    assert "too few years: 4" in printed


def test_part_years_and_short_sites_are_left_out_and_named(cli, gauges):
    arguments = "site", gauges, "--days-column", "seen", "--distributions", "gum", "--min-years", "20"
    rows = as_json(cli, *arguments)
    assert [(row["site"], row["n_years"], row["part_years"]) for row in rows] == [("福井", 29, [1991]), ("dry", 30, [])]
    messages = cli(*arguments).stderr
    assert "福井: 1991" in messages
    assert "new" in messages


def test_a_series_gives_what_its_maxima_give(cli, tmp_path):
    series = rain_series(step="D")
    series["2003-02-01":"2003-05-01"] = np.nan
    series.to_csv(tmp_path / "daily.csv")
    totals = series.fillna(0).rolling(2, min_periods=1).sum()
    maxima = totals.groupby(totals.index.year).max().drop(2003)
    (fit,) = as_json(
        cli, "site", tmp_path / "daily.csv", "--duration", "2d", "--distributions", "gum", "--estimator", "mle"
    )
    assert fit["part_years"] == [2003]
    assert list(fit["parameters"].values()) == pytest.approx(stats.gumbel_r.fit(maxima))


@pytest.mark.parametrize(
    ("header", "scale", "extra"), [("year;rain (in)", 1 / 25.4, ""), ("年;雨量", 1, "2021;-999\n2022;9999\n2023;///\n")]
)
def test_units_and_missing_marks_change_nothing(cli, tmp_path, header, scale, extra):
    rows = "".join(f"{year};{value * scale}\n" for year, value in zip(YEARS, gumbel_record(), strict=True))
    (tmp_path / "t.csv").write_text(f"{header}\n{rows}{extra}", "cp932")
    (fit,) = as_json(cli, "site", tmp_path / "t.csv", "--distributions", "gum", "--estimator", "mle")
    assert list(fit["parameters"].values()) == pytest.approx(stats.gumbel_r.fit(gumbel_record()))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "Pick one with --column"),
        ("--column rain", "rain_mm"),
        ("--column rain_mm --distributions wak --estimator mle", "takes lmoments"),
        ("--column rain_mm --distributions gumbel", "'gum'"),
        ("--column rain_mm --years 1800-1810", "1991-2020"),
        ("--column rain_mm --min-years 31", "too few years"),
        ("--column rain_mm --min-years 2", "at least 5"),
        ("--column rain_mm --storm-gap 6h", "does not apply"),
        ("--column rain_mm --seed 0", "without --regional"),
        ("--column rain_mm --design-life 0", "above 0"),
        ("--column rain_mm --plot x.doc", ".png"),
    ],
)
def test_refusals(cli, gauges, options, words):
    assert words in cli("site", gauges, *options.split(), code=2).stderr


def test_spellings_of_one_site_are_one_site(cli, tmp_path):
    path = write_table(tmp_path / "t.csv", site=["Kobe", "ＫＯＢＥ", "kobe."] * 10, year=YEARS, mm=gumbel_record())
    assert [(fit["site"], fit["n_years"]) for fit in as_json(cli, "site", path, "--distributions", "gum")] == [
        ("Kobe", 30)
    ]


def test_a_repeated_year_is_refused(cli, tmp_path):
    path = write_table(tmp_path / "t.csv", valley=["a", "b"] * 15, year=YEARS // 2 * 2, rain_mm=gumbel_record())
    assert "--site-column" in cli("site", path, code=2).stderr


def test_pictures(cli, gauges, tmp_path):
    wide = write_table(tmp_path / "w.csv", year=YEARS, **{f"${i}_mm": gumbel_record(seed=i) for i in range(13)})
    rain_series(step="D").to_csv(tmp_path / "daily.csv")
    for arguments, words in (
        (["site", gauges, "--column", "rain_mm", "--distributions", "gum,ln2"], "福井: 30 years"),
        (["site", wide, "--columns", "all", "--distributions", "gum"], "13 sites"),
        (["site", wide, "--regional"], "growth curve"),
        (["ranks", tmp_path / "daily.csv", "--ranks", "2"], "all ranks"),
    ):
        cli(*arguments, "--plot", tmp_path / "p.svg")
        assert words in (tmp_path / "p.svg").read_text("utf-8")


def test_the_swiss_region_agrees_with_the_plain_simulation(cli, shared):
    path = shared / "data/gauges/swiss_summer_maxima.csv"
    region = as_json(cli, "site", path, "--regional", "--simulations", "2000")
    plain = analyse_region(pd.read_csv(path, index_col="year").values.T, simulations=2000)
    assert [site["discordancy"] for site in region["sites"]] == pytest.approx(plain.discordancy)
    assert [site["kept"] for site in region["sites"]] == plain.kept.tolist()
    heterogeneity = [region[f"heterogeneity{order}"] for order in ("", "_2", "_3")]
    assert heterogeneity == pytest.approx(plain.heterogeneity, rel=0.05, abs=0.1)
    assert list(region["z"].values()) == pytest.approx(plain.z, rel=0.05, abs=0.1)


def test_a_region_of_rows_does_not_take_its_columns_for_sites(cli, gauges):
    assert "--column" in cli("site", gauges, "--regional", code=2).stderr
    region = as_json(cli, "site", gauges, "--regional", "--column", "rain_mm")
    assert [site["status"] for site in region["sites"]] == ["ok", "ok", "too_few_years"]


def test_fukui(cli, shared):
    options = "--column daily_mm --ranks 5 --estimator hazen --years 1897-1967 --return-periods 2,10,60,80,100"
    fit = as_json(cli, "ranks", shared / "data/gauges/jma_Fukui_daily.csv", *options.split())
    assert list(fit["return_levels"].values()) == pytest.approx([93.93, 133.83, 174.72, 181.09, 186.02], abs=0.005)
    assert fit["annual_maximum_levels"]["2"] == pytest.approx(89.12, abs=0.005)


def test_ranks_add_their_chances():
    ranked = -np.sort(-np.random.default_rng(0).exponential(15, (100, 40)), axis=0)[:4]
    peers = [stats.lognorm(logs.std(ddof=1), 0, np.exp(logs.mean())) for logs in np.log(ranked)]
    fit = fit_ranks(ranked, estimator="moments")
    for period, first in fit.annual_maximum_levels.items():
        level = optimize.brentq(lambda x, t=period: sum(peer.sf(x) for peer in peers) - 1 / t, 1, 1e3)
        assert fit.return_levels[period] == pytest.approx(level)
        assert fit.annual_maximum_return_periods[period] == pytest.approx(1 / sum(peer.sf(first) for peer in peers))


@given(st.integers(0, 999), st.integers(1, 6), st.sampled_from(["ln2", "gum", "gev", "gpa", "sqrtet", "wak"]))
def test_all_ranks_never_give_less_than_the_first(seed, ranks, distribution):
    ranked = -np.sort(-np.random.default_rng(seed).exponential(15, (30, 15)), axis=0)[:ranks]
    fit = fit_ranks(ranked, distribution=distribution, return_periods=[1.01, 2, 100, 1e6])
    assert all(fit.return_levels[period] >= first for period, first in fit.annual_maximum_levels.items())


@pytest.mark.parametrize(("separation", "second"), [(None, 1.9), ("3d", 1.7), ("4d", 1)])
def test_separation_keeps_one_value_from_a_storm(cli, tmp_path, separation, second):
    series = pd.Series(0.0, pd.date_range("2001-01-01", "2012-12-31", name="date"), name="rain_mm")
    sizes = gumbel_record(12)
    for day, share in {"06-10": 2, "06-11": 1.9, "06-08": 1.8, "06-13": 1.7, "09-01": 1}.items():
        series[[f"{year}-{day}" for year in range(2001, 2013)]] = share * sizes
    series.to_csv(tmp_path / "s.csv")
    fit = as_json(
        cli, "ranks", tmp_path / "s.csv", "--ranks", "2", *(["--separation", separation] if separation else [])
    )
    assert [rank["mu"] for rank in fit["parameters"]] == pytest.approx(np.log(sizes).mean() + np.log([2, second]))


def test_ranks_refuses_a_rank_with_a_zero_and_a_table_without_ranks(cli, tmp_path):
    series = rain_series(step="D")
    series["2004-01-02":"2004-12-31"], series["2004-01-01"] = 0, 5
    series.to_csv(tmp_path / "s.csv")
    assert "--ranks 1" in cli("ranks", tmp_path / "s.csv", code=2).stderr
    table = write_table(tmp_path / "t.csv", year=YEARS, rain_mm=gumbel_record())
    assert "maxima --ranks" in cli("ranks", table, code=2).stderr


def test_ranks_and_site_read_the_table_that_maxima_writes(cli, tmp_path):
    rain_series(step="D").to_csv(tmp_path / "s.csv")
    cli("maxima", tmp_path / "s.csv", "--durations", "2d", "--ranks", "3", "-o", tmp_path / "m.csv")
    for command in (["ranks", "--ranks", "3"], ["site", "--distributions", "gev"]):
        direct = np.ravel(as_json(cli, *command, tmp_path / "s.csv", "--duration", "2d"))[0]
        assert np.ravel(as_json(cli, *command, tmp_path / "m.csv"))[0]["return_levels"] == pytest.approx(
            direct["return_levels"]
        )


@pytest.mark.parametrize(("years", "records"), [(YEARS, 1), (YEARS // 2 * 2, 2)])
def test_a_column_of_places_parts_the_record_only_where_years_repeat(tmp_path, years, records):
    path = write_table(tmp_path / "t.csv", place=["a", "b"] * 15, year=years, rain_mm=gumbel_record())
    assert [len(one.years) for one in GaugeSource((path,)).sites()] == [30 // records] * records
