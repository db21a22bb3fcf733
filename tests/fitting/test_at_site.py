"""A grid's cell gives what a gauge with its series gives."""

import numpy as np
import pytest
import xarray as xr

import hydrogrid
from hydrogrid.site.frequency import fit_site
from hydrogrid.site.regional import fit_region
from hydrogrid.stats.growth import growth_factors, return_periods
from hydrogrid.stats.status import CONSTANT, NO_DATA, NO_FIT, NOT_CONVERGED, OK, REASONS, TOO_FEW_YEARS
from tests.grids import gumbel_grid, on_meshes
from tests.site.files import as_json, rain_series
from tests.stats.test_estimators import PAIRS


@pytest.mark.parametrize(("name", "estimator"), PAIRS)
def test_a_cell_equals_its_site(name, estimator):
    grid = gumbel_grid(2, 3, 20)
    grid[:4, 0, 0] = np.nan
    levels = hydrogrid.fit(grid, method="site", distribution=name, estimator=estimator)
    assert (levels.attrs["distribution"], levels.attrs["estimator"]) == (name, estimator)
    for row, column in np.ndindex(2, 3):
        (site,) = fit_site(grid[:, row, column], distributions=name, estimator=estimator)
        assert list(REASONS)[levels.status.values[row, column]] == site.status
        if site.status == "ok":
            expected = list(site.return_levels.values())
            assert levels.return_level.values[:, row, column] == pytest.approx(expected, rel=1e-5)


def test_odd_cells_get_a_status_and_the_others_go_on():
    grid = gumbel_grid(1, 6, 15)
    grid[:, 0, 1], grid[6:, 0, 2], grid[:, 0, 3] = np.nan, 0, 7
    grid[:, 0, 4], grid[:, 0, 5] = 100 - np.arange(15) ** 3 / 40, 1000 + np.arange(15) / 100
    gev, sqrtet = (hydrogrid.fit(grid, method="site", distribution=name, estimator="mle") for name in ("gev", "sqrtet"))
    assert gev.status.values[0, :5].tolist() == [OK, NO_DATA, TOO_FEW_YEARS, CONSTANT, NOT_CONVERGED]
    assert sqrtet.status[0, 5] == NO_FIT  # its lambda would overflow
    for levels in (gev, sqrtet):
        assert (levels.return_level.notnull() == (levels.status == OK)).all()


@pytest.mark.parametrize(("options", "used"), [({}, "gev lmoments"), ({"estimator": "iwai"}, "ln3 iwai")])
def test_auto_is_one_distribution_for_all_cells(options, used):
    attributes = hydrogrid.fit(gumbel_grid(), method="site", **options).attrs
    assert f"{attributes['distribution']} {attributes['estimator']}" == used


@pytest.mark.parametrize(
    ("options", "words"),
    [({"ranks": 2}, "maxima --ranks 2"), ({"distribution": "glo", "estimator": "mle"}, "lmoments")],
)
def test_refusals(options, words):
    with pytest.raises(hydrogrid.InputError, match=words):
        hydrogrid.fit(gumbel_grid(), method="site", **options)


def test_tiles_and_workers_change_nothing():
    one, other = (hydrogrid.fit(gumbel_grid(), method="site", distribution="sqrtet", chunks=n) for n in (None, 2))
    xr.testing.assert_identical(one, other)


def test_a_ranked_cell_equals_ranks_and_rarity_inverts_it(cli, tmp_path):
    series = rain_series(step="D")
    series.to_csv(tmp_path / "s.csv")
    largest = np.array([np.sort(year)[::-1][:4] for _, year in series.groupby(series.index.year)]).T
    layers = [on_meshes(rank[:, None, None] * [[1, 2], [3, 4]]) for rank in largest]
    xr.concat(layers, "rank").assign_coords(rank=[1, 2, 3, 4]).to_netcdf(tmp_path / "m.nc")
    cli("fit", tmp_path / "m.nc", "--method", "site", "--ranks", "3", "-o", tmp_path / "l.nc")
    levels = xr.load_dataset(tmp_path / "l.nc")
    expected = as_json(cli, "ranks", tmp_path / "s.csv", "--ranks", "3")["return_levels"]
    assert levels.parameters.dims == ("rank", "parameter", "lat", "lon")
    assert levels.return_level.values[:, 0, 0] == pytest.approx(list(expected.values()), rel=1e-5)
    cli("rarity", tmp_path / "l.nc", expected["20"], "-o", tmp_path / "r.nc")
    assert xr.load_dataset(tmp_path / "r.nc").return_period.values[0, 0] == pytest.approx(20, rel=1e-4)


def test_stored_curves_have_no_return_period_beyond_a_bound_or_without_a_value():
    bounded, codes = np.array([[1, 0.2, 0.5, np.nan, np.nan]] * 3, np.float32).T, np.array([2, 2, 0])
    np.testing.assert_equal(return_periods(codes, bounded, np.array([1.5, np.nan, 1])), [np.inf, np.nan, np.nan])
    assert np.isnan(growth_factors(codes, np.stack([bounded, bounded]), [10])[0]).tolist() == [False, False, True]


def test_a_region_of_sites_is_a_neighbourhood_of_cells():
    grid = gumbel_grid(3, 3, 25)
    grid[:5, 0, 1], grid[3, 2, 2] = np.nan, 900
    cell = hydrogrid.fit(grid, all_heterogeneity=True).isel(lat=1, lon=1)
    region = fit_region({f"{row}{column}": grid[:, row, column] for row, column in np.ndindex(3, 3)})
    assert (region.n_sites, region.n_discordant) == (cell.n_cells, 1)
    for name in ("heterogeneity", "heterogeneity_2", "heterogeneity_3", "regional_l_cv"):
        assert getattr(region, name) == pytest.approx(float(cell[name]), rel=1e-4)
    assert list(region.z.values()) == pytest.approx(cell.z.values, rel=1e-4)
    assert region.sites[4].discordancy == pytest.approx(float(cell.discordancy), rel=1e-5)
    assert list(region.sites[4].return_levels.values()) == pytest.approx(cell.return_level.values, rel=1e-5)
