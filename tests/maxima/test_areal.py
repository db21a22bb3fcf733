"""`maxima --areas` and `--basins`, against sums over every cell."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

import hydrogrid
from hydrogrid import InputError, annual_maxima
from tests.maxima.plain import load

DAYS = pd.date_range("2001-12-01", "2002-02-10")
SHAPE = 11, 16


def rain():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((len(DAYS), *SHAPE)) < 0.3, rng.gamma(0.7, 9, (len(DAYS), *SHAPE)), 0)
    values[::3], values[:, 0, :2], values[40:50, 5, 6], values[20] = 0, np.nan, np.nan, np.nan
    return values


def projected():
    axes = {"y": 5200e3 - 2000 * np.arange(SHAPE[0]), "x": 400e3 + 1500 * np.arange(SHAPE[1])}
    coords = {k: (k, v, {"units": "m", "standard_name": f"projection_{k}_coordinate"}) for k, v in axes.items()}
    values = ("time", "y", "x"), rain(), {"units": "mm", "grid_mapping": "crs"}
    return xr.Dataset({"rain": values, "crs": ((), 0, pyproj.CRS(32632).to_cf())}, coords | {"time": DAYS})


def geographic(longitudes=None, first=60, step=0.02):
    longitudes = 10 + 0.03 * np.arange(SHAPE[1]) if longitudes is None else longitudes
    coords = {"time": DAYS, "lat": first + step * np.arange(SHAPE[0]), "lon": longitudes}
    return xr.Dataset({"rain": (("time", "lat", "lon"), rain(), {"units": "mm"})}, coords)


def plain_maxima(weights, whole, share=0.9):
    """The 2-day maxima of each year, for the cells' areas inside a shape whose own area is `whole`."""
    values = rain()
    covered = (weights * ~np.isnan(values)).sum(axis=(1, 2))
    means = np.nansum(weights * values, axis=(1, 2)) / np.where(covered >= share * whole - 1e-9, covered, np.nan)
    totals = pd.Series(means).fillna(0).rolling(2, min_periods=1).sum().groupby(DAYS.year).max()
    return totals.where(pd.Series(means).groupby(DAYS.year).count() > 0).values


def in_square(row, column, area, height, widths, around=False):
    def overlap(offsets, size):
        return np.clip(
            np.minimum((offsets + 0.5) * size, area**0.5 / 2) - np.maximum((offsets - 0.5) * size, -(area**0.5) / 2),
            0,
            None,
        )

    across = np.arange(SHAPE[1]) - column
    across = (across + SHAPE[1] // 2) % SHAPE[1] - SHAPE[1] // 2 if around else across
    return overlap(np.arange(SHAPE[0])[:, None] - row, height) * overlap(across, widths[:, None])


GRIDS = {
    "projected": (projected, 2.0, np.full(SHAPE[0], 1.5), (10, 30, 200)),
    "geographic": (geographic, 2.2239, 3.33585 * np.cos(np.radians(60 + 0.02 * np.arange(SHAPE[0]))), (10, 30, 200)),
    "around the globe": (
        lambda: geographic(np.arange(SHAPE[1]) * 360 / SHAPE[1], -50, 10),
        1111.95, 111.195 * 360 / SHAPE[1] * np.cos(np.radians(np.arange(-50, 51, 10))), (2e7,),
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", GRIDS)
def test_squares_equal_a_plain_calculation(kind):
    dataset, height, widths, areas = GRIDS[kind]
    found = annual_maxima(dataset(), durations="2d", areas=areas, min_coverage=0).annual_maximum
    assert (found.dims[:3], found.area.values.tolist()) == (("duration", "area", "year"), [0, *areas])
    np.testing.assert_array_equal(found[:, 0], annual_maxima(dataset(), durations="2d", min_coverage=0).annual_maximum)
    for area in areas:
        squares = (in_square(*cell, area, height, widths, "globe" in kind) for cell in np.ndindex(SHAPE))
        right = np.transpose([plain_maxima(weights, area) for weights in squares]).reshape(2, *SHAPE)
        assert 0 < np.isnan(right).mean() < 0.9
        np.testing.assert_allclose(found.sel(area=area)[0], right, rtol=1e-4)


def test_a_box_tiles_and_updates_change_no_square(cli, tmp_path):
    options = "--durations", "1d,2d", "--ranks", 2, "--areas", "10,100", "--min-coverage", 0
    geographic().to_netcdf(tmp_path / "all.nc")
    cli("maxima", tmp_path / "all.nc", *options, "-o", tmp_path / "a.nc")
    for part in (slice(45), slice(45, None)):
        geographic().isel(time=part).to_netcdf(path := tmp_path / f"from{part.start}.nc")
        cli(
            "maxima",
            path,
            *options,
            "--bbox",
            "10.1,60.05,10.3,60.15",
            "--chunks",
            4,
            "--update",
            "-o",
            tmp_path / "b.nc",
        )
    boxed = load(tmp_path / "b.nc")
    assert boxed.annual_maximum.dims == ("duration", "area", "rank", "year", "lat", "lon")
    xr.testing.assert_allclose(boxed, load(tmp_path / "a.nc").sel(lat=boxed.lat, lon=boxed.lon))


@pytest.mark.parametrize(
    ("dataset", "areas", "hint"),
    [
        (projected(), "10,-1", "positive"),
        (projected(), 0, "positive"),
        (projected(), 500, "exceeds the grid"),
        (projected().drop_vars(["x", "y"]), 10, "--cell-size"),
    ],
)
def test_areas_that_cannot_be_made_are_refused(dataset, areas, hint):
    with pytest.raises(InputError, match=hint):
        annual_maxima(dataset, durations="1d", areas=areas)


def write_basins(path, shapes, crs=None):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in shapes.items()
    ]
    stated = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **stated}))
    return path


def test_basins_weigh_cells_as_shapely_does(cli, tmp_path):
    ring = shapely.Point(410e3, 5190e3).buffer(6000).difference(shapely.Point(411e3, 5191e3).buffer(1700))
    shapes = {
        "Ring": ring,
        "=Overlapping": shapely.Polygon([(405e3, 5185e3), (418e3, 5187e3), (409e3, 5196.5e3)]),
        "Tiny": shapely.box(403e3, 5184e3, 403.2e3, 5184.1e3),
        "Half outside": shapely.box(395e3, 5183e3, 403e3, 5190e3),
    }
    dataset, basins = projected(), write_basins(tmp_path / "basins.geojson", shapes, "EPSG:32632")
    for part in (slice(45), slice(45, None)):
        dataset.isel(time=part).to_netcdf(path := tmp_path / f"from{part.start}.nc")
        options = "--basins", basins, "--durations", "2d", "--min-coverage", 0, "--update"
        said = cli("maxima", path, *options, "-o", tmp_path / "a.csv").stderr
    assert "of: Half outside. They are left out." in said
    table = pd.read_csv(tmp_path / "a.csv")
    assert (list(table), table.site[::2].tolist()) == (["site", "year", "2880"], ["Ring", "'=Overlapping", "Tiny"])
    x, y = np.meshgrid(dataset.x, dataset.y)
    cells = shapely.box(x - 750, y - 1000, x + 750, y + 1000)
    right = [
        plain_maxima(shapely.area(shapely.intersection(cells, one)), one.area) for one in list(shapes.values())[:3]
    ]
    np.testing.assert_allclose(table["2880"], np.ravel(right), rtol=1e-5)
    assert (
        "--areas does not apply"
        in cli("maxima", path, *options, "--areas", 10, "-o", tmp_path / "b.csv", code=2).stderr
    )


def test_basins_on_latitude_and_longitude_weigh_the_true_area(tmp_path):
    dataset, shape = geographic(np.arange(16.0), 30, 4), shapely.Polygon([(2.2, 36), (11, 40.5), (6, 69)])
    basins = write_basins(tmp_path / "basins.geojson", {"Long": shape})
    x, y = np.meshgrid(dataset.lon, dataset.lat)
    weights = shapely.area(shapely.intersection(shapely.box(x - 0.5, y - 2, x + 0.5, y + 2), shape)) * np.cos(
        np.radians(y)
    )
    found = hydrogrid.annual_maxima(dataset, durations="2d", basins=basins, min_coverage=0)
    np.testing.assert_allclose(found["2880"], plain_maxima(weights, weights.sum()), rtol=1e-5)
    with pytest.raises(InputError, match=r"basins\.geojson: no basin lies on the grid"):
        hydrogrid.annual_maxima(geographic(), durations="2d", basins=basins)
