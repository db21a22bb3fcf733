"""Picks a table's headings and its rows of data out of all the rows of a file."""

import logging
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.tables.cell_text import Cells, tidy
from hydrogrid.formats.tables.headers import find_layout, is_comment, is_footer, is_value
from hydrogrid.limits import MAX_YEARS, check_limit

log = logging.getLogger(__name__)

MAX_COLUMNS = 3 * MAX_YEARS
_LAYOUT_ROWS = 150
_FOOTER_ROWS = 40
_SPARE_COLUMNS = 100
_NO_DATA = "there are no rows of data under the header. Give a table that has some."


class Rows(NamedTuple):
    data: np.ndarray  # their numbers in the file's cells
    headings: list[tuple[str, ...]]
    titles: list[str]
    has_header: bool


def find_rows(cells: Cells, path: Path) -> Rows:
    """The parts of the one table among a file's cells."""
    check_limit(np.diff(cells.firsts).max(), MAX_COLUMNS, "columns", "Is this a table?")
    rows = _rows_with_bytes(cells)
    shown = list(islice(((row, own) for row in rows if any(own := cells.row(row))), _LAYOUT_ROWS))
    if not shown:
        raise InputError("the file is empty. Give a table with a header and rows of data.")
    numbers, texts = zip(*shown, strict=True)
    header, body, key = find_layout(texts)
    if body == len(shown):
        raise InputError(_NO_DATA)
    rows = _without_fillers(cells, rows[rows >= numbers[body]], key, None if header is None else texts[header])
    if not len(rows):
        raise InputError(_NO_DATA)
    rows, footers = np.split(rows, [len(rows) - _count_footers(cells, rows[-_FOOTER_ROWS:], key)])
    notes = [row for row in map(cells.row, footers) if not any(map(is_value, row))]
    titles = [" ".join(filter(None, row)) for row in (*texts[: body if header is None else header], *notes)]
    if header is None:
        width = np.diff(cells.firsts)[rows].max()
        return Rows(rows, [("", f"column {number + 1}") for number in range(width)], titles, has_header=False)
    above = texts[header - 1] if header and numbers[header - 1] == numbers[header] - 1 else []
    headings = _headings([above if any(above[1:]) else [], *texts[header:body]])
    _check_widths(path, cells, rows, len(headings))
    return Rows(rows, headings, titles, has_header=True)


def _rows_with_bytes(cells: Cells) -> np.ndarray:
    """The rows that may hold something."""
    rows, is_filled = np.flatnonzero(np.diff(cells.firsts)), cells.stops > cells.starts
    firsts = cells.firsts[rows]
    return rows if is_filled[firsts].all() else rows[np.logical_or.reduceat(is_filled, firsts)]


def _without_fillers(cells: Cells, rows: np.ndarray, key: int, header: list[str] | None) -> np.ndarray:
    """Leave out rows of spaces, comments, and repeats of the header. Only a row with an odd key cell can be one."""
    numbers = cells.locate(rows, key)
    initials = cells.data[cells.starts[numbers]]
    is_odd = (initials - np.uint8(ord("0")) > 9) | (numbers < 0)
    odd = np.flatnonzero(is_odd | any(cell[:1].isdigit() for cell in (header or [])[key : key + 1]))
    keys = tidy(cells.take(numbers[odd]))
    suspects = (initials if key == 0 else cells.data[cells.starts[cells.firsts[rows]]]) == ord("#")
    suspects[odd] |= keys == b""
    if header and key < len(header):
        suspects[odd] |= keys == tidy(np.array([header[key].encode()]))
    kept = np.ones(len(rows), bool)
    for position in np.flatnonzero(suspects):
        row = cells.row(rows[position])
        kept[position] = any(row) and row != header and not is_comment(row, key)
    return rows[kept]


def _count_footers(cells: Cells, rows: np.ndarray, key: int) -> int:
    texts, lines = [cells.row(row) for row in rows], cells.lines[rows]
    last = max((at for at, row in enumerate(texts) if any(map(is_value, row[key : key + 1]))), default=0)
    for count, at in enumerate(range(len(rows) - 1, 0, -1)):
        if not is_footer(texts[at], key, len(texts[last]), stands_apart=lines[at] - lines[last] > at - last):
            return count
        level = logging.INFO if any(map(is_value, texts[at])) else logging.DEBUG
        log.log(level, "Line %d is taken for a note, and left out: %s", lines[at], " ".join(texts[at])[:60])
    return len(rows) - 1


def _headings(rows: list[list[str]]) -> list[tuple[str, ...]]:
    width = len(rows[1])
    padded = [[" ".join(cell.split()) for cell in (row + [""] * width)[:width]] for row in rows]
    padded[1][0] = padded[1][0].removeprefix("#").strip() or padded[1][0]
    return list(zip(*padded, strict=True))


def _check_widths(path: Path, cells: Cells, rows: np.ndarray, width: int) -> None:
    """A row with more cells than the header, or a rare one with fewer, may have its values under the wrong names."""
    counts = np.diff(cells.firsts)[rows]
    long = rows[counts > width]
    for column in range(width, min(counts.max(), width + _SPARE_COLUMNS)):
        filled = tidy(cells.take(cells.locate(long, column))) != b""
        if filled.any():
            raise InputError(
                f"line {cells.lines[long[np.argmax(filled)]]} has more cells than the header's {width}. "
                "If its numbers have commas in them, save the table with semicolons or tabs between the cells."
            )
    if 0 < len(long) < len(rows) * 0.9:
        log.warning(
            "%s: line %d has more cells than the header, though the last are empty. Is there a comma in a number?",
            *(path, cells.lines[long[0]]),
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
