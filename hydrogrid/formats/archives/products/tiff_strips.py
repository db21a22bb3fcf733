"""Reads a TIFF's tags, and the pixels of the usual kind: one band in strips. GDAL takes several times as long."""

import struct
from collections.abc import Callable, Container
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic
from zlib_ng import zlib_ng

from hydrogrid.runtime.kernel import Array, kernel

Tags = dict[int, tuple[int, bytes]]  # by number: the type and the bytes

_TYPE_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8, 17: 8}
_WIDTH, _HEIGHT, _BITS, _PACKING, _FILL, _STARTS, _BANDS, _ROWS, _SIZES = 256, 257, 258, 259, 266, 273, 277, 278, 279
_PREDICTOR, _KIND = 317, 339
_PLAIN, _LZW, _DEFLATE = 1, 5, 8
_CLEAR, _END, _CODES = 256, 257, 4096
_PIECE = 32  # bytes that are copied at once


def tags_of(read: Callable[[int, int], bytes], left_out: Container[int] = ()) -> Tags:
    """Of the first image, through a function of an offset and a size. Empty if they are hard to find."""
    order, tags = "<" if read(0, 1) == b"I" else ">", {}
    try:
        version, offset = struct.unpack(f"{order}2xHI", read(0, 8))
        count = struct.unpack(f"{order}H", read(offset, 2))[0] if version == 42 else 0
        for tag, kind, number, value in struct.iter_unpack(f"{order}HHI4s", read(offset + 2, 12 * min(count, 99))):
            if tag not in left_out:
                if (size := number * _TYPE_BYTES.get(kind, 1)) > 2**16:
                    return {}
                tags[tag] = kind, value[:size] if size <= 4 else read(struct.unpack(f"{order}I", value)[0], size)
    except struct.error:
        return {}
    return tags


def pixels_of(data: bytes, shape: tuple[int, ...], wanted: slice) -> np.ndarray | None:
    """The wanted rows of an image of `shape`. None if it is of another kind, or damaged."""
    order, tags = "<" if data[:1] == b"I" else ">", tags_of(lambda at, size: data[at : at + size])

    def numbers(tag: int, default: int = 0) -> np.ndarray:
        kind, stored = tags.get(tag, (0, b""))
        is_sound = kind in (3, 4) and stored and len(stored) % _TYPE_BYTES[kind] == 0
        return np.frombuffer(stored, f"{order}u{_TYPE_BYTES[kind]}").astype(int) if is_sound else np.array([default])

    height, width, bits, rows = (int(numbers(tag)[0]) for tag in (_HEIGHT, _WIDTH, _BITS, _ROWS))
    packing, kind, *others = (int(numbers(tag, 1)[0]) for tag in (_PACKING, _KIND, _BANDS, _PREDICTOR, _FILL))
    letter, rows = {1: "u", 2: "i", 3: "f"}.get(kind), min(rows or height, height)
    if (height, width) != shape or others != [1, 1, 1] or not letter or bits not in (8, 16, 32, 64)[2 * (kind == 3) :]:
        return None
    starts, sizes, line = numbers(_STARTS), numbers(_SIZES), width * bits // 8
    if not len(starts) == len(sizes) == -(-height // rows) or sizes.min() < 1 or (starts + sizes).max() > len(data):
        return None
    first, last = wanted.start // rows, -(-wanted.stop // rows)
    edges = (np.minimum(np.arange(first, last + 1) * rows, height) - first * rows) * line
    found = _unpacked(data, packing, starts[first:last], sizes[first:last], edges)
    if found is None or len(found) != edges[-1]:
        return None
    pixels = found.view(f"{order}{letter}{bits // 8}").reshape(-1, width)
    return pixels[wanted.start - first * rows : wanted.stop - first * rows]


def _unpacked(data: bytes, packing: int, starts: Array, sizes: Array, edges: Array) -> np.ndarray | None:
    """The strips' bytes, each between two of the `edges`."""
    if packing == _LZW:
        room = np.empty(edges[-1] + _PIECE, np.uint8)
        return room[:-_PIECE] if _undo_lzw(np.frombuffer(data, np.uint8), starts, sizes, edges, room) else None
    if packing not in (_PLAIN, _DEFLATE):
        return None
    strips, view = [], memoryview(data)
    for start, size, length in zip(starts.tolist(), sizes.tolist(), np.diff(edges).tolist(), strict=True):
        strip: Any = view[start : start + size]
        if packing == _DEFLATE:
            try:
                strip = (inflater := zlib_ng.decompressobj()).decompress(strip, length + 1)
            except zlib_ng.error:
                return None
            if not inflater.eof:
                return None
        if len(strip) != length:
            return None
        strips.append(strip)
    return np.frombuffer(b"".join(strips), np.uint8)


@kernel
def _undo_lzw(data: Array, starts: Array, sizes: Array, edges: Array, room: Array) -> bool:
    """Whether each strip was sound. A code stands for an earlier string and the next byte, as `room` holds them."""
    places = np.empty(_CODES + 1, np.int64)  # where the string that each code extends was written
    for strip in range(len(starts)):
        source, last, at, stop = starts[strip], starts[strip] + sizes[strip], edges[strip], edges[strip + 1]
        held = count = 0
        free, bits = 0, 9
        while at < stop:
            while count < bits:
                if source == last:
                    return False
                held, count, source = (held << 8 | data[np.uint64(source)]) & 0xFFFFFF, count + 8, source + 1
            count -= bits
            code = held >> count & (1 << bits) - 1
            if code == _CLEAR:
                free, bits = _END + 1, 9
                continue
            if code == _END or code >= free or free > _CODES:
                return False
            places[np.uint64(free)] = at
            free += 1
            bits += free == 1 << bits and bits < 12
            if code < _CLEAR:
                room[np.uint64(at)] = code
                at += 1
                continue
            origin = places[np.uint64(code)]
            length = places[np.uint64(code + 1)] - origin
            if at + length >= stop:
                return False
            for ahead in range(0, length, _PIECE):
                _copy_piece(room, origin + ahead, at + ahead)
            room[np.uint64(at + length)] = room[np.uint64(origin + length)]  # which may have been written only now
            at += length + 1
    return True


@kernel
def _copy_plainly(array: Array, source: int, target: int) -> None:
    for ahead in range(_PIECE - 1, -1, -1):
        array[target + ahead] = array[source + ahead]


@intrinsic
def _copy_at_once(typing: Any, array: Any, source: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer = ir.VectorType(ir.IntType(8), _PIECE).as_pointer()
        here, there = (builder.bitcast(builder.gep(data, [at]), pointer) for at in arguments[1:])
        builder.store(builder.load(here, align=1), there, align=1)

    return types.none(array, types.intp, types.intp), build


_copy_piece: Any = _copy_plainly if config.DISABLE_JIT or config.BOUNDSCHECK else _copy_at_once
