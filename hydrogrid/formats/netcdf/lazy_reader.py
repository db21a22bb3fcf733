"""Reads NetCDF files into xarray, with the large variables as dask arrays that any thread or worker can read."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.netcdf.c_library import opened
from hydrogrid.formats.netcdf.unpacking import PACKING, unpacked
from hydrogrid.limits import MAX_CELLS, MAX_CHUNK_BYTES, check_limit
from hydrogrid.runtime.locations import is_zarr

BLOCK_BYTES = 2**24
SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def first_bytes(path: Path, count: int = 8) -> bytes:
    """The start of an input file, or the reason why it cannot be read. A Zarr store has none."""
    if is_zarr(path):
        return b""
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give a readable file.") from None


def is_netcdf(path: Path) -> bool:
    """A Zarr store counts, since `open_netcdf` reads it alike."""
    return is_zarr(path) or first_bytes(path, 4) in SIGNATURES


def open_netcdf(path: Path, keeps_invalid: bool = False) -> xr.Dataset:
    """The file's variables, unpacked, with NaN where missing. It holds no file open.

    Times stay numbers, with their `units`: `xr.decode_cf` can decode those that a caller wants. With `keeps_invalid`,
    fields of three dimensions or more keep what is outside their valid range, for the reading to count.
    """
    if is_zarr(path):
        from hydrogrid.formats.zarr.store_reader import open_zarr

        return open_zarr(path, keeps_invalid)
    looks_right = is_netcdf(path)
    with naming(path):
        try:
            with opened(path) as handle:
                _check_length(path, handle)
                variables = {name: _variable(path, stored, keeps_invalid) for name, stored in handle.variables.items()}
                dataset = xr.Dataset(variables, attrs=handle.__dict__)
        except (OSError, RuntimeError, UnicodeError) as error:
            if not looks_right:
                raise InputError("this is not a NetCDF file. Give one, or convert this one.") from None
            raise InputError(_damaged(error)) from None
    named = " ".join(str(variable.attrs.pop("coordinates", "")) for variable in dataset.variables.values())
    return dataset.set_coords([name for name in dict.fromkeys(named.split()) if name in dataset.variables])


def _damaged(error: Exception) -> str:
    return f"the NetCDF file is cut off or damaged ({getattr(error, 'strerror', error)}). Copy or make it again."


def _check_length(path: Path, handle: Any) -> None:
    """The library reads zeros, without a word, past the end of a cut-off NetCDF-3 file."""
    if handle.data_model.startswith("NETCDF3"):
        data = sum(math.prod(stored.shape) * stored.dtype.itemsize for stored in handle.variables.values())
        if os.path.getsize(path) < data + _least_header(handle):
            raise InputError("the NetCDF file is cut off. Copy or make it again.")


def _least_header(handle: Any) -> int:
    """The bytes of a classic header, leaving out any padding after it."""

    def padded(value: Any) -> int:
        size = (
            len(value.encode(errors="ignore").replace("\ufffd".encode(), b"?"))
            if isinstance(value, str)
            else np.asarray(value).nbytes
        )
        return 4 + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        return 8 + sum(padded(name) + 4 + padded(value) for name, value in owner.__dict__.items())

    dimensions = sum(padded(name) + 4 for name in handle.dimensions)
    variables = sum(padded(name) + 16 + 4 * v.ndim + attributes(v) for name, v in handle.variables.items())
    return 24 + dimensions + attributes(handle) + variables


def _variable(path: Path, stored: Any, keeps_invalid: bool) -> xr.Variable:
    attributes = {name: value for name, value in stored.__dict__.items() if name not in PACKING}
    if not isinstance(stored.datatype, np.dtype) or stored.dtype.kind not in "iuf":
        small = stored.ndim <= 2 and math.prod(stored.shape) <= 10**6
        values = np.asarray(stored[...]) if small else np.broadcast_to("", stored.shape)
        return xr.Variable(
            stored.dimensions[: values.ndim], values.astype(str) if stored.dtype is str else values, attributes
        )
    is_packed = any(name in stored.ncattrs() for name in PACKING)
    dtype = np.result_type(stored.dtype, np.float32) if is_packed or stored.ndim > 2 else stored.dtype
    if stored.dtype.itemsize == 1 and not is_packed:
        dtype = stored.dtype
    if stored.ndim <= 1:
        check_limit(math.prod(stored.shape), MAX_CELLS, f"values of '{stored.name}'", "Is the file's header right?")
        return xr.Variable(stored.dimensions, _read(stored, ..., dtype), attributes)
    status = os.stat(path)
    version, keeps_invalid = (status.st_size, status.st_mtime_ns), keeps_invalid and stored.ndim > 2
    array = StoredArray(os.path.abspath(path), version, stored.name, stored.shape, dtype, keeps_invalid)
    blocks = _block_shape(stored)
    check_limit(
        math.prod(-(-n // b) for n, b in zip(stored.shape, blocks, strict=True)),
        10**6,
        f"blocks of 16 MB in '{stored.name}'",
        "Is the file's header right?",
    )
    lazy = da.from_array(array, blocks, name=False, meta=np.empty((), dtype), fancy=False, inline_array=True)
    return xr.Variable(stored.dimensions, lazy, attributes, {**_packing(stored), "dtype": stored.dtype})


def _block_shape(stored: Any) -> tuple[int, ...]:
    """Whole chunks of the file, so that none is unpacked twice, grown along the last axis first and the rows last."""
    chunking = stored.chunking()
    shape = [max(size, 1) for size in stored.shape]
    block = (
        [min(pair) for pair in zip(chunking, shape, strict=True)] if isinstance(chunking, list) else [1] * len(shape)
    )
    check_limit(
        math.prod(block) * stored.dtype.itemsize, MAX_CHUNK_BYTES, "bytes in one chunk", "Rechunk it with nccopy."
    )
    for axis in (-1, *range(stored.ndim - 2), -2):
        room = max(BLOCK_BYTES // (math.prod(block) * 4), 1)
        block[axis] = min(block[axis] * room, shape[axis])
    return tuple(block)


def _packing(stored: Any) -> dict[str, Any]:
    return {name: value for name, value in stored.__dict__.items() if name in PACKING}


def _read(stored: Any, key: Any, dtype: np.dtype, keeps_invalid: bool = False) -> np.ndarray:
    stored.set_auto_maskandscale(False)
    raw = np.asarray(stored[key])
    return unpacked(raw, _packing(stored), dtype, keeps_invalid) if dtype.kind == "f" else raw.astype(dtype, copy=False)


@dataclass(frozen=True)
class StoredArray:
    """One variable of one file. Each read opens the file anew, so it pickles, and shares nothing between threads."""

    path: str
    version: tuple[int, int]
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    keeps_invalid: bool = False

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        with naming(self.path):
            try:
                return self._values(key)
            except FileNotFoundError:
                raise InputError("the file is gone. On a cluster, every worker must see it at this path.") from None
            except (OSError, RuntimeError) as error:
                raise InputError(_damaged(error)) from None

    def _values(self, key: Any) -> np.ndarray:
        with opened(self.path) as handle:
            self._check_unchanged()
            return _read(handle.variables[self.name], key, self.dtype, self.keeps_invalid)

    def _check_unchanged(self) -> None:
        status = os.stat(self.path)
        if (status.st_size, status.st_mtime_ns) != self.version:
            raise InputError("the file changed while it was being read. Run again.")
