"""Finds the cells in a worksheet's XML. openpyxl takes minutes over a national table, and this a second."""

import numpy as np

from hydrogrid.runtime.kernel import kernel

ROW, COLUMN, STYLE, KIND, START, STOP = range(6)
# A kind is the first letter of the cell's type, or else one of these.
NUMBER, SHARED, MARKED_UP, UNCALCULATED = ord("n"), 1, 2, 3

_OPEN, _CLOSE, _SLASH, _EQUALS, _SPACE, _AMPERSAND = b"<>/= &"
_C, _F, _O, _R, _S, _T, _V = b"cforstv"
_ZERO, _NINE, _UPPER_A, _UPPER_Z = b"09AZ"
_TOO_LARGE = 10**7


@kernel
def _number_at(xml: np.ndarray, at: int) -> int:
    number = 0
    while _ZERO <= xml[at] <= _NINE and number < _TOO_LARGE:
        number, at = number * 10 + xml[at] - _ZERO, at + 1
    return number


@kernel
def scan_sheet(xml: np.ndarray, end: int, cells: np.ndarray) -> int:
    """Fill `cells` (field, cell) for those that hold something, and return their number.

    `xml` is the content of <sheetData> up to `end`, followed by its closing tag, which stops every look ahead.
    """
    count = row = column = style = kind = start = stop = texts = at = 0
    has_formula = False
    while at < end:
        if xml[at] != _OPEN:
            at += 1
            continue
        first, second, third = xml[at + 1], xml[at + 2], xml[at + 3]
        is_short = second <= _SPACE or second in (_CLOSE, _SLASH)
        is_row, is_cell = first == _R and second == _O, first == _C and is_short
        if is_row:
            row, column = row + 1, 0
        elif is_cell:
            column, style, kind, start, stop, texts, has_formula = column + 1, 0, NUMBER, 0, 0, 0, False
        while xml[at] != _CLOSE:
            at += 1
            if xml[at] == _EQUALS and xml[at - 2] <= _SPACE:
                name, value = xml[at - 1], at + 2
                if is_row and name == _R:
                    row = _number_at(xml, value)
                elif is_cell and name == _R:
                    column = 0
                    while _UPPER_A <= xml[value] <= _UPPER_Z and column < _TOO_LARGE:
                        column, value = column * 26 + xml[value] - _UPPER_A + 1, value + 1
                elif is_cell and name == _S:
                    style = _number_at(xml, value)
                elif is_cell and name == _T:
                    kind = SHARED if xml[value] == _S and xml[value + 1] != _T else xml[value]
        if first == _F:
            has_formula = True
        elif first in (_V, _T) and is_short and xml[at - 1] != _SLASH:
            start = start if texts else at + 1
            texts += 1
            while xml[at] != _OPEN:
                texts += xml[at] == _AMPERSAND
                at += 1
            stop = at
        elif first == _SLASH and second == _C and third == _CLOSE and count < cells.shape[1]:
            if stop == start and has_formula and kind == NUMBER:
                kind = UNCALCULATED
            if stop > start or kind == UNCALCULATED:
                cells[ROW, count], cells[COLUMN, count], cells[STYLE, count] = row, column - 1, style
                cells[KIND, count] = MARKED_UP if texts > 1 else kind
                cells[START, count], cells[STOP, count] = start, stop
                count += 1
            start = stop = 0
    return count
