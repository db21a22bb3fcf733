"""Other rain is held against the same area of a fit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrogrid
from tests.grids import gumbel_grid

PLACES = {name: (name, np.arange(5) * 1000.0, {"units": "m"}) for name in "yx"}


@pytest.fixture(scope="module")
def fit():
    depths = np.random.default_rng(0).gumbel(30, 8, (20, 5, 5))
    coordinates = {"area": [0, 9], "year": np.arange(2001, 2021), "duration": 60, **PLACES}
    maxima = xr.DataArray([depths, 0.8 * depths], coordinates, ("area", "year", "y", "x"), attrs={"units": "mm"})
    return hydrogrid.fit(maxima, simulations=10)


def test_an_archive_is_averaged_over_the_area(fit, tmp_path):
    depths = np.random.default_rng(1).gamma(2, 10, (4, 5, 5))
    coordinates = {"time": pd.date_range("2021-07-01", periods=4, freq="h"), **PLACES}
    xr.DataArray(depths, coordinates, name="rain", attrs={"units": "mm"}).to_netcdf(tmp_path / "rain.nc")
    rated = hydrogrid.rarity(fit, tmp_path / "rain.nc", area=9, start="2021-06-30", end="2021-07-02")
    assert rated.rainfall[2, 2] == pytest.approx(depths[:, 1:4, 1:4].mean((1, 2)).max(), rel=1e-4)


def test_a_map_gives_its_own_area_or_is_warned_of(fit, caplog):
    levels = fit.return_level.sel(return_period=50, drop=True)
    np.testing.assert_allclose(hydrogrid.rarity(fit, levels, area=9).return_period, 50, rtol=1e-3)
    assert "taken for means" not in caplog.text
    hydrogrid.rarity(fit, levels.sel(area=0, drop=True), area=9)
    assert "taken for means over 9 km2" in caplog.text
    with pytest.raises(hydrogrid.InputError, match="no area of 9 km2, only 0"):
        hydrogrid.rarity(fit, levels.sel(area=0), area=9)


@pytest.mark.parametrize("area", [0, 9])
def test_two_fits_with_areas_are_compared_area_by_area(fit, area):
    np.testing.assert_array_equal(hydrogrid.level_ratio(fit, fit, area=area).ratio, 1)


def test_a_square_past_the_edge_is_not_called_sea():
    cells = gumbel_grid(5, 5, seed=1).assign_coords(duration=60)
    maxima = xr.concat([cells, cells.where(cells.lon > cells.lon[0])], pd.Index([0, 9], name="area"))
    corner = float(cells.lat[0]), float(cells.lon[0])
    with pytest.raises(hydrogrid.InputError, match="its square of 9 km2"):
        hydrogrid.design_sheet(hydrogrid.fit(maxima, simulations=10), at=corner, area=9)
