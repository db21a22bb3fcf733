"""Reads deflated NetCDF-4 as raw chunks, and inflates them with ISA-L: faster than HDF5, and outside its one lock."""

import itertools
import math
from contextlib import suppress
from typing import Any

import numpy as np
from isal import igzip_lib

from hydrogrid.formats.netcdf.c_library import library_lock, open_hdf5
from hydrogrid.formats.netcdf.lazy_reader import StoredArray
from hydrogrid.formats.netcdf.raw_chunks import Shape, spans_of
from hydrogrid.formats.netcdf.unpacking import PACKING, unpacked
from hydrogrid.runtime.kernel import Array, loop_kernel

LEAST_CHUNK_BYTES = 2**13  # below this, Python's time for each chunk outweighs the gain
_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for its filters


class InflatedArray(StoredArray):
    """Whatever is unusual (another filter, an absent chunk, damage) is left to the netCDF library."""

    def _values(self, key: Any) -> np.ndarray:
        if self.dtype.kind == "f" and (spans := spans_of(key, self.shape)):
            with suppress(OSError, RuntimeError, KeyError, ValueError, igzip_lib.IsalError):
                return self._inflated(spans)
        return super()._values(key)

    def _inflated(self, spans: list[range]) -> np.ndarray:
        with library_lock(), open_hdf5(self.path) as file:
            stored = file[self.name]
            is_shuffled, chunk = _is_shuffled(stored, self.shape), np.empty(stored.chunks, stored.dtype)
            rules = {name: _attribute(stored.attrs[name]) for name in PACKING if name in stored.attrs}
            overlaps = list(itertools.product(*map(_overlaps, spans, chunk.shape)))
            read = stored.id.read_direct_chunk
            deflated = [read(tuple(start for start, _, _ in overlap)) for overlap in overlaps]
        self._check_unchanged()
        raw = np.empty([len(span) for span in spans], chunk.dtype)
        for overlap, (skipped_filters, data) in zip(overlaps, deflated, strict=True):
            stream = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_ZLIB)
            plain = stream.decompress(data, chunk.nbytes + 1)
            if skipped_filters or len(plain) != chunk.nbytes or not stream.eof:
                raise ValueError("not a whole chunk")
            _, source, target = zip(*overlap, strict=True)
            data, part = np.frombuffer(plain, np.uint8), raw[target]
            if not is_shuffled:
                part[:] = data.view(chunk.dtype).reshape(chunk.shape)[source]
                continue
            whole = part if part.shape == chunk.shape and part.flags.c_contiguous else chunk
            unshuffle(tuple(data.reshape(chunk.itemsize, -1)), whole.reshape(-1).view(f"u{chunk.itemsize}"))
            if whole is chunk:
                part[:] = chunk[source]
        return unpacked(raw, rules, self.dtype, self.keeps_invalid)


def _is_shuffled(stored: Any, shape: Shape) -> bool:
    """Raises ValueError unless a variable is stored in the usual way."""
    properties = stored.id.get_create_plist()
    filters = [properties.get_filter(number)[0] for number in range(properties.get_nfilters())]
    if (
        filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
        or stored.shape != shape
        or stored.dtype.str[0] == ">"
        or math.prod(stored.chunks) * stored.dtype.itemsize < LEAST_CHUNK_BYTES
    ):
        raise ValueError("not plainly deflated")
    return _SHUFFLE in filters


def _attribute(value: Any) -> Any:
    """As netCDF4 gives it."""
    value = value[0] if np.shape(value) == (1,) else value
    if np.asarray(value).dtype.kind not in "iufSU":
        raise ValueError("not a plain attribute")
    return value.decode() if isinstance(value, bytes) else value


def _overlaps(span: range, side: int) -> list[tuple[int, slice, slice]]:
    """The chunks along one axis that a span touches: where each starts, the part of it, and where that goes."""
    found = []
    for start in range(span.start // side * side, span.stop, side):
        first, last = max(start, span.start), min(start + side, span.stop)
        found.append((start, slice(first - start, last - start), slice(first - span.start, last - span.start)))
    return found


@loop_kernel
def unshuffle(planes: tuple[Array, ...], words: Array) -> None:
    """Plane k has byte k of every word. As a tuple, their number is known to the compiler."""
    for place in range(len(words)):
        word = np.uint64(0)
        for byte in range(len(planes)):
            word |= np.uint64(planes[byte][place]) << np.uint64(8 * byte)
        words[place] = word
