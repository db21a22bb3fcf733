"""Gauges, a climatology, a covariate, an uplift, dry years and areas, each against the law that made the data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import gumbel_r

import hydrogrid
from hydrogrid.grid.fitted_levels import Levels
from tests.grids import check_cf, gumbel_grid, on_meshes

POOLED = {"method": "pooled", "windows": "5,40,40", "simulations": 10}
TRUE_100 = gumbel_r.isf(0.01, 30, 8)
OBSERVED = ["l1", "l_cv", "record", "record_year", "n_years"]


def level(result, period=100, end=""):
    return result[f"return_level{end}"].sel(return_period=period)


def gauges_on(grid, count=25, years=60, **columns):
    """Gauges of the grid's true climate, times each column's factor."""
    rng = np.random.default_rng(1)
    places = {name: rng.choice(grid[name].values, count).repeat(years) for name in ("lat", "lon")}
    keys = {
        "site": np.repeat([f"G{n}" for n in range(count)], years),
        "year": np.tile(np.arange(2022 - years, 2022), count),
    }
    depths = rng.gumbel(30, 8, count * years).round(1)
    return pd.DataFrame(keys | places | {name: depths * factor for name, factor in (columns or {"60": 1}).items()})


@pytest.fixture(scope="module")
def grid():
    return gumbel_grid(16, 18, seed=1)


def test_gauges_mend_a_radar_that_loses_most_of_the_largest_depths(grid):
    radar, table = (0.7 * 35 * (grid / 35) ** 0.7).assign_attrs(units="mm"), gauges_on(grid)
    plain, result = (
        hydrogrid.fit(radar, **POOLED, interval=0.9),
        hydrogrid.fit(radar, **POOLED, interval=0.9, gauges=table),
    )
    assert level(plain).mean() < 0.6 * TRUE_100
    assert level(result).mean() == pytest.approx(TRUE_100, rel=0.04)
    np.testing.assert_allclose(result.index_rainfall, plain.index_rainfall * result.gauge_factor, rtol=1e-6)
    xr.testing.assert_equal(result[OBSERVED], plain[OBSERVED])
    first = table[table.site == "G0"]
    before = plain.index_rainfall.sel(lat=first.lat[0], lon=first.lon[0]) / first["60"].mean() - 1
    assert result.gauge_error_before.sel(gauge="G0") == pytest.approx(float(before), abs=0.002)
    assert abs(result.gauge_error).mean() < 0.06
    assert (level(result, end="_upper") / level(result) > level(plain, end="_upper") / level(plain)).all()


def test_gauges_that_cannot_be_used_or_stand_out_are_named(grid):
    table = gauges_on(grid)
    table.loc[table.site == "G1", "lat"] = 50
    table.loc[table.site == "G2", "lat"] = np.nan
    table.loc[table.site == "G4", "60"] *= 10
    result = hydrogrid.fit(grid, **POOLED, gauges=table[(table.site != "G3") | (table.year > 2015)])
    assert result.sizes["gauge"] == 22
    for text in "off the valid cells: G1", "no place: G2", "all values equal: G3", "predict: G4":
        assert text in result.warnings


def test_the_gauges_have_their_own_units_and_the_grids_codes(grid):
    table = gauges_on(grid)
    table.loc[7, "60"] = np.nan
    tenths = table.assign(**{"60": (table["60"] * 10).round().fillna(4444)})
    result = hydrogrid.fit(grid, **POOLED, gauges=tenths, gauge_units="0.1 mm", missing=4444)
    xr.testing.assert_allclose(result, hydrogrid.fit(grid, **POOLED, gauges=table))
    assert "the gauges: '60': annual maxima in 0.1 mm; in '60', 1 value of 4444" in result.input_reading


def test_gauges_alone_give_their_climate_on_the_valid_cells(grid):
    table, land = gauges_on(grid, 40), grid[0].copy()
    table["60"] *= np.exp((table.lon - 135.1) * 3)
    land[0, :3], land[1, 0] = np.nan, 0
    result = hydrogrid.fit(table, like=land, interval=0.9)
    np.testing.assert_array_equal(result.status == 0, land > 0)
    truth = TRUE_100 * np.exp((result.lon - 135.1) * 3)
    assert np.sqrt(((level(result) / truth - 1) ** 2).mean()) < 0.06
    assert ((level(result, end="_lower") < truth) & (truth < level(result, end="_upper"))).mean() > 0.75


def test_a_climatology_keeps_a_ridge_and_ignores_clutter(grid):
    ridge = xr.ones_like(grid[0]).drop_vars("year")
    ridge[:, 8:10] = 1.4
    maxima = (grid * ridge).assign_attrs(units="mm")
    maxima[:, 3, 3] *= 5
    plain, result = hydrogrid.fit(maxima, **POOLED), hydrogrid.fit(maxima, **POOLED, climatology=1500 * ridge**2)
    assert level(plain)[:, 8:10].mean() < 0.9 * 1.4 * TRUE_100
    assert level(result)[:, 8:10].mean() == pytest.approx(1.4 * TRUE_100, rel=0.04)
    assert result.climatology_exponent == pytest.approx(0.5, abs=0.05)
    xr.testing.assert_equal(result[OBSERVED], plain[OBSERVED])
    flat = hydrogrid.fit(maxima, **POOLED, climatology=ridge * 0 + 1234.5)
    assert flat.climatology_exponent == 0
    xr.testing.assert_equal(flat.return_level, plain.return_level)


def test_a_covariate_gives_the_climate_of_its_value_in_gauges_too(grid):
    warmth = pd.Series(np.random.default_rng(0).normal(0, 1, 60), np.arange(1962, 2022))
    maxima = grid.copy(data=grid.values * np.exp(0.2 * warmth.values[-16:, None, None]))
    table = gauges_on(grid)
    table["60"] *= np.exp(0.2 * warmth[table.year].values)
    for gauges in None, table:
        result = hydrogrid.fit(maxima, **POOLED, covariate=warmth, covariate_value=1, gauges=gauges)
        assert level(result).mean() == pytest.approx(TRUE_100 * np.exp(0.2), rel=0.04)
    assert result.covariate_slope_lower < 0.2 < result.covariate_slope_upper < 0.22
    np.testing.assert_allclose(result.record, maxima.max("year"), rtol=1e-6)
    steady = hydrogrid.fit(grid, **POOLED, covariate="year", covariate_value=2050)
    assert "include 0" in steady.warnings
    assert "outside the data" in steady.warnings


@pytest.mark.parametrize("options", [{"method": "site", "distribution": "gev"}, {"simulations": 10}])
def test_an_uplift_multiplies_index_levels_and_limits(grid, options):
    plain = hydrogrid.fit(grid[:, :5, :5], **options, interval=0.9)
    result = hydrogrid.fit(grid[:, :5, :5], **options, interval=0.9, uplift_per_degree=7, warming=2)
    assert result.uplift == pytest.approx(1.07**2)
    for name in "index_rainfall", "return_level", "return_level_lower", "return_level_upper":
        np.testing.assert_allclose(result[name], plain[name] * 1.07**2, rtol=1e-6)
    assert list(Levels.of(result).corrections) == ["uplift"]


def test_the_fit_names_the_correction_that_its_maxima_had(grid, tmp_path):
    maxima, paths = grid[:, :5, :5].to_dataset(name="annual_maximum"), [tmp_path / "early.nc", tmp_path / "late.nc"]
    maxima.isel(year=slice(8)).assign_attrs(fixed_interval="true").to_netcdf(paths[0])
    maxima.isel(year=slice(8, None)).to_netcdf(paths[1])
    with pytest.raises(hydrogrid.InputError, match="only one was made with --fixed-interval"):
        hydrogrid.open_maxima(paths)
    result = hydrogrid.fit(hydrogrid.open_maxima(paths[0]), **POOLED, min_years=8, uplift=1.1).load()
    assert list(Levels.of(result).corrections) == ["fixed_interval", "uplift"]


def desert(share, seed=0):
    rng = np.random.default_rng(seed)
    return on_meshes(np.where(rng.random((60, 10, 10)) < share, 0, rng.gumbel(30, 8, (60, 10, 10))))


@pytest.mark.parametrize("options", [POOLED, {"distribution": "gev", "simulations": 10}])
def test_dry_years_lower_the_levels_and_the_answers_agree(options):
    assert "--keep-dry-years" in hydrogrid.fit(desert(0.4), **options).warnings
    result = hydrogrid.fit(desert(0.4), **options, keep_dry_years=True, return_periods=[1.1, 3, 100], interval=0.9)
    expected = [0, *gumbel_r.isf(1 / (0.6 * np.array([3, 100])), 30, 8)]
    np.testing.assert_allclose(result.return_level.median(["lat", "lon"]), expected, rtol=0.03)
    assert (
        (result.return_level_lower <= result.return_level) & (result.return_level <= result.return_level_upper)
    ).all()
    assert result.dry_share.std() < (0.03 if options is POOLED else 0.1)
    rain = level(result, 3).drop_vars("return_period")
    np.testing.assert_allclose(hydrogrid.rarity(result, rain).return_period, 3, rtol=1e-4)
    np.testing.assert_array_equal(Levels.of(result).curves(0).levels([3]).astype("f4").ravel(), rain.values.ravel())


def test_durations_agree_among_dry_years():
    both = xr.concat([desert(0.4), desert(0.45, 1)], xr.DataArray([60, 120], dims="duration", attrs={"units": "min"}))
    result = hydrogrid.fit(
        both.assign_coords(duration=("duration", [60, 120], {"units": "min"})),
        **POOLED,
        keep_dry_years=True,
        return_periods=[1.7, 2, 100],
    )
    assert result.curve_adjusted.any()
    assert (result.return_level.diff("duration") >= 0).all()
    np.testing.assert_allclose(
        Levels.of(result).curves(1).levels([1.7, 2, 100]).ravel(), result.return_level[1].values.ravel(), rtol=1e-6
    )


def with_areas(grid, factors):
    """Maxima for the areas 0, 9 and 25 km2."""
    stacked = xr.concat([grid * factor for factor in factors], "area").assign_attrs(units="mm")
    return stacked.assign_coords(area=("area", [0.0, 9, 25], {"units": "km2"}))


def test_the_areal_factor_is_the_level_over_the_squares_mean(grid):
    maxima = with_areas(grid[:, :8, :9], (1, 0.9, 0.85))
    maxima[:, :, 2, 2] = np.nan
    options = {"method": "site", "distribution": "gum", "cell_size": (1, 2)}
    result = hydrogrid.fit(maxima, **options, chunks=4)
    assert result.return_level.dims == result.areal_reduction_factor.dims == ("area", "return_period", "lat", "lon")
    alone = hydrogrid.fit(maxima.sel(area=9), **options)
    xr.testing.assert_equal(alone.return_level, result.return_level.sel(area=[9]))
    levels = level(result).values
    weights = np.tile([0.5, 2, 0.5], (3, 1)), np.tile([1.5, 2, 1.5], (5, 1))
    squares = (np.ma.masked_invalid(levels[0, rows, 2:5]) for rows in (slice(2, 5), slice(1, 6)))
    means = [np.ma.average(square, weights=weight) for square, weight in zip(squares, weights, strict=True)]
    expected = np.minimum.accumulate([1, *levels[1:, 3, 3] / means])
    np.testing.assert_allclose(result.areal_reduction_factor.sel(return_period=100)[:, 3, 3], expected, rtol=1e-6)
    assert result.areal_reduction_factor[..., 2, 2].isnull().all()
    np.testing.assert_array_equal(Levels.of(result).at_area(25).level(100, 0), levels[2])
    with pytest.raises(hydrogrid.InputError, match="only 0, 9, 25"):
        Levels.of(result).at_area(10)
    with pytest.raises(hydrogrid.InputError, match="lack the area 0"):
        hydrogrid.fit(maxima.sel(area=9), **POOLED, gauges=gauges_on(grid))


def test_an_area_has_the_climatologys_features_as_blunt_as_its_own_rain(grid):
    ridge = xr.ones_like(grid[0]).drop_vars("year")
    ridge[:, 9] = 1.45
    shapes = [ridge, *(ridge.rolling(lon=side, center=True, min_periods=1).mean() for side in (3, 5))]
    result = hydrogrid.fit(with_areas(grid, shapes), **POOLED, cell_size=1, climatology=1500 * ridge)
    for index, shape in zip(result.index_rainfall, shapes, strict=True):
        np.testing.assert_allclose(index.mean("lat"), gumbel_r.mean(30, 8) * shape[0], rtol=0.05)


@pytest.fixture(scope="module")
def everything(grid, tmp_path_factory):
    """Files for all corrections at once, with three areas and two durations that contradict each other."""
    folder = tmp_path_factory.mktemp("everything")
    both = xr.concat(
        [with_areas(grid, (1, 0.9, 0.8)), with_areas(grid[::-1].assign_coords(year=grid.year), (1.1, 1, 0.9))],
        "duration",
    )
    both[..., :4, :5] = np.nan
    both.assign_coords(duration=("duration", [60, 120], {"units": "min"})).to_netcdf(folder / "maxima.nc")
    (grid.mean("year") * 50).to_netcdf(folder / "annual.nc")
    gauges_on(grid, **{"60": 1.2, "120": 1.21}).to_csv(folder / "gauges.csv", index=False)
    options = {"gauges": folder / "gauges.csv", "climatology": folder / "annual.nc", "covariate": "year"}
    return folder, POOLED | options | {"covariate_value": 2021, "uplift": 1.1, "interval": 0.9}


def test_all_together_rise_with_duration_and_period_whatever_the_tiles(cli, everything):
    folder, options = everything
    flags = (f"--{name.replace('_', '-')}={value}" for name, value in options.items())
    said = cli("fit", folder / "maxima.nc", "-o", folder / "levels.nc", "--chunks", 9, *flags).stderr
    assert "each left out: " in said
    result = xr.load_dataset(folder / "levels.nc")
    assert result.corrections == "covariate climatology gauges uplift"
    assert result.curve_adjusted.any()
    assert not any((result.return_level.diff(dim) < 0).any() for dim in ("duration", "return_period"))
    np.testing.assert_array_equal(result.gauge_factor.sel(area=25), result.gauge_factor.sel(area=0))
    flipped = hydrogrid.open_maxima(folder / "maxima.nc").isel(lat=slice(None, None, -1))
    xr.testing.assert_equal(hydrogrid.fit(flipped, **options).load().sortby("lat"), result)
    stored = Levels.of(result).at_area(9).curves(1).levels([100]).astype("f4")
    np.testing.assert_array_equal(stored.ravel(), level(result).sel(area=9, duration=120).values.ravel())
    check_cf(folder / "levels.nc")


@pytest.fixture
def bad_files(grid, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid.to_netcdf("maxima.nc")
    table = gauges_on(grid, 6, 12)
    tables = {
        "gauges": table,
        "few": table[:48],
        "twice": pd.concat([table, table[:1]]),
        "unplaced": table.drop(columns=["lat", "lon"]),
        "swapped": table.rename(columns={"lat": "lon", "lon": "lat"}),
        "renamed": table.assign(site=table.site + "x"),
        "flat": pd.DataFrame({"year": grid.year, "warmth": 1.5}),
        "gap": pd.DataFrame({"year": grid.year, "warmth": np.where(grid.year == 2010, -99.9, grid.year / 1000)}),
    }
    for name, each in tables.items():
        each.to_csv(f"{name}.csv", index=False)
    annual = grid.mean("year")
    annual.where(annual < annual.max()).to_netcdf("hole.nc")
    annual.where(annual < annual.max(), 9999).to_netcdf("code.nc")
    (annual - annual.min()).to_netcdf("zero.nc")
    annual.assign_coords(lat=annual.lat + 0.004).to_netcdf("shifted.nc")


@pytest.mark.parametrize(
    ("options", "texts"),
    [
        ("--gauges few.csv", ("few.csv", "too few usable gauges: 4")),
        ("--gauges twice.csv", ("twice.csv", "repeats")),
        ("--gauges gauges.csv --duration 24h", ("gauges.csv", "duration 24h")),
        ("--gauges unplaced.csv", ("unplaced.csv", "--sites")),
        ("--gauges unplaced.csv --sites swapped.csv", ("swapped.csv", "latitude")),
        ("--gauges unplaced.csv --sites renamed.csv", ("renamed.csv", "'G0': it is not under 'site'")),
        ("--gauges gauges.csv --method local", ("--method pooled",)),
        ("--covariate year", ("--covariate-value",)),
        ("--covariate-value 2", ("--covariate ",)),
        ("--covariate year --covariate-value 1e6", ("--covariate-value", "units")),
        ("--covariate flat.csv --covariate-value 2", ("flat.csv", "constant")),
        ("--covariate gap.csv --covariate-value 2", ("gap.csv", "missing for 2010")),
        ("--uplift 0", ("positive",)),
        ("--uplift 1.1 --uplift-per-degree 7 --warming 2", ("both",)),
        ("--uplift-per-degree -100 --warming 2", ("positive",)),
        ("--warming 2", ("--uplift-per-degree",)),
        ("--climatology hole.nc", ("hole.nc", "missing")),
        ("--climatology code.nc", ("code.nc", "such as 9999")),
        ("--climatology zero.nc", ("zero.nc", "not positive")),
        ("--climatology shifted.nc", ("shifted.nc", "line up")),
        ("--climatology maxima.nc", ("maxima.nc", "one map")),
        ("--like maxima.nc", ("maxima.nc", "table")),
    ],
)
def test_bad_input_is_refused(cli, bad_files, options, texts):
    said = cli("fit", "maxima.nc", "-o", "out.nc", "--method", "pooled", *options.split(), code=2).stderr
    assert all(text in said for text in texts), said


def test_japans_gauges_predict_each_other(shared):
    japan = xr.DataArray(np.ones((52, 66)), {"lat": np.arange(20, 46, 0.5), "lon": np.arange(122, 155, 0.5)})
    table, sites = (shared / f"data/gauges/jma_stations_{name}.csv" for name in ("annual_maxima", "sites"))
    result = hydrogrid.fit(table, sites=sites, like=japan, column="max_1day_mm", days_column="n_days_1day")
    assert result.sizes["gauge"] == 896
    assert np.sqrt((result.gauge_error**2).mean()) < 0.12
