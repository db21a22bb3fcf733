"""The bytes of a text file, unpacked and turned into UTF-8, however it was saved."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.limits import MAX_CELLS, MAX_UNPACKED_BYTES

_PIECE = 2**22
_TEXT_PIECE = 2**20
_SAMPLING = 1009  # a prime, so as not to keep step with the lines
_DOS_END = b"\x1a"
_TRUSTED_BYTES = 2**27
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_JAPANESE = re.compile("[ぁ-んァ-ヶ年月日時雨降量値×０-９－]")


def read_unpacked(path: Path, most: int | None = None) -> bytes:
    """A file's content, or its first `most` bytes. It may be packed with gzip, bzip2 or xz."""
    try:
        if Path(path).is_fifo():  # it is read more than once
            raise InputError("this is a pipe. Save the table, and give the file.")
        with open(path, "rb") as file:
            start = file.read(8)
    except FileNotFoundError:
        raise InputError("no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Give a readable file.") from None
    opener = next((opener for signature, opener in _OPENERS.items() if start.startswith(signature)), open)
    return read_bounded(lambda: opener(path, "rb"), most)


def read_bounded(open_stream: Callable[[], Any], most: int | None = None) -> bytes:
    """A stream's content. A large one is measured before it is kept, so that a bomb takes no memory."""
    try:
        with open_stream() as stream:
            content = stream.read(most or _TRUSTED_BYTES)
            if most or len(content) < _TRUSTED_BYTES:
                return content
            size, cells, content = len(content), 0, b""
            while piece := stream.read(_PIECE):
                size, sample = size + len(piece), piece[::_SAMPLING]
                cells += _SAMPLING * (sample.count(b"\n") + max(map(sample.count, b",;\t")))
                if cells > 2 * MAX_CELLS:  # twice, as this is an estimate that counts decimal commas too
                    raise InputError(f"the table is past the limit of {MAX_CELLS:,} cells. Split it, or use NetCDF.")
                if size > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"unpacked, this is past the limit of {MAX_UNPACKED_BYTES:,} bytes. Split it, or use NetCDF."
                    )
        with open_stream() as stream:
            return stream.read(size)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"the file is cut off or damaged ({error}). Copy or make it again.") from None


def as_utf8(content: bytes, whole: bool = True) -> bytes:
    """Text as UTF-8, without a byte-order mark, and with plain line ends.

    It may be UTF-8, UTF-16, UTF-32, cp932, EUC-JP or cp1252. If it is not `whole`, its last line is left out.
    """
    wide = _wide_encoding(content)
    if wide:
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
    pieces, start, encoding = [], 0, None
    while start < len(content):
        stop = content.find(b"\n", start + _TEXT_PIECE) + 1 or len(content)
        piece, start = content[start:stop], stop
        if not piece.isascii():
            encoding = encoding or _narrow_encoding(piece)
            piece = piece.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace").encode()
            piece = piece.replace(codecs.BOM_UTF8, b"")  # files that were joined have one each
        pieces.append(piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece)
    return b"".join(pieces).rstrip(_DOS_END)


def _wide_encoding(content: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if marked or max(even, odd) <= max(len(content[:4096]) / 8, 4 * min(even, odd)):
        return marked
    return "utf-16-be" if even > odd else "utf-16-le"


def _narrow_encoding(content: bytes) -> str:
    """A wrong choice here can garble a name, but no digit: all of these encodings agree on those."""
    text = content.removeprefix(codecs.BOM_UTF8).decode(errors="replace")
    strays = text.count("\ufffd")
    if not strays or len(text) - len(text.encode("ascii", errors="ignore")) > 3 * strays:
        return "utf-8"
    with suppress(UnicodeDecodeError):
        if _JAPANESE.search(content.decode("euc_jp")):
            return "euc_jp"
    with suppress(UnicodeDecodeError):
        text = content.decode("cp932")
        # Western letters pass as rare kanji, or as single half-width kana.
        if _JAPANESE.search(text) or re.search("[一-龥]{2}|[ｦ-ﾟ]{3}", text) or re.search(b"[\x81\x88-\x90]", content):
            return "cp932"
    return "cp1252"
