"""Opens hydrogrid's own NetCDF files and Zarr stores. It imports no dask, so that a look-up of one cell is quick."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.netcdf.c_library import opened
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.output_grid import Fetch, Header, Request, StoredGrid
from hydrogrid.runtime.locations import is_zarr


def read_levels(path: Path) -> Levels:
    """A fit. No values are read yet, and no file is held open."""
    with naming(path):
        return Levels(*_parts(path))


def read_stored(path: Path) -> StoredGrid:
    """A fit, as Levels, or any other grid that hydrogrid wrote."""
    with naming(path):
        stored = StoredGrid(*_parts(path))
        if "return_level" in stored and "parameters" in stored:
            return Levels.of(stored)
        if "hydrogrid_format" not in stored.attributes:
            raise InputError("hydrogrid did not write this file. Give the output of `fit`, `rarity` or `idf`.")
        return stored


class RawOutput(NamedTuple):
    attributes: Callable[[str], dict[str, Any] | None]  # of a group, '' for the whole; None if there is no such group
    variable: Callable[[str], Any]  # to be sliced, as it is stored


@contextmanager
def raw_output(path: str) -> Iterator[RawOutput]:
    """An output that a run builds on. In a store, no chunk may be absent."""
    if os.path.isdir(path):
        from hydrogrid.formats.zarr.store_reader import open_store

        store = open_store(path)
        yield RawOutput(lambda group: store.group(group)[0] or None, lambda name: store.checked(store.array(name), ""))
        return
    with opened(path) as handle:
        handle.set_auto_maskandscale(False)
        groups = {"": handle, **handle.groups}
        yield RawOutput(lambda group: groups[group].__dict__ if group in groups else None, handle.__getitem__)


def _parts(path: Path) -> tuple[str, dict[str, Header], dict[str, Any], Fetch]:
    if is_zarr(path):
        from hydrogrid.formats.zarr.store_reader import store_parts

        return store_parts(path)
    with _reading(path) as handle:
        headers = {name: Header(v.dimensions, v.shape, v.__dict__) for name, v in handle.variables.items()}
        return str(path), headers, handle.__dict__, _File(path, _version(path))


def _version(path: Path) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    with naming(path):
        try:
            with opened(path) as handle:
                yield handle
        except (OSError, RuntimeError):
            from hydrogrid.formats.netcdf.lazy_reader import (
                is_netcdf,  # which also says why a file cannot be opened at all
            )

            if is_netcdf(path):
                raise InputError("the NetCDF file is cut off or damaged. Copy or make it again.") from None
            raise InputError("this is not a NetCDF file. Give the output of `hydrogrid fit`.") from None


@dataclass(frozen=True)
class _File:
    path: Path
    version: tuple[int, int]

    def __call__(self, requests: Sequence[Request]) -> list[np.ndarray]:
        with _reading(self.path) as handle:
            if _version(self.path) != self.version:
                raise InputError("the file changed while it was being read. Run again.")
            return [_values(handle.variables[name], key) for name, key in requests]


def _values(stored: Any, key: tuple[slice, ...]) -> np.ndarray:
    values = stored[key or ...]
    if np.ma.is_masked(values) and values.dtype.kind == "f":
        return values.filled(np.nan)
    return np.asarray(values)
