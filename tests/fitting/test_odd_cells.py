"""One odd cell never stops a run, and never gets a made-up number."""

import numpy as np
import pytest
from scipy import stats

import hydrogrid
from tests.grids import gumbel_grid, on_meshes

SPIKE = [10.0] * 15 + [80.0]


def meaning(variable):
    return variable.flag_meanings.split()[int(variable)]


@pytest.mark.parametrize("method", ["local", "pooled"])
@pytest.mark.parametrize(
    ("record", "reason", "years"),
    [
        ([30, 40] + [np.nan] * 14, "too_few_years", 2),
        ([np.nan] * 16, "no_data", 0),
        ([0.4, 0, -999, np.inf] * 4, "no_data", 0),
        ([25] * 16, "constant", 16),
    ],
)
def test_an_invalid_cell_has_a_status_and_is_as_sea_to_the_others(record, reason, years, method):
    maxima, sea = gumbel_grid(), gumbel_grid()
    maxima[:, 2, 3], sea[:, 2, 3] = record, np.nan
    result = hydrogrid.fit(maxima, method=method)
    cell = result.isel(lat=2, lon=3)
    assert (meaning(cell.status), meaning(cell.distribution), cell.n_years) == (reason, "none", years)
    assert cell.return_level.isnull().all()
    assert cell.parameters.isnull().all()
    assert result.n_cells[2, 2] + result.n_discordant[2, 2] == 8
    assert result.return_level.equals(hydrogrid.fit(sea, method=method).return_level)


def test_a_spike_alone_fits_nothing():
    cell = hydrogrid.fit(on_meshes(np.reshape(SPIKE, (16, 1, 1)))).squeeze()
    assert meaning(cell.status) == "no_fit"
    assert cell.return_level.isnull().all()
    assert (cell.record, cell.record_year, cell.l1) == (80, 2021, 14.375)


def test_a_spike_is_dropped_and_takes_its_neighbours_curve():
    maxima = gumbel_grid(3, 3)
    maxima[:, 1, 1] = SPIKE
    result = hydrogrid.fit(maxima)
    cell, others = result.isel(lat=1, lon=1), np.delete(result.l_cv.values, 4)
    assert (cell.n_cells, cell.n_discordant, cell.index_rainfall) == (8, 1, 14.375)
    assert cell.regional_l_cv == pytest.approx(others.mean())
    kept = hydrogrid.fit(maxima, keep_discordant=True).isel(lat=1, lon=1)
    assert (kept.n_cells, kept.n_discordant, kept.discordancy) == (9, 1, cell.discordancy)


@pytest.mark.parametrize("factors", [np.ones(9), np.linspace(1, 2, 9)], ids=["identical", "proportional"])
def test_nine_cells_with_one_record(factors):
    cell = hydrogrid.fit(on_meshes(gumbel_grid(1, 1).values * factors.reshape(3, 3))).isel(lat=1, lon=1)
    assert (meaning(cell.status), cell.n_cells) == ("ok", 9)
    assert np.isnan(cell.discordancy)
    assert -6 < cell.heterogeneity < -2


def test_a_region_above_the_logistic_line():
    result = hydrogrid.fit(on_meshes(100 + 5 * stats.t(2.5).rvs((60, 3, 3), random_state=1))).isel(lat=1, lon=1)
    assert result.regional_l_kurtosis > (1 + 5 * result.regional_l_skewness**2) / 6
    assert np.isfinite([*result.z, result.heterogeneity, *result.return_level]).all()


def test_long_pareto_records_reject_the_logistic():
    cell = hydrogrid.fit(on_meshes(stats.genpareto(-0.3, 20, 15).rvs((200, 3, 3), random_state=0))).isel(lat=1, lon=1)
    assert cell.z.sel(candidate="glo") > 5
    assert abs(cell.z).idxmin() == "gpa"


def test_a_heavy_tail_is_stored_with_a_negative_shape():
    maxima = on_meshes(stats.genextreme(-0.25, 30, 8).rvs((300, 3, 3), random_state=0))
    assert hydrogrid.fit(maxima, distribution="gev").parameters[2, 1, 1] == pytest.approx(-0.25, abs=0.05)


def test_each_simulated_region_has_its_own_draws():
    first, second = (
        hydrogrid.fit(gumbel_grid(30, 30), seed=seed, keep_discordant=True).heterogeneity for seed in (7, 8)
    )
    assert abs(first.mean()) < 0.3
    assert 0.8 < first.std() < 1.2
    assert 0 < abs(first - second).max() < 0.5


def test_a_grid_of_sea_warns(caplog):
    result = hydrogrid.fit(gumbel_grid() * np.nan, method="pooled", interval=0.9, dependence=True)
    assert result.return_level_upper.isnull().all()
    assert "No cell has a result" in caplog.text
