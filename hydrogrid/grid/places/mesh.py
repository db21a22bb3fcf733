"""Japan's third-order meshes (JIS X 0410): cells of 30" by 45", about one kilometre, each with an 8-digit code.

A mesh's row is R = floor(120 lat), and its column is C = floor(80 (lon - 100)).
"""

import numpy as np
from numpy.typing import ArrayLike

from hydrogrid.grid.geometry import Grid, geographic_grid

ROWS_PER_DEGREE = 120
COLUMNS_PER_DEGREE = 80
FIRST_LONGITUDE = 100
_SIDE = 8000  # the rows, and the columns, that two leading digits can number
_TOLERANCE = 0.1  # of a mesh's side: enough for centres rounded to three decimals


def is_mesh_code(codes: ArrayLike) -> np.ndarray:
    """Which numbers are whole, have eight digits, and have their fifth and sixth below 8."""
    numbers = np.asarray(codes, float)
    fits = (numbers >= 10**7) & (numbers < 10**8) & (numbers == np.floor(numbers))
    whole = np.where(fits, numbers, 0).astype(np.int64)
    return fits & (whole // 1000 % 10 < 8) & (whole // 100 % 10 < 8)


def mesh_indices(codes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The rows R and columns C of valid codes."""
    whole = np.asarray(codes).astype(np.int64)
    rows = whole // 10**6 * 80 + whole // 1000 % 10 * 10 + whole // 10 % 10
    columns = whole // 10**4 % 100 * 80 + whole // 100 % 10 * 10 + whole % 10
    return rows, columns


def mesh_codes(rows: ArrayLike, columns: ArrayLike) -> np.ndarray:
    """The codes at rows R and columns C, which broadcast."""
    r, c = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
    return r // 80 * 10**6 + c // 80 * 10**4 + r % 80 // 10 * 1000 + c % 80 // 10 * 100 + r % 10 * 10 + c % 10


def mesh_centres(codes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes [degrees]."""
    return _centres(*mesh_indices(codes))


def mesh_axes(grid: Grid) -> tuple[np.ndarray, np.ndarray] | None:
    """R for each of a grid's rows and C for each of its columns, or None if its cells are not meshes."""
    latitude, longitude = grid.coordinate("latitude"), grid.coordinate("longitude")
    if latitude is None or longitude is None or (latitude.dims, longitude.dims) != ((grid.y,), (grid.x,)):
        return None
    rows = _whole(latitude.values.astype(float) * ROWS_PER_DEGREE - 0.5, first=_SIDE // 10)
    columns = _whole((longitude.values.astype(float) - FIRST_LONGITUDE) * COLUMNS_PER_DEGREE - 0.5, first=0)
    return None if rows is None or columns is None else (rows, columns)


def mesh_grid(rows: ArrayLike, columns: ArrayLike) -> Grid:
    """The grid, on `lat` and `lon` at the centres, whose rows have these R and whose columns have these C."""
    return geographic_grid(*_centres(np.asarray(rows), np.asarray(columns)))


def _centres(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (rows + 0.5) / ROWS_PER_DEGREE, FIRST_LONGITUDE + (columns + 0.5) / COLUMNS_PER_DEGREE


def _whole(positions: np.ndarray, first: int) -> np.ndarray | None:
    nearest = np.rint(positions)
    fits = (abs(positions - nearest) <= _TOLERANCE) & (nearest >= first) & (nearest < _SIDE)
    return nearest.astype(np.int64) if fits.all() and (abs(np.diff(nearest)) == 1).all() else None
