"""The one reader of tables: CSV and its kin, perhaps packed, and xlsx."""

import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hydrogrid.errors import InputError, naming, suggestion
from hydrogrid.formats.tables.cell_text import WIDEST, BadCell, Cells, split_text, tidy
from hydrogrid.formats.tables.data_rows import find_rows
from hydrogrid.formats.tables.headers import is_missing, is_time, is_trace, is_value, plain
from hydrogrid.formats.tables.text_files import as_utf8, read_member, read_unpacked
from hydrogrid.formats.tables.written_dates import Stamps, parse_clock, parse_stamps
from hydrogrid.formats.tables.written_numbers import decimal_mark, parse_numbers
from hydrogrid.grid.units import is_rainfall_units

_HEAD_BYTES = 2**18
_SAMPLE_ROWS = 100
_BRACKETS = re.compile(r"[(\[【]([^)\]】]*)[)\]】]")
_UNITS_SUFFIX = re.compile(r"(?:^|[_ ,/])((?:mm|cm|in|inch|inches)(?:[_/ ](?:per[_ ])?(?:h|hr|hour|d|day))?)$")


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of data under a header. Every error names the file, and the line and the value where there is one."""

    path: Path
    columns: list[str]  # distinct names, as the file has them. Without a header they are 'column 1' and so on.
    headings: list[tuple[str, ...]]  # each column's cell above the header, in the header, and in each row below it
    titles: list[str]  # the lines above the header, and the notes at the foot
    has_header: bool
    _cells: Cells
    _rows: np.ndarray
    _kinds: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def lines(self) -> np.ndarray:
        """Each row's line in the file, from 1."""
        return self._cells.lines[self._rows]

    def where(self, chosen: np.ndarray) -> "Table":
        """The table of some of the rows."""
        return replace(self, _rows=self._rows[chosen], _kinds={})

    def rearranged(self, columns: list[str], rows: Iterable[Sequence[str]], sources: np.ndarray) -> "Table":
        """Another table under the same titles. Each of its rows keeps the line of its source among these."""
        text = "".join("\t".join(" ".join(cell.split()) for cell in row) + "\n" for row in rows)
        cells = split_text(f"sep=\t\n{text}".encode())
        cells = replace(cells, lines=np.pad(self.lines[sources], 1))
        headings: list[tuple[str, ...]] = [("", name) for name in columns]
        return Table(self.path, columns, headings, self.titles, True, cells, np.arange(len(sources)) + 1)

    def heading(self, column: str) -> tuple[str, ...]:
        return self.headings[self.columns.index(column)]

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
        if column not in self._kinds:
            kinds: Counter[str] = Counter()
            for cell, count in Counter(self.sample(column)).items():
                if not is_missing(cell) and not is_trace(cell):
                    kinds["time" if is_time(cell) else "number" if is_value(cell) else "text"] += count
            self._kinds[column] = kinds.most_common(1)[0][0] if kinds else "empty"
        return self._kinds[column]

    def units(self, column: str) -> str | None:
        """The units of rainfall that a heading states, as in 'rain (mm/h)', 'prec_in', or a row of units."""
        return heading_units(*self.heading(column)[1:])

    def text(self, column: str, rows: np.ndarray | slice = np.s_[:]) -> np.ndarray:
        """A column's cells as they are, but for outer spaces."""
        numbers = self._locate(column)[rows]
        if self._cells.lengths(numbers).max(initial=0) > WIDEST:
            return np.array([self._cells.text(number) for number in numbers], object)
        _, firsts, which = np.unique(self._cells.take(numbers), return_index=True, return_inverse=True)
        return np.array([self._cells.text(number) for number in numbers[firsts]], object)[which]

    def labels(self, column: str) -> tuple[list[str], np.ndarray]:
        """A column's distinct cells, and which of them each row has. It is quick where neighbours are alike."""
        numbers = self._locate(column)
        cells = self._cells.take(numbers)
        opens = np.concatenate([[True], cells[1:] != cells[:-1]])
        _, firsts, which = np.unique(cells[opens], return_index=True, return_inverse=True)
        return [self._cells.text(number) for number in numbers[opens][firsts]], which[np.cumsum(opens) - 1]

    def numbers(self, column: str, *, whole: bool = False, marks: Mapping[str, float] | None = None) -> np.ndarray:
        """A column as float64, NaN where missing. `marks` gives numbers for marks in lower case."""
        with self._reading(column) as texts:
            return parse_numbers(texts, self._decimal_mark, whole, marks)

    def marked_numbers(
        self, column: str, marks: str, others: Mapping[str, float] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """A column's numbers, and the byte of any of the `marks` that follows each, as in '12.5 ]', or else 0."""
        with self._reading(column) as texts:
            found, content = np.zeros(len(texts), np.uint8), texts.tobytes()
            for mark in (mark.encode() for mark in marks if mark.encode() in content):
                rows = np.flatnonzero(np.strings.endswith(texts, mark))
                bare = np.strings.rstrip(texts[rows], mark + b" ")
                is_number = np.strings.rstrip(bare, b"0123456789") != bare
                texts[rows[is_number]], found[rows[is_number]] = bare[is_number], mark[0]
            return parse_numbers(texts, self._decimal_mark, False, others), found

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
        return decimal_mark(map(plain, {cell for name in self.columns[:_SAMPLE_ROWS] for cell in self.sample(name)}))

    @contextmanager
    def _reading(self, column: str) -> Iterator[np.ndarray]:
        try:
            yield tidy(self._cells.take(self._locate(column)))
        except BadCell as bad:
            raise self.error(bad.position, column, str(bad)) from None


def read_table(path: Path, head: bool = False, encoding: str | None = None) -> Table:
    """Read a table as a person or a spreadsheet saved it. With `head`, its first rows may be all that is read."""
    with naming(path):
        cells = _read_cells(Path(path), head, encoding)
        rows, headings, titles, has_header = find_rows(cells, path)
    return Table(Path(path), _distinct_names(headings), headings, titles, has_header, cells, rows)


def heading_units(name: str, *below: str) -> str | None:
    # A logger adds its serial number in brackets, or what it did with the values.
    suffix = _UNITS_SUFFIX.search(re.sub(r"(?<=, in) \(.*\)$|_tot$", "", plain(name)))
    stated = [*_BRACKETS.findall(plain(name)), *(plain(text).strip("()[]") for text in below)]
    stated += ["in"] * (name.endswith('"') and name.count('"') == 1)
    stated += [re.sub(r"[_ ](per[_ ])?", "/", suffix[1])] if suffix else []
    return next((units for units in stated if is_rainfall_units(units)), None)


def bare_name(name: str) -> str:
    """A column's name without case, units in brackets, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", _BRACKETS.sub("", plain(name))) or plain(name)


def quoted(names: list[str], most: int = 8) -> str:
    """Names for a message."""
    return ", ".join(f"'{name}'" for name in names[:most]) + (f" and {len(names) - most} more" * (len(names) > most))


def _read_cells(path: Path, head: bool, encoding: str | None) -> Cells:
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
                from hydrogrid.formats.tables.workbook import read_workbook

                return read_workbook(archive)
            # DWD packs its table with notes on the station.
            names = [name for name in names if Path(name).name.startswith("produkt_")] or names
            if len(names) != 1:
                raise InputError("this is neither an xlsx workbook nor one zipped table. Save it as xlsx or CSV.")
            content = read_member(archive, names[0], most)
    return split_text(as_utf8(content, len(content) != most, encoding, source=None if head else path))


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
