import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hydrogrid
from benchmarks.sheet import MINUTES, SCALING, synthetic_gauge
from hydrogrid import InputError, design_sheet
from hydrogrid.site.duration_scaling import fit_scaling
from tests.grids import gumbel_grid
from tests.site.files import as_json, write_table

AT = "35.01,135.01"


def gauge(seed=0, years=30):
    return synthetic_gauge(np.random.default_rng(seed), -0.1, 0.7, years)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    columns = {str(minutes): values for minutes, values in gauge().items()}
    return write_table(tmp_path_factory.mktemp("sheet") / "gauge.csv", year=np.r_[1990:2000, 2001:2021], **columns)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Cells fitted alone, whose 70-minute levels cross those of the hour."""
    folder = tmp_path_factory.mktemp("sheet")
    layers = [gumbel_grid(3, 4, seed=t) * (t / 60) ** 0.3 for t in (60, 70, 1440)]
    maxima = xr.concat(layers, "duration").assign_coords(duration=[60, 70, 1440])
    maxima.assign_attrs(units="mm").to_netcdf(folder / "maxima.nc")
    fit = hydrogrid.fit(maxima.assign_attrs(units="mm"), method="site", interval=0.9)
    fit.attrs["warnings"] = "A warning of the <b>fit</b>."
    fit.to_netcdf(folder / "levels.nc")
    return folder, fit


def test_goerlitz_is_as_in_the_german_standard(cli, shared):
    sheet = as_json(cli, "sheet", shared / "data/gauges/goerlitz_annual_maxima.csv", "--shape", "-0.1", "--ari")
    standard = pd.read_csv(shared / "reference/goerlitz_dwa_a531.csv", index_col=0)
    assert (sheet["durations"], sheet["return_periods"]) == ([*map(int, standard.columns)], [*standard.index])
    assert np.transpose(sheet["depth"]) == pytest.approx(standard.values, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_scaling_is_at_the_least_kruskal_wallis_statistic(seed):
    maxima = np.array(list(gauge(seed).values()))
    thetas, etas = np.meshgrid(np.linspace(0, 20, 41), np.linspace(0.65, 0.85, 41))

    def statistic(theta, eta):
        factors = (MINUTES + np.reshape(theta, (-1, 1))) ** np.reshape(eta, (-1, 1)) / MINUTES
        ranks = stats.rankdata((maxima * factors[..., None]).reshape(len(factors), -1), axis=1)
        return (ranks.reshape(-1, 4, 30).mean(axis=2) ** 2).sum(axis=1) * 12 * 30 / (120 * 121) - 3 * 121

    assert statistic(*fit_scaling(MINUTES, maxima[None])) <= statistic(thetas, etas).min() + 0.05


def test_a_long_record_gives_the_truth():
    sheet = design_sheet(gauge(years=600), return_periods=[0.5, 1, 100], ari=True)
    truth = np.outer(SCALING, stats.genextreme.ppf(np.exp(-1 / np.array([0.5, 1, 100])), -0.1, 7, 2.2))
    assert sheet.depth == pytest.approx(truth, rel=0.06)
    assert ((sheet.lower < sheet.depth) & (sheet.depth < sheet.upper) & (sheet.upper < 1.15 * sheet.depth)).all()
    assert not any("departs" in text for text in sheet.warnings)


@pytest.mark.stress
def test_the_limits_cover_the_truth():
    truth = stats.genextreme.isf(0.01, -0.1, 7, 2.2) * SCALING[:, None]
    sheets = [design_sheet(gauge(seed), return_periods=[100]) for seed in range(300)]
    assert 0.85 <= np.mean([(sheet.lower <= truth) & (truth <= sheet.upper) for sheet in sheets]) <= 0.95


def test_a_duration_that_departs_from_the_model_is_named_even_in_a_quiet_run(cli, tmp_path):
    maxima = gauge()
    maxima[360] *= 1.5
    path = write_table(tmp_path / "g.csv", **{f"{minutes}min": values for minutes, values in maxima.items()})
    sheet = as_json(cli, "sheet", path, "-q")
    assert any(text.startswith("6h departs") and "higher" in text for text in sheet["warnings"])
    assert sheet["years"] == []


def test_durations_between_are_interpolated(cli, table):
    whole, some = as_json(cli, "sheet", table), as_json(cli, "sheet", table, "--durations", "1h,12h")
    assert some["depth"][0] == whole["depth"][1]
    assert some["upper"][1] == pytest.approx(np.sqrt(np.prod(whole["upper"][2:], axis=0)))
    assert (len(whole["years"]), whole["years_left_out"]) == (30, [2000])


def test_blank_years_at_either_end_are_named_as_left_out(tmp_path):
    maxima = pd.DataFrame(gauge(), index=pd.RangeIndex(1991, 2021, name="year"))
    maxima.loc[[1991, 1992, 2020]] = np.nan
    maxima.to_csv(tmp_path / "gauge.csv")
    for source in (maxima, tmp_path / "gauge.csv"):
        assert design_sheet(source).years_left_out == (1991, 1992, 2020)


def test_a_short_local_fits_sheet_gives_its_typical_error(grid):
    local = hydrogrid.fit(gumbel_grid(3, 4).isel(year=slice(16)), simulations=20)
    assert "With 16 years" in design_sheet(local, at=AT).details["Typical error"]
    assert "Typical error" not in design_sheet(grid[1], at=AT).details


def test_a_storm_can_take_the_sheets_depths(cli, table):
    sheet = as_json(cli, "sheet", table, "--shape", "-0.1", "--return-periods", "50")
    storm = as_json(
        cli, "hyetograph", table, "--from-sheet", "--shape", "-0.1", "--return-period", "50", "--step", "10"
    )
    assert [window["level"] for window in storm["windows"]] == pytest.approx(np.ravel(sheet["depth"]))


def test_a_storm_is_warned_of_wide_limits_at_its_own_period_only(cli, tmp_path):
    days = np.array([30, 41, 28, 90, 33, 35, 52, 31, 38, 44])
    short = write_table(tmp_path / "short.csv", year=range(2001, 2011), **{"24h": days, "48h": days * 1.25})
    for period, is_wide in (("2", False), ("1000", True)):
        result = cli("hyetograph", short, "--from-sheet", "--return-period", period)
        assert ("upper limit" in result.output) == is_wide


def test_a_daily_series_is_raised_for_fixed_intervals_and_says_so(cli, table, tmp_path):
    days = pd.date_range("2001", "2012-12-31")
    rain = np.random.default_rng(0).gamma(0.3, 12, len(days)).round(1)
    series = write_table(tmp_path / "daily.csv", date=days.strftime("%Y-%m-%d"), rain_mm=rain)
    plain, raised = (as_json(cli, "sheet", series, *flag) for flag in ([], ["--fixed-interval"]))
    assert np.divide(raised["depth"], plain["depth"])[:, 0] == pytest.approx([1.14, 1.07, 1.04], abs=0.02)
    assert raised["corrections"]["Fixed-interval correction"].startswith("applied")
    for command in (["idf"], ["hyetograph", "--return-period", "10"]):
        assert "were raised" in cli(*command, series, "--fixed-interval").stdout.splitlines()[-1]
        assert "step is unknown" in cli(*command, table, "--fixed-interval", code=2).stderr


def test_dry_years_are_a_share_apart():
    wet = pd.DataFrame(gauge())
    sheet = design_sheet(wet.reindex(range(50), fill_value=0), return_periods=[1.5, 50], keep_dry_years=True)
    assert sheet.depth[:, 1] == pytest.approx(design_sheet(wet, return_periods=[30]).depth[:, 0], rel=1e-5)
    assert not sheet.depth[:, 0].any()
    assert "--keep-dry-years" in design_sheet(wet.reindex(range(50), fill_value=0)).warnings[0]


def test_what_a_signature_should_wait_for_is_warned_of():
    maxima = pd.DataFrame(gauge(), range(1991, 2021))
    maxima.loc[2000, 1440], maxima.loc[2001:2003, 10] = 900, 0
    sheet = design_sheet(maxima, shape=-0.1)
    assert any(text.startswith("The 900.0 mm in 24h of 2000") for text in sheet.warnings)
    assert sheet.depth == pytest.approx(design_sheet(maxima.replace(0, np.nan), shape=-0.1).depth)
    short = design_sheet({"1d": [30, 41, 28, 90, 33, 35]}, min_years=5)
    assert "too short" in short.warnings[0]
    assert short.upper.max() < 1e5


def test_one_duration_is_fitted_as_at_a_site():
    values = gauge()[60]
    values[3] = np.nan
    (site,) = hydrogrid.fit_site(values, distributions="gum")
    assert design_sheet({"1h": values}, shape=0).depth[0] == pytest.approx(list(site.return_levels.values()), rel=1e-5)


def test_a_cells_depths_are_the_fits_and_never_fall(grid):
    _, fit = grid
    places = [{"lat": lat, "lon": lon} for lat in fit.lat.values for lon in fit.lon.values]
    sheets = design_sheet(fit, places=places)
    stored = fit.return_level.transpose("lat", "lon", ...).values.reshape(12, 3, -1)
    assert np.array([sheet.depth for sheet in sheets]) == pytest.approx(np.maximum.accumulate(stored, axis=1))
    raised = [any("raised" in text for text in sheet.warnings) for sheet in sheets]
    assert any(raised)
    assert raised == (np.diff(stored, axis=1) < 0).any(axis=(1, 2)).tolist()
    storm = hydrogrid.design_storm(sheets[0], return_period=100)
    assert storm.total == pytest.approx(stored[0, 2, 7])


def test_a_sheet_states_the_fits_corrections(cli, grid, tmp_path):
    folder, fit = grid
    cli("fit", folder / "maxima.nc", "--method", "site", "--uplift", "1.2", "-o", tmp_path / "l.nc")
    sheet = as_json(cli, "sheet", tmp_path / "l.nc", "--at", AT)
    assert sheet["depth"] == pytest.approx(1.2 * design_sheet(fit, at=AT).depth, rel=1e-5)
    assert (sheet["lower"], sheet["corrections"]["Gauge correction"]) == (None, "not applied")
    assert "1.2" in sheet["corrections"]["Climate allowance"]
    for command in (["idf"], ["hyetograph", "--return-period", "10"]):
        assert "1.2" in cli(*command, tmp_path / "l.nc", "--at", AT).stdout.splitlines()[-1]


def test_every_file_holds_the_table_and_names_stay_text(cli, grid, tmp_path):
    folder, _ = grid
    places = write_table(tmp_path / "p.csv", name=["=1+<script>", "far"], lat=[35.01, 0], lon=[135.01, 0])
    arguments = "sheet", folder / "levels.nc", "--places", places, "--maxima", folder / "maxima.nc"
    near, far = as_json(cli, *arguments, "-o", tmp_path / "s.csv")
    assert (far["reason"], far["depth"][0][0]) == ("off the grid", None)
    rows = pd.read_csv(tmp_path / "s.csv").dropna()
    assert rows.upper_mm.values == pytest.approx(np.ravel(near["upper"]), abs=1e-3)
    assert rows.intensity_mm_h.values == pytest.approx(rows.depth_mm * 60 / rows.duration_min, abs=1e-3)
    assert rows.place[0].startswith("'=")
    cli(*arguments, "-o", tmp_path / "s.xlsx")
    book = openpyxl.load_workbook(tmp_path / "s.xlsx")
    assert (book.active["A2"].data_type, book.active["C2"].value) == ("s", round(near["depth"][0][0], 3))
    cli(*arguments, "-o", tmp_path / "s.html")
    page, printed = (tmp_path / "s.html").read_text("utf-8"), cli(*arguments).stdout
    assert "<script" not in page
    assert "&lt;b&gt;fit" in page
    assert all(f"{depth:.1f}" in text for text in (page, printed) for depth in np.ravel(near["depth"]))


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("table", "--durations 5min", "from 10min to 24h"),
        ("table", "--return-periods 1", "--ari"),
        ("table", "--ari --return-periods 0", "from 0.1"),
        ("table", "--shape 2", "-0.5 to 0.5"),
        ("table", "--shape 0 --distribution gum", "GEV"),
        ("table", "--interval 90", "0.99"),
        ("table", "--years 1990-1995", "too few years"),
        ("table", "--at 35,135", "does not apply"),
        ("table", "-o s.pdf", ".html"),
        ("fit", "", "--at"),
        ("fit", "--at 0,0", "off the grid"),
        ("fit", f"--at {AT} --shape 0", "does not apply"),
        ("fit", f"--at {AT} --durations 2d", "from 60min to 24h"),
        ("fit", f"--at {AT} --area 10", "no area"),
    ],
)
def test_bad_requests_are_refused(cli, table, grid, source, options, words):
    assert words in cli("sheet", table if source == "table" else grid[0] / "levels.nc", *options.split(), code=2).stderr


@pytest.mark.parametrize("maxima", [{"1h": [5.0] * 20}, {"1h": [1, 2], "2h": [3]}, {}, np.ones(20)])
def test_bad_maxima_are_refused(maxima):
    with pytest.raises(InputError):
        design_sheet(maxima)


@pytest.fixture(scope="module")
def desert(tmp_path_factory):
    """Daily rain on single days, so that a year's wettest three days are its wettest day."""
    days = pd.date_range("2001-01-01", "2015-12-31")
    rain = np.where(np.arange(len(days)) % 20 == 0, np.random.default_rng(0).gamma(1, 9, len(days)), 0).round(1)
    return write_table(tmp_path_factory.mktemp("sheet") / "daily.csv", date=days.strftime("%Y-%m-%d"), rain_mm=rain)


@pytest.mark.parametrize("command", [["sheet"], ["idf"], ["hyetograph", "--return-period", 10]])
def test_intensities_without_a_unit_are_not_taken_for_depths(cli, tmp_path, table, command):
    rates = {f"{minutes}min": values * 60 / minutes for minutes, values in gauge().items()}
    path = write_table(tmp_path / "rates.csv", year=np.r_[1990:2020], **rates)
    assert "If these are intensities, give --units mm/h" in cli(*command, path, code=2).stderr
    cli(*command, path, "--units", "mm/h")
    assert "which no rain can give" in cli(*command, table, "--units", "mm/h", code=2).stderr
    with pytest.raises(InputError, match="which no rain can give"):
        design_sheet(rates)


def test_a_season_is_named_wherever_its_levels_go(cli, desert):
    for command in (["sheet"], ["idf"], ["hyetograph", "--return-period", 10]):
        assert "Only the rain of Jun, Jul, Aug counts" in cli(*command, desert, "--months", "6-8").stdout
    storm = cli("hyetograph", desert, "--return-period", 10, "--from-sheet", "--months", "7")
    assert "Only the rain of Jul counts" in storm.stdout
    assert "Season" not in design_sheet(desert, months="1-12").corrections


def test_a_storm_says_when_its_levels_are_not_the_sheets(cli, table):
    assert "--from-sheet" in cli("hyetograph", table, "--return-period", 10).stderr
    assert "--from-sheet" not in cli("hyetograph", table, "--return-period", 10, "--from-sheet").stderr


def test_a_formula_says_where_it_holds(cli, desert):
    assert "valid from 24h to 72h" in cli("idf", desert).stdout


def test_a_cell_that_lacks_years_says_so(cli, tmp_path):
    maxima = gumbel_grid(3, 4).assign_attrs(units="mm")
    maxima.loc[{"year": maxima["year"][:2]}] = np.nan
    hydrogrid.fit(maxima, method="site").to_netcdf(tmp_path / "levels.nc")
    assert "2 of those years at this cell" in cli("sheet", tmp_path / "levels.nc", "--at", AT).stdout
    assert str(tmp_path / "levels.nc") in cli("sheet", tmp_path, "--at", AT, code=2).stderr


def test_the_fixed_interval_factors_are_not_blamed_on_the_columns(desert):
    assert not any("below that of a shorter" in text for text in design_sheet(desert, fixed_interval=True).warnings)


def test_a_storm_from_levels_needs_no_wet_spells(cli, desert):
    windows = as_json(cli, "hyetograph", desert, "--return-period", 10)["windows"]
    assert all(0.9 <= window["depth"] / window["level"] <= 1.05 for window in windows)


def test_rain_in_pandas_is_not_taken_for_maxima(desert):
    rain = pd.read_csv(desert, index_col="date", parse_dates=True)["rain_mm"]
    for source in (rain, rain.rename("24h"), rain.reset_index()):
        with pytest.raises(InputError, match="a series of rain"):
            design_sheet(source)
    assert len(design_sheet(rain.rename("24h").resample("YS").max()).years) == 15
    with pytest.raises(InputError, match="what design_sheet returns"):
        hydrogrid.design_storm(str(desert), return_period=10)


def test_tables_of_another_shape_get_their_own_remedy(cli, tmp_path, table):
    wide = pd.read_csv(table)
    shapes = {
        "across": (wide.set_index("year").T.rename_axis("duration").reset_index(), "durations are in rows"),
        "long": (wide.melt("year", var_name="duration", value_name="mm"), "durations are in rows"),
        "two": (pd.concat([wide.assign(station="A"), wide.assign(station="B")]), "--site"),
        "one": (wide[["year"]].assign(**{"24h": wide.iloc[:, -1]}), "two durations or more"),
    }
    for name, (frame, remedy) in shapes.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        assert remedy in cli("hyetograph", tmp_path / f"{name}.csv", "--return-period", 10, code=2).stderr
