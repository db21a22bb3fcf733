import json

import numpy as np
import pyproj
import pytest
import xarray as xr

import hydrogrid
from hydrogrid.grid.geometry import find_grid
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.report.maps.landmarks import landmarks_on
from tests.answers.inputs import ROTATED_POLE, box, write_geojson

RADOLAN = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040"
# A system, a cape that is the land's farthest point thereabouts, a town, and a cell's side in the system's units.
COASTS = {
    "Lizard Point": (27700, (49.959, -5.207), ("Penzance", 50.119, -5.537), 2000),
    "Tarifa": (ROTATED_POLE, (36.001, -5.610), ("Algeciras", 36.133, -5.451), 0.02),
    "Cape Muroto": (4326, (33.244, 134.177), ("Aki", 33.500, 133.900), 0.02),
    "Kap Arkona": (RADOLAN, (54.680, 13.432), ("Sassnitz", 54.516, 13.644), 2000),
}


def layout_of(crs, y, x):
    dims = ("y", "x") if crs.is_projected else ("rlat", "rlon") if crs.is_derived else ("lat", "lon")
    axes = {dim: (dim, values, {"units": "m"}) for dim, values in zip(dims, (y, x), strict=True)}
    dataset = xr.Dataset({"a": (dims, np.zeros((len(y), len(x)))), "crs": ((), 0, crs.to_cf())}, axes)
    return Layout.of(find_grid(dataset, "a"))


@pytest.mark.parametrize("name", COASTS)
def test_the_coast_passes_a_known_cape(name):
    system, cape, (town, *place), side = COASTS[name]
    crs = pyproj.CRS.from_cf(system) if isinstance(system, dict) else pyproj.CRS(system)
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    x, y = project(*cape[::-1])
    found = landmarks_on(layout_of(crs, y - side * np.arange(-20, 20), x + side * np.arange(-20, 20)))
    assert np.nanmin(np.hypot(*(found.lines["coast"] - (y, x)).T)) < 0.6 * side  # about 1.2 km
    (spot,) = (each[1:] for each in found.towns if each.town.name == town)
    assert spot == pytest.approx(project(*place[::-1])[::-1], abs=side)
    assert 1.7 < found.km_per_column < 2.3


@pytest.mark.parametrize("west", [-180, 0])
def test_no_line_crosses_a_map_of_the_world(west):
    found = landmarks_on(layout_of(pyproj.CRS(4326), np.arange(-88, 90, 4.0), west + np.arange(2, 360, 4.0)))
    coast = found.lines["coast"]
    assert np.nanmax(abs(np.diff(coast, axis=0))) < 0.21
    assert (coast[:, 1] % 360 == 180).sum() < 30  # where the data cut the land in two
    assert np.nanmin(coast[:, 0]) > -87
    assert found.km_per_column is None


def test_an_outline_is_drawn_and_a_caption_says_what_the_map_is(files, cli, tmp_path):
    outline = write_geojson(tmp_path / "mine.geojson", [box((2, 6), (3, 8))], [{}])
    points = landmarks_on(Layout.of(find_grid(files.fit, "status")), outline).lines["outline"]
    np.testing.assert_allclose(points[:5, ::-1], box((2, 6), (3, 8)))
    cli("export", files.levels2, "--duration", "24h", "--outline", outline, "-o", tmp_path / "a.svg")
    picture = (tmp_path / "a.svg").read_text()
    for part in (
        "Duration: 24h. Return period: 100 years. Method: local. Years: 2006-2021.",
        "GSHHG",
        "#d55e00",
    ):
        assert part in picture


@pytest.mark.parametrize(
    ("geometry", "reason"),
    [
        ({"type": "Point", "coordinates": [135.1, 35.05]}, "not points"),
        ({"type": "LineString", "coordinates": [[10, 50], [11, 51]]}, "none of its lines"),
        ({"type": "LineString", "coordinates": [[5e5, 4e6], [6e5, 4e6]]}, "do not fit"),
        ("{", "damaged"),
    ],
)
def test_bad_outlines(files, tmp_path, geometry, reason):
    (tmp_path / "a.geojson").write_text(json.dumps(geometry))
    with pytest.raises(hydrogrid.InputError, match=f"a.geojson.*{reason}"):
        hydrogrid.export(files.fit, tmp_path / "a.png", outline=tmp_path / "a.geojson")
