"""Where a table's rows lie: on the grid that their mesh codes, or their latitudes and longitudes, span."""

import re
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.quantities import words
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.table_reader import Table, bare_name, quoted
from hydrogrid.grid.geometry import Grid, geographic_grid
from hydrogrid.grid.places.mesh import is_mesh_code, mesh_axes, mesh_grid, mesh_indices

MAX_BOX_CELLS = 16_000_000  # all of Japan spans 8 million meshes
CUT_SHORT = re.compile(r"\d[.,]?\d{0,6}[eE].*")  # a spreadsheet's 5.33946E+07 has lost its last digits
_DENSE_VALUES = 2**24
_BLOCK_SIDE = 512
_MESH = re.compile(r"mesh|メッシュ|^(?:grid)?code$|^コード$")
_LATITUDE = ("lat", "latitude", "緯度", "北緯", "lat deg", "中心緯度")
_LONGITUDE = ("lon", "longitude", "long", "lng", "経度", "東経", "lon deg", "中心経度")
_NEGATIVE = re.compile(r"\b(?:[ws]|deg[ws]|west|south|oeste|ouest|sur|sud|sul|zuid)\b|西経|南緯")
_BOTH_WAYS = re.compile(
    r"\b(?:[en]|east|north|neg\w*|minus)\b|[-+<]|\bm s\b"
)  # as in 'lon (E/W)', 'lon (west negative)'
_SAME_DEGREES = 2e-5  # float32 against float64


@dataclass(frozen=True, eq=False)
class Places:
    """The cell of each of a table's rows."""

    table: Table
    columns: list[str]  # those that say where, the one that was used first
    grid: Grid  # rows run from south to north
    cells: np.ndarray  # numbered row by row

    def require_distinct(self, layers: np.ndarray | None = None, layer_name: str = "") -> None:
        keys = self.cells if layers is None else layers * int(np.prod(self.grid.shape)) + self.cells
        rising = np.sort(keys)
        repeated = rising[1:][rising[1:] == rising[:-1]]
        if len(repeated):
            first, second = np.flatnonzero(keys == repeated[0])[:2]
            what = f"place and {layer_name}" if layer_name else "place"
            reason = f"repeats the {what} of line {self.table.lines[first]}. Keep one row for each."
            raise self.table.error(second, self.columns[0], reason)

    def spread(self, values: np.ndarray, layers: np.ndarray | None = None, count: int = 1) -> Any:
        """Values (layer, table row), or each row's value and its layer, as (layer, row, column), NaN elsewhere.

        A large grid is a dask array, so that memory follows the table's size and not that of its bounding box.
        """
        count = len(values) if layers is None else count
        (height, width), (rows, columns) = self.grid.shape, np.divmod(self.cells, self.grid.shape[1])
        if count * height * width <= _DENSE_VALUES:
            return _scattered((count, height, width), values, layers, rows, columns)
        side = max(min(_BLOCK_SIDE, int((_DENSE_VALUES / count) ** 0.5)), 128)
        across = -(-width // side)
        blocks = rows // side * across + columns // side
        order = np.argsort(blocks, kind="stable")
        edges = np.searchsorted(blocks[order], np.arange(-(-height // side) * across + 1))

        def block(top: int, left: int) -> da.Array:
            number = top // side * across + left // side
            own, shape = (
                order[edges[number] : edges[number + 1]],
                (count, min(side, height - top), min(side, width - left)),
            )
            parts = values[..., own], None if layers is None else layers[own], rows[own] - top, columns[own] - left
            return da.from_delayed(delayed(_scattered)(shape, *parts), shape, values.dtype)

        return da.block([[block(top, left) for left in range(0, width, side)] for top in range(0, height, side)])


def _scattered(
    shape: tuple[int, ...], values: np.ndarray, layers: np.ndarray | None, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    grid = np.full(shape, np.nan, values.dtype)
    grid[slice(None) if layers is None else layers, rows, columns] = values
    return grid


def find_places(table: Table) -> Places:
    """By mesh codes where the table has them, and else by latitude and longitude."""
    latitude, longitude = table.find(*_LATITUDE), table.find(*_LONGITUDE)
    mesh = mesh_column(table, guess=not (latitude and longitude))
    if mesh:
        coarser = [name for name in table.columns if re.match("[12一二]次メッシュ|mesh[12]$", bare_name(name))]
        return _on_meshes(table, [mesh, *filter(None, (latitude, longitude)), *coarser])
    if latitude and longitude:
        return _on_degrees(table, latitude, longitude)
    raise InputError(
        f"{table.path}: none of {quoted(table.columns)} says where a row lies. "
        "Give a header with a column 'mesh', or with 'lat' and 'lon'. For gauges or basins, use `hydrogrid site`."
    )


def is_grid_table(table: Table) -> bool:
    """Whether the rows are the cells of a grid, and not gauges."""
    try:
        return len(np.unique(find_places(table).cells)) > 1
    except InputError:
        return False


def mesh_column(table: Table, guess: bool = True) -> str | None:
    """The column of third-order mesh codes. With `guess`, a first column of such codes may have any name."""

    def holds_codes(name: str) -> bool:
        cells = [re.sub(r"\.0$|[-,.' \"=]", "", plain(cell)) for cell in table.sample(name)]
        return (
            np.mean(is_mesh_code([int(cell) if re.fullmatch("[0-9]{8}", cell) else 0 for cell in cells] or [0])) > 0.5
        )

    named = [name for name in table.columns if _MESH.search(bare_name(name))]
    unnamed = table.columns[:1] if guess and table.has_header else []
    unnamed = [name for name in unnamed if table.kind(name) == "number" and not re.search("date|time|日", plain(name))]
    found = next((name for name in named + unnamed if holds_codes(name)), None)
    return found or (named[0] if named and guess else None)


def read_mesh_codes(table: Table, column: str) -> np.ndarray:
    """A column's codes, all valid. They may be written like 5339-35-99."""
    reason = "is not a third-order mesh code, which has 8 digits, like 53393599. Correct it, or delete the row."
    marks = {}
    if any("-" in plain(cell) for cell in table.sample(column)):
        texts = {plain(text) for text in table.text(column)}
        marks = {text: float(text.replace("-", "")) for text in texts if re.fullmatch(r"\d{4}-\d\d-?\d\d", text)}
    codes = table.numbers(column, whole=True, marks=marks)
    table.require(is_mesh_code(codes), column, reason)
    rounded = np.flatnonzero(codes % 10 == 0)
    for row, text in zip(rounded.tolist(), table.text(column, rounded) if len(rounded) else (), strict=True):
        if CUT_SHORT.fullmatch(text):
            raise table.error(row, column, "may have lost its last digits. Save the codes as text or whole numbers.")
    return codes.astype(np.int64)


def _on_meshes(table: Table, names: list[str]) -> Places:
    rows, columns = mesh_indices(read_mesh_codes(table, names[0]))
    _check_box(table, names[0], rows, columns)
    grid = mesh_grid(np.arange(rows.min(), rows.max() + 1), np.arange(columns.min(), columns.max() + 1))
    return Places(table, names, grid, (rows - rows.min()) * grid.shape[1] + columns - columns.min())


def _check_box(table: Table, column: str, rows: np.ndarray, columns: np.ndarray) -> None:
    height, width = int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1
    if height * width > MAX_BOX_CELLS:
        farthest = int(np.argmax(np.hypot(rows - np.median(rows), columns - np.median(columns))))
        raise table.error(
            farthest,
            column,
            f"lies so far from the rest that the grid would have {height:,} x {width:,} cells, past the limit of "
            f"{MAX_BOX_CELLS:,}. Correct it, or split the table.",
        )


def _on_degrees(table: Table, latitude: str, longitude: str) -> Places:
    rows, south, row_step = _regular_axis(table, latitude, 90)
    columns, west, column_step = _regular_axis(table, longitude, 360)
    _check_box(table, latitude, rows, columns)
    height, width = rows.max() + 1, columns.max() + 1
    cells = rows * width + columns
    # Gauges, with their places rounded, lie on a fine grid too; but next to none of them has a neighbour on it.
    taken = np.unique(cells)
    if len(taken) > 4 and np.mean(np.isin(taken + 1, taken) | np.isin(taken + width, taken)) < 0.25:
        raise InputError(
            f"{table.path}: the places are scattered, not on a regular grid. "
            "For gauges, use `hydrogrid site`, or `fit --like GRID`."
        )
    grid = geographic_grid(
        np.round(south + row_step * np.arange(height), 9), np.round(west + column_step * np.arange(width), 9)
    )
    meshes = mesh_axes(grid)
    return Places(table, [latitude, longitude], mesh_grid(*meshes) if meshes else grid, cells)


def hemisphere(table: Table, column: str) -> int:
    """-1 where a heading such as 'lon (W)' says that its degrees are west or south, and else 1."""
    heading = words(" ".join(table.heading(column)[1:]))
    if not _NEGATIVE.search(heading) or _BOTH_WAYS.search(heading):
        return 1
    if any(plain(text).startswith(("-", "−")) and re.search("[1-9]", text) for text in table.labels(column)[0]):
        raise InputError(
            f"{table.path}: '{column}' is headed west or south, but has values below zero too, which could mean either "
            "side. Head it 'lat' or 'lon' alone, with south and west below zero."
        )
    return -1


def _regular_axis(table: Table, column: str, largest: int) -> tuple[np.ndarray, float, float]:
    """Each row's index along an axis, and the axis's first value and step [degrees]. The values may be rounded."""
    degrees = table.numbers(column) * hemisphere(table, column)
    table.require(abs(degrees) <= largest, column, "is not in degrees. Correct it, or delete the row.")
    distinct = np.unique(degrees)
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > _SAME_DEGREES]
    if len(distinct) == 1:
        return np.zeros(len(degrees), int), distinct[0], 0.0
    gaps = np.diff(distinct)
    usual = np.quantile(gaps, 0.4, method="lower")
    step = gaps[abs(gaps - usual) < 0.4 * usual].mean()
    step, first = np.polyfit(np.concatenate([[0], np.cumsum(np.rint(gaps / step))]), distinct, 1)
    positions = (degrees - first) / step
    misses = abs(positions - np.rint(positions))
    if misses.max() > 0.1:
        raise table.error(
            int(np.argmax(misses)), column, "is off the regular grid of the other rows. Give a regular grid."
        )
    return np.rint(positions).astype(int), first, step
