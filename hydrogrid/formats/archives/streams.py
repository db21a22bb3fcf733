"""Streams to seek and read inside other streams: a stretch of bytes, or what gzip, deflate or bzip2 has packed."""

import bisect
import bz2
import threading
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

from zlib_ng import zlib_ng  # several times as fast as zlib on radar's long runs

GZIP, DEFLATE, BZIP2 = "gzip", "deflate", "bzip2"
_BLOCK = 2**15
_MARK_EVERY = 2**22  # the least unpacked bytes between the points from which a stream can be resumed
_LOOK_BACK = 2**17  # bytes that a bzip2 stream keeps, since it can only start again from its beginning
_MOST_PARKED = 4


def packing_of(start: bytes) -> str | None:
    if start.startswith(b"\x1f\x8b"):
        return GZIP
    return BZIP2 if start[:3] == b"BZh" and start[3:4].isdigit() else None


class Stretch:
    """Some of another stream's bytes."""

    def __init__(self, stream: Any, offset: int, size: int) -> None:
        self._stream, self._offset, self.size, self._position = stream, offset, size, 0

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, position: int, whence: int = 0) -> int:
        self._position = max(position + (0, self._position, self.size)[whence], 0)
        return self._position

    def read(self, size: int = -1) -> bytes:
        left = max(self.size - self._position, 0)
        self._stream.seek(self._offset + self._position)
        data = self._stream.read(left if size < 0 else min(size, left))
        self._position += len(data)
        return data


class _Mark(NamedTuple):
    unpacked: int
    packed: int
    inflater: Any


@lru_cache(maxsize=16)
def _marks(identity: Hashable) -> tuple[list[_Mark], threading.Lock]:
    """Without them, each read from a large .tar.gz would unpack it from its start."""
    return [], threading.Lock()


class Unpacked:
    """The bytes inside a packed stream. `identity` is the same for all that hold the same bytes."""

    def __init__(self, stream: Any, packing: str, identity: Hashable) -> None:
        self._stream, self._packing, self._identity, self._position = stream, packing, identity, 0
        self._resume(_Mark(0, 0, self._new_inflater()))

    def _new_inflater(self) -> Any:
        if self._packing == BZIP2:
            return bz2.BZ2Decompressor()
        return zlib_ng.decompressobj(31 if self._packing == GZIP else -15)

    def _resume(self, mark: _Mark) -> None:
        self._unpacked, self.packed, self._inflater = mark
        self._recent = b""

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        self._position = position

    def read(self, size: int) -> bytes:
        pieces = []
        if 0 < (behind := self._unpacked - self._position) <= len(self._recent):
            pieces.append(self._recent[-behind:][:size])
            self._position, size = self._position + len(pieces[0]), size - len(pieces[0])
        if size > 0 and self._position != self._unpacked:
            self._go_to_position()
        while size > 0 and (piece := self._next(size)):
            pieces.append(piece)
            self._position, size = self._position + len(piece), size - len(piece)
        return b"".join(pieces)

    def _go_to_position(self) -> None:
        if self._position < self._unpacked:
            self._resume(_Mark(0, 0, self._new_inflater()))
        if self._position - self._unpacked >= _MARK_EVERY:
            marks, lock = _marks(self._identity)
            with lock:
                at = bisect.bisect(marks, self._position, key=lambda mark: mark.unpacked) - 1
                if at >= 0 and marks[at].unpacked > self._unpacked:
                    is_copied = self._packing != BZIP2
                    self._resume(marks[at]._replace(inflater=marks[at].inflater.copy()) if is_copied else marks.pop(at))
        while self._unpacked < self._position and self._next(min(self._position - self._unpacked, 2**20)):
            pass

    def park(self) -> None:
        """Leave a bzip2 stream, which cannot be copied, for the next reader to go on with. Do not read after this."""
        if self._packing == BZIP2 and self._unpacked >= _MARK_EVERY and not self._inflater.eof:
            marks, lock = _marks(self._identity)
            with lock:
                bisect.insort(marks, _Mark(self._unpacked, self.packed, self._inflater), key=lambda mark: mark.unpacked)
                del marks[:-_MOST_PARKED]

    def _next(self, most: int) -> bytes:
        """Up to `most` more bytes; none only at the end."""
        piece = b""
        while not piece:
            self._stream.seek(self.packed)
            is_fed = self._packing == BZIP2 and not (self._inflater.eof or self._inflater.needs_input)
            block = b"" if is_fed else self._stream.read(max(_BLOCK, min(most // 4, 2**18)))
            if self._inflater.eof:
                if packing_of(block) != self._packing:
                    break
                self._inflater = self._new_inflater()  # such files may be joined end to end
            try:
                piece = self._inflater.decompress(block, most)
            except (OSError, zlib_ng.error):  # the first is bzip2's word for damage
                raise EOFError from None
            left = self._inflater.unused_data if self._inflater.eof else getattr(self._inflater, "unconsumed_tail", b"")
            self.packed += len(block) - len(left)
            if not (piece or block or is_fed or self._inflater.eof):
                raise EOFError
        self._unpacked += len(piece)
        if self._packing == BZIP2:
            self._recent = (self._recent + piece)[-_LOOK_BACK:]
        elif self._unpacked >= _MARK_EVERY and not self._inflater.eof:
            marks, lock = _marks(self._identity)
            with lock:
                if self._unpacked >= (marks[-1].unpacked if marks else 0) + max(_MARK_EVERY, self._unpacked // 512):
                    marks.append(_Mark(self._unpacked, self.packed, self._inflater.copy()))
        return piece
