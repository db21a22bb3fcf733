"""HDF5's shuffle and deflate filters, done with ISA-L: several times as fast as zlib, and outside HDF5's one lock."""

import itertools
from typing import Any

import numpy as np
from isal import isal_zlib

Shape = tuple[int, ...]


def spans_of(region: Any, shape: Shape) -> list[range] | None:
    """The positions that an index takes along each axis. None unless it is made of plain slices and an ellipsis."""
    parts = list(region) if isinstance(region, tuple) else [region]
    gap = next((at for at, part in enumerate(parts) if part is ...), len(parts))
    parts[gap : gap + 1] = [slice(None)] * (len(shape) - len(parts[:gap] + parts[gap + 1 :]))
    if not all(isinstance(part, slice) and part.step in (None, 1) for part in parts):
        return None
    return [range(size)[part] for part, size in zip(parts, shape, strict=True)]


def deflated_chunks(
    values: np.ndarray, region: Any, shape: Shape, chunk: Shape, dtype: np.dtype
) -> list[tuple[Shape, bytes]] | None:
    """Each chunk's first corner and stored bytes, for a region of a variable. None if it cuts through a chunk."""
    spans = spans_of(region, shape)
    if spans is None or any(
        span.start % side or (span.stop % side and span.stop != size)
        for span, side, size in zip(spans, chunk, shape, strict=True)
    ):
        return None
    values = np.broadcast_to(np.asarray(values, dtype), [len(span) for span in spans])
    chunks = []
    for corner in itertools.product(*(span[::side] for span, side in zip(spans, chunk, strict=True))):
        part = values[
            tuple(slice(at - s.start, at - s.start + n) for at, s, n in zip(corner, spans, chunk, strict=True))
        ]
        if part.shape != chunk:  # a chunk at the edge is stored whole
            part, inside = np.zeros(chunk, dtype), part
            part[tuple(map(slice, inside.shape))] = inside
        chunks.append((corner, isal_zlib.compress(_shuffled(part), 1)))
    return chunks


def _shuffled(values: np.ndarray) -> np.ndarray:
    """Plane k has byte k of every value. Shifts are vectorized, and a copy byte by byte is not."""
    words = np.ravel(values).view(f"<u{values.itemsize}")
    planes = np.empty((values.itemsize, len(words)), np.uint8)
    for byte, plane in enumerate(planes):
        np.right_shift(words, 8 * byte, out=plane, casting="unsafe")
    return planes
