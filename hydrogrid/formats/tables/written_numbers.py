"""Numbers as people write them: with a decimal point or comma, thousands marks, and marks for what is missing."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

from hydrogrid.formats.tables.cell_text import BadCell, as_letters
from hydrogrid.formats.tables.headers import TRACE, is_missing, is_trace, plain

# After a value, JMA writes ) if it is nearly complete, ] if too much of it is missing, and # if it is doubtful.
_DRESSED = re.compile(r"""(?:['=]"?)?([-+]?[\d.,' ]*\d[.,]?)(e[-+]?\d+)?"? ?(?:mm|年度?|[月日時分)*]|([\]#]))?""")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+")
_EXACT_DIGITS = 15
_EVIDENCE = 2000  # cells


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that these cells prove, if they prove just one. 1,234 proves none."""
    marks = {match[1] for text in texts if (match := _DECIMAL.fullmatch(text)) and not _EITHER.fullmatch(text)}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    texts: np.ndarray, table_mark: str | None, whole: bool = False, marks: Mapping[str, float] | None = None
) -> np.ndarray:
    """Byte strings as float64, NaN where missing.

    Parameters
    ----------
    table_mark
        The decimal mark in the rest of the table.
    whole
        Whether all must be whole numbers, so that 2,006 can only be 2006.
    marks
        Numbers for marks in lower case, such as 0 for a trace.
    """
    letters = as_letters(texts)
    mark = table_mark
    if mark == "," or (letters == ord(",")).any():
        marked = texts[((letters == ord(",")) | (letters == ord("."))).any(axis=1)]
        evidence = np.unique(marked[:: len(marked) // _EVIDENCE + 1])
        mark = decimal_mark(text.decode(errors="replace") for text in evidence) or mark
    numbers, is_plain = _plain_numbers(texts, "" if whole else mark or ".")
    if mark is None and not whole:
        _check_points(texts, numbers)
    others = np.flatnonzero(~is_plain & (letters[:, 0] != 0))
    distinct, firsts, which = np.unique(texts[others], return_index=True, return_inverse=True)
    parsed = np.empty(len(distinct))
    for number in np.argsort(firsts):
        try:
            parsed[number] = _parse(plain(distinct[number].decode(errors="replace")), mark, whole, marks or {})
        except ValueError as error:
            raise BadCell(others[firsts[number]], str(error)) from None
    numbers[others] = parsed[which]
    return numbers


def _check_points(texts: np.ndarray, numbers: np.ndarray) -> None:
    """Among whole numbers such as 870 and 640, a rare 1.234 is as likely to be 1234."""
    dotted = np.flatnonzero((as_letters(texts) == ord(".")).any(axis=1))
    is_rare = 0 < len(dotted) < np.count_nonzero(numbers >= 100)
    if is_rare and all(_EITHER.fullmatch(text.decode(errors="replace")) for text in texts[dotted]):
        raise BadCell(dotted[0], _either_way(texts[dotted[0]].decode()))


def _either_way(digits: str) -> str:
    return (
        f"could be {digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}. "
        "Save the table with decimal points, and without thousands marks."
    )


def _plain_numbers(texts: np.ndarray, mark: str) -> tuple[np.ndarray, np.ndarray]:
    """The cells that hold only digits and at most one decimal mark. Division by a power of ten rounds them rightly."""
    count = len(texts)
    digits, decimals, points = (np.zeros(count, np.uint8) for _ in range(3))
    numbers, is_plain = np.zeros(count), np.ones(count, bool)
    for letter in np.ascontiguousarray(as_letters(texts).T):
        digit = letter - np.uint8(ord("0"))
        is_digit, is_point = digit < 10, letter == (ord(mark) if mark else 255)
        is_plain &= is_digit | is_point | (letter == 0)
        numbers *= is_digit * np.uint8(9) + np.uint8(1)
        numbers += digit * is_digit
        digits += is_digit
        decimals += is_digit & (points > 0)
        points += is_point
    is_plain &= (digits > 0) & (points <= 1)
    numbers /= (10.0 ** np.arange(texts.itemsize + 1))[decimals]
    long = np.flatnonzero(is_plain & (digits > _EXACT_DIGITS))
    if len(long):
        numbers[long] = (np.strings.replace(texts[long], b",", b".") if mark == "," else texts[long]).astype(float)
    numbers[~is_plain] = np.nan
    return numbers, is_plain


def _parse(text: str, mark: str | None, whole: bool, marks: Mapping[str, float]) -> float:
    if text in marks:
        return marks[text]
    if TRACE in marks and is_trace(text):
        return marks[TRACE]
    if is_missing(text):
        return math.nan
    match = _DRESSED.fullmatch(text.replace("−", "-").replace("’", "'"))
    if not match:
        raise ValueError("is not a number. Correct it, or leave the cell empty.")
    digits, exponent, is_doubtful = match.groups()
    either, grouped = _EITHER.fullmatch(digits), _GROUPED.fullmatch(digits)
    if either and (exponent or (not whole and either[1] == (mark or "."))):
        grouped = None
    elif either and not whole and mark != ".":
        raise ValueError(_either_way(digits))
    try:
        number = float((digits.replace(grouped[1], "") if grouped else digits).replace(",", ".") + (exponent or ""))
    except ValueError:
        number = math.inf
    if math.isinf(number):
        raise ValueError("is not a number. Correct it, or leave the cell empty.")
    if whole and not number.is_integer():
        raise ValueError("is not a whole number. Correct it.")
    return math.nan if is_doubtful else number
