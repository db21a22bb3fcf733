"""The cells of an xlsx workbook's table, in the same form as those of a CSV file."""

import html
import logging
import posixpath
import re
from dataclasses import dataclass
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.tables import workbook_scan as scan
from hydrogrid.formats.tables.cell_text import WIDEST, Cells
from hydrogrid.formats.tables.headers import is_value
from hydrogrid.formats.tables.text_files import read_member
from hydrogrid.formats.tables.written_dates import DAY
from hydrogrid.limits import MAX_CELLS, MAX_UNPACKED_BYTES, check_limit

log = logging.getLogger(__name__)

# The built-in number formats that show dates, with the East Asian ones.
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_PHONETICS_AND_TAGS = re.compile(r"<rPh\b.*?(?:</rPh>|$)|<[^>]*>", re.DOTALL)
_LAST_DAY = 2_900_000  # near the year 9999
_RIVAL_SHARE = 0.25  # of the largest sheet's numbers; a sheet with fewer holds notes


@dataclass(frozen=True, eq=False)
class _SheetCells(Cells):
    """A date is stored as a number of days, and is spelled out only when its cell is asked for."""

    is_date: np.ndarray
    epoch: np.datetime64

    def take(self, numbers: np.ndarray) -> np.ndarray:
        texts = super().take(numbers)
        dated = np.flatnonzero(self.is_date[numbers] & (numbers >= 0))
        if len(dated):
            texts = texts.astype(f"S{max(texts.itemsize, 19)}")
            texts[dated] = self._spelled(texts[dated])
        return texts

    def text(self, number: int) -> str:
        if number >= 0 and self.is_date[number]:
            return self.take(np.array([number]))[0].decode().removesuffix("T00:00:00").replace("T", " ")
        return super().text(number)

    def _spelled(self, texts: np.ndarray) -> np.ndarray:
        try:
            days = texts.astype(float)
        except ValueError:
            return texts
        is_day = (days >= 0) & (days < _LAST_DAY)
        seconds = np.rint(np.where(is_day, days, 0) * DAY).astype(np.int64)
        if self.epoch < np.datetime64("1900"):
            seconds += DAY * ((seconds > DAY) & (seconds < 60 * DAY))  # Excel counts a 29 February 1900
        spelled = (self.epoch + seconds.astype("m8[s]")).astype("S19")
        # Up to one day is a time of day, unless it is the first of the dates of 1900 or 1904.
        if seconds.max() <= DAY:
            spelled = np.array([b"%02d:%02d:%02d" % (n // 3600, n // 60 % 60, n % 60) for n in seconds.tolist()])
        elif self.epoch < np.datetime64("1900"):
            spelled[seconds == DAY] = b"1900-01-01T00:00:00"
        return np.where(is_day, spelled, texts)


def read_workbook(archive: ZipFile) -> Cells:
    """The cells of the one visible sheet that holds a table. The others may hold notes."""
    total = sum(member.file_size for member in archive.infolist())
    check_limit(total, MAX_UNPACKED_BYTES - 2**20, "unpacked bytes", "Save the table as CSV, or split it.")
    try:
        book_name = next(name for kind, name in _relations(archive, "").values() if kind == "officeDocument")
        book, parts = _tree(archive, book_name), _relations(archive, book_name)
        by_kind = dict(parts.values())
        strings = _shared_strings(_content(archive, by_kind["sharedStrings"])) if "sharedStrings" in by_kind else []
        date_styles = _date_styles(_tree(archive, by_kind["styles"])) if "styles" in by_kind else []
        is_1904 = any(one.get("date1904") in ("1", "true") for one in book.iterfind("{*}workbookPr"))
        epoch = np.datetime64("1904-01-01" if is_1904 else "1899-12-30", "s")
        sheets = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            kind, name = parts[next(value for key, value in sheet.items() if key.endswith("}id"))]
            if kind == "worksheet" and sheet.get("state", "visible") == "visible":
                sheets[str(sheet.get("name"))] = _sheet_cells(_content(archive, name), strings, date_styles, epoch)
    except InputError:
        raise
    except (KeyError, IndexError, StopIteration, ValueError, ElementTree.ParseError):
        raise InputError("this is not an xlsx workbook, or it is damaged. Save it again, as xlsx or CSV.") from None
    return _only_table({name: cells for name, cells in sheets.items() if cells})


def _only_table(sheets: dict[str, Cells]) -> Cells:
    def count_values(cells: Cells) -> int:
        stride = len(cells.starts) // 1000 + 1
        return stride * sum(is_value(cells.text(number)) for number in range(0, len(cells.starts), stride))

    if not sheets:
        raise InputError("the workbook is empty. Give one with a table on a visible sheet.")
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    sizes = {name: count_values(cells) for name, cells in sheets.items()}
    tables = [name for name, size in sizes.items() if size >= _RIVAL_SHARE * max(sizes.values())]
    if len(tables) > 1:
        raise InputError(f"several sheets hold tables: {', '.join(tables)}. Hide the others, or save one as CSV.")
    log.info("The table is taken from the sheet '%s', and not from %s.", tables[0], ", ".join(sizes.keys() - tables))
    return sheets[tables[0]]


def _content(archive: ZipFile, name: str) -> bytes:
    """A part's XML, without the prefix that some writers put on every tag."""
    content = read_member(archive, name, most=archive.getinfo(name).file_size + 1)
    if prefix := re.match(rb"[^<]*(?:<\?.*?\?>\s*)?<(\w+:)(?:worksheet|sst)\b", content):
        content = content.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    return content


def _tree(archive: ZipFile, name: str) -> ElementTree.Element:
    return ElementTree.fromstring(_content(archive, name))


def _relations(archive: ZipFile, owner: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part that a part refers to."""
    folder, name = posixpath.split(owner)
    return {
        one.attrib["Id"]: (
            posixpath.basename(one.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, one.attrib["Target"])).lstrip("/"),
        )
        for one in _tree(archive, posixpath.join(folder, "_rels", f"{name}.rels"))
    }


def _without_markup(xml: bytes) -> bytes:
    """The text of runs in several fonts, without the readings that Japanese Excel stores beside it."""
    return html.unescape(_PHONETICS_AND_TAGS.sub("", xml.decode(errors="replace"))).encode()


def _shared_strings(xml: bytes) -> list[bytes]:
    items = re.findall(rb"<si(?:><t>([^<&]*)</t></si>|\s*/>|\b[^>]*>(.*?)</si>)", xml, re.DOTALL)
    return [_without_markup(marked_up) if marked_up else text for text, marked_up in items]


def _date_styles(styles: ElementTree.Element) -> list[int]:
    formats = set(_DATE_FORMATS)
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        code = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', "", custom.attrib["formatCode"].lower())
        (formats.add if re.search("[ymdh]", code) else formats.discard)(int(custom.attrib["numFmtId"]))
    cell_styles = styles.iterfind("{*}cellXfs/{*}xf")
    return [number for number, style in enumerate(cell_styles) if int(style.get("numFmtId", 0)) in formats]


def _sheet_cells(xml: bytes, strings: list[bytes], date_styles: list[int], epoch: np.datetime64) -> Cells | None:
    end = xml.rfind(b"</sheetData>")
    if end < 0:
        if not re.search(rb"<sheetData\s*/>", xml):
            raise ValueError("no end")
        return None
    most = xml.count(b"</c>")
    check_limit(most, MAX_CELLS, "cells in a table", "Split it, or use NetCDF.")
    found = np.empty((scan.STOP + 1, most), np.int32)
    count = scan.scan_sheet(np.frombuffer(xml, np.uint8), end, found)
    if not count:
        return None
    rows, columns, styles, kinds, starts, stops = found[:, :count]
    if (kinds == scan.UNCALCULATED).any():
        line = rows[np.argmax(kinds == scan.UNCALCULATED)]
        raise InputError(
            f"line {line} has a formula without its result. Open the workbook in a spreadsheet, and save it."
        )

    # Texts that are not in the sheet as they are go after it.
    is_shared, marked_up = kinds == scan.SHARED, np.flatnonzero(kinds == scan.MARKED_UP)
    texts = [*strings, *(_without_markup(xml[starts[cell] : stops[cell]]) for cell in marked_up), b"FALSE", b"TRUE"]
    edges = len(xml) + np.cumsum([0, *map(len, texts)])
    data = np.frombuffer(b"".join([xml, *texts, bytes(WIDEST)]), np.uint8)
    raw = Cells(data, starts, stops, np.empty(0, int), np.empty(0, int))
    truths = np.flatnonzero(kinds == ord("b"))
    for cells, positions in (
        (is_shared, np.arange(len(strings))[raw.take(np.flatnonzero(is_shared)).astype(int)]),
        (marked_up, len(strings) + np.arange(len(marked_up))),
        (truths, len(texts) - 2 + (data[starts[truths]] == ord("1"))),
    ):
        starts[cells], stops[cells] = edges[positions], edges[positions + 1]

    # A sheet leaves its blank cells out. Put them back, so that every row is as wide as the widest.
    is_first = np.diff(rows, prepend=-1) != 0
    lines, width = rows[is_first], int(columns.max()) + 1
    check_limit(len(lines) * width, MAX_CELLS, "cells in a table", "Delete what lies far to the right of the table.")
    if columns.min() < 0:
        raise ValueError("no column")
    slots = (np.cumsum(is_first) - 1) * width + columns
    spans, is_date = np.zeros((2, len(lines) * width), np.int32), np.zeros(len(lines) * width, bool)
    spans[0, slots], spans[1, slots] = starts, stops
    is_date[slots] = (kinds == scan.NUMBER) & np.isin(styles, date_styles)
    return _SheetCells(data, spans[0], spans[1], np.arange(len(lines) + 1) * width, lines, is_date, epoch)
