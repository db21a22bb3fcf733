"""Decodes the PNG in a GRIB2 message. Pillow takes several times as long, as it works through every dry pixel."""

import struct

import numpy as np
from zlib_ng import zlib_ng

from hydrogrid.formats.archives.products.grib2_sections import damaged
from hydrogrid.runtime.kernel import Array, hot_kernel, kernel

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PIXEL_BYTES = {(8, 0): 1, (16, 0): 2, (8, 2): 3, (8, 6): 4}  # by bit depth and colour type
_NONE, _SUB, _UP, _AVERAGE, _PAETH = range(5)
_BLOCK = 48  # bytes: whole pixels of any size


def pixels_of(png: memoryview, shape: tuple[int, int], rows: int) -> np.ndarray | None:
    """The first `rows` rows of an image of `shape`, as whole numbers. None for a rare kind of PNG."""
    if png[:8] != _SIGNATURE:
        raise damaged("its values are no PNG")
    parts: dict[bytes, list[memoryview]] = {}
    start = 8
    while b"IEND" not in parts:
        stop = start + 8 + int.from_bytes(png[start : start + 4])
        if zlib_ng.crc32(png[start + 4 : stop]).to_bytes(4) != png[stop : stop + 4]:
            raise damaged("a checksum of its PNG is wrong")
        parts.setdefault(bytes(png[start + 4 : start + 8]), []).append(png[start + 8 : stop])
        start = stop + 4
    if [len(part) for part in parts.get(b"IHDR", [])] != [13]:
        raise damaged("its PNG has no header")
    width, height, depth, colour, is_interlaced = struct.unpack(">IIBBxx?", parts[b"IHDR"][0])
    if width * height != shape[0] * shape[1]:
        raise damaged("its PNG is not of its grid's size")
    if is_interlaced or width != shape[1] or not (size := _PIXEL_BYTES.get((depth, colour))):
        return None
    try:
        packed, length = b"".join(parts.get(b"IDAT", [])), rows * (1 + width * size)
        lines = np.frombuffer(zlib_ng.decompressobj().decompress(packed, length), np.uint8).reshape(rows, -1)
    except (zlib_ng.error, ValueError):
        lines = np.empty((0, 0), np.uint8)
    if lines.size != length or lines[:, 0].max() > _PAETH:
        raise damaged("its PNG cannot be unpacked")
    pixels = unfiltered(lines, size)
    if size == 3:
        pixels, size = np.pad(pixels.reshape(rows, width, 3), ((0, 0), (0, 0), (1, 0))).reshape(rows, -1), 4
    return pixels.view(f">u{size}")


@kernel
def unfiltered(lines: Array, size: int) -> Array:
    """Each line is its filter, and then what each byte differs by from that filter's guess."""
    width = lines.shape[1] - 1
    pixels, zeros = np.empty((len(lines), width), np.uint8), np.zeros(width, np.uint8)
    for row in range(len(lines)):
        kind, given, line, above = lines[row, 0], lines[row, 1:], pixels[row], pixels[row - 1] if row else zeros
        if kind == _NONE or kind == _UP:  # noqa: SIM109
            base = zeros if kind == _NONE else above
            for at in range(width):
                line[at] = given[at] + base[at]
            continue
        for first in range(0, width, _BLOCK):
            if not (0 < first <= width - _BLOCK and _copied(kind, given, line, above, first, size)):
                for at in range(first, min(first + _BLOCK, width)):
                    left, corner = (line[at - size], above[at - size]) if at >= size else (zeros[0], zeros[0])
                    line[at] = given[at] + _guess(kind, np.int64(left), np.int64(above[at]), np.int64(corner))
    return pixels


@hot_kernel
def _copied(kind: int, given: Array, line: Array, above: Array, first: int, size: int) -> bool:
    """Fill a block at once if nothing differs from the guesses, and these are the bytes above or to the left."""
    start, differences = np.uint64(first), np.uint8(0)
    for ahead in range(_BLOCK):
        differences |= given[start + np.uint64(ahead)]
    if differences or kind == _AVERAGE:
        return False
    if kind == _SUB:
        for part in range(size):
            value = line[first - size + part]
            for ahead in range(part, _BLOCK, size):
                line[start + np.uint64(ahead)] = value
        return True
    for at in range(first - size, first):
        if line[at] != above[at]:
            return False
    for ahead in range(_BLOCK):
        line[start + np.uint64(ahead)] = above[start + np.uint64(ahead)]
    return True


@hot_kernel
def _guess(kind: int, left: np.int64, up: np.int64, corner: np.int64) -> np.int64:
    if kind != _PAETH:
        return left if kind == _SUB else (left + up) >> 1
    by_left, by_up, by_corner = abs(up - corner), abs(left - corner), abs(left + up - 2 * corner)
    return left if by_left <= min(by_up, by_corner) else up if by_up <= by_corner else corner
