"""Writes tables that Excel opens as they were meant: Japanese intact, and no name taken for a formula."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.runtime.atomic import replacing

SUFFIXES = (".csv", ".xlsx")
EXCEL_ROWS, EXCEL_COLUMNS = 1_048_576, 16_384

Sheet = tuple[Sequence[str], Iterable[Sequence[Any]]]  # a header, and rows of text, numbers and None

_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_spreadsheet(target: Path | None) -> None:
    if target is not None and target.suffix.lower() not in SUFFIXES:
        raise InputError(f"{target}: a table's name must end in {' or '.join(SUFFIXES)}.")


def write_sheets(target: Path, sheets: Mapping[str, Sheet]) -> None:
    """A workbook with a sheet for each table, or a CSV file. In that, several tables follow each other under names."""
    check_spreadsheet(target)
    with replacing(target) as part:
        (_write_csv if target.suffix.lower() == ".csv" else _write_workbook)(part, sheets)


def _write_csv(path: Path, sheets: Mapping[str, Sheet]) -> None:
    # Without the byte-order mark, Excel reads UTF-8 in the local code page.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        for name, (header, rows) in sheets.items():
            lines = chain([[name], header], rows, [[]]) if len(sheets) > 1 else chain([header], rows)
            writer.writerows([_csv_cell(value) for value in line] for line in lines)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _LIKE_A_FORMULA.match(value) else value
    return None if value != value else value


def _write_workbook(path: Path, sheets: Mapping[str, Sheet]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        text.data_type = "s"
        text.quotePrefix = bool(_LIKE_A_FORMULA.match(value))  # so that it stays text when it is edited
        return text

    book = Workbook(write_only=True)
    for name, (header, rows) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for line in chain([header], rows):
            sheet.append([cell(sheet, value) for value in line])
    with path.open("wb") as file:
        book.save(file)
