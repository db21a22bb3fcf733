import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hydrogrid
from hydrogrid.design.formula_maps import map_idf, plan_idf
from hydrogrid.design.formulas import fit_idf
from hydrogrid.design.gauge_formulas import fit_idf_to_maxima
from hydrogrid.formats.netcdf.own_files import read_levels
from tests.grids import check_cf, gumbel_grid
from tests.site.files import as_json, gumbel_record, rain_series, write_table

ISHIGURO = "5min=119.2,10min=89.9,20min=66.5,30min=58.1,40min=50.7,60min=40.0,80min=33.8,120min=26.7"
FORMS = {
    "kuno": lambda t, a, b: a / (np.sqrt(t) + b),
    "talbot": lambda t, a, b: a / (t + b),
    "sherman": lambda t, a, n: a / t**n,
}
MINUTES = [10, 30, 60, 180, 1440]


def several_durations():
    """A small fit with one cell at sea."""
    grid = xr.concat([gumbel_grid(3, 4, seed=t) * (t / 60) ** 0.45 for t in MINUTES], "duration")
    grid[..., 2, 3] = np.nan
    return hydrogrid.fit(grid.assign_coords(duration=MINUTES).assign_attrs(units="mm"), method="site")


@pytest.fixture(scope="module")
def levels(tmp_path_factory):
    path = tmp_path_factory.mktemp("idf") / "levels.nc"
    several_durations().to_netcdf(path)
    return path


def test_ishiguros_example(cli):
    (two,) = as_json(cli, "idf", "--intensities", "10min=89.9,60min=40", "--formula", "kuno")
    assert (two["return_period"], two["method"]) == (None, "coefficient")
    assert (round(two["a"], 1), round(two["b"], 3)) == (330.3, 0.512)
    (best,) = as_json(cli, "idf", "--intensities", ISHIGURO)
    assert (best["method"], best["formula"], round(best["a"], 1), round(best["b"], 3)) == (
        "precise",
        "kuno",
        323.3,
        0.401,
    )
    assert best["mean_deviations"] == pytest.approx({"kuno": 1.62, "talbot": 3.95, "sherman": 2.16}, abs=0.005)
    (eight,) = as_json(cli, "idf", "--intensities", ISHIGURO, "--method", "coefficient", "--formula", "kuno")
    assert (eight["a"], eight["b"]) == pytest.approx((two["a"], two["b"]))


@given(
    st.sampled_from(list(FORMS)), st.floats(50, 9000), st.floats(0.55, 0.95), st.sets(st.integers(5, 1440), min_size=3)
)
def test_a_formula_wins_on_its_own_intensities(name, a, second, minutes):
    (fit,) = fit_idf({t: FORMS[name](t, a, second) for t in minutes | {2, 2000}})
    assert (fit.formula, fit.a, fit.n or fit.b) == (name, pytest.approx(a), pytest.approx(second))


@pytest.mark.parametrize(("kind", "mean"), [("geometric", stats.gmean), ("arithmetic", np.mean)])
def test_beta_from_the_means(kind, mean):
    short, hour = gumbel_record(seed=1) / 6, gumbel_record() / 2
    beta = 6 * mean(short) / mean(hour)
    fits = fit_idf_to_maxima(
        {"10min": short, "1h": hour}, estimator="mle", formula="all", beta=kind, return_periods=[50]
    )
    assert {fit.formula: fit.n or fit.b for fit in fits} == pytest.approx(
        {
            "kuno": (60**0.5 - beta * 10**0.5) / (beta - 1),
            "talbot": (60 - beta * 10) / (beta - 1),
            "sherman": np.log(beta) / np.log(6),
        }
    )
    level = stats.gumbel_r.ppf(0.98, *stats.gumbel_r.fit(hour))
    assert [fit.intensity("60min") for fit in fits] == pytest.approx([level] * 3)


@pytest.mark.parametrize(("daily", "formula"), [(8, "kuno"), (5, "sherman")])
def test_two_durations_take_kuno_unless_its_depth_would_fall(daily, formula):
    (fit,) = fit_idf({"1h": 50, "24h": daily})
    minutes = np.arange(60, 1441)
    assert fit.formula == formula
    assert (np.diff(fit.curve(minutes) * minutes) > 0).all()


def test_bernards_formula():
    fits = fit_idf({t: {T: 300 * T**0.2 / t**0.6 for T in (2, 10, 50)} for t in MINUTES}, formula="bernard")
    assert (fits[1].k, fits[1].x, fits[1].n, fits[1].a) == pytest.approx((300, 0.2, 0.6, 300 * 10**0.2))


def test_uccle_and_goerlitz(cli, shared):
    folder = shared / "data/gauges"
    uccle = as_json(
        cli, "idf", folder / "uccle_annual_maxima.csv", "--columns", "day=1d,hour=60min,tmin=10min,min=1min"
    )
    assert list(uccle[0]["intensities"]) == ["1", "10", "60", "1440"]
    options = "--durations", "10min,60min,6h", "--years", "1993-2020", "--return-periods", "10"
    (series,), (table,) = (
        as_json(cli, "idf", folder / name, *options)
        for name in ("goerlitz_5min_1991-2020.csv.gz", "goerlitz_annual_maxima.csv")
    )
    assert series["intensities"] == pytest.approx(table["intensities"], rel=0.005)


def test_columns_are_known_by_their_names(cli, tmp_path):
    columns = {
        "max_10min_mm": gumbel_record() / 5,
        "1時間 (mm/h)": gumbel_record() / 2,
        "360 (mm/h)": gumbel_record() / 6,
    }
    path = write_table(tmp_path / "t.csv", year=range(1991, 2021), **columns)
    (fit,) = as_json(cli, "idf", path, "--estimator", "mle", "--return-periods", "10")
    level = stats.gumbel_r.ppf(0.9, *stats.gumbel_r.fit(gumbel_record()))
    assert fit["intensities"] == pytest.approx({"10": level * 6 / 5, "60": level / 2, "360": level / 6})


@pytest.mark.parametrize("options", [[], ["--formula", "talbot"], ["--method", "coefficient"]])
def test_a_cell_of_the_map_equals_its_intensities(cli, levels, tmp_path, options):
    cli("idf", levels, "-o", tmp_path / "idf.nc", "--chunks", "2", *options)
    maps, fit = xr.load_dataset(tmp_path / "idf.nc"), xr.load_dataset(levels)
    assert (maps.formula[:, 2, 3] == 0).all()
    assert maps.a[:, 2, 3].isnull().all()
    for row, column in ((0, 0), (1, 3), (2, 1)):
        cell, depths = (data.sel(return_period=50).isel(lat=row, lon=column) for data in (maps, fit.return_level))
        text = ",".join(f"{t}={float(depth) * 60 / t}" for t, depth in zip(MINUTES, depths, strict=True))
        (own,) = as_json(cli, "idf", "--intensities", text, *options)
        (placed,) = as_json(
            cli, "idf", levels, "--at", f"{cell.lat.item()},{cell.lon.item()}", "--return-periods", 50, *options
        )
        assert maps.formula.flag_meanings.split()[int(cell.formula)] == own["formula"] == placed["formula"]
        for name in own.keys() & {"a", "b", "n", "beta", "mean_deviation"}:
            assert [float(cell[name]), placed[name]] == pytest.approx([own[name]] * 2, rel=1e-6)
        assert cell.intensity_60 == depths.sel(duration=60)


def test_the_map_follows_cf_and_its_tasks_can_travel(cli, levels, tmp_path):
    cli("idf", levels, "-o", tmp_path / "idf.nc")
    check_cf(tmp_path / "idf.nc")
    (task,) = pickle.loads(pickle.dumps(plan_idf(read_levels(levels)).tasks))
    np.testing.assert_array_equal(task.compute()["a"], xr.load_dataset(tmp_path / "idf.nc").a)


def test_the_library_maps_other_periods_and_makes_up_no_hour():
    fit = several_durations()
    maps = map_idf(fit, return_periods=[100, 150], durations="3h,24h")
    np.testing.assert_allclose(maps.a[0], map_idf(fit, durations="3h,24h").a.sel(return_period=100))
    assert maps.a.notnull().any()
    assert maps.intensity_60.isnull().all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("10min=90,60min=40 --evaluate 3h", "outside their durations"),
        ("10min=90,60min=10", "depth falls from 10min to 60min"),
        ("10min=90,60min=10 --formula sherman", "formula's depth falls"),
        ("10min=30,60min=40", "intensity rises"),
    ],
)
def test_warnings(cli, options, words):
    assert words in cli("idf", "--intensities", *options.split()).stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--intensities 60min=40", "two durations"),
        ("--intensities 60min=40,1h=3", "twice"),
        ("--intensities 10min=0,60min=40", "above 0"),
        ("--intensities 10min=90,60min", "written like"),
        ("--intensities 10min=40,60min=40 --formula kuno", "--formula sherman"),
        ("--intensities 10min=200,60min=40 --formula kuno --evaluate 1min", "10min to 60min"),
        ("--intensities 10min=90,60min=40 --formula bernard", "two return periods"),
        ("{levels}", "--mesh"),
        ("{levels} --at 35.021,135.044", "no result"),
        ("{levels} --at 35.004,135.006 --durations 5min,1h", "only 10min"),
        ("{levels} -o {levels}", "replace one of the inputs"),
        ("{levels} --at 35.004,135.006 --estimator mle", "does not apply"),
    ],
)
def test_refusals(cli, levels, options, words):
    assert words in cli("idf", *(word.format(levels=levels) for word in options.split()), code=2).stderr


@pytest.mark.parametrize("option", ["--durations", "--evaluate"])
def test_nothing_is_made_up_below_the_step(cli, tmp_path, option):
    rain_series(step="D").to_csv(tmp_path / "s.csv")
    assert "24h, up" in cli("idf", tmp_path / "s.csv", option, "1h,2d", code=2).stderr


def test_the_table_and_the_picture(cli, levels, tmp_path):
    printed = cli("idf", levels, "--mesh", "52354000", "--formula", "all", "--plot", tmp_path / "p.svg").stdout
    assert "Bernard" in printed
    assert "mesh 52354000" in (tmp_path / "p.svg").read_text("utf-8")
