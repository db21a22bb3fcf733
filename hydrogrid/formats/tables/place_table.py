"""Reads a list of places."""

import logging
import math
from pathlib import Path
from typing import Any

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.tables.headers import is_missing
from hydrogrid.formats.tables.row_places import CUT_SHORT
from hydrogrid.formats.tables.table_reader import Table, quoted, read_table
from hydrogrid.grid.places.lookup import Place
from hydrogrid.grid.places.place_lists import find_columns, read_place
from hydrogrid.grid.units import DEPTH, RATE

log = logging.getLogger(__name__)


def read_places(path: Path, encoding: str | None = None) -> list[Place]:
    """A place for each row. A slip in one row spoils only that place."""
    table = read_table(path, encoding=encoding)
    with naming(path):
        columns = find_columns(table.columns)
        cells = {role: _cells(table, role, column) for role, column in columns.items()}
    if unused := [column for column in table.columns if column not in columns.values()]:
        log.info("%s: not using %s.", path, quoted(unused))
    return [read_place(dict(zip(cells, row, strict=True)), columns) for row in zip(*cells.values(), strict=True)]


def _cells(table: Table, role: str | float, column: str) -> list[Any]:
    texts = table.text(column).tolist()
    if role == "name":
        return texts
    if role != "duration":
        if role not in ("mesh", "lat", "lon") and table.units(column) not in (None, DEPTH, RATE, "mm/h"):
            raise InputError(f"'{column}' is not in mm. Give the gauges' values in the fit's units.")
        try:
            numbers = table.numbers(column, whole=role == "mesh").tolist()
            is_cut = [role == "mesh" and CUT_SHORT.fullmatch(text) for text in texts]
            return [text if cut else number for text, number, cut in zip(texts, numbers, is_cut, strict=True)]
        except InputError:
            pass  # each cell is judged alone
    return [math.nan if is_missing(text) else text for text in texts]
