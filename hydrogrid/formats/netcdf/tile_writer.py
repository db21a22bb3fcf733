"""Writes compressed NetCDF-4, tile by tile, so that no result is ever held whole.

The netCDF library lays the file out. The values then go in through h5py, as chunks that are deflated already.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.formats.netcdf.c_library import library_lock, open_handle, open_hdf5
from hydrogrid.formats.netcdf.raw_chunks import deflated_chunks
from hydrogrid.grid.other_programs import record_dim
from hydrogrid.grid.tiles import TiledDataset, Watcher
from hydrogrid.runtime.atomic import replacing, write_failure
from hydrogrid.runtime.engine import Engine

CHUNK_SIDE = 256
BYTES = "bytes"


class Writer:
    """A file that is being written. Its methods are safe to call from any thread."""

    def __init__(self, part: Path, target: Path) -> None:
        self._part, self._target = part, target
        self._hdf5: Any = None
        self._open: dict[str, Any] = {}  # h5py's datasets
        self._layouts: dict[str, tuple[tuple[int, ...], tuple[int, ...], np.dtype]] = {}  # shape, chunk, type

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            with library_lock():
                yield
        except (RuntimeError, OSError) as error:
            number = getattr(error, "errno", None) or 0
            raise write_failure(self._target, os.strerror(number) if number > 0 else str(error)) from error

    @contextmanager
    def _netcdf(self, mode: str = "a") -> Iterator[Any]:
        """Only one of the two libraries may have the file open."""
        with self._locked():
            self.close()
            with open_handle(self._part, mode) as handle:
                yield handle

    def _stored(self, name: str) -> Any:
        if self._hdf5 is None:
            self._hdf5 = open_hdf5(self._part, "r+")
        if name not in self._open:
            self._open[name] = self._hdf5[name]
        return self._open[name]

    def define(
        self, dataset: xr.Dataset, later: tuple[str, ...] = (), tile_shape: tuple[int, int] | None = None
    ) -> None:
        """Create the dataset's variables, and write all but those named in `later`."""
        values = {str(name): variable.values for name, variable in dataset.variables.items() if name not in later}
        record = record_dim(dataset)
        # CDO stops where it is to write an infinity as float32.
        endless = [name for name in values if values[name].dtype == np.float32 and np.isinf(values[name]).any()]
        dataset = dataset.assign({name: dataset.variables[name].astype(np.float64) for name in endless})
        with self._netcdf("w") as handle:
            for dim, size in dataset.sizes.items():
                handle.createDimension(dim, None if dim == record else size)
            for name in map(str, dataset.variables):
                if name in dataset.dims and values[name].dtype.kind in "UOT":
                    _put_labels(handle, dataset.variables[name])
                    continue
                stored = _create(handle, dataset, name, tile_shape or (CHUNK_SIDE, CHUNK_SIDE))
                if stored.filters()["zlib"]:
                    self._layouts[name] = dataset.variables[name].shape, tuple(stored.chunking()), stored.dtype
                elif name in values:
                    stored[...] = values[name].astype(object) if stored.dtype is str else values[name]
            handle.setncatts(_storable(dataset.attrs))
        with self._locked():
            for name, variable in ((str(key), value) for key, value in dataset.variables.items()):
                if record in variable.dims:
                    self._stored(str(name)).resize(variable.shape)
        for name in self._layouts:
            if name in values:
                self.put(name, ..., values[name])

    def put(self, name: str, region: Any, values: np.ndarray) -> None:
        chunks = deflated_chunks(values, region, *self._layouts[name]) if name in self._layouts else None
        with self._locked():
            stored = self._stored(name)
            if chunks is None:
                stored[region] = values
            for corner, deflated in chunks or ():
                stored.id.write_direct_chunk(corner, deflated)

    def add_bytes(self, group: str, data: bytes, long_name: str) -> int:
        """Append to the variable `bytes` of a group, which the first call creates. Returns where the data starts."""
        with self._locked():
            if group not in self._stored("/"):
                with self._netcdf() as handle:
                    inner = handle.createGroup(group)
                    inner.createDimension("byte", None)
                    inner.createVariable(BYTES, "u1", ("byte",), fill_value=False, chunksizes=(2**14,))
                    inner[BYTES].long_name = long_name
            stored = self._stored(f"{group}/{BYTES}")
            start = len(stored)
            stored.resize((start + len(data),))
            stored[start:] = np.frombuffer(data, np.uint8)
            return start

    def set_attributes(self, attributes: Mapping[Any, Any], group: str | None = None) -> None:
        with self._netcdf() as handle:
            (handle[group] if group else handle).setncatts(_storable(attributes))

    def close(self) -> None:
        with self._locked():
            file, self._hdf5 = self._hdf5, None
            if file is not None:
                file.close()
            self._open.clear()

    def put_tiles(self, plan: TiledDataset, engine: Engine, watch: Watcher | None = None) -> None:
        """Define a tiled dataset, then compute and write its tiles. `watch` sees each one's result."""
        self.define(plan.template, (*plan.names, *plan.summaries), plan.tiles[0].shape)
        plan.run(engine, self.put, watch)


def _put_labels(handle: Any, labels: xr.Variable) -> None:
    """As characters: CF allows no coordinate variable of strings. xarray reads them back as an index of strings."""
    (dim,), encoded = labels.dims, np.char.encode(labels.values.astype(str), "utf-8")
    length = handle.createDimension(f"{dim}_length", encoded.itemsize)
    stored = handle.createVariable(dim, "S1", (dim, length))
    stored[...] = encoded.view("S1").reshape(len(encoded), -1)
    stored.setncatts(_storable({**labels.attrs, "_Encoding": "utf-8"}))


def _create(handle: Any, dataset: xr.Dataset, name: str, tile_shape: tuple[int, int]) -> Any:
    variable = dataset.variables[name]
    is_bounds = any(other.attrs.get("bounds") == name for other in dataset.coords.values())
    is_field = name in dataset.data_vars and not is_bounds and (variable.ndim > 0 or "long_name" in variable.attrs)
    options: dict[str, Any] = {"fill_value": np.nan if is_field and variable.dtype.kind == "f" else False}
    if variable.ndim >= 2 and variable.dtype.kind in "iuf":
        options |= {"compression": "zlib", "complevel": 1, "shuffle": True}
        if not is_bounds:
            options["chunksizes"] = [*[1] * (variable.ndim - 2), *map(min, tile_shape, variable.shape[-2:])]
    dtype = str if variable.dtype.kind in "UOT" else variable.dtype
    stored = handle.createVariable(name, dtype, variable.dims, **options)
    stored.set_auto_maskandscale(False)
    attributes = dict(variable.attrs)
    auxiliary = [
        str(label)
        for label, other in dataset.coords.variables.items()
        if label not in dataset.dims and set(other.dims) <= set(variable.dims)
    ]
    if is_field and auxiliary:
        attributes["coordinates"] = " ".join(auxiliary)
    stored.setncatts(_storable(attributes))
    return stored


def _storable(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Text as UTF-8 bytes, which become the plain character attributes that every tool reads."""
    return {
        name: value.encode(errors="surrogateescape") if isinstance(value, str) else value
        for name, value in attributes.items()
    }


@contextmanager
def writing_netcdf(target: Path) -> Iterator[Writer]:
    """A new file, which replaces `target` only if the block ends well."""
    with replacing(target) as part:
        writer = Writer(part, target)
        try:
            yield writer
        except BaseException:
            with suppress(Exception):
                writer.close()
            raise
        writer.close()


def write_netcdf(dataset: xr.Dataset, target: Path) -> None:
    """Write a dataset that fits in memory."""
    with writing_netcdf(target) as writer:
        writer.define(dataset)
