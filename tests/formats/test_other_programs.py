"""CDO and GDAL read every kind of output, on degrees, metres and kilometres."""

import re
import shutil
import subprocess

import numpy as np
import pyproj
import pytest
import xarray as xr

import hydrogrid
from tests.grids import check_cf

SHAPE = 5, 6
UTM = pyproj.CRS(32632)
EASTINGS, NORTHINGS = 300_000 + 2000.0 * np.arange(SHAPE[1]), 5_400_000 + 2000.0 * np.arange(SHAPE[0])
LONGITUDES, LATITUDES = 6.3 + 0.02 * np.arange(SHAPE[1]), 48.72 + 0.02 * np.arange(SHAPE[0])
PLACE = 6.34, 48.76  # inside both grids
MAIN = {
    "maxima": "annual_maximum",
    "storms": "annual_maximum",
    "fit": "return_level",
    "fit_of_one": "return_level",
    "fit_of_unknown": "return_level",
    "rarity": "return_period",
    "idf": "a",
    "by_xarray": "return_level",
}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def run(*words):
    return subprocess.run([str(word) for word in words], check=True, capture_output=True, text=True).stdout


def rain_on(units):
    """Twelve years of daily rain."""
    times = xr.date_range("2001-01-02", "2013-01-01")
    values = np.random.default_rng(0).gamma(0.4, 9, (len(times), *SHAPE)).astype(np.float32)
    if units == "degrees":
        coords = {"y": ("y", LATITUDES, {"units": "degrees_north"}), "x": ("x", LONGITUDES, {"units": "degrees_east"})}
        return xr.Dataset({"rain": (("time", "y", "x"), values, {"units": "mm"})}, coords | {"time": times})
    metres = 1000 if units.startswith("k") else 1
    coords = {
        dim: (
            dim,
            axis / metres,
            {"units": units, "standard_name": f"projection_{dim}_coordinate", "axis": dim.upper()},
        )
        for dim, axis in (("y", NORTHINGS), ("x", EASTINGS))
    }
    mapping = UTM.to_cf()
    if units == "kilometres":  # CF's parameters alone, which are in the axes' unit
        mapping = {name: value for name, value in mapping.items() if name != "crs_wkt"} | {"false_easting": 500.0}
    rain = ("time", "y", "x"), values, {"units": "mm", "grid_mapping": "crs"}
    return xr.Dataset({"rain": rain, "crs": ((), 0, mapping)}, coords | {"time": times})


@pytest.fixture(scope="module", params=["degrees", "metres", "km", "kilometres"])
def outputs(request, tmp_path_factory, cli):
    folder = tmp_path_factory.mktemp(request.param)
    paths = {name: folder / f"{name}.nc" for name in (*MAIN, "rain", "one", "unknown")}
    rain_on(request.param).to_netcdf(paths["rain"])
    cli("maxima", paths["rain"], "--durations", "1d,2d,3d", "-o", paths["maxima"])
    cli("fit", paths["maxima"], "-o", paths["fit"])
    if request.param == "degrees":
        cli("maxima", paths["rain"], "--storm-gap", "1d", "--ranks", 2, "-o", paths["storms"])
        maxima = hydrogrid.open_maxima(paths["maxima"]).load()
        maxima.isel(duration=0).to_netcdf(paths["one"], unlimited_dims=())
        maxima.isel(duration=0, drop=True).to_netcdf(paths["unknown"], unlimited_dims=())
        cli("fit", paths["one"], "-o", paths["fit_of_one"])
        cli("fit", paths["unknown"], "-o", paths["fit_of_unknown"])
        cli("rarity", paths["fit"], 70, "-o", paths["rarity"])
        assert np.isinf(xr.load_dataset(paths["rarity"]).return_period).any()
        cli("idf", paths["fit"], "-o", paths["idf"])
        hydrogrid.fit(maxima).to_netcdf(paths["by_xarray"])
    return request.param, {kind: paths[kind] for kind in MAIN if paths[kind].exists()}


def value_at_place(units, path, name):
    """The first layer's value in the cell that holds PLACE."""
    x, y = PLACE if units == "degrees" else pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(*PLACE)
    metres = 1000 if units.startswith("k") else 1
    return xr.load_dataset(path)[name].sel(x=x / metres, y=y / metres, method="nearest").values.ravel()


@needs("cdo")
def test_cdo_lists_and_remaps_every_layer_of_the_main_variable(outputs, tmp_path):
    units, paths = outputs
    point = "lon={}_lat={}".format(*PLACE)
    for kind in paths:
        name = MAIN[kind]
        run("cdo", f"remapbil,{point}", paths[kind], tmp_path / "smooth.nc")
        assert name in run("cdo", "sinfon", tmp_path / "smooth.nc").split(), kind
        nearest = run("cdo", "-s", "outputf,%.9g", f"-remapnn,{point}", f"-selname,{name}", paths[kind])
        nearest = re.sub("set_base_time.*", "", nearest)  # it says that a duration is no time
        np.testing.assert_allclose(np.array(nearest.split(), float), value_at_place(units, paths[kind], name), 1e-6)


@needs("gdallocationinfo")
def test_gdal_finds_the_same_values_at_a_place(outputs):
    units, paths = outputs
    for kind in paths:
        name = MAIN[kind]
        found = run("gdallocationinfo", "-valonly", "-wgs84", f'NETCDF:"{paths[kind]}":{name}', *PLACE)
        np.testing.assert_allclose(np.array(found.split(), float), value_at_place(units, paths[kind], name), 1e-6)


def test_the_outputs_follow_cf(outputs):
    check_cf(outputs[1]["fit"])


@needs("cdo")
def test_cdo_lists_the_sample(cli, tmp_path):
    cli("sample", "--size", 6, 6, "-o", tmp_path / "sample.nc")
    assert run("cdo", "-s", "showname", tmp_path / "sample.nc").split() == ["annual_maximum"]
