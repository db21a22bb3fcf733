"""The bytes of a text file, unpacked and turned into UTF-8, however it was saved."""

import bz2
import codecs
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.formats.tables.code_pages import guess_code_page
from hydrogrid.limits import MAX_CELLS, MAX_UNPACKED_BYTES

_PIECE = 2**22
_TEXT_PIECE = 2**20
_SAMPLING = 1009  # a prime, so as not to keep step with the lines
_DOS_END = b"\x1a"
_TRUSTED_BYTES = 2**27
_JUDGED_BYTES = 2**24  # so much of a stream tells what the rest is like
_BEST_PACKING = 400  # bytes for each packed one; a series of dates without rain reaches a tenth of this in gzip
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_unpacked(path: Path, most: int | None = None) -> bytes:
    """A file's content, or its first `most` bytes. It may be packed with gzip, bzip2 or xz."""
    try:
        if Path(path).is_fifo():  # it is read more than once
            raise InputError("this is a pipe. Save the table, and give the file.")
        with open(path, "rb") as file:
            start, length = file.read(8), os.fstat(file.fileno()).st_size
            opener = next((one for signature, one in _OPENERS.items() if start.startswith(signature)), nullcontext)

            def open_stream() -> Any:
                file.seek(0)
                return opener(file)

            return read_bounded(open_stream, most, lambda _: (file.tell(), length))
    except FileNotFoundError:
        raise InputError("no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Give a readable file.") from None


def read_member(archive: zipfile.ZipFile, name: str, most: int | None = None) -> bytes:
    """The content of a zip file's member, or its first `most` bytes."""
    info = archive.getinfo(name)
    share = info.compress_size / max(info.file_size, 1)
    return read_bounded(lambda: archive.open(name), most, lambda size: (size * share, info.compress_size))


def read_bounded(
    open_stream: Callable[[], Any], most: int | None, progress: Callable[[int], tuple[float, int]]
) -> bytes:
    """A stream's content. A large one is measured before it is kept, so that a bomb takes no memory.

    `progress` gives the packed bytes that so many unpacked ones have used, and the number of all packed bytes.
    """
    try:
        with open_stream() as stream:
            if most:
                return stream.read(most)
            pieces: list[bytes] = []
            size = cells = 0
            while piece := stream.read(_PIECE):
                size, sample = size + len(piece), piece[::_SAMPLING]
                cells += _SAMPLING * (sample.count(b"\n") + max(map(sample.count, b",;\t")))
                _check_size(size, cells, *progress(size))
                pieces = [*pieces, piece] if size <= _TRUSTED_BYTES else []
        if size <= _TRUSTED_BYTES:
            return b"".join(pieces)
        with open_stream() as stream:
            return stream.read(size)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"the file is cut off or damaged ({error}). Copy or make it again.") from None


def _check_size(size: int, cells: int, used: float, packed: int) -> None:
    """Refuse what is past a limit, or on course to pass it by half."""
    growth = max(packed / max(used, 1) / 1.5, 1) if size >= _JUDGED_BYTES else 1
    if cells * growth > 2 * MAX_CELLS:  # twice, as this is an estimate that counts decimal commas too
        raise InputError(f"the table is past the limit of {MAX_CELLS:,} cells. Split it, or use NetCDF.")
    if size * growth > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacked, this is past the limit of {MAX_UNPACKED_BYTES:,} bytes. Split it, or use NetCDF.")
    if size >= 2 * _JUDGED_BYTES and size > _BEST_PACKING * used:
        raise InputError(
            f"this unpacks past the limit of {_BEST_PACKING} times its size. If it is a real table, unpack it first."
        )


def as_utf8(content: bytes, whole: bool = True, encoding: str | None = None, source: object = None) -> bytes:
    """Text as UTF-8, without a byte-order mark, and with plain line ends.

    If it is not `whole`, its last line is left out. Where the encoding is a guess, that is said of the `source`.
    """
    if not encoding and b"\x1b$B" in content[:_TEXT_PIECE] and content.isascii() and b"\0" not in content:
        encoding = "iso2022_jp"
    if encoding:
        content, encoding = _recoded(content, whole, encoding), "utf-8"
    elif wide := _wide_encoding(content):
        try:
            content = codecs.getincrementaldecoder(wide)().decode(content, whole).encode()
        except UnicodeError:
            raise InputError(f"the {wide.upper()} text is cut off or damaged. Save it again, as UTF-8.") from None
    if not whole:
        content = content[: max(content.rfind(b"\n"), content.rfind(b"\r")) + 1]
    if b"\0" in content:
        raise InputError("this is not a text file, or it is damaged. Give a CSV file, or an xlsx workbook.")
    if content.isascii() and b"\r" not in content:
        return content.rstrip(_DOS_END)
    # Piece by piece, since in most tables only the header needs decoding.
    pieces, start = [], 0
    while start < len(content):
        stop = content.find(b"\n", start + _TEXT_PIECE) + 1 or len(content)
        piece, start = content[start:stop], stop
        if not piece.isascii():
            encoding = encoding or guess_code_page(piece, source)
            piece = piece.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace").encode()
            piece = piece.replace(codecs.BOM_UTF8, b"")  # files that were joined have one each
        pieces.append(piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece)
    return b"".join(pieces).rstrip(_DOS_END)


def _recoded(content: bytes, whole: bool, encoding: str) -> bytes:
    try:
        b"0".decode(encoding, "ignore")  # refuses codecs that are not for text, such as zlib
        return codecs.getincrementaldecoder(encoding)().decode(content, whole).encode()
    except LookupError:
        raise InputError(f"--encoding takes a name like utf-8, cp1251 or shift_jis, not '{encoding}'.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not in {encoding}. Give another --encoding, or leave it out.") from None


def _wide_encoding(content: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if marked or max(even, odd) <= max(len(content[:4096]) / 8, 4 * min(even, odd)):
        return marked
    return "utf-16-be" if even > odd else "utf-16-le"
