"""Writes a Zarr store in format 2, which the most programs read. A chunk is a tile's layer, so workers write their own.

Chunks are written here and not by the zarr package, which would make any missing folder: a worker that cannot see the
output would then write to a disk of its own. Every chunk is stored, so an absent one has been lost.
"""

import itertools
import os
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numcodecs import Blosc

from hydrogrid.errors import RunError
from hydrogrid.formats.zarr.store_access import ORDER
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, Watcher
from hydrogrid.runtime.atomic import replacing, write_failure
from hydrogrid.runtime.engine import Engine
from hydrogrid.runtime.tasks import task

CHUNK_SIDE = 256
BYTES, BYTES_IN_CHUNK = "bytes", 2**20
_CODEC = Blosc("zlib", 1, Blosc.SHUFFLE)  # zlib has a checksum
_UNFINISHED = ".part"


@dataclass(frozen=True)
class ChunkFolder:
    """One array of a store that is being written. It pickles."""

    folder: str
    target: Path
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    blank: Any  # a number of the array's type

    def put(self, region: Any, values: Any) -> None:
        """`region` is slices of the last axes, and must be whole chunks."""
        parts = [part for part in (region if isinstance(region, tuple) else (region,)) if part is not ...]
        parts = [slice(None)] * (len(self.shape) - len(parts)) + parts
        spans = [range(size)[part] for part, size in zip(parts, self.shape, strict=True)]
        values = np.broadcast_to(values, tuple(map(len, spans)))
        axes = []
        for span, side, size in zip(spans, self.chunks, self.shape, strict=True):
            if span and (span.start % side or (span.stop % side and span.stop != size)):
                raise ValueError(f"{region} is not whole chunks of {self.chunks}")
            axes.append([(at // side, slice(at - span.start, at - span.start + side)) for at in span[::side]])
        for choice in itertools.product(*axes):
            self.write([place for place, _ in choice], values[tuple(part for _, part in choice)])

    def write(self, place: Any, values: np.ndarray | None = None) -> None:
        chunk = np.full(self.chunks, self.blank)
        if values is not None:
            chunk[tuple(map(slice, values.shape))] = values
        path = os.path.join(self.folder, _key(place))
        try:  # under another name first, since a worker that was given up for dead may write the same chunk
            with open(part := f"{path}.{uuid.uuid4().hex[:8]}{_UNFINISHED}", "xb") as file:
                file.write(_CODEC.encode(chunk.ravel()))
                file.flush()
                os.fsync(file.fileno())
            os.replace(part, path)
        except FileNotFoundError:
            raise RunError(f"{self.target}: on a cluster, every worker must see the output's folder.") from None
        except OSError as error:
            raise write_failure(self.target, error.strerror or str(error)) from None

    def complete(self) -> None:
        """Store the chunks in which nothing was put, and clear what a killed worker left."""
        names = set(os.listdir(self.folder))
        for name in names:
            if name.endswith(_UNFINISHED):
                Path(self.folder, name).unlink(missing_ok=True)
        for place in np.ndindex(*(-(-size // side) for size, side in zip(self.shape, self.chunks, strict=True))):
            if _key(place) not in names:
                self.write(place)


def _key(place: Any) -> str:
    return ".".join(map(str, place)) or "0"


def _put(arrays: Mapping[str, ChunkFolder], name: str, region: Any, values: np.ndarray) -> None:
    arrays[name].put(region, values)


def _write_tile(arrays: Mapping[str, ChunkFolder], tile: Tile, result: TileResult) -> TileResult:
    for name, array in arrays.items():
        shape = (*array.shape[:-2], *tile.shape)
        array.put((..., *tile), np.reshape(result[name], shape) if name in result else array.blank)
    return result


class StoreWriter:
    """A store that is being written, with the methods of the NetCDF writer."""

    def __init__(self, folder: Path, target: Path) -> None:
        self._folder, self._target = folder, target
        self._root = zarr.open_group(folder, mode="a", zarr_format=2)
        self.arrays: dict[str, ChunkFolder] = {}
        self._streams: dict[str, tuple[ChunkFolder, int, bytearray]] = {}  # with the chunks written, and the rest

    def define(
        self, dataset: xr.Dataset, later: tuple[str, ...] = (), tile_shape: tuple[int, int] | None = None
    ) -> None:
        """Create the dataset's variables, and write all but those named in `later`."""
        bounds = {one.attrs.get("bounds") for one in dataset.coords.values()}
        for label, variable in dataset.variables.items():
            name, attributes = str(label), {**variable.attrs, "_ARRAY_DIMENSIONS": variable.dims}
            is_field = name in dataset.data_vars and name not in bounds and (variable.ndim or "long_name" in attributes)
            if is_field and (auxiliary := [str(one) for one in dataset[name].coords if one not in dataset.dims]):
                attributes["coordinates"] = " ".join(auxiliary)
            chunks = variable.shape
            if variable.ndim >= 2 and name not in bounds:
                chunks = (*[1] * (variable.ndim - 2), *map(min, tile_shape or (CHUNK_SIDE,) * 2, variable.shape[-2:]))
            is_float = variable.dtype.kind == "f"
            values = None if name in later else variable.values
            if values is not None and values.dtype.kind in "OT":
                values = values.astype(object).astype(str)
            blank = np.zeros((), variable.dtype if values is None else values.dtype)
            if is_float or (values is None and variable.size):
                blank[...] = np.nan if is_float else variable.data[(0,) * variable.ndim]
            self._create(name, variable.shape, chunks, blank, attributes, np.nan if is_field and is_float else None)
            if values is not None:
                self.put(name, ..., values)
        self.set_attributes({**dataset.attrs, ORDER: " ".join(map(str, dataset.variables))})

    def _create(self, name: str, shape: Any, chunks: Any, blank: Any, attributes: Any, fill: Any = None) -> ChunkFolder:
        chunks = tuple(max(side, 1) for side in chunks)
        self._root.create_array(
            name, shape=shape, chunks=chunks, dtype=blank.dtype, fill_value=fill, compressors=_CODEC,
            attributes=_storable(attributes),
        )  # fmt: skip
        self.arrays[name] = ChunkFolder(str(self._folder / name), self._target, shape, chunks, blank)
        return self.arrays[name]

    def put(self, name: str, region: Any, values: np.ndarray) -> None:
        self.arrays[name].put(region, values)

    def put_from_workers(self) -> Callable[[str, Any, np.ndarray], None]:
        """As `put`, but it pickles."""
        return partial(_put, dict(self.arrays))

    def put_tiles(self, plan: TiledDataset, engine: Engine, watch: Watcher | None = None) -> None:
        """Define a tiled dataset, then have each tile computed and written by a worker. `watch` sees its result."""
        self.define(plan.template, (*plan.names, *plan.summaries), plan.tiles[0].shape)
        arrays = {name: self.arrays[name] for name in plan.names}
        tasks = [task(_write_tile, arrays, tile, after=[one]) for tile, one in zip(plan.tiles, plan.tasks, strict=True)]
        replace(plan, tasks=tasks, names=()).run(engine, self.put, watch)

    def set_attributes(self, attributes: Mapping[Any, Any], group: str | None = None) -> None:
        (self._root.require_group(group) if group else self._root).attrs.update(_storable(attributes))

    def add_bytes(self, group: str, data: bytes, long_name: str) -> int:
        """Append to a group's array of bytes, and return where they start."""
        if group not in self._streams:
            self._root.require_group(group)
            attributes = {"_ARRAY_DIMENSIONS": ["byte"], "long_name": long_name}
            array = self._create(f"{group}/{BYTES}", (0,), (BYTES_IN_CHUNK,), np.uint8(), attributes)
            self._streams[group] = array, 0, bytearray()
        array, written, rest = self._streams[group]
        offset = written * BYTES_IN_CHUNK + len(rest)
        rest += data
        while len(rest) >= BYTES_IN_CHUNK:
            array.write([written], np.frombuffer(rest[:BYTES_IN_CHUNK], np.uint8))
            written, rest = written + 1, rest[BYTES_IN_CHUNK:]
        self._streams[group] = array, written, rest
        return offset

    def close(self) -> None:
        for group, (array, written, rest) in self._streams.items():
            zarr.open_array(self._folder / group / BYTES, mode="r+").resize(written * BYTES_IN_CHUNK + len(rest))
            if rest:
                array.write([written], np.frombuffer(rest, np.uint8))
        for array in self.arrays.values():
            array.complete()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            zarr.consolidate_metadata(self._folder)


def _storable(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): np.asarray(value).tolist() for name, value in attributes.items()}


@contextmanager
def writing_zarr(target: Path) -> Iterator[StoreWriter]:
    """A new store, which replaces `target` only if the block ends well."""
    with replacing(target, is_store=True) as folder:
        writer = StoreWriter(folder, target)
        yield writer
        writer.close()
