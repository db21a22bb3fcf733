"""`maxima` from and to Zarr."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr

from tests.archives import rain_dataset, showers
from tests.runtime.processes import assert_same_bits

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
SETTINGS = "--durations", "1d,3d", "--ranks", 2, "--chunks", 3, "--min-coverage", 0.5


def daily_rain(rows=4, columns=5, calendar="standard"):
    """Three years, with a corner of sea."""
    depths = (showers(1095, rows, columns, missing=0) / 10).astype(np.float32)
    depths[:, 3:, 3:] = np.nan
    return rain_dataset(depths, minutes=1440, calendar=calendar, bounds=True)


def to_store(rain, path, **options):
    """In six chunks, of 400 days or less."""
    chunks = 400, rain.sizes["lat"] // 2, rain.sizes["lon"]
    rain.to_zarr(path, encoding={"rain": {"chunks": chunks, "fill_value": 0}}, **options)
    return path


@pytest.fixture(scope="module")
def expected(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("netcdf")
    daily_rain().to_netcdf(folder / "rain.nc")
    cli("maxima", folder / "rain.nc", *SETTINGS, "-o", folder / "maxima.nc")
    return folder / "maxima.nc"


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_the_same_bits_as_netcdf(cli, tmp_path, calendar):
    daily_rain(calendar=calendar).to_netcdf(tmp_path / "rain.nc")
    to_store(daily_rain(calendar=calendar).assign(snow=lambda data: data.rain * 2), tmp_path / "rain.zarr")
    for ending in ("nc", "zarr"):
        cli("maxima", tmp_path / f"rain.{ending}", "--variable=rain", *SETTINGS, "-o", tmp_path / f"maxima.{ending}")
    assert_same_bits(tmp_path / "maxima.nc", tmp_path / "maxima.zarr")


def test_a_folder_of_stores_is_updated_store_by_store(cli, expected, tmp_path):
    command = "maxima", tmp_path, *SETTINGS, "--update", "-o", tmp_path / "maxima.zarr"
    for part in range(3):
        store = to_store(daily_rain().isel(time=slice(400 * part, 400 * part + 400)), tmp_path / f"{part}.zarr")
        cli(*command)
        assert "Nothing is new" in cli(*command).stderr
        shutil.rmtree(store)
    assert_same_bits(expected, tmp_path / "maxima.zarr")
    assert os.listdir(tmp_path) == ["maxima.zarr"]


@pytest.mark.parametrize("form", [2, 3])
def test_a_store_that_has_grown_is_taken_in(cli, expected, tmp_path, form):
    daily_rain().isel(time=slice(500)).to_zarr(store := tmp_path / "rain.zarr", zarr_format=form)
    cli(*(command := ("maxima", store, *SETTINGS, "--update", "-o", tmp_path / "maxima.nc")))
    daily_rain().isel(time=slice(500, None)).to_zarr(store, append_dim="time")
    cli(*command)
    assert_same_bits(expected, tmp_path / "maxima.nc")


def test_an_absent_chunk_is_reported_and_taken_in_when_it_comes(cli, expected, tmp_path):
    store = to_store(daily_rain(), tmp_path / "rain.zarr")
    (chunk := store / "rain/c/1/0/0").rename(tmp_path / "aside")
    command = "maxima", store, *SETTINGS, "--update", "-o", tmp_path / "maxima.zarr"
    assert "rain.zarr: absent from the store: 1 of 6 chunks of 'rain' (read as 0)" in cli(*command).stderr
    (tmp_path / "aside").rename(chunk)
    assert "absent from" not in cli(*command).stderr
    assert_same_bits(expected, tmp_path / "maxima.zarr")


@pytest.mark.parametrize("lost", ["annual_maximum/0.0.0.0.0", "hydrogrid_state/bytes/0"])
def test_an_output_that_has_lost_a_chunk_is_not_built_on(cli, tmp_path, lost):
    for part in range(2):
        to_store(daily_rain().isel(time=slice(800 * part, 800 * part + 800)), tmp_path / f"{part}.zarr")
    options = *SETTINGS, "--update", "-o", tmp_path / "maxima.zarr"
    cli("maxima", tmp_path / "0.zarr", *options)
    (tmp_path / "maxima.zarr" / lost).unlink()
    assert f"{lost} is gone" in cli("maxima", tmp_path / "1.zarr", *options, code=1).stderr
    assert xr.load_dataset(tmp_path / "maxima.zarr").coverage[-1].max() < 0.5
