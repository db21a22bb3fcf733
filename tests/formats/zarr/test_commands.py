"""Wherever a command takes or makes a NetCDF grid, a store does the same, on disk and at a URL."""

import re
import shutil

import pytest
import xarray as xr

import hydrogrid
from tests.answers.inputs import box_numbers, island
from tests.archives import rain_dataset, showers
from tests.formats.zarr.servers import web_server
from tests.runtime.processes import assert_same_bits

AT = "--at 35.05,135.05"
# <name is an input. OUT is the grid that is written.
COMMANDS = [
    "sample --size 8 9 -o OUT",
    "inspect <rain --json",
    "inspect <maxima --json",
    "maxima <rain --durations 1d --mask <mask -o OUT",
    "maxima <rain --durations 1d --areas 4 -o OUT",
    "fit <maxima --zones <zones -o OUT",
    "fit <maxima --method pooled --climatology <depth -o OUT",
    "fit gauges.csv --method pooled --duration 60min --like <depth -o OUT",
    f"point <levels {AT} --maxima <maxima --plot out.png --json",
    "summary <levels --zones <zones --against <depth --duration 60min --maxima <maxima --json",
    "report <levels -o out.html",
    "export <levels -o out.csv",
    "rarity <levels <depth --duration 60min -o OUT",
    "rarity <levels record --since 2015 --maxima <maxima -o OUT",
    "rarity <levels record --since 2015 -o OUT",
    "idf <levels --formula talbot -o OUT",
    f"sheet <levels {AT} --maxima <maxima -o out.csv",
    f"hyetograph <levels {AT} --return-period 100 --duration 24h --step 60min -o out.csv",
]


@pytest.fixture(scope="module")
def inputs(cli, files, tmp_path_factory):
    """Each grid as NetCDF and as Zarr. Gives the pattern of their names in each place."""
    folder, one = tmp_path_factory.mktemp("twins"), island().isel(year=0, drop=True)
    rain = rain_dataset(showers(730, 4, 5, missing=0) / 10, minutes=1440, bounds=True)
    grids = {
        "rain": rain,
        "mask": (rain.rain.isel(time=0, drop=True) * 0 + [0, 1, 1, 1, 1]).rename("mask").drop_attrs(deep=False),
        "maxima": xr.load_dataset(files.maxima2).drop_encoding(),
        "zones": one.copy(data=box_numbers()).rename("zone").drop_attrs(deep=False),
        "depth": one.assign_attrs(units="mm"),
    }
    for name, grid in grids.items():
        grid.to_netcdf(folder / f"{name}.nc")
        grid.to_zarr(folder / f"{name}.zarr", zarr_format=2)
    for ending in ("nc", "zarr"):
        cli("fit", folder / f"maxima.{ending}", "-o", folder / f"levels.{ending}")
    with web_server(folder) as port:
        yield {"nc": f"{folder}/{{}}.nc", "disk": f"{folder}/{{}}.zarr", "url": f"http://127.0.0.1:{port}/{{}}.zarr"}


def write_gauges(path):
    cells = island().isel(lat=slice(1, None, 3), lon=slice(1, None, 3)).to_dataframe().reset_index()
    cells.assign(site=cells.groupby(["lat", "lon"]).ngroup()).to_csv(path, index=False)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_store_does_what_netcdf_does(cli, inputs, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write_gauges("gauges.csv")
    said = {}
    for place, pattern in inputs.items():
        output = "nc.nc" if place == "nc" else f"{place}.zarr"
        words = [pattern.format(word[1:]) if word[0] == "<" else word for word in command.split()]
        text = cli(*(output if word == "OUT" else word for word in words)).stdout
        if command.endswith(".csv"):
            text += (tmp_path / "out.csv").read_text("utf-8")
        if command.endswith(".html"):
            text += "".join(re.findall(r'data:image[^"]+', (tmp_path / "out.html").read_text("utf-8")))
        if "OUT" in words:
            assert (tmp_path / output).is_dir() == (place != "nc")
            assert_same_bits("nc.nc", output)
        else:
            assert text
        said[place] = re.sub(r"\.nc|\.zarr|NetCDF|Zarr", "", text.replace(pattern.partition("{")[0], ""))
    assert said["disk"] == said["nc"]
    assert said["url"] == said["nc"]


def test_a_group_is_read_and_no_output_goes_inside_a_store(tmp_path):
    rain, store = rain_dataset(showers(365, 2, 2, missing=0) / 10, minutes=1440), tmp_path / "all.zarr"
    rain.to_zarr(store, group="daily", zarr_format=2)
    found = hydrogrid.annual_maxima(store / "daily", durations="1d", min_coverage=0)
    assert found.annual_maximum.max() == pytest.approx(float(rain.rain.max()))
    for output in "maxima", "maxima.zarr", "maxima.nc":
        with pytest.raises(hydrogrid.InputError, match="inside the Zarr store"):
            hydrogrid.write_maxima(store / "daily", store / output, durations="1d")
    with pytest.raises(hydrogrid.InputError, match=r"Give its folder the ending \.zarr"):
        hydrogrid.annual_maxima(store.rename(tmp_path / "all"), durations="1d")
    with pytest.raises(hydrogrid.InputError, match="zipped Zarr store"):
        hydrogrid.annual_maxima(shutil.make_archive(store, "zip", tmp_path / "all"), durations="1d")
