"""Whole fits against R's lmomRFA, and against the published shares."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrogrid
from hydrogrid.fitting import local
from hydrogrid.stats.simulation import spread_table
from tests import check_fit
from tests.grids import REFERENCE, make_twin


def missed(result, table):
    return {name: value for name, (value, limit) in check_fit.figures(result, table).items() if not value <= limit}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("shape", ["1x1", "cross", "3x3", "4x4"])
def test_the_ragged_grid(shape, seed):
    maxima, table = xr.load_dataset(REFERENCE / "ragged.nc"), pd.read_csv(REFERENCE / f"ragged_{shape}.csv")
    result = hydrogrid.fit(maxima, neighbourhood=shape, seed=seed, all_heterogeneity=True)
    assert not missed(result, table)
    for name, column in (("heterogeneity_2", "h2"), ("heterogeneity_3", "h3")):
        assert check_fit.simulation_error(result[name].values[table.row, table.column], table[column].values) < 0.1


@pytest.mark.parametrize("name", check_fit.NAMES)
def test_a_forced_distribution(name):
    table = pd.read_csv(REFERENCE / "ragged_3x3.csv").assign(distribution=name)
    result = hydrogrid.fit(xr.load_dataset(REFERENCE / "ragged.nc"), distribution=name)
    assert not missed(result, table)


def test_the_ukcp_grid(cli, shared, tmp_path):
    cli("fit", shared / "data/grids/ukcp_local_5km_annmax_1h.nc", "--years", "1981-2000", "-o", tmp_path / "levels.nc")
    assert not missed(xr.load_dataset(tmp_path / "levels.nc"), pd.read_csv(shared / "reference/ukcp_1981-2000_3x3.csv"))


@pytest.mark.parametrize(
    ("duration", "published"),
    [("60min", [7.0, 13.2, 14.0, 18.9, 6.7, 24.4, 15.6]), ("24h", [6.0, 9.5, 9.5, 19.2, 6.4, 23.1, 26.3])],
)
def test_the_twin_has_the_shares_of_nakaya_and_kanazawa(tmp_path, duration, published):
    result = hydrogrid.fit(xr.load_dataset(make_twin(tmp_path / "twin.nc", "--duration", duration)))
    shares = 100 * np.bincount(result.distribution.values.ravel())[1:] / result.distribution.size
    np.testing.assert_allclose(shares, published, atol=3)


@pytest.mark.parametrize("shape", ["cross", "3x3", "4x4"])
def test_the_table_of_large_grids_changes_h_alone_and_no_bit_with_the_tiles(shape, monkeypatch):
    maxima = xr.load_dataset(REFERENCE / "ragged.nc")
    direct = hydrogrid.fit(maxima, neighbourhood=shape)
    monkeypatch.setattr(local, "FEWEST_GRID_CELLS", 0)
    tabulated = hydrogrid.fit(maxima, neighbourhood=shape, chunks=5, workers=2)
    assert not missed(tabulated, pd.read_csv(REFERENCE / f"ragged_{shape}.csv"))
    assert [name for name in direct if not direct[name].equals(tabulated[name])] == ["heterogeneity"]
    monkeypatch.setattr(spread_table, "_table", cache(spread_table._table.__wrapped__))  # empty again
    assert hydrogrid.fit(maxima, neighbourhood=shape, workers=1).heterogeneity.equals(tabulated.heterogeneity)
