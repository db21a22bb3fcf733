"""Cuts a grid into tiles with halos, and turns a function of one tile into dask tasks."""

import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed, delayed
from dask.highlevelgraph import HighLevelGraph

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.rereading import read_after
from hydrogrid.runtime.engine import Engine

AUTOMATIC_SIDE = 160

# A tile's values for each variable, with rows and columns last. A variable that is left out is missing there.
TileResult = dict[str, Any]
Watcher = Callable[[TileResult], None]


class Tile(NamedTuple):
    rows: slice
    columns: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    def holds(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Which of these cells lie in it."""
        in_rows = (rows >= self.rows.start) & (rows < self.rows.stop)
        return in_rows & (columns >= self.columns.start) & (columns < self.columns.stop)


def cut_tiles(shape: tuple[int, int], side: int | None = None) -> list[Tile]:
    """Tiles in raster order: `side` cells square, or by default of even sizes."""
    if side is not None and side < 1:
        raise InputError(f"--chunks must be at least 1, not {side}.")
    return cut_evenly(shape, AUTOMATIC_SIDE) if side is None else _cut(shape, (side, side))


def cut_evenly(shape: tuple[int, int], most: int) -> list[Tile]:
    """Tiles of even sizes, with sides of at most so many cells."""
    return _cut(shape, [math.ceil(size / math.ceil(size / most)) for size in shape])


def _cut(shape: tuple[int, int], steps: Sequence[int]) -> list[Tile]:
    rows, columns = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, steps, strict=True)
    )
    return [Tile(row, column) for row in rows for column in columns]


def upright(tile: Tile, grid: Grid) -> Tile:
    """The tile's place when north is up and west is left. Doing it again gives its place in the file."""
    parts = zip(tile, grid.shape, (grid.rows_run_south, grid.columns_run_east), strict=True)
    return Tile(*(part if same else slice(size - part.stop, size - part.start) for part, size, same in parts))


def windows(values: xr.Variable, tiles: Sequence[Tile], halo: int = 0, wraps: bool = False) -> list[Delayed]:
    """Each tile's part of a float array whose last two axes are the grid, with a halo that is NaN off the grid.

    If the grid `wraps`, its first column follows its last.
    """
    if values.chunks:
        blocks = values.data.to_delayed(optimize_graph=False)
    else:
        blocks = np.empty((1,) * values.ndim, object)
        blocks.flat[0] = delayed(values.values, name=f"values-{uuid.uuid4().hex}", traverse=False)
    edges = [np.cumsum([0, *sizes]) for sizes in values.chunks or [[size] for size in values.shape]]
    laps = [[0]] * (values.ndim - 1) + [[-1, 0, 1] if wraps else [0]]
    result = []
    for tile in tiles:
        spans = [(0, size) for size in values.shape[:-2]] + [(part.start - halo, part.stop + halo) for part in tile]
        overlaps = [list(_overlaps(*axis)) for axis in zip(spans, edges, laps, strict=True)]
        placements, pieces = [], []
        for choice in product(*overlaps):
            index, source, target = zip(*choice, strict=True)
            placements.append((source, target))
            pieces.append(blocks[index])
        result.append(
            delayed(_Assembly(tuple(stop - start for start, stop in spans), values.dtype, placements).of)(*pieces)
        )
    return result


def _overlaps(span: tuple[int, int], edges: np.ndarray, laps: Sequence[int]) -> Iterator[tuple[int, slice, slice]]:
    """The blocks along one axis that a span touches: their number, the part of them, and where that goes."""
    for lap in laps:
        start, stop = (end - lap * int(edges[-1]) for end in span)
        for block in np.flatnonzero((edges[1:] > start) & (edges[:-1] < stop)):
            edge = int(edges[block])
            first, last = max(start, edge), min(stop, int(edges[block + 1]))
            yield int(block), slice(first - edge, last - edge), slice(first - start, last - start)


@dataclass(frozen=True)
class _Assembly:
    shape: tuple[int, ...]
    dtype: np.dtype
    placements: list[tuple[tuple[slice, ...], tuple[slice, ...]]]

    def of(self, *pieces: np.ndarray) -> np.ndarray:
        window = np.full(self.shape, np.nan, self.dtype)
        for piece, (source, target) in zip(pieces, self.placements, strict=True):
            window[target] = piece[source]
        return window


@dataclass(frozen=True)
class _NorthUp:
    """Calls a tile's function with north up and west left, so that no bit depends on how the file's axes run."""

    function: Callable[..., TileResult]
    tile: Tile
    flips: tuple[slice, slice]

    def call(self, window: np.ndarray, *shared: Any) -> TileResult:
        flip = (..., *self.flips)
        result = self.function(window[flip], self.tile, *shared)
        return {name: value[flip] if isinstance(value, np.ndarray) else value for name, value in result.items()}


class ByTile(NamedTuple):
    """An argument of `map_tiles` of which each tile gets its own part."""

    part: Callable[[Tile], Delayed]  # for a tile with north up


def map_tiles(
    function: Callable[..., TileResult],
    values: xr.Variable,
    grid: Grid,
    tiles: Sequence[Tile],
    halo: int,
    *shared: Delayed | ByTile | tuple[()],
) -> list[Delayed]:
    """A task for each tile that calls function(window, tile, *shared).

    The function must be picklable. Its window, its tile and the arrays that it returns all have north up and west left.
    On a grid that circles the globe, the halo goes on across the first and last columns.
    """
    values = read_after(values, [each for each in shared if isinstance(each, Delayed)])
    tasks = []
    for tile, window in zip(tiles, windows(values, tiles, halo, grid.circle > 0), strict=True):
        place = upright(tile, grid)
        arguments = (each.part(place) if isinstance(each, ByTile) else each for each in shared)
        tasks.append(delayed(_NorthUp(function, place, grid.flips).call)(window, *arguments))
    return tasks


def without_halo(window: np.ndarray, halo: int) -> np.ndarray:
    return window[..., halo : window.shape[-2] - halo, halo : window.shape[-1] - halo]


@dataclass(frozen=True, eq=False)
class TiledDataset:
    """A dataset that is yet to be computed, one task for each tile. It is written tile by tile, or made lazy."""

    template: xr.Dataset  # whole, but each tiled variable is one broadcast blank value
    names: tuple[str, ...]  # the tiled variables
    tiles: Sequence[Tile]
    tasks: Sequence[Delayed]
    summaries: Mapping[str, Delayed] = field(default_factory=dict)  # the small variables that are not on the grid

    def run(self, engine: Engine, put: Callable[[str, Any, np.ndarray], None], watch: Watcher | None = None) -> None:
        """Compute it all. put(name, region, values) receives the values, and `watch` each task's whole result."""

        def deliver(number: int, result: TileResult) -> None:
            is_tile = number < len(self.tiles)
            for name in self.names if is_tile else self.summaries:
                variable = self.template.variables[name]
                region = (..., *self.tiles[number]) if is_tile else ...
                shape = variable.data[region].shape
                if name in result:
                    put(name, region, np.asarray(result[name], variable.dtype).reshape(shape))
                elif variable.dtype.kind != "f":  # floats are NaN where nothing is put
                    put(name, region, np.full(shape, self.blank(name)))
            if watch:
                watch(result)

        engine.run([*self.tasks, *([delayed(dict)(**self.summaries)] if self.summaries else [])], deliver)

    def blank(self, name: str) -> Any:
        """What a variable holds where a tile leaves it out."""
        variable = self.template.variables[name]
        return variable.data[(0,) * variable.ndim]

    def computed(self, engine: Engine, watch: Watcher | None = None) -> xr.Dataset:
        """The dataset, in memory."""
        variables = self.template.variables
        arrays = {name: np.array(variables[name].data, order="C") for name in (*self.names, *self.summaries)}
        self.run(engine, lambda name, region, values: arrays[name].__setitem__(region, values), watch)
        return self.template.assign({name: variables[name].copy(data=arrays[name]) for name in arrays})

    def lazy(self) -> xr.Dataset:
        """The dataset, backed by dask arrays."""
        heights = tuple(tile.shape[0] for tile in self.tiles if tile.columns.start == 0)
        widths = tuple(tile.shape[1] for tile in self.tiles if tile.rows.start == 0)
        computed = HighLevelGraph.merge(*(task.dask for task in self.tasks)).to_dict()
        base = f"tiles-{self.tasks[0].key}"
        dataset = self.template.copy()
        for name in self.names:
            variable, label = self.template.variables[name], f"{name}-{self.tasks[0].key}"
            leading = variable.shape[:-2]
            layer = {
                (label, *[0] * len(leading), *divmod(number, len(widths))): (
                    _Pick(name, (*leading, *tile.shape), self.blank(name)),
                    task.key,
                )
                for number, (tile, task) in enumerate(zip(self.tiles, self.tasks, strict=True))
            }
            graph = HighLevelGraph({base: computed, label: layer}, {base: set(), label: {base}})
            chunks = (*((size,) for size in leading), heights, widths)
            dataset[name] = variable.copy(data=da.Array(graph, label, chunks, meta=np.empty((), variable.dtype)))
        for name, task in self.summaries.items():
            variable = self.template.variables[name]
            shaped = delayed(_Pick(name, variable.shape, self.blank(name)))({name: task})
            dataset[name] = variable.copy(data=da.from_delayed(shaped, variable.shape, variable.dtype))
        return dataset


@dataclass(frozen=True)
class _Pick:
    name: str
    shape: tuple[int, ...]
    blank: Any

    def __call__(self, result: TileResult) -> np.ndarray:
        if self.name not in result:
            return np.full(self.shape, self.blank)
        return np.asarray(result[self.name], self.blank.dtype).reshape(self.shape)
