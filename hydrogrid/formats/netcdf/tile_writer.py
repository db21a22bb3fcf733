"""Writes compressed NetCDF-4, tile by tile, so that no result is ever held whole."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.formats.netcdf.c_library import library_lock, open_handle
from hydrogrid.grid.tiles import TiledDataset, Watcher
from hydrogrid.runtime.atomic import replacing, write_failure
from hydrogrid.runtime.engine import Engine

CHUNK_SIDE = 256


class Writer:
    """A file that is being written. Its methods are safe to call from any thread."""

    def __init__(self, handle: Any, target: Path) -> None:
        self.handle, self._target = handle, target

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold this around any use of `handle`."""
        try:
            with library_lock():
                yield
        except RuntimeError as error:
            raise write_failure(self._target, str(error)) from error

    def define(
        self, dataset: xr.Dataset, later: tuple[str, ...] = (), tile_shape: tuple[int, int] | None = None
    ) -> None:
        """Create the dataset's variables, and write all but those named in `later`."""
        values = {name: variable.values for name, variable in dataset.variables.items() if name not in later}
        with self.locked():
            for dim, size in dataset.sizes.items():
                self.handle.createDimension(dim, size)
            for name in dataset.variables:
                if name in dataset.dims and values[name].dtype.kind in "UOT":
                    self._put_labels(dataset.variables[name])
                    continue
                stored = self._create(dataset, str(name), tile_shape or (CHUNK_SIDE, CHUNK_SIDE))
                if name in values:
                    stored[...] = values[name].astype(object) if stored.dtype is str else values[name]
        self.set_attributes(dataset.attrs)

    def _put_labels(self, labels: xr.Variable) -> None:
        """As characters: CF allows no coordinate variable of strings. xarray reads them back as an index of strings."""
        (dim,), encoded = labels.dims, np.char.encode(labels.values.astype(str), "utf-8")
        length = self.handle.createDimension(f"{dim}_length", encoded.itemsize)
        stored = self.handle.createVariable(dim, "S1", (dim, length))
        stored[...] = encoded.view("S1").reshape(len(encoded), -1)
        stored.setncatts(_storable({**labels.attrs, "_Encoding": "utf-8"}))

    def _create(self, dataset: xr.Dataset, name: str, tile_shape: tuple[int, int]) -> Any:
        variable = dataset.variables[name]
        is_bounds = any(other.attrs.get("bounds") == name for other in dataset.coords.values())
        is_field = name in dataset.data_vars and not is_bounds and (variable.ndim > 0 or "long_name" in variable.attrs)
        options: dict[str, Any] = {"fill_value": np.nan if is_field and variable.dtype.kind == "f" else False}
        if variable.ndim >= 2 and variable.dtype.kind in "iuf":
            options |= {"compression": "zlib", "complevel": 1, "shuffle": True}
            if not is_bounds:
                chunks = [*[1] * (variable.ndim - 2), *map(min, tile_shape, variable.shape[-2:])]
                # With next to no cache, a chunk is compressed when its tile arrives, and not all at the end.
                options |= {"chunksizes": chunks, "chunk_cache": 1}
        dtype = str if variable.dtype.kind in "UOT" else variable.dtype
        stored = self.handle.createVariable(name, dtype, variable.dims, **options)
        stored.set_auto_maskandscale(False)
        attributes = dict(variable.attrs)
        auxiliary = [str(label) for label in dataset[name].coords if label not in dataset.dims]
        if is_field and auxiliary:
            attributes["coordinates"] = " ".join(auxiliary)
        stored.setncatts(_storable(attributes))
        return stored

    def put(self, name: str, region: Any, values: np.ndarray) -> None:
        with self.locked():
            self.handle.variables[name][region] = values

    def set_attributes(self, attributes: Mapping[Any, Any]) -> None:
        with self.locked():
            self.handle.setncatts(_storable(attributes))

    def close(self) -> None:
        with self.locked():
            self.handle.close()

    def put_tiles(self, plan: TiledDataset, engine: Engine, watch: Watcher | None = None) -> None:
        """Define a tiled dataset, then compute and write its tiles. `watch` sees each one's result."""
        self.define(plan.template, (*plan.names, *plan.summaries), plan.tiles[0].shape)
        plan.run(engine, self.put, watch)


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
        with library_lock():
            writer = Writer(open_handle(part, "w"), target)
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
