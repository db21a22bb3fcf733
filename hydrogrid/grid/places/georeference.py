"""Where a grid's cells lie on the Earth: from latitude and longitude to a cell, and back."""

import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import METRES_IN, Grid
from hydrogrid.grid.output_grid import Header, StoredGrid
from hydrogrid.grid.places.mesh import COLUMNS_PER_DEGREE, ROWS_PER_DEGREE

if TYPE_CHECKING:
    import pyproj

log = logging.getLogger(__name__)

MESHES_PER_DEGREE = {"latitude": ROWS_PER_DEGREE, "longitude": COLUMNS_PER_DEGREE}
EVEN = 0.02  # of a step: centres this near to even steps are on them, but for rounding
ON_EDGE = 1e-7  # of a step: a place this near to an edge is on it, and belongs to the cell to its north or east
EARTH_RADIUS = 6371.0  # km
FARTHEST = 2e7  # m from a projection's origin: half way round the Earth
_METRES_IN = METRES_IN | dict.fromkeys(("ft", "foot", "feet"), 0.3048) | {"us_survey_foot": 1200 / 3937}
_TEXTS = {"crs_wkt", "spatial_ref"}  # a whole reference system, which carries its own units


@dataclass(frozen=True, eq=False)
class Axis:
    """One horizontal axis, in the file's order."""

    kind: str | None  # its CF standard name
    units: str
    centres: np.ndarray
    edges: np.ndarray  # one more than the centres; NaN for a lone cell of unknown size
    is_mesh: bool = False

    @property
    def step(self) -> float:
        return float(self.edges[-1] - self.edges[0]) / len(self.centres)

    @property
    def is_even(self) -> bool:
        even = self.edges[0] + self.step * np.arange(len(self.edges))
        return bool(np.abs(self.edges - even).max() <= EVEN * abs(self.step))

    def value_at(self, positions: np.ndarray) -> np.ndarray:
        """The axis's values at positions counted in cells from its first edge, also beyond its ends."""
        within = positions.clip(0, len(self.centres))
        return np.interp(within, np.arange(len(self.edges)), self.edges) + (positions - within) * self.step

    def position_of(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `value_at`."""
        within, order = values.clip(self.edges.min(), self.edges.max()), np.argsort(self.edges)
        return np.interp(within, self.edges[order], order) + (values - within) / self.step

    def cell_of(self, values: np.ndarray) -> np.ndarray:
        """The cell that holds each value, or -1."""
        values = values + ON_EDGE * abs(self.step)
        if self.kind in ("longitude", "grid_longitude"):
            values = (values - self.edges.min()) % 360 + self.edges.min()
        found = np.searchsorted(np.sort(self.edges), values, side="right") - 1
        inside = (found >= 0) & (found < len(self.centres))
        return np.where(inside, found if self.step > 0 else len(self.centres) - 1 - found, -1)


class Layout:
    """A grid's place on the Earth. Latitudes and longitudes are in degrees, on WGS 84 where the datum matters."""

    def __init__(
        self,
        dims: tuple[str, str],
        shape: tuple[int, int],
        headers: Mapping[str, Header],
        values: Callable[[str], np.ndarray],
    ) -> None:
        self.dims, self.shape, self._headers, self._values = dims, shape, headers, values
        self.y, self.x = (self._axis(dim, size) for dim, size in zip(dims, shape, strict=True))
        self.is_geographic = (self.y.kind, self.x.kind) == ("latitude", "longitude")
        self.is_rotated = (self.y.kind, self.x.kind) == ("grid_latitude", "grid_longitude")
        self.is_mesh = self.y.is_mesh and self.x.is_mesh

    @classmethod
    def of(cls, source: Grid | StoredGrid) -> "Layout":
        if isinstance(source, StoredGrid):
            return cls(source.dims, source.shape, source.headers, source.values)
        variables = {str(name): variable for name, variable in source.variables.variables.items()}
        headers = {name: Header(tuple(map(str, v.dims)), v.shape, v.attrs) for name, v in variables.items()}
        return cls(source.dims, source.shape, headers, lambda name: variables[name].values)

    def _axis(self, dim: str, size: int) -> Axis:
        along = [name for name, header in self._headers.items() if header.dims == (dim,)]
        name = next((name for name in along if self._kind(name)), dim)
        if name not in along or (stored := self._values(name)).dtype.kind not in "iuf":
            return Axis(None, "", np.arange(size, dtype=float), np.arange(size + 1) - 0.5)
        attributes, kind, centres = self._headers[name].attributes, self._kind(name), stored.astype(float)
        if kind in ("longitude", "grid_longitude"):
            centres = np.unwrap(centres, period=360)
        if (meshes := _on_meshes(kind, centres)) is not None:
            step = np.sign(meshes[-1] - meshes[0] or 1) / MESHES_PER_DEGREE[str(kind)]
            return Axis(kind, "degrees", meshes, np.append(meshes - step / 2, meshes[-1] + step / 2), True)
        bounds = self._values(attributes["bounds"]) if attributes.get("bounds") in self._headers else None
        return Axis(kind, str(attributes.get("units", "")), centres, _edges(centres, bounds))

    def _kind(self, name: str) -> str | None:
        return self._headers[name].attributes.get("standard_name")

    @cached_property
    def _stored_centres(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Latitude and longitude as (y, x), where the file has them for every cell."""
        found = {}
        for name, header in self._headers.items():
            if self._kind(name) in MESHES_PER_DEGREE and sorted(header.dims) == sorted(self.dims):
                values = self._values(name).astype(float)
                found[self._kind(name)] = values if header.dims == self.dims else values.T
        return (found["latitude"], found["longitude"]) if len(found) == 2 else None

    @cached_property
    def crs(self) -> "pyproj.CRS | None":
        """The reference system of the axes. None if there is none, or if the stored latitudes contradict it."""
        import pyproj

        described = (h.attributes for h in self._headers.values() if not h.dims)
        mapping = next((a for a in described if a.keys() & {"grid_mapping_name", *_TEXTS}), {})
        crs = _read_crs(self._in_metres(mapping)) if set(mapping) - {"grid_mapping_name", "long_name"} else None
        if self.is_geographic:
            return crs if crs and crs.is_geographic and not crs.is_derived else pyproj.CRS(4326)
        if not crs or not (crs.is_derived and crs.is_geographic if self.is_rotated else crs.is_projected):
            return None
        if self._stored_centres is None:
            return crs if self.y.kind and self.x.kind else None
        for reading in (crs, _read_crs(mapping)):
            if reading and self._agrees_with_centres(reading):
                return reading
        log.warning("The grid mapping disagrees with the grid's latitudes and longitudes, so it is ignored.")
        return None

    def _in_metres(self, mapping: Mapping[str, Any]) -> Mapping[str, Any]:
        """CF gives a false easting and northing in the axes' own unit, and pyproj takes them for metres."""
        metres = _METRES_IN.get(self.x.units.lower(), 1.0)
        middles = {"false_easting": self.x.centres.mean(), "false_northing": self.y.centres.mean()}
        try:
            offsets = {name: float(np.ravel(mapping[name])[0]) for name in middles if name in mapping}
        except ValueError:
            return mapping
        if metres == 1 or mapping.keys() & _TEXTS:
            return mapping
        if any(abs(middles[name] - offset) * metres > FARTHEST for name, offset in offsets.items()):
            log.warning("The false easting and northing cannot be in %s, as the axes are: taken as m.", self.x.units)
            return mapping
        return {**mapping, **{name: offset * metres for name, offset in offsets.items()}}

    def _agrees_with_centres(self, crs: "pyproj.CRS") -> bool:
        assert self._stored_centres is not None
        rows, columns = np.meshgrid(*(np.linspace(0, size - 1, 5).astype(int) for size in self.shape))
        y, x = self._project(crs, *(values[rows, columns] for values in self._stored_centres))
        east = x - self.x.centres[columns]
        east = (east + 180) % 360 - 180 if self.is_rotated else east
        return not (np.hypot((y - self.y.centres[rows]) / self.y.step, east / self.x.step) > 1).any()

    def scale(self, crs: "pyproj.CRS") -> float:
        """One unit of the axes, in the units of their reference system."""
        metres = _METRES_IN.get(self.x.units.lower())
        scale = metres / crs.axis_info[0].unit_conversion_factor if metres and crs.is_projected else 1.0
        return 1.0 if abs(scale - 1) < 1e-5 else scale  # "ft" may be either foot

    def _project(self, crs: "pyproj.CRS", latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = transform(4326, crs, longitude, latitude)
        return y / self.scale(crs), x / self.scale(crs)

    @property
    def is_placed(self) -> bool:
        """Whether anything ties the grid to the Earth."""
        return self.is_geographic or self._stored_centres is not None or self.crs is not None

    def require_placed(self) -> None:
        if not self.is_placed:
            raise InputError(
                "the grid has no latitudes and longitudes and no grid mapping, so no place can be found on it. "
                "Give --crs to `maxima` or `atlas`, or add either to the maxima; then fit again."
            )

    def centres(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes of cells' centres, with longitudes up to 180."""
        self.require_placed()
        latitude, longitude = self._centres(rows, columns)
        return latitude, np.where(longitude > 180, longitude - 360, longitude)

    def _centres(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.is_geographic:
            return self.y.centres[rows], self.x.centres[columns]
        if self._stored_centres is not None:
            return self._stored_centres[0][rows, columns], self._stored_centres[1][rows, columns]
        assert self.crs is not None
        return self._unproject(self.crs, rows, columns)

    def _unproject(self, crs: "pyproj.CRS", rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scale = self.scale(crs)
        longitude, latitude = transform(crs, 4326, self.x.centres[columns] * scale, self.y.centres[rows] * scale)
        return latitude, longitude

    def locate(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the cells that hold these places. Both are -1 for a place off the grid."""
        self.require_placed()
        crs = None if self.is_geographic else self.crs
        if self.is_geographic or crs is not None:
            y, x = (latitude, longitude) if crs is None else self._project(crs, latitude, longitude)
            if np.isnan(self.y.step + self.x.step):
                raise InputError("the grid is one cell wide and has no bounds, so its cells' size is unknown.")
            with np.errstate(invalid="ignore"):
                rows, columns = self.y.cell_of(y), self.x.cell_of(x)
        else:
            assert self._stored_centres is not None
            found = _among_centres(unit_vectors(*self._stored_centres), unit_vectors(latitude, longitude))
            rows, columns = (np.floor(np.nan_to_num(each, nan=-1) + 0.5).astype(int) for each in found)
        inside = (rows >= 0) & (columns >= 0) & (rows < self.shape[0]) & (columns < self.shape[1])
        return np.where(inside, rows, -1), np.where(inside, columns, -1)

    def on_axes(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places as y and x, in the axes' units. They may lie off the grid, but not on the far side of the Earth."""
        if self.is_geographic:
            y, x = latitude, longitude
        elif self.crs is not None:
            y, x = self._project(self.crs, latitude, longitude)
        else:
            assert self._stored_centres is not None
            rows, columns = _among_centres(unit_vectors(*self._stored_centres), unit_vectors(latitude, longitude))
            return self.y.value_at(rows + 0.5), self.x.value_at(columns + 0.5)
        if self.is_geographic or self.is_rotated:
            west = self.x.centres.mean() - 180
            x = (x - west) % 360 + west
        return y, x

    def from_axes(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes that `on_axes` takes to these cells' centres."""
        if self.is_geographic or self.crs is None:
            return self._centres(rows, columns)
        return self._unproject(self.crs, rows, columns)

    @cached_property
    def aspect(self) -> float:
        """A middle cell's height over its width, on the ground."""
        ratio = abs(self.y.step / self.x.step)
        if self.is_geographic or self.is_rotated:
            ratio /= np.cos(np.radians(self.y.centres.mean()))
        elif not self.y.kind and self._stored_centres is not None and min(self.shape) > 1:
            row, column = ((size - 1) // 2 for size in self.shape)
            here, above, beside = unit_vectors(*self.centres(row + np.array([0, 1, 0]), column + np.array([0, 0, 1])))
            ratio = float(np.linalg.norm(above - here) / np.linalg.norm(beside - here))
        return float(ratio) if 0 < ratio < np.inf else 1.0


def transform(source: Any, target: Any, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points from one reference system to another, eastward coordinate first. Infinite where there is no answer."""
    import pyproj

    # pyproj takes an array of one value for a number, so the points go as lists.
    first, second = (np.ravel(values).tolist() if np.size(values) == 1 else values for values in (x, y))
    east, north = pyproj.Transformer.from_crs(source, target, always_xy=True).transform(first, second)
    return np.reshape(east, np.shape(x)), np.reshape(north, np.shape(x))


def unit_vectors(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Places as (..., 3), where neither the poles nor the date line are special."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def _read_crs(mapping: Mapping[str, Any]) -> "pyproj.CRS | None":
    import pyproj

    attributes = {name: np.asarray(value).tolist() for name, value in mapping.items()}
    if not attributes.get("longitude_of_prime_meridian"):  # or PROJ would search its whole database for one
        attributes = {"prime_meridian_name": "Greenwich", "longitude_of_prime_meridian": 0.0} | attributes
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pyproj.CRS.from_cf(attributes)
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
        return None


def _on_meshes(kind: str | None, centres: np.ndarray) -> np.ndarray | None:
    """The exact centres of consecutive Japanese meshes, if that is what these are."""
    if kind not in MESHES_PER_DEGREE:
        return None
    scaled = centres * MESHES_PER_DEGREE[kind]
    exact = np.floor(scaled) + 0.5
    first, last = (20 / 3, 200 / 3) if kind == "latitude" else (100, 180)
    fits = np.abs(scaled - exact).max() <= 0.1 and (np.abs(np.diff(exact)) == 1).all()
    return exact / MESHES_PER_DEGREE[kind] if fits and first < centres.min() and centres.max() < last else None


def _edges(centres: np.ndarray, bounds: np.ndarray | None) -> np.ndarray:
    if bounds is not None and bounds.shape == (len(centres), 2):
        low, high = np.sort(bounds.astype(float), axis=1).T
        if ((low <= centres) & (centres <= high) & (low < high)).all():
            return np.append(low, high[-1]) if centres[-1] >= centres[0] else np.append(high, low[-1])
    if len(centres) == 1:
        return np.full(2, np.nan)
    even = np.linspace(centres[0], centres[-1], len(centres))
    if np.abs(centres - even).max() <= EVEN * abs(even[1] - even[0]):
        centres = even
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _among_centres(centres: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On a grid known only by its centres (y, x, 3): fractional rows and columns, or NaN far from every cell."""
    from scipy.spatial import KDTree

    if min(centres.shape[:2]) < 2:
        raise InputError("the grid is one cell wide and has no grid mapping, so its cells' size is unknown.")
    known = np.flatnonzero(np.isfinite(centres).all(axis=-1))
    nearest = known[KDTree(centres.reshape(-1, 3)[known]).query(places)[1]]
    cell = np.unravel_index(nearest, centres.shape[:2])
    steps = np.nan_to_num(np.stack([np.gradient(centres, axis=axis)[cell] for axis in (0, 1)], axis=-1))
    offset = places - centres[cell]
    moves = (np.linalg.pinv(steps) @ offset[..., None])[..., 0]
    moves[np.linalg.norm(offset, axis=-1) > np.linalg.norm(steps, axis=1).sum(axis=1)] = np.nan
    return cell[0] + moves[:, 0], cell[1] + moves[:, 1]
