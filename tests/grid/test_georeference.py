import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

import hydrogrid
from tests.grids import gumbel_grid

SPHERE = "+a=6370040 +b=6370040"
# Each with a place (latitude, longitude) that lies well away from its origin.
SYSTEMS = {
    "utm": ("EPSG:32653", 35, 136),
    "utm south": ("EPSG:32756", -34, 151),
    "polar on a sphere": (f"+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 {SPHERE}", 48, 7),
    "polar by its scale": ("+proj=stere +lat_0=90 +k=0.933 +lon_0=-105 +x_0=30000 +R=6371200", 35, -80),
    "equal area": ("+proj=laea +lat_0=55 +lon_0=10 +x_0=1950000 +y_0=-2100000 +ellps=WGS84", 41, -4),
    "lambert": ("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=-97 +x_0=70000 +R=6370000", 30, -85),
    "albers": ("+proj=aea +lat_1=-32.2 +lat_2=-35.2 +lat_0=-33.7 +lon_0=151.2 +ellps=GRS80", -35, 150),
}


def fit_around(system, units, metres, offsets_in=None, with_text=False):
    """A fit of 5 x 5 cells of 1 km, with the system's place in the middle of row 1 and column 3."""
    text, latitude, longitude = SYSTEMS[system]
    crs = pyproj.CRS(text)
    x, y = pyproj.Proj(crs)(longitude, latitude)
    mapping = {name: value for name, value in crs.to_cf().items() if with_text or name != "crs_wkt"}
    for name in ("false_easting", "false_northing"):
        mapping[name] /= offsets_in or metres
    axes = {"y": y + 1000 * (np.arange(5) - 1), "x": x + 1000 * (np.arange(5) - 3)}
    coordinates = {name: (name, values / metres, {"units": units}) for name, values in axes.items()}
    rain = ("year", "y", "x"), gumbel_grid(5, 5).values, {"units": "mm", "grid_mapping": "crs"}
    maxima = xr.Dataset({"rain": rain, "crs": ((), 0, mapping)}, coordinates | {"year": range(2006, 2022)})
    return hydrogrid.fit(maxima, method="site", distribution="gum", return_periods=[10]).compute()


def check_placed(fit, system, folder):
    _, *place = SYSTEMS[system]
    (answer,) = hydrogrid.point(fit, at=place)
    assert (answer["row"], answer["column"]) == (1, 3)
    np.testing.assert_allclose((answer["lat"], answer["lon"]), place, atol=1e-6)
    hydrogrid.export(fit, folder / "a.tif")
    with rasterio.open(folder / "a.tif") as image:
        (row,), (column,) = np.nonzero(image.read(1) == np.float32(answer["return_levels"]["10"]))
        to_degrees = pyproj.Transformer.from_crs(image.crs.to_wkt(), 4326)
        np.testing.assert_allclose(to_degrees.transform(*image.xy(row, column)), place, atol=1e-5)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_false_easting_is_in_the_axes_unit(system, tmp_path):
    check_placed(fit_around(system, "km", 1000), system, tmp_path)


def test_axes_in_feet(tmp_path):
    check_placed(fit_around("lambert", "ft", 0.3048), "lambert", tmp_path)


@pytest.mark.parametrize("with_text", [False, True])
def test_a_false_easting_left_in_metres_is_not_taken_for_kilometres(with_text, tmp_path, caplog):
    check_placed(fit_around("utm", "km", 1000, offsets_in=1, with_text=with_text), "utm", tmp_path)
    assert ("cannot be in km" in caplog.text) != with_text
