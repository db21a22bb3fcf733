"""The one reader of tables: CSV and its kin, perhaps packed, and xlsx."""

import logging
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from hydrogrid.errors import InputError, naming, suggestion
from hydrogrid.grid.units import is_rainfall_units
from hydrogrid.io.table_cells import WIDEST, BadCell, Cells, as_letters, split_text
from hydrogrid.io.table_layout import find_layout, is_comment, is_footer, is_missing, is_time, is_value, plain
from hydrogrid.io.table_numbers import decimal_mark, parse_numbers
from hydrogrid.io.table_times import Stamps, parse_clock, parse_stamps
from hydrogrid.io.text import as_utf8, read_bounded, read_unpacked

log = logging.getLogger(__name__)

_HEAD_BYTES = 2**18
_LAYOUT_ROWS = 150
_FOOTER_ROWS = 40
_SAMPLE_ROWS = 100
_BRACKETS = re.compile(r"[(\[【]([^)\]】]*)[)\]】]")
_UNITS_SUFFIX = re.compile(r"(?:^|[_ ,/])((?:mm|cm|in|inch|inches)(?:[_/ ](?:per[_ ])?(?:h|hr|hour|d|day))?)$")


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of data under a header. Every error names the file, and the line and the value where there is one."""

    path: Path
    columns: list[str]  # distinct names, as the file has them. Without a header they are 'column 1' and so on.
    headings: list[tuple[str, ...]]  # each column's cell above the header, in the header, and in each row below it
    titles: list[str]  # the lines above the header
    has_header: bool
    _cells: Cells
    _rows: np.ndarray

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def lines(self) -> np.ndarray:
        """Each row's line in the file, from 1."""
        return self._cells.lines[self._rows]

    def find(self, *aliases: str) -> str | None:
        """The column with the first of these names, whatever its case, spaces, underscores and units in brackets."""
        for alias in aliases:
            found = [name for name in self.columns if bare_name(name) == bare_name(alias)]
            if len(found) > 1:
                raise InputError(f"{self.path}: the columns {quoted(found)} could each be '{alias}'. Keep one.")
            if found:
                return found[0]
        return None

    def pick(self, name: str) -> str:
        """The column that a user has named."""
        exact = [column for column in self.columns if plain(column) == plain(name)]
        found = name if name in self.columns else exact[0] if len(exact) == 1 else self.find(name)
        if found is None:
            raise InputError(f"{self.path}: there is no column '{name}'. {suggestion(name, self.columns)}")
        return found

    def kind(self, column: str) -> str:
        """What a sample of a column mostly holds: 'number', 'time', 'text', or else 'empty'."""
        cells = [cell for cell in self.sample(column) if not is_missing(cell)]
        kinds = Counter("time" if is_time(cell) else "number" if is_value(cell) else "text" for cell in cells)
        return kinds.most_common(1)[0][0] if kinds else "empty"

    def units(self, column: str) -> str | None:
        """The units of rainfall that a heading states, as in 'rain (mm/h)', 'prec_in', or a row of units."""
        _, name, *below = (plain(text) for text in self.headings[self.columns.index(column)])
        suffix = _UNITS_SUFFIX.search(name)
        stated = [*_BRACKETS.findall(name), *(text.strip("()[]") for text in below)]
        stated += [re.sub(r"[_ ](per[_ ])?", "/", suffix[1])] if suffix else []
        return next((units for units in stated if is_rainfall_units(units)), None)

    def text(self, column: str) -> np.ndarray:
        """A column's cells as they are, but for outer spaces."""
        numbers = self._locate(column)
        if self._cells.lengths(numbers).max(initial=0) > WIDEST:
            return np.array([self._cells.text(number) for number in numbers], object)
        _, firsts, which = np.unique(self._cells.take(numbers), return_index=True, return_inverse=True)
        return np.array([self._cells.text(number) for number in numbers[firsts]], object)[which]

    def numbers(self, column: str, *, whole: bool = False, marks: Mapping[str, float] | None = None) -> np.ndarray:
        """A column as float64, NaN where missing. `marks` gives numbers for marks in lower case."""
        with self._reading(column) as texts:
            return parse_numbers(texts, self._decimal_mark, whole, marks)

    def times(self, column: str) -> np.ndarray:
        """A column as datetime64[s], NaT where missing."""
        return self.stamps(column).times

    def stamps(self, column: str) -> Stamps:
        """A column's times, with their zone."""
        with self._reading(column) as texts:
            return parse_stamps(texts)

    def clock(self, column: str) -> np.ndarray:
        """A column of times of day, as seconds; -1 where missing."""
        with self._reading(column) as texts:
            return parse_clock(texts)

    def error(self, row: int, column: str, reason: str) -> InputError:
        """An error about one cell. The reason follows its value: 'is not a year. Correct it.'"""
        value = self._cells.text(self._cells.locate(self._rows[row : row + 1], self.columns.index(column))[0])
        shown = f"'{' '.join(value[:40].split())}'" if value else "the empty cell"
        return InputError(f"{self.path}: line {self._cells.lines[self._rows[row]]}: {shown} under '{column}' {reason}")

    def require(self, holds: np.ndarray, column: str, reason: str) -> None:
        """Raise `error` for the first row of which something does not hold."""
        if not holds.all():
            raise self.error(int(np.argmin(holds)), column, reason)

    def _locate(self, column: str) -> np.ndarray:
        return self._cells.locate(self._rows, self.columns.index(column))

    def sample(self, column: str) -> list[str]:
        """Cells from all over a column. Blank ones are passed over if that is all there is at first sight."""
        numbers = self._cells.locate(self._rows[:: len(self) // _SAMPLE_ROWS + 1], self.columns.index(column))
        if not self._cells.lengths(numbers).any():
            numbers = self._locate(column)
            numbers = numbers[self._cells.lengths(numbers) > 0][:_SAMPLE_ROWS]
        return [self._cells.text(number) for number in numbers]

    @cached_property
    def _decimal_mark(self) -> str | None:
        return decimal_mark(plain(cell) for column in self.columns[:_SAMPLE_ROWS] for cell in self.sample(column))

    @contextmanager
    def _reading(self, column: str) -> Iterator[np.ndarray]:
        try:
            yield _tidy(self._cells.take(self._locate(column)))
        except BadCell as bad:
            raise self.error(bad.position, column, str(bad)) from None


def read_table(path: Path, head: bool = False) -> Table:
    """Read a table as a person or a spreadsheet saved it. With `head`, its first rows may be all that is read."""
    with naming(path):
        cells = _read_cells(Path(path), head)
        rows = _rows_with_bytes(cells)
        shown = list(islice(((row, own) for row in rows if any(own := cells.row(row))), _LAYOUT_ROWS))
        if not shown:
            raise InputError("the file is empty. Give a table with a header and rows of data.")
        numbers, texts = zip(*shown, strict=True)
        header, body, key = find_layout(texts)
        if body == len(shown):
            raise InputError("there are no rows of data under the header. Give a table that has some.")
        rows = _data_rows(cells, rows[rows >= numbers[body]], key, None if header is None else texts[header])
        if header is None:
            width = int(np.diff(cells.firsts)[rows].max())
            headings: list[tuple[str, ...]] = [("", f"column {number + 1}") for number in range(width)]
        else:
            above = texts[header - 1] if header and numbers[header - 1] == numbers[header] - 1 else []
            headings = _headings([above if any(above[1:]) else [], *texts[header:body]])
            _check_widths(path, cells, rows, len(headings))
    titles = [" ".join(filter(None, row)) for row in texts[: body if header is None else header]]
    return Table(Path(path), _distinct_names(headings), headings, titles, header is not None, cells, rows)


def bare_name(name: str) -> str:
    """A column's name without case, units in brackets, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", _BRACKETS.sub("", plain(name))) or plain(name)


def quoted(names: list[str], most: int = 8) -> str:
    """Names for a message."""
    return ", ".join(f"'{name}'" for name in names[:most]) + (f" and {len(names) - most} more" * (len(names) > most))


def _read_cells(path: Path, head: bool) -> Cells:
    start = read_unpacked(path, 8)
    most = _HEAD_BYTES if head else None
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or locked Excel workbook. Save it as xlsx without a password, or as CSV.")
    if not start.startswith(b"PK\x03\x04"):
        content = read_unpacked(path, most)
    else:
        try:
            archive = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, OSError, NotImplementedError):
            raise InputError("the workbook or zip file is cut off or damaged. Copy or save it again.") from None
        with archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
            if "[Content_Types].xml" in names:
                from hydrogrid.io.workbook import read_workbook

                return read_workbook(archive)
            if len(names) != 1:
                raise InputError("this is neither an xlsx workbook nor one zipped table. Save it as xlsx or CSV.")
            content = read_bounded(lambda: archive.open(names[0]), most)
    return split_text(as_utf8(content, whole=len(content) != most))


def _rows_with_bytes(cells: Cells) -> np.ndarray:
    """The rows that may hold something."""
    rows = np.flatnonzero(np.diff(cells.firsts))
    return rows[np.logical_or.reduceat(cells.stops > cells.starts, cells.firsts[rows])] if len(rows) else rows


def _data_rows(cells: Cells, rows: np.ndarray, key: int, header: list[str] | None) -> np.ndarray:
    """Leave out blank rows, comments, repeats of the header, and the notes at the foot."""
    keys = cells.locate(rows, key)
    initials = np.where(cells.lengths(keys) > 0, cells.data[cells.starts[keys]], ord(" "))
    suspects = (initials <= ord(" ")) | (initials == "　".encode()[0]) | (initials == "\xa0".encode()[0])
    suspects |= cells.data[cells.starts[cells.firsts[rows]]] == ord("#")
    if header and key < len(header) and header[key]:
        suspects |= (initials == header[key].encode()[0]) & (cells.lengths(keys) == len(header[key].encode()))
    kept = np.ones(len(rows), bool)
    candidates = np.flatnonzero(suspects)
    for position in candidates[~np.strings.isdigit(_tidy(cells.take(keys[candidates])).astype("S1")) | (key > 0)]:
        row = cells.row(rows[position])
        kept[position] = any(row) and row != header and not is_comment(row, key)
    rows = rows[kept]
    if not len(rows):
        raise InputError("there are no rows of data under the header. Give a table that has some.")
    return rows[: len(rows) - _count_footers(cells, rows[-_FOOTER_ROWS:], key)]


def _count_footers(cells: Cells, rows: np.ndarray, key: int) -> int:
    texts, lines = [cells.row(row) for row in rows], cells.lines[rows]
    last = max((at for at, row in enumerate(texts) if any(map(is_value, row[key : key + 1]))), default=0)
    for count, at in enumerate(range(len(rows) - 1, 0, -1)):
        if not is_footer(texts[at], key, stands_apart=lines[at] - lines[last] > at - last):
            return count
        log.debug("Line %d is taken for a note, and left out: %s", lines[at], " ".join(texts[at])[:60])
    return len(rows) - 1


def _headings(rows: list[list[str]]) -> list[tuple[str, ...]]:
    width = len(rows[1])
    padded = [[" ".join(cell.split()) for cell in (row + [""] * width)[:width]] for row in rows]
    padded[1][0] = padded[1][0].removeprefix("#").strip() or padded[1][0]
    return list(zip(*padded, strict=True))


def _distinct_names(headings: list[tuple[str, ...]]) -> list[str]:
    """A repeated name gets the headings above and below it, as far as they differ, and then a number."""
    names = [name or above or f"column {number + 1}" for number, (above, name, *_) in enumerate(headings)]
    twins: dict[str, list[tuple[str, ...]]] = {}
    for name, heading in zip(names, headings, strict=True):
        twins.setdefault(name, []).append(heading)
    seen: Counter[str] = Counter()
    distinct = []
    for name, (above, _, *below) in zip(names, headings, strict=True):
        if len(twins[name]) > 1:
            place = above if any(other[0] != above for other in twins[name]) and above != name else ""
            name = " ".join(filter(None, (place, name, *below)))
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct


def _check_widths(path: Path, cells: Cells, rows: np.ndarray, width: int) -> None:
    """A row with more cells than the header, or a rare one with fewer, may have its values under the wrong names."""
    counts = np.diff(cells.firsts)[rows]
    long = rows[counts > width]
    for column in range(width, min(counts.max(), width + _SAMPLE_ROWS)):
        filled = _tidy(cells.take(cells.locate(long, column))) != b""
        if filled.any():
            raise InputError(
                f"line {cells.lines[long[np.argmax(filled)]]} has more cells than the header's {width}. "
                "If its numbers have commas in them, save the table with semicolons or tabs between the cells."
            )
    short = rows[counts < width]
    if len(short) and cells.is_spaced:
        raise InputError(
            f"line {cells.lines[short[0]]} has fewer cells than the header's {width}, and spaces do not show which "
            "is missing. Save the table with commas or tabs between the cells."
        )
    if 0 < len(short) < len(rows) / 2:
        log.warning(
            "%s: %d rows have fewer cells than the header, the first on line %d. Their last cells count as missing.",
            *(path, len(short), cells.lines[short[0]]),
        )


def _tidy(texts: np.ndarray) -> np.ndarray:
    """Byte strings without outer spaces, and with ASCII for full-width digits and signs."""
    content = texts.tobytes()
    if not content.isascii():
        letters = as_letters(texts)
        odd = np.flatnonzero(
            ((letters == 0xC2) | (letters == 0xE2) | (letters == 0xE3) | (letters == 0xEF)).any(axis=1)
        )
        distinct, which = np.unique(texts[odd], return_inverse=True)
        normal = [unicodedata.normalize("NFKC", text.decode(errors="replace")).strip().encode() for text in distinct]
        texts = texts.astype(f"S{max([texts.itemsize, *map(len, normal)])}")
        texts[odd] = np.array(normal, texts.dtype)[which]
    return np.strings.strip(texts) if any(space in content for space in (b" ", b"\t", b"\n")) else texts
