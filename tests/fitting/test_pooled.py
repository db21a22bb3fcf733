"""Pooling, intervals and dependence on small synthetic grids. `benchmarks/accuracy.py` has the full-size figures."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import hydrogrid
from hydrogrid.grid.geometry import find_grid
from hydrogrid.grid.places.spacing import cell_spacing
from hydrogrid.stats.growth import growth_factors
from hydrogrid.stats.pooling.smoothing import kernel_sums
from hydrogrid.stats.pooling.survey import Survey
from hydrogrid.stats.simulation.copula import draw_copula, simulate_correlated
from tests import plain
from tests.grids import gumbel_grid, make_twin, on_meshes


def rms(ratio):
    return float(np.sqrt(((ratio - 1) ** 2).mean()))


def hundred(result, name="return_level"):
    return result[name].sel(return_period=100)


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twin")
    maxima = make_twin(folder / "twin.nc", "--size", 200, 200, "--uniform", "--truth", folder / "truth.nc")
    return xr.load_dataarray(maxima), hundred(xr.load_dataset(folder / "truth.nc"))


@pytest.fixture(scope="module")
def fits(twin):
    return {method: hydrogrid.fit(twin[0], method=method, interval=0.9) for method in ("local", "pooled")}


@pytest.mark.parametrize("window", [2, 9, 40, 300])
def test_smoothing_is_a_gaussian_in_kilometres(window):
    rng = np.random.default_rng(0)
    rows, columns = np.nonzero(rng.random((40, 50)) < 0.7)
    values = np.sin(rows / 9) + np.cos(columns / 5)
    weight, total = kernel_sums(
        Survey(rows, columns, None, 2.0, np.full(40, 0.7)), np.stack([np.ones(len(rows)), values]), window
    )
    squared = (2.0 * (rows - rows[:, None])) ** 2 + (0.7 * (columns - columns[:, None])) ** 2
    kernel = np.exp(-squared / (2 * window**2 / 12))
    np.testing.assert_allclose(total / weight, kernel @ values / kernel.sum(axis=1), atol=0.06)


def test_pooling_cuts_the_error(twin, fits):
    assert rms(hundred(fits["pooled"]) / twin[1]) < 0.35 * rms(hundred(fits["local"]) / twin[1])
    assert fits["pooled"].score_pooled < fits["pooled"].score_3x3


def test_the_recorded_windows_repeat_the_run(twin, fits):
    again = hydrogrid.fit(twin[0], method="pooled", windows=fits["pooled"].attrs["windows"])
    assert again.return_level.equals(fits["pooled"].return_level)


def test_without_smoothing_each_cell_stands_alone():
    pooled = hydrogrid.fit(gumbel_grid(), method="pooled", windows="0,0,0", distribution="wak")
    alone = hydrogrid.fit(gumbel_grid(), neighbourhood=1, distribution="wak")
    np.testing.assert_allclose(pooled.return_level, alone.return_level, rtol=1e-5)


def test_real_differences_between_cells_stay(twin):
    result = hydrogrid.fit(
        twin[0][:, :80, :80] * np.random.default_rng(0).lognormal(0, 0.15, (80, 80)), method="pooled"
    )
    assert result.window_mean == 0
    np.testing.assert_allclose(result.index_rainfall, result.l1, rtol=1e-6)


@pytest.mark.parametrize("fault", ["clutter", "absurd year", "patch", "blocked beam"])
def test_artefacts_do_not_spread(twin, fits, fault):
    values, bad = twin[0].values.copy(), np.random.default_rng(1).random((200, 200)) < 0.001
    if fault in ("patch", "blocked beam"):
        bad[:] = False
        bad[np.s_[50:56, 50:56] if fault == "patch" else np.s_[90:92, 20:80]] = True
    values[3 if fault == "absurd year" else slice(None), bad] *= {"absurd year": 1e4, "blocked beam": 0.2}.get(
        fault, 10
    )
    result = hydrogrid.fit(twin[0].copy(data=values), method="pooled")
    assert (result.artefact.values[bad] == (2 if fault == "absurd year" else 1)).all()
    assert "artefact" in result.warnings
    if fault == "absurd year":
        assert rms((hundred(result) / hundred(fits["pooled"])).values[bad]) < 0.01
        row, column = np.argwhere(bad)[0]
        assert (
            hydrogrid.point(result, at=(result.lat.values[row], result.lon.values[column]))[0]["artefact"] == "odd_year"
        )
    assert rms((hundred(result) / hundred(fits["pooled"])).values[~bad]) < 0.01


def test_an_undeclared_fill_value_is_a_missing_year(twin):
    filled, blank = (twin[0][:, :20, :20].copy() for _ in range(2))
    filled[3, 5, 5], blank[3, 5, 5] = 1e34, np.nan
    found, expected = (hydrogrid.fit(maxima, method="pooled") for maxima in (filled, blank))
    assert found.return_level.equals(expected.return_level)
    assert "1e+34" in found.input_reading


def test_a_coast_and_short_records_bring_no_bias():
    maxima = gumbel_grid(90, 90, years=10)
    maxima[:, np.arange(90) % 30 < 20] = np.nan
    levels = hundred(hydrogrid.fit(maxima, method="pooled", windows=[10, 60, 200])) / stats.gumbel_r(30, 8).ppf(0.99)
    assert levels[20::30].mean() == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize("method", ["local", "pooled"])
def test_intervals_cover_the_truth(twin, fits, method):
    lower, upper = (hundred(fits[method], f"return_level_{end}") for end in ("lower", "upper"))
    assert 0.85 <= ((lower <= twin[1]) & (twin[1] <= upper)).mean() <= 0.95


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), name=st.sampled_from(["gev", "gum", "gpa", "wak"]))
def test_durations_agree_in_the_stored_curves(seed, name):
    minutes = xr.DataArray([10, 11, 60, 120], dims="duration", name="duration")
    maxima = xr.concat([gumbel_grid(seed=seed + i) * factor for i, factor in enumerate([1, 1.2, 1.2, 2.5])], minutes)
    maxima[1, :, 0] = np.nan
    result = hydrogrid.fit(maxima, method="pooled", windows="0,2,3", distribution=name, units="mm", interval=0.8)
    depths = result.return_level.astype(float)
    assert not (depths.diff("return_period") < 0).any()
    for shorter, longer in [(10, 11), (11, 60), (10, 60), (60, 120)]:
        ratio = depths.sel(duration=longer) / depths.sel(duration=shorter)
        assert not ((ratio < 1) | (ratio > longer / shorter)).any()
    assert result.cells_adjusted == result.curve_adjusted.any("duration").sum() > 0
    assert not (result.return_level_lower > result.return_level).any()
    last = result.isel(duration=-1).stack(cell=["lat", "lon"])
    growth = growth_factors(last.distribution.values, last.parameters.values, result.return_period.values)
    np.testing.assert_allclose(growth * last.index_rainfall.values, last.return_level, rtol=1e-6)
    assert hydrogrid.fit(maxima, units="mm").cells_with_crossing_durations > 0


def test_cell_sizes():
    def spacing(maxima):
        return cell_spacing(find_grid(maxima.to_dataset(), "rainfall", ("year",)), None)

    height, widths = spacing(gumbel_grid())
    assert (height, widths[-1]) == pytest.approx((0.9266, 1.1385), abs=1e-3)
    assert widths[0] < widths[-1]
    bare = gumbel_grid().drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    projected = bare.assign_coords(y=("y", np.arange(6) * 2000.0, {"units": "m"}), x=("x", range(7), {"units": "km"}))
    assert spacing(projected).side == pytest.approx(2**0.5)
    for options in ({"method": "pooled"}, {"dependence": True}):
        with pytest.raises(hydrogrid.InputError, match="--cell-size"):
            hydrogrid.fit(bare, **options)
        assert (hydrogrid.fit(bare, cell_size=2, **options).status == 0).all()


@pytest.mark.parametrize("gaps", [0, 0.05, 0.15, 0.4])
def test_the_correlated_simulation_against_a_plain_one(gaps):
    rng = np.random.default_rng(0)
    correlation, observed = 0.9 ** np.abs(np.arange(5) - np.arange(5)[:, None]), rng.random((5, 16)) >= gaps
    copula = draw_copula(correlation, np.ones(16, bool), 8000, 0)
    region = copula, np.array([[0.2, 0.2, 0.14, 0]]), np.array([[0, 1, -1, 3, 4]]), observed
    fast = np.concatenate([simulate_correlated(*region, of_kurtosis) for of_kurtosis in (False, True)])

    uniform = special.ndtr(rng.multivariate_normal([0] * 5, correlation, (8000, 16)))
    values = plain.kappa_quantile_function(0.2, 0.2, 0.14)(uniform)
    ratios = np.stack([plain.lmoment_ratios(values[:, observed[i], i])[:, 1:4] for i in (0, 1, 3, 4)], axis=1)
    v1, _, _, t4 = plain.spreads(ratios, observed[[0, 1, 3, 4]].sum(axis=1)).T
    assert [part.item() for part in fast] == pytest.approx([v1.mean(), v1.std(), t4.mean(), t4.std()], rel=0.04)


def test_adjusted_tests_have_their_nominal_size(twin, fits):
    result = hydrogrid.fit(twin[0], dependence=True)
    assert (result.heterogeneity < -2).mean() > 0.25
    assert (result.heterogeneity_adjusted < -2).mean() <= 0.05
    assert (result.heterogeneity_adjusted >= 2).mean() <= 0.10
    assert 0.82 <= (abs(result.z_adjusted.sel(candidate="gev")) <= 1.64).mean() <= 0.96
    np.testing.assert_allclose(result.correlation[:6], np.exp(-((np.array([1, 2, 3, 4, 6, 8]) / 8) ** 1.2)), atol=0.04)
    xr.testing.assert_equal(result[["z", "return_level"]], fits["local"][["z", "return_level"]])


def test_adjusted_heterogeneity_sees_a_step_in_l_cv(twin):
    values = twin[0].values[:, :, :40].copy()
    values[..., 20:] += 0.7 * values[..., 20:].mean(axis=0)
    found = hydrogrid.fit(on_meshes(values), dependence=True)[["heterogeneity", "heterogeneity_adjusted"]] >= 2
    assert found.heterogeneity_adjusted[:, 19:21].mean() > 0.7 > found.heterogeneity[:, 19:21].mean()
    assert found.heterogeneity_adjusted[:, :18].mean() < 0.1


@pytest.mark.parametrize("how", ["site", "zones"])
def test_intervals_of_sites_and_zones_cover_the_truth(how):
    maxima = gumbel_grid(60, 60)
    zones = (maxima[0] * 0 + np.arange(60) // 10).astype(int).drop_vars("year")  # zone 0 is no zone
    options = {"method": "site"} if how == "site" else {"zones": zones}
    result = hydrogrid.fit(maxima, distribution="gum", interval=0.9, **options)
    lower, upper = (hundred(result, f"return_level_{end}").values for end in ("lower", "upper"))
    assert np.array_equal(np.isfinite(lower), result.status == 0)
    truth = stats.gumbel_r(30, 8).ppf(0.99)
    assert 0.85 <= ((lower <= truth) & (truth <= upper))[result.status == 0].mean() <= 0.95
