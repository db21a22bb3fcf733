"""Quick reads of small HDF5 files. h5py's low level is used, as its objects cost more than a radar image's pixels."""

import itertools
import logging
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from zlib_ng import zlib_ng

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.netcdf.c_library import library_lock
from hydrogrid.limits import MAX_CELLS, check_limit

log = logging.getLogger(__name__)

SIGNATURE = b"\x89HDF"
MAX_BYTES = 2**28  # of a packed file that is unpacked into memory
_DEFLATE, _SHUFFLE = 1, 2


class Hdf5:
    """An open file. Names are paths from its root."""

    def __init__(self, handle: Any) -> None:
        import h5py

        self._handle, self._h5 = handle, h5py

    def names(self, group: str = "/") -> list[str]:
        return [name.decode(errors="replace") for name in self._h5.h5g.open(self._handle, group.encode())]

    def attribute_names(self, owner: str = "/") -> list[str]:
        names: list[bytes] = []
        self._h5.h5a.iterate(self._h5.h5o.open(self._handle, owner.encode()), names.append)
        return [name.decode(errors="replace") for name in names]

    def attribute(self, owner: str, name: str) -> np.ndarray | None:
        """None if it or its owner is not there."""
        try:
            attribute = self._h5.h5a.open(self._handle, name.encode(), obj_name=owner.encode())
        except KeyError:
            return None
        if attribute.shape is None:
            return None
        values = np.empty(attribute.shape, attribute.dtype)
        attribute.read(values)
        return values.ravel()

    def text(self, owner: str, name: str) -> str:
        values = self.attribute(owner, name)
        value = "" if values is None or not len(values) else values[0]
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).split("\0")[0].strip()

    def number(self, owner: str, name: str) -> float | None:
        """Single precision gives the decimal number that was meant."""
        text = self.text(owner, name)
        return float(text) if text and math.isfinite(float(text)) else None

    def required(self, owner: str, name: str) -> float:
        if (number := self.number(owner, name)) is None:
            raise InputError(f"it lacks the attribute {owner}/{name}, so it is damaged. Copy it again.")
        return number

    def dataset(self, name: str) -> Any:
        dataset = self._h5.h5d.open(self._handle, name.encode())
        check_limit(math.prod(dataset.shape), 10 * MAX_CELLS, f"values of {name}", "Is the file's header right?")
        if dataset.dtype.kind not in "iuf" or dataset.dtype.itemsize > 8:
            raise InputError(f"{name} does not hold numbers, so the file is damaged. Copy it again.")
        return dataset

    def last_axis(self, name: str) -> str:
        """The name of a NetCDF variable's last dimension, if it has one."""
        *_, scales = self._h5.Dataset(self.dataset(name)).dims
        return scales[0].name.rpartition("/")[2] if len(scales) else ""

    def values(self, name: str, key: Any = ()) -> np.ndarray:
        return np.asarray(self._h5.Dataset(self.dataset(name))[tuple(key)])  # h5py takes no named tuple


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        KeyError,
        RuntimeError,
        ValueError,
        TypeError,
        IndexError,
        OverflowError,
        zlib_ng.error,
    ) as error:
        log.debug("HDF5 says: %s", error)
        raise InputError("the HDF5 or NetCDF file is cut off or damaged. Copy it again.") from None


@contextmanager
def opened(file: File) -> Iterator[Hdf5]:
    """Holds the library's lock."""
    from h5py import h5f

    if not file.is_plain and "image" not in file.notes:
        fits = not file.read(MAX_BYTES, 1) if file.size is None else file.size <= MAX_BYTES
        file.notes["image"] = file.whole(MAX_BYTES) if fits else None
    image = file.notes.get("image")
    path = None if image else os.fsencode(file.on_disk())
    with library_lock(), _reporting():
        handle = h5f.open_file_image(image) if image else h5f.open(path, h5f.ACC_RDONLY)
        try:
            yield Hdf5(handle)
        finally:
            handle.close()


def top_names(file: File) -> frozenset[str]:
    """The names of an HDF5 file's top groups, variables and attributes, by which a format knows its own."""
    if "top" not in file.notes:
        file.notes["top"] = frozenset()
        if file.start.startswith(SIGNATURE):
            with opened(file) as hdf5:
                file.notes["top"] = frozenset(hdf5.names() + hdf5.attribute_names())
    return file.notes["top"]


def read_part(file: File, name: str, key: tuple[slice, ...]) -> np.ndarray:
    """A box of a variable, as it is stored. zlib-ng inflates the chunks: faster than zlib, and outside the lock."""
    with opened(file) as hdf5:
        dataset = hdf5.dataset(name)
        dtype, settings = dataset.dtype, dataset.get_create_plist()
        if len(key) != len(dataset.shape) or any(part.stop > n for part, n in zip(key, dataset.shape, strict=True)):
            raise InputError("the file changed while it was being read. Run again.")
        filters = [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]
        if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
            return hdf5.values(name, key)
        chunk = settings.get_chunk()
        check_limit(math.prod(chunk), MAX_CELLS, "values in a chunk", "Is the file's header right?")
        firsts = (range(part.start // n * n, part.stop, n) for part, n in zip(key, chunk, strict=True))
        try:
            chunks = {corner: dataset.read_direct_chunk(corner) for corner in itertools.product(*firsts)}
        except (RuntimeError, OSError):  # a chunk that was never written
            return hdf5.values(name, key)
        if any(skipped for skipped, _ in chunks.values()):
            return hdf5.values(name, key)
    values = np.empty([part.stop - part.start for part in key], dtype)
    with _reporting():
        for corner, (_, packed) in chunks.items():
            inflater = zlib_ng.decompressobj()
            data = np.frombuffer(inflater.decompress(packed, math.prod(chunk) * dtype.itemsize + 1), np.uint8)
            if not inflater.eof:
                raise ValueError("a chunk does not end")
            block = (data.reshape(dtype.itemsize, -1).T.copy() if _SHUFFLE in filters else data).view(dtype)
            inside = tuple(slice(max(part.start - at, 0), part.stop - at) for part, at in zip(key, corner, strict=True))
            block = block.reshape(chunk)[inside]
            if len(chunks) == 1:
                return block
            starts = (max(at - part.start, 0) for part, at in zip(key, corner, strict=True))
            values[tuple(slice(at, at + n) for at, n in zip(starts, block.shape, strict=True))] = block
    return values
