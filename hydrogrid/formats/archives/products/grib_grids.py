"""The grid of a GRIB message, from ecCodes' keys."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.map_grids import crs_of, map_grid, placed_grid, projected
from hydrogrid.grid.geometry import Grid, geographic_grid

Keys = Callable[[str], Any]

_NCEP, _NCEP_RADIUS, _HRAP_SIDE = 7, 6_371_200, 4762.5


def marks_of(key: Keys) -> tuple[tuple[int, int], tuple[float, ...]]:
    """The shape; and the first cell's place, the order of the cells and their sides [degrees or km]."""
    kind, shape = key("gridType"), (key("Nj"), key("Ni"))
    if None in shape or shape[0] * shape[1] != key("numberOfDataPoints"):
        raise InputError(f"its grid ({kind}) has no rows and columns. Download it on a regular grid, or remap it.")
    sides = [side / 1000 for side in _sides(key)] if key("latitudeOfLastGridPoint") is None else _corner(key, "Last")
    return shape, tuple(map(float, (*_corner(key, "First"), key("scanningMode:i"), *sides)))


def in_rows(key: Keys, values: np.ndarray) -> np.ndarray:
    """A message's values as (row, column)."""
    rows, columns, is_turned = key("Nj"), key("Ni"), key("jPointsAreConsecutive")
    if len(values) != rows * columns:
        raise InputError("the GRIB file is damaged: it has not a value for each cell. Copy it again.")
    lines = values.reshape(columns if is_turned else rows, -1)
    if key("alternativeRowScanning"):
        lines[1::2] = lines[1::2, ::-1]
    return lines.T if is_turned else lines


def grid_of(key: Keys) -> Grid:
    kind, rows, columns = key("gridType"), key("Nj"), key("Ni")
    north, east = 1 if key("jScansPositively") else -1, -1 if key("iScansNegatively") else 1
    latitude, longitude = _corner(key, "First")
    if kind in ("regular_ll", "regular_gg", "rotated_ll") and not key("angleOfRotationInDegrees"):
        last = _corner(key, "Last")
        span = (east * (last[1] - longitude)) % 360 or 360 * (columns > 1)
        y, x = np.linspace(latitude, last[0], rows), longitude + east * np.linspace(0, span, columns)
        x -= 360 * (x.min() >= 180 or x.max() > 360)
        if kind == "regular_gg":
            y = np.sort(key("distinctLatitudes"))[::north]
        if kind != "rotated_ll":
            return geographic_grid(y, x)
        pole = -key("latitudeOfSouthernPoleInDegrees"), key("longitudeOfSouthernPoleInDegrees")
        return map_grid(crs_of(_rotated(*pole)), y, x)
    if kind in ("polar_stereographic", "lambert", "mercator", "lambert_azimuthal_equal_area"):
        text, (width, height) = key("projString"), _sides(key)
        if key("centre:i") == _NCEP and key("edition") == 1:  # which cannot name NCEP's sphere
            text = f"{text.partition('+R=')[0]} +R={_NCEP_RADIUS}"
        if kind == "mercator":  # so that no grid is cut by the projection's edge
            text = f"+lon_0={longitude} " + " ".join(word for word in text.split() if not word.startswith("+lon_0"))
        crs = crs_of(text)
        x, y = projected(crs, longitude, latitude)
        return map_grid(crs, y + north * height * np.arange(rows), x + east * width * np.arange(columns))
    return placed_grid(*(key(name).reshape(rows, columns) for name in ("latitudes", "longitudes")))


def _rotated(latitude: float, longitude: float) -> dict[str, Any]:
    """From the north pole's latitude, and the south pole's longitude."""
    pole = {"grid_north_pole_latitude": latitude, "grid_north_pole_longitude": longitude % 360 - 180}
    return {"grid_mapping_name": "rotated_latitude_longitude", **pole}


def _corner(key: Keys, which: str) -> tuple[float, float]:
    latitude, longitude = (key(f"{axis}Of{which}GridPointInDegrees") or 0 for axis in ("latitude", "longitude"))
    return latitude, longitude % 360


def _sides(key: Keys) -> list[float]:
    """A cell's width and height [m]. GRIB 1 rounds those of Stage IV's grid to the metre."""
    names = (("DxInMetres", "DiInMetres"), ("DyInMetres", "DjInMetres"))
    sides = (key(name) or key(other) or 0 for name, other in names)
    return [_HRAP_SIDE if abs(side - _HRAP_SIDE) <= 0.5 else side for side in sides]
