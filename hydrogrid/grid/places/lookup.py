"""Places, by mesh code or by latitude and longitude, and the cells that hold them."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.grid.fitted_levels import Levels, reason_of
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.grid.places.mesh import (
    COLUMNS_PER_DEGREE,
    FIRST_LONGITUDE,
    ROWS_PER_DEGREE,
    is_mesh_code,
    mesh_centres,
    mesh_codes,
)
from hydrogrid.notation import split_list
from hydrogrid.stats.status import NO_DATA, OK

_DEGREES = re.compile(
    r"([-+]?\d+\.?\d*)\s*[°度]?\s*(?:(\d+\.?\d*)\s*['′分]\s*(?:(\d+\.?\d*)\s*(?:\"|′′|''|秒))?)?\s*([NSEW]?)"
)


@dataclass(frozen=True)
class Place:
    """A point on the Earth [degrees]. One that could not be read has a `problem` in place of its coordinates."""

    latitude: float = math.nan
    longitude: float = math.nan
    mesh: int | None = None  # if it was given as one
    name: str | None = None
    problem: str | None = None
    gauge: Mapping[float | str, float] = field(default_factory=dict)  # levels by return period, and 'record'
    duration: int | None = None  # of the gauge's values [min]

    def __str__(self) -> str:
        return f"mesh {self.mesh}" if self.mesh else f"{self.latitude:.10g}, {self.longitude:.10g}"


class Cell(NamedTuple):
    """A cell of a fit, with its centre."""

    row: int
    column: int
    latitude: float
    longitude: float
    mesh: int | None  # on a grid of meshes

    def __str__(self) -> str:
        where = format_position(self.latitude, self.longitude)
        return f"mesh {self.mesh} ({where})" if self.mesh else where

    @property
    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        """Its row and column, as `Levels.at` takes them."""
        return np.array([self.row]), np.array([self.column])


def format_position(latitude: float, longitude: float) -> str:
    east = (longitude + 180) % 360 - 180
    return f"{abs(latitude):.4f}°{'S' if latitude < 0 else 'N'} {abs(east):.4f}°{'W' if east < 0 else 'E'}"


def place_of_mesh(code: object) -> Place:
    """The centre of a mesh: 53394630, or 5339-46-30."""
    digits = re.sub(r"[-\s]|\.0*$", "", unicodedata.normalize("NFKC", str(code)))
    if not (re.fullmatch(r"[0-9]{8}", digits) and is_mesh_code(int(digits))):
        raise InputError(
            f"'{code}' is not a third-order mesh code. That has 8 digits, the fifth and sixth below 8, like 53394630."
        )
    latitude, longitude = mesh_centres(int(digits))
    return Place(float(latitude), float(longitude), int(digits))


def place_at(position: object) -> Place:
    """The place at '35.68,139.77', at '35.68N, 139.77E', or at a pair of numbers."""
    parts = split_list(position)
    if len(parts) != 2:
        raise InputError(f"a place is a latitude and a longitude, like 35.68,139.77; not '{position}'.")
    latitude, longitude = _degrees(parts[0], "latitude", "NS"), _degrees(parts[1], "longitude", "EW")
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        raise InputError(
            f"there is no place at latitude {latitude:g} and longitude {longitude:g}. Latitude comes first."
        )
    return Place(latitude, longitude)


def _degrees(text: str, what: str, sides: str) -> float:
    try:
        return float(text)
    except ValueError:
        match = _DEGREES.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").upper())
    if not match or match[4] not in sides or max(float(match[2] or 0), float(match[3] or 0)) >= 60:
        raise InputError(f"'{text}' is not a {what}. Write it in degrees, like 35.68.")
    size = abs(float(match[1])) + float(match[2] or 0) / 60 + float(match[3] or 0) / 3600
    return -size if match[1].startswith("-") or match[4] == sides[1] else size


def one_place(mesh: object = None, at: object = None) -> Place | None:
    """The place that --mesh or --at names, or None with neither."""
    if mesh is not None and at is not None:
        raise InputError("--mesh and --at both name a place. Give one of them.")
    return place_of_mesh(mesh) if mesh is not None else place_at(at) if at is not None else None


def find_cells(layout: Layout, places: Sequence[Place]) -> list[Cell | None]:
    """The cell that holds each place, or None for one that is off the grid or could not be read."""
    cells: list[Cell | None] = [None] * len(places)
    readable = [number for number, place in enumerate(places) if not place.problem]
    if readable:
        rows, columns = layout.locate(*np.array([(places[i].latitude, places[i].longitude) for i in readable]).T)
        numbers, rows, columns = np.array(readable)[rows >= 0], rows[rows >= 0], columns[rows >= 0]
        latitudes, longitudes = layout.centres(rows, columns)
        codes = codes_at(latitudes, longitudes).tolist() if layout.is_mesh else [None] * len(rows)
        found = zip(rows.tolist(), columns.tolist(), latitudes.tolist(), longitudes.tolist(), codes, strict=True)
        for number, parts in zip(numbers, found, strict=True):
            cells[number] = Cell(*parts)
    return cells


def codes_at(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """The codes of the meshes with these centres."""
    return mesh_codes(latitudes * ROWS_PER_DEGREE, (longitudes - FIRST_LONGITUDE) * COLUMNS_PER_DEGREE)


def fitted_cell(levels: Levels, place: Place, durations: Sequence[int] | None = None) -> Cell:
    """The cell that holds a place. One that is off the grid, or has no result for these durations, is refused."""
    with naming(levels.name):
        layout = Layout.of(levels)
        (cell,) = find_cells(layout, [place])
        if cell is None:
            raise InputError(f"{place} is off the grid, {_extent(layout)}. Check the place; latitude comes first.")
        statuses = levels.at(["status"], *cell.indices)["status"][list(durations) if durations else slice(None), 0]
        if OK not in statuses:
            raise InputError(
                f"the cell at {place} has no result: {no_result(statuses[0], levels.area)}. Try a cell nearby."
            )
    return cell


def no_result(status: int, area: float) -> str:
    cause = f"its square of {area:g} km2 may reach past the cells with values" if area else "it may be at sea"
    return reason_of(status) + (f" ({cause})" if status == NO_DATA else "")


def _extent(layout: Layout) -> str:
    rows, columns = np.meshgrid(*(np.linspace(0, size - 1, 9).astype(int) for size in layout.shape))
    latitudes, longitudes = layout.centres(rows, columns)
    south_west, north_east = (format_position(end(latitudes), end(longitudes)) for end in (np.nanmin, np.nanmax))
    return f"whose cells lie between {south_west} and {north_east}"
