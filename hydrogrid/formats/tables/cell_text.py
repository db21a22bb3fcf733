"""A table's cells, as positions in its bytes.

Nothing is parsed until a column is asked for, and then a whole column at once. pandas would make a Python string of
every date in a long series, and could not say on which line of the file a bad value stands.
"""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from hydrogrid.formats.tables.headers import is_value
from hydrogrid.limits import MAX_CELLS, check_limit

WIDEST = 64  # bytes of a number or a date
_SEPARATORS = (b"\t", b";", b",", b"|")
# Full-width commas; spaces; and spaces, but not the one between a date and its time of day.
_LOOSE_SEPARATORS = ("，|、".encode(), rb"(?<=\S) +(?=\S)", rb"(?<=\S) +(?=\S)(?!\d\d?:\d\d)")
_NEWLINE, _QUOTE = b'\n"'
_SAMPLE_BYTES = 2**15
_PIECE = 2**18  # bytes that stay in the cache


class BadCell(ValueError):
    """A cell that cannot be read. Its table turns this into a message with the file, the line and the value."""

    def __init__(self, position: int | np.integer, reason: str) -> None:
        super().__init__(reason)
        self.position = int(position)


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells are numbered row by row. The number -1 is a blank one."""

    data: np.ndarray  # UTF-8, followed by WIDEST spare bytes
    starts: np.ndarray  # of each cell in `data`
    stops: np.ndarray
    firsts: np.ndarray  # each row's first cell, then the number of cells
    lines: np.ndarray  # each row's line in the file, from 1
    is_spaced: bool = field(default=False, kw_only=True)  # split at spaces, so that an empty cell leaves no trace

    def locate(self, rows: np.ndarray, column: int) -> np.ndarray:
        """The numbers of a column's cells."""
        numbers = self.firsts[rows] + column
        numbers[numbers >= self.firsts[1:][rows]] = -1
        return numbers

    def lengths(self, numbers: np.ndarray) -> np.ndarray:
        return np.where(numbers < 0, 0, self.stops[numbers] - self.starts[numbers])

    def take(self, numbers: np.ndarray) -> np.ndarray:
        """Cells as byte strings of one width. One that is longer than WIDEST is cut, and ends in a tilde."""
        starts = self.starts[numbers]
        lengths = self.stops[numbers] - starts
        lengths[numbers < 0] = 0
        width = int(np.clip(lengths.max(initial=0), 1, WIDEST))
        windows = np.ndarray(len(self.data) - width + 1, f"S{width}", self.data, strides=(1,))
        texts = windows[starts]
        letters = as_letters(texts)
        for position in range(lengths.min(initial=width), width):
            letters[:, position] *= lengths > position
        letters[lengths > width, -1] = ord("~")
        return texts

    def text(self, number: int) -> str:
        start = self.starts[number]
        text = self.data[start : self.stops[number]].tobytes().decode(errors="replace") if number >= 0 else ""
        return (text.replace('""', '"') if self.data[start - 1] == _QUOTE else text).strip()

    def row(self, row: int) -> list[str]:
        return [self.text(number) for number in range(self.firsts[row], self.firsts[row + 1])]


def as_letters(texts: np.ndarray) -> np.ndarray:
    """A view of byte strings as (cell, byte)."""
    return texts.view(np.uint8).reshape(len(texts), texts.itemsize)


def tidy(texts: np.ndarray) -> np.ndarray:
    """Byte strings without outer spaces, and with ASCII for full-width digits and signs."""
    letters = as_letters(texts)
    is_ascii = letters.max(initial=0) < 128
    if not is_ascii:
        odd = np.flatnonzero(
            ((letters == 0xC2) | (letters == 0xE2) | (letters == 0xE3) | (letters == 0xEF)).any(axis=1)
        )
        distinct, which = np.unique(texts[odd], return_inverse=True)
        normal = [unicodedata.normalize("NFKC", text.decode(errors="replace")).strip().encode() for text in distinct]
        texts = texts.astype(f"S{max([texts.itemsize, *map(len, normal)])}")
        texts[odd] = np.array(normal, texts.dtype)[which]
    # Most often all cells are as wide, and the only space is that before a time of day.
    is_trim = is_ascii and min(letters[:, 0].min(initial=255), letters[:, -1].min(initial=255)) > ord(" ")
    has_spaces = not is_trim and ((letters - np.uint8(1)) < ord(" ")).any()
    return np.strings.strip(texts) if has_spaces else texts


def split_text(text: bytes) -> Cells:
    """The cells of UTF-8 text, whose separator is stated in a first line `sep=;`, or else found."""
    stated = re.match(rb'"?sep=([^\n])"?[,;\t]*\n', text, re.IGNORECASE)
    if stated:
        return _split(text[stated.end() - 1 :], stated[1])
    sample = text if len(text) <= 2 * _SAMPLE_BYTES else text[:_SAMPLE_BYTES] + b"\n" + text[-_SAMPLE_BYTES:]
    separator = max(_SEPARATORS, key=lambda one: _merit(sample, one))
    if separator == b"," and _is_one_column(sample):
        return _split(text, b"\t")
    if _merit(sample, separator)[0] and not (separator == b"," and _has_spaced_decimals(sample)):
        return _split(text, separator)
    merits = {pattern: _merit(re.sub(pattern, b"\t", sample), b"\t") for pattern in _LOOSE_SEPARATORS}
    pattern = max(merits, key=lambda one: (merits[one][0] > 0, merits[one][1]))
    if not merits[pattern][0]:
        return _split(text, separator)
    return replace(_split(re.sub(pattern, b"\t", text), b"\t"), is_spaced=b" " in pattern)


def _merit(sample: bytes, separator: bytes) -> tuple[int, int]:
    """The numbers and dates that a separator sets free, and the rows that it cuts into the usual number of cells."""
    if separator not in sample:
        return 0, 0
    cells = _split(sample, separator)
    count = len(cells.lines)
    rows = [cells.row(row)[:30] for row in range(count) if row < 60 or row >= count - 30]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return sum(is_value(cell) for row in rows if len(row) > 1 for cell in row), max(widths.values(), default=0)


def _is_one_column(sample: bytes) -> bool:
    """One heading over numbers with decimal commas."""
    return bool(re.fullmatch(rb"\s*[^,\n]*[^,\d\s][^,\n]*(\n+\d+(,\d+)?)+\s*", sample))


def _has_spaced_decimals(sample: bytes) -> bool:
    """Whether every comma is in a number that stands between spaces, as in '1981 50,3'."""
    lines = [line for line in sample.split(b"\n")[:200][:-1] if b"," in line]
    return bool(lines) and all(re.fullmatch(rb" *[^ ,]+(?: +(?:-?\d+,\d+|[^ ,]+))+ *", line) for line in lines)


def _split(text: bytes, separator: bytes) -> Cells:
    data = np.frombuffer(b"".join((text, b"\n", bytes(WIDEST))), np.uint8)

    def ends_in(start: int) -> np.ndarray:
        piece = data[start : start + _PIECE]
        return (piece == _NEWLINE) | (piece == separator[0])

    most = sum(int(np.count_nonzero(ends_in(start))) for start in range(0, len(data), _PIECE))
    check_limit(most, MAX_CELLS, "cells in a table", "Split it, or use NetCDF.")
    stops: np.ndarray = np.empty(most, np.int32 if len(data) < 2**31 else np.int64)
    count = 0
    for start in range(0, len(data), _PIECE):
        found = np.flatnonzero(ends_in(start))
        stops[count : count + len(found)] = found + start
        count += len(found)
    opens, closes = _quoted_spans(text, data, separator)
    if len(opens):
        stops = stops[np.searchsorted(opens, stops) == np.searchsorted(closes, stops)]
    starts = np.zeros_like(stops)
    np.add(stops[:-1], 1, out=starts[1:])
    firsts = np.flatnonzero(np.concatenate([[True], data[stops] == _NEWLINE]))
    lines = np.arange(1, len(firsts))
    if len(opens):
        lines = np.searchsorted(np.flatnonzero(data == _NEWLINE), starts[firsts[:-1]]) + 1
        quoted = np.searchsorted(stops, opens)
        starts[quoted], stops[quoted] = opens + 1, closes
    return Cells(data, starts, stops, firsts, lines)


def _quoted_spans(text: bytes, data: np.ndarray, separator: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Where the quotes around whole cells are. Any other, as in 5" of rain, is an ordinary letter."""
    quotes = np.flatnonzero(data == _QUOTE) if b'"' in text else np.empty(0, int)
    opens, closes = quotes[::2], quotes[1::2]
    edges = [separator[0], _NEWLINE, 0]  # the byte before the first is the last, a spare 0
    if len(opens) == len(closes) and np.isin(data[opens - 1], edges).all() and np.isin(data[closes + 1], edges).all():
        return opens, closes
    cell = rb'(?<![^%b\n]) *("[^"]*+(?:""[^"]*+)*+") *(?![^%b\n])' % ((re.escape(separator),) * 2)
    spans = np.array([match.span(1) for match in re.finditer(cell, text)], int).reshape(-1, 2)
    return spans[:, 0], spans[:, 1] - 1
