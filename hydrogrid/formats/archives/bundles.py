"""Reads messages out of plain, gzip and tar files, never unpacking more than was asked for."""

import bisect
import os
import tarfile
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO, Any, NamedTuple

from hydrogrid.errors import InputError
from hydrogrid.limits import MAX_UNPACKED_BYTES, check_limit

GZIP = b"\x1f\x8b"
MAX_MEMBERS = 2_000_000  # in one tar file; 16 years of ten-minute files are 840,000
MAX_MEMBER_BYTES = 2**26
MAX_RATIO = 200  # of unpacked to packed bytes, in a gzip file that has passed MAX_UNPACKED_BYTES
_BLOCK = 2**15
_MARK_EVERY = 2**22  # the least unpacked bytes between the points from which a gzip stream can be resumed

Version = tuple[int, int]


def version_of(path: str | os.PathLike) -> Version | None:
    """A file's size and time of change, or None if it is not there."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


class _Mark(NamedTuple):
    unpacked: int
    packed: int
    inflater: Any


@lru_cache(maxsize=4)
def _marks(path: str, version: Version | None) -> tuple[list[_Mark], threading.Lock]:
    """Without them, each read from a large .tar.gz would unpack it from its start."""
    return [_Mark(0, 0, zlib.decompressobj(31))], threading.Lock()


class _Gunzipped:
    """The bytes inside a gzip file, with seek and read."""

    def __init__(self, file: IO[bytes], path: str) -> None:
        self._file, self._position = file, 0
        self._marks, self._lock = _marks(path, version_of(path))
        self._resume(self._marks[0])

    def _resume(self, mark: _Mark) -> None:
        self._unpacked, self._packed, self._inflater = mark.unpacked, mark.packed, mark.inflater.copy()

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        self._position = position

    def read(self, size: int) -> bytes:
        mark = self._marks[bisect.bisect(self._marks, self._position, key=lambda mark: mark.unpacked) - 1]
        if not mark.unpacked <= self._unpacked <= self._position:
            self._resume(mark)
        while self._unpacked < self._position and self._next(min(self._position - self._unpacked, 2**20)):
            pass
        pieces = []
        while size > 0 and (piece := self._next(size)):
            pieces.append(piece)
            size -= len(piece)
            self._position += len(piece)
        return b"".join(pieces)

    def _next(self, most: int) -> bytes:
        """Up to `most` more bytes; none only at the end."""
        piece = b""
        while not piece:
            self._file.seek(self._packed)
            block = self._file.read(_BLOCK)
            if self._inflater.eof:
                if not block.startswith(GZIP):
                    break
                self._inflater = zlib.decompressobj(31)  # gzip files may be joined end to end
            piece = self._inflater.decompress(block, most)
            left = self._inflater.unused_data if self._inflater.eof else self._inflater.unconsumed_tail
            self._packed += len(block) - len(left)
            if not (piece or block or self._inflater.eof):
                raise EOFError
        self._unpacked += len(piece)
        limit = max(MAX_UNPACKED_BYTES, MAX_RATIO * self._packed)
        check_limit(self._unpacked, limit, "unpacked bytes", "No rainfall packs so well: is the file right?")
        with self._lock:
            if self._unpacked >= self._marks[-1].unpacked + max(_MARK_EVERY, self._unpacked // 512):
                self._marks.append(_Mark(self._unpacked, self._packed, self._inflater.copy()))
        return piece


@contextmanager
def unpacked(path: str) -> Iterator[Any]:
    """A file to seek and read, seen through its gzip if it has one. What goes wrong inside becomes an InputError."""
    try:
        with open(path, "rb") as file:
            is_gzip = file.read(2) == GZIP
            file.seek(0)
            yield _Gunzipped(file, path) if is_gzip else file
    except FileNotFoundError:
        raise InputError("no such file. Check the name; on a cluster, every worker must see it at this path.") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Give a readable file.") from None
    except (EOFError, zlib.error, tarfile.TarError):
        raise InputError("the gzip or tar file is cut off or damaged. Copy it again.") from None


def is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar"


class _Bounded:
    """Stops tarfile from reading a false header's gigabytes of 'name' into memory."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 2**20:
            raise tarfile.ReadError
        return self._stream.read(size)


def members(stream: Any) -> Iterator[tuple[str, int, int]]:
    """The name, offset and size of each file in a tar file. Nothing is ever written to disk."""
    stream.seek(0)
    bounded: Any = _Bounded(stream)
    try:
        with tarfile.open(fileobj=bounded, mode="r:") as bundle:
            for count, member in enumerate(bundle, 1):
                check_limit(count, MAX_MEMBERS, "files in one tar file", "Split it.")
                check_limit(member.size, MAX_MEMBER_BYTES, f"bytes in its member {member.name}", "Unpack the tar file.")
                if member.isfile():
                    yield member.name, member.offset_data, member.size
            # tarfile takes a cut or a damaged header for the end.
            stream.seek(bundle.offset)
            if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError
            stream.read(2**20)  # to gzip's checksum, past the padding
    except RecursionError:
        raise tarfile.ReadError from None


def read_member(stream: Any, offset: int, size: int, most: int) -> bytes:
    """Up to `most` bytes of a tar file's member, seen through its own gzip if it has one."""
    stream.seek(offset)
    data = stream.read(min(size, most + most // 8 + 1024))
    if not data.startswith(GZIP):
        return data
    inflater = zlib.decompressobj(31)
    try:
        return inflater.decompress(data, most)
    except zlib.error:
        raise InputError("the gzip file is damaged. Copy it again.") from None
