"""Small synthetic inputs for the questions that are asked of a fit."""

import json

import numpy as np
import pyproj
import xarray as xr

from tests.grids import gumbel_grid

NAMES = ["<script>", "=1+1", "広島市"]
ROTATED_POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def island(rows=12, columns=15, seed=0):
    """Meshes north-east of 35 N 135 E. The first row's first two cells are sea, and its third has too few years."""
    maxima = gumbel_grid(rows, columns, seed=seed)
    maxima[:, 0, :2] = np.nan
    maxima[5:, 0, 2] = np.nan
    return maxima


def two_durations():
    both = xr.concat([island(), 3 * island(seed=1)], "duration")
    return both.assign_coords(duration=[60, 1440]).assign_attrs(units="mm")


def unrotate(rlat, rlon):
    """Latitude and longitude from ROTATED_POLE's, by spherical trigonometry."""
    phi, lam, pole = np.radians(rlat), np.radians(rlon), np.radians(39.25)
    x, y, z = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    x, z = x * np.sin(pole) - z * np.cos(pole), x * np.cos(pole) + z * np.sin(pole)
    return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x)) + 18


def unproject(y, x):
    return pyproj.Transformer.from_crs(27700, 4326).transform(x, y)


def other_grid(kind):
    """Maxima on 8 x 9 cells, and a function from fractional (row, column) to latitude and longitude."""
    rows, columns = np.arange(8), np.arange(9)
    if kind == "rotated":
        dims, mapping = ("rlat", "rlon"), ROTATED_POLE
        y, x, to_earth = (lambda row: -14 + 0.44 * row), (lambda column: -20 + 0.44 * column), unrotate
    elif kind in ("projected", "kilometres", "curvilinear"):
        dims, mapping = ("y", "x"), pyproj.CRS(27700).to_cf()
        y, x, to_earth = (lambda row: 4e5 - 5e3 * row), (lambda column: 1e5 + 5e3 * column), unproject
    else:
        dims, mapping, to_earth = ("lat", "lon"), None, lambda lat, lon: (lat, (lon + 180) % 360 - 180)
        y, x = (lambda row: 52 - 0.25 * row), (lambda column: 352 - 0.25 * column)

    def position(row, column):
        return to_earth(y(row), x(column))

    dataset = xr.Dataset(
        {"rain": (("year", *dims), gumbel_grid(8, 9).values, {"units": "mm"})}, {"year": range(2006, 2022)}
    )
    if kind != "curvilinear":
        scale, units = (1e3, "km") if kind == "kilometres" else (1, "m" if dims[0] == "y" else "degrees")
        for dim, values in zip(dims, (y(rows), x(columns)), strict=True):
            dataset.coords[dim] = dim, (values / scale).astype(np.float32), {"units": units}
        if mapping:
            dataset["crs"] = (), 0, mapping
    if kind in ("projected", "curvilinear"):
        latitude, longitude = position(*np.meshgrid(rows, columns, indexing="ij"))
        dataset = dataset.assign_coords(lat=(dims, latitude), lon=(dims, longitude))
    return dataset, position


def box(rows, columns):
    """The corners (lon, lat) of a block of `island`'s cells."""
    (south, north), (west, east) = (35 + row / 120 for row in rows), (135 + column / 80 for column in columns)
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


BOXES = [box((0, 6), (0, 8)), box((6, 12), (0, 8)), box((0, 12), (8, 13))]


def box_numbers():
    numbers = np.zeros((12, 15), int)
    numbers[:6, :8], numbers[6:, :8], numbers[:, 8:13] = 1, 2, 3
    return numbers


def write_geojson(path, rings=BOXES, properties=None):
    features = [
        {"type": "Feature", "properties": own, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for ring, own in zip(rings, properties or [{"name": name} for name in NAMES], strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    return path
