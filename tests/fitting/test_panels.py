"""The passes that go panel by panel, on grids that are small enough to be fitted whole as well."""

from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import hydrogrid
from hydrogrid.fitting import panels
from hydrogrid.formats.netcdf import lazy_reader
from hydrogrid.grid import rereading
from tests.grids import gumbel_grid, make_twin

SIDE = 40
QUICK = {"simulations": 20, "return_periods": [100], "interval": 0.9}
CASES = {
    "pooled": {"method": "pooled", "keep_edges": True},
    "dependence": {"dependence": True},
    "zones": {},
}


@contextmanager
def by_panels():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(panels, "MOST_CELLS_WHOLE", 0)
        patch.setattr(panels, "LEAST_SIDE", SIDE)
        yield


def fit(maxima, case, **options):
    zones = (maxima.lat > maxima.lat.median()) + 2 * (maxima.lon > maxima.lon.quantile(0.4).item())
    return hydrogrid.fit(maxima, zones=zones if case == "zones" else None, **QUICK | CASES[case] | options)


def margin(result):
    return np.log(result.return_level_upper / result.return_level)


@pytest.fixture(scope="module")
def maxima(tmp_path_factory):
    """With gaps, a coast, a panel of sea and a ridge along a panel's border."""
    grid = xr.load_dataarray(
        make_twin(tmp_path_factory.mktemp("panels") / "twin.nc", "--size", 78, 117, "--gaps", 0.02)
    )
    grid[:, :45, :42] = np.nan
    grid[:, :, 77:79] *= 1.35
    return grid


@pytest.fixture(scope="module", params=CASES)
def case(request, maxima):
    with by_panels():
        return request.param, fit(maxima, request.param, workers=1)


def test_chunks_workers_and_the_run_of_the_axes_change_no_bit(maxima, case):
    turned = maxima[:, ::-1, ::-1].transpose("lon", "year", "lat").chunk(lat=30, lon=50)
    with by_panels():
        xr.testing.assert_identical(fit(maxima, case[0], chunks=31, workers=2), case[1])
        xr.testing.assert_equal(fit(turned, case[0]).compute().sortby(["lat", "lon"]), case[1])


def test_panels_give_what_the_whole_grid_gives(maxima, case):
    name, found = case
    whole = fit(maxima, name)
    np.testing.assert_allclose(found.return_level, whole.return_level, rtol=0.03 if name == "pooled" else 1e-6)
    np.testing.assert_allclose(margin(found), margin(whole), rtol=0.2 if name == "pooled" else 0.02)
    if name == "pooled":
        np.testing.assert_allclose(found.window_mean, whole.window_mean, rtol=0.2)
    else:
        tests = ["heterogeneity", "z", "discordancy", *(["z_adjusted", "correlation"] if name == "dependence" else [])]
        xr.testing.assert_allclose(found[tests], whole[tests], atol=1e-3)


@pytest.mark.parametrize(("windows", "tolerance"), [("0,5,12", 1e-6), ("9,40,200", 0.01), ("25,25,25", 0.02)])
def test_no_border_of_a_panel_shows(maxima, windows, tolerance):
    whole = fit(maxima, "pooled", windows=windows, keep_edges=False)
    with by_panels():
        found = fit(maxima, "pooled", windows=windows, keep_edges=False)
    np.testing.assert_allclose(found.return_level, whole.return_level, rtol=tolerance)
    assert (found.contradicted != whole.contradicted).mean() < 0.005


@pytest.mark.parametrize("name", CASES)
def test_no_task_is_given_the_whole_grid(name, monkeypatch):
    widths, valid_cells = [], panels._valid_cells
    monkeypatch.setattr(panels, "_valid_cells", lambda *given: widths.append(given[0].shape[-1]) or valid_cells(*given))
    with by_panels():
        fit(gumbel_grid(6, 200), name)
    assert SIDE <= max(widths) <= 2 * SIDE


@pytest.mark.parametrize("name", CASES)
def test_a_large_file_is_read_anew_and_tiles_end_before_the_reading_does(name, monkeypatch, tmp_path):
    maxima, events, read = gumbel_grid(8 * SIDE, 4), [], lazy_reader.StoredArray.__getitem__
    maxima.to_netcdf(tmp_path / "tall.nc")
    monkeypatch.setattr(rereading, "MOST_BYTES_KEPT", 0)
    monkeypatch.setattr(lazy_reader, "BLOCK_BYTES", maxima.size * 4 // 16)
    monkeypatch.setattr(lazy_reader.StoredArray, "__getitem__", lambda *given: events.append("read") or read(*given))
    options = QUICK | CASES[name] | {"zones": xr.ones_like(maxima[0], int) if name == "zones" else None}
    with by_panels():
        expected = hydrogrid.fit(maxima, **options)
        with Callback(pretask=lambda key, *_: events.append(str(key).split("-")[0])):
            found = hydrogrid.fit(tmp_path / "tall.nc", chunks=SIDE // 2, workers=1, **options)
    np.testing.assert_array_equal(found.return_level_upper, expected.return_level_upper)
    assert events.count("read") >= 3 * 16
    assert events[events.index("_apply") :].count("read") >= 8


def test_around_the_globe_the_first_column_does_not_matter():
    globe = gumbel_grid(12, 120).assign_coords(lat=np.arange(12) * 3.0, lon=np.arange(120) * 3.0)
    rolled = globe.assign_coords(lon=(globe.lon + 180) % 360 - 180).sortby("lon")
    with by_panels():
        first, second = (fit(each, "pooled", windows="900,6000,9000") for each in (globe, rolled))
    xr.testing.assert_equal(first, second.assign_coords(lon=second.lon % 360).sortby("lon"))


@pytest.mark.parametrize("name", CASES)
def test_a_duration_without_data_leaves_the_other_alone(name):
    alone = gumbel_grid(6, 50)
    both = xr.concat([alone, alone * np.nan], xr.DataArray([60, 120], dims="duration", name="duration"))
    with by_panels():
        found, expected = fit(both, name, units="mm").return_level_upper, fit(alone, name).return_level_upper
    np.testing.assert_array_equal(found[0], expected)
    assert found[1].isnull().all()
