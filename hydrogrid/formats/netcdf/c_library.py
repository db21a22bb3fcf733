"""The one way into the netCDF library."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# HDF5 reads this once, as it loads. Its locks fail on many cluster file systems, and we need none: no file is changed
# in place.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

import netCDF4
from xarray.backends.locks import HDF5_LOCK, NETCDFC_LOCK

_lock = threading.RLock()
_depth = 0


@contextmanager
def library_lock() -> Iterator[None]:
    """Hold this for every call: netCDF and HDF5 are not thread-safe, even between different files.

    It takes xarray's locks too, in case the caller's own dask arrays are reading. It never waits for one of those while
    it holds the other, so no order of taking them can deadlock.
    """
    global _depth
    with _lock:
        if not _depth:
            first, second = NETCDFC_LOCK, HDF5_LOCK
            while first.acquire() and not second.acquire(blocking=False):
                first.release()
                first, second = second, first
        _depth += 1
        try:
            yield
        finally:
            _depth -= 1
            if not _depth:
                HDF5_LOCK.release()
                NETCDFC_LOCK.release()


class _Name:
    """netCDF4 opens str(name), but looks for the path first, and starts a file afresh if it finds none."""

    def __init__(self, path: Path | str) -> None:
        self._bytes = os.fsencode(os.path.abspath(path))

    def __str__(self) -> str:
        return self._bytes.decode("latin-1")

    def __fspath__(self) -> bytes:
        return self._bytes


def open_handle(path: Path | str, mode: str = "r") -> Any:
    """A netCDF4.Dataset. The name goes through as bytes, so that any name works in any locale."""
    return netCDF4.Dataset(_Name(path), mode, encoding="latin-1")  # type: ignore[arg-type]


@contextmanager
def opened(path: Path | str) -> Iterator[Any]:
    """A file to read, with the lock held."""
    with library_lock(), open_handle(path) as handle:
        yield handle


def open_hdf5(path: Path | str, mode: str = "r") -> Any:
    """An h5py.File, for what netCDF cannot do: raw chunks. It may share netCDF's HDF5, so hold the lock."""
    import h5py

    return h5py.File(os.path.abspath(path), mode, rdcc_nbytes=0)
