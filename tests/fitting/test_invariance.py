"""Nothing but the data and the settings decides a bit of the result."""

import dask
import numpy as np
import pytest
import xarray as xr

import hydrogrid
from tests.grids import REFERENCE

EVERYTHING = {"interval": 0.9, "dependence": True, "all_heterogeneity": True, "simulations": 100}


@pytest.fixture(scope="module")
def maxima():
    return xr.load_dataset(REFERENCE / "ragged.nc")


@pytest.fixture(scope="module", params=[{"neighbourhood": "4x4"}, {"method": "pooled"}], ids=["local", "pooled"])
def case(request, maxima):
    settings = request.param | EVERYTHING
    return settings, hydrogrid.fit(maxima, workers=1, **settings)


@pytest.mark.parametrize("chunks", [5, 17])
def test_chunks_and_workers(maxima, case, chunks):
    xr.testing.assert_identical(hydrogrid.fit(maxima, chunks=chunks, workers=2, **case[0]), case[1])


@pytest.mark.parametrize("flipped", [["lat"], ["lon", "year"], []])
def test_flipped_and_transposed_axes(maxima, case, flipped):
    turned = maxima.isel(dict.fromkeys(flipped, slice(None, None, -1))).transpose("lon", "year", "lat")
    result = hydrogrid.fit(turned, chunks=20, **case[0])
    assert np.array_equal(result.lat, turned.lat)
    xr.testing.assert_equal(result.sortby(["lat", "lon"]), case[1].sortby(["lat", "lon"]))


def test_a_lazy_input_gives_a_lazy_result(maxima, case):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed early")):
        result = hydrogrid.fit(maxima.chunk(year=7, lat=11, lon=30), chunks=25, **case[0])
    assert result.return_level.chunks
    xr.testing.assert_equal(result.compute(), case[1])


def test_each_duration_is_fitted_as_if_alone(maxima):
    both = xr.concat([maxima * 3, maxima], xr.DataArray([1440, 60], dims="duration", name="duration"))
    result = hydrogrid.fit(both, units="mm")
    assert result.return_level.dims == ("duration", "return_period", "lat", "lon")
    xr.testing.assert_equal(result.sel(duration=60, drop=True).return_level, hydrogrid.fit(maxima).return_level)
