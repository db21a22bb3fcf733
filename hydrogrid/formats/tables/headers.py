"""Tells a table's header from the titles above it, the units below it, and the notes at its foot."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

MISSING_MARKS = frozenset(
    ("", ".", "?", "#", "×", "✕", "x", "m", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "nd", "n.d.",
     "null", "none", "missing", "nodata", "no data", "欠測", "欠", "なし", "缺测", "결측", "s/d", "n/d", "k.a.", "нет",
     "н/д", "#nv", "#n/d", "#n/b", "#н/д", "nulo", "lücke")
)  # fmt: skip
TRACE = "trace"  # among the marks that a column's reader is given, it stands for all of its spellings
# How each month's name begins: in English, and then in other languages.
_MONTHS = (
    "jan jän ene gen янв", "feb fév fev фев", "mar mär mrz mrt maart мар", "apr abr avr апр", "may mai mag mei мая май",
    "jun juin giu июн", "jul juil lug июл", "aug ago aoû aou авг", "sep set сен", "oct okt ott out окт", "nov ноя",
    "dec dez dic déc des дек",
)  # fmt: skip
MONTHS = {start: number for number, starts in enumerate(_MONTHS, 1) for start in starts.split()}

_LONGEST_VALUE = 64
_NOTE_ROWS = 20
_RULE = re.compile(r"[-‐–—―−ー─/*]+|\.\.+")
_NUMBER = re.compile(r"""(?:['=]"?)?[-+−]?(?:[.,]?\d[\d.,' ]*)(?:e[-+]?\d+)?"? ?(?:mm|年度?|[月日時分)\]*#])?""")
_ERA = "明治|大正|昭和|平成|令和"
_ENGLISH_MONTH = "|".join(starts[:3] for starts in _MONTHS)
_TRACE = re.compile(r"t|tr\.?|traces?|trazas?|spur|ip|сл\.?|微量|< ?0[.,]\d+")
_TIME = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:{_ERA}|[mtshr])?[\d元]{{1,4}}[-/.年년] ?\d\d?[-/.月월] ?\d.*"
    rf"|(?:[a-z]{{3,9}},? )?(?:\d+(?:st|nd|rd|th)?[- /.]*)?(?:{_ENGLISH_MONTH})[a-z]*[- /.,]*\d.*"
    rf"|\d\d?(?:[- /.]*| de )(?:{'|'.join(MONTHS)})[^\W\d]*(?:[- /.,]*| de )\d\d.*"
    r"|\d{8}[t_ :]\d.*|(?:午前|午後)?\d\d?[:時]\d\d?.*|\d\d?[/月]\d\d?日?(?: .*)?"
)
_CODE = re.compile(rf"(?:{_ERA}|[mtshr](?=\d\d?年))[\d元]+年度?|\d{{4}}-\d\d-?\d\d")  # an era's year, a mesh
_COMMENT = re.compile(r"#(?![a-z/0]+[!?]$|n/a$|#*$)")  # but not a spreadsheet's error
_UNITS = re.compile(
    r"[(\[].*[)\]]|-*|=+|:?-+:?|(?:mm|cm|in|inch|inches|deg\w*|°|utc|jst|units?|単位|yyyy|dd|hh|ts)\b.*"
)
_KEY_WORDS = re.compile(r"mesh|year|date|time|jahr|datum|lat|lon|メッシュ|年|日|緯度|経度")
_TOTAL = re.compile(
    r"(?:(?:grand )?total|sum(?:me|a)?|mean|average|avg|m[aá]x(?:imum|im[oa])?|m[ií]n(?:imum|im[oa])?|count|m[eé]dian?"
    r"|st(?:d|andard)?\.? ?dev\w*|std|s\.?d|variance|skew(?:ness)?|c\.?[vs]|mittel(?:wert)?|moyenne|promedio"
    r"|[合総]?計|平均値?|最[大小]値?|標準偏差)\.?:?"
)
_NOTE = re.compile(r"[※*(]|(?:source|notes?|data|end)\b|出典|注|備考|資料")

Row = Sequence[str]


class Layout(NamedTuple):
    """Positions among the rows that were shown."""

    header: int | None
    body: int  # the first row of data; the rows between are subheadings
    key: int  # the first column that holds numbers or dates


def plain(text: str) -> str:
    """Text without letter case, full-width forms or outer spaces."""
    return unicodedata.normalize("NFKC", text).strip().lower()


def is_missing(text: str) -> bool:
    return plain(text) in MISSING_MARKS or bool(_RULE.fullmatch(plain(text)))


def is_trace(text: str) -> bool:
    return bool(_TRACE.fullmatch(plain(text)))


def is_value(text: str) -> bool:
    """Whether a cell looks like a number or a time."""
    if text.isdigit() or len(text) > _LONGEST_VALUE:
        return len(text) <= _LONGEST_VALUE
    text = plain(text)
    return bool(_NUMBER.fullmatch(text) or _CODE.fullmatch(text)) or is_time(text)


def is_time(text: str) -> bool:
    text = plain(text)
    return bool(_TIME.fullmatch(text)) and not re.search(r"[;|\t]|,\S", text)


def find_layout(rows: Sequence[Row]) -> Layout:
    """The layout of a table, from its first rows that are not blank."""
    keys = [next((column for column, cell in enumerate(row) if is_value(cell)), None) for row in rows]
    counts = Counter(key for key in reversed(keys) if key is not None)
    if not counts:
        header = max(range(len(rows)), key=lambda number: _filled(rows[number]))
        return Layout(header, header + 1, 0)
    key = counts.most_common(1)[0][0]
    usual = median_low(_filled(row) for row, own in zip(rows, keys, strict=True) if own == key)
    is_full = [_filled(row) >= max(min(2, usual), usual / 2) for row in rows]
    # pandas leaves its index without a name.
    is_full = [full or (len(row) == 2 and not row[0] and not key) for row, full in zip(rows, is_full, strict=True)]
    is_data = [is_value(_cell(row, key)) and not (key and _counts_years(row[key:])) for row in rows]

    # A title may hold a number or a date, so only a row as full as most ends the search for the header.
    solid = (number for number, row in enumerate(rows) if is_data[number] and _filled(row) >= max(usual, 2))
    end = next(solid, max((number for number in range(len(rows)) if is_data[number]), default=0))
    if later := _header_after_notes(rows, is_data, end, key):
        return Layout(later, later + 1, key)
    headers = [number for number in range(end) if is_full[number] and not is_data[number] and _names(rows[number])]
    if not headers:
        first = next(number for number in range(len(rows)) if is_full[number] or is_data[number])
        has_words = any(not is_value(cell) and not is_missing(cell) for cell in rows[first])
        return Layout(first, first + 1, key) if has_words and _names(rows[first]) else Layout(None, first, key)
    header = max(headers, key=lambda number: (*_merit(rows[number], key, usual), -sum(is_data[:number]), number))
    return Layout(header, next(n for n in range(header + 1, end + 1) if not _is_subheading(rows[n], key)), key)


def _header_after_notes(rows: Sequence[Row], is_data: list[bool], first: int, key: int) -> int | None:
    """A small table of notes on the station, with a header of another width, may stand before the table itself."""
    number = next((n for n in range(first, min(first + _NOTE_ROWS, len(rows))) if not is_data[n]), None)
    if not (first and number) or len(rows) < number + 2 * _NOTE_ROWS or not all(is_data[number + 1 :][:_NOTE_ROWS]):
        return None
    row = rows[number]
    is_header = _KEY_WORDS.search(plain(_cell(row, key))) and not any(map(is_value, row)) and not is_comment(row, key)
    is_other = _filled(row) > _filled(rows[first - 1]) or (number == first + 1 and row != rows[first - 1])
    return number if is_header and is_other else None


def is_comment(row: Row, key: int) -> bool:
    return bool(_COMMENT.match(plain(row[0]))) and not is_value(_cell(row, key))


def is_footer(row: Row, key: int, width: int, stands_apart: bool) -> bool:
    """Whether a last row is a note or a total. A row of data with a slip in it is not, and so gets its message."""
    first = plain(next((cell for cell in row if cell), ""))
    if _TOTAL.fullmatch(first):
        return True
    if is_value(first) or is_value(_cell(row, key)):
        return False
    if any(is_value(cell) for cell in row):
        return bool(_NOTE.match(first)) or (stands_apart and first[0].isalpha() and not re.search(r"\d", first))
    is_sparse = len(row) <= key or (not any(row[:key]) and _filled(row) < width)
    return stands_apart or is_sparse or bool(_NOTE.match(first)) or ":" in first


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _counts_years(cells: Row) -> bool:
    texts = [plain(cell).rstrip("年度") for cell in cells if is_value(cell)]
    if len(texts) < 2 or not all(re.fullmatch(r"(1[89]|2[01])\d\d", text) for text in texts):
        return False
    return abs(int(texts[1]) - int(texts[0])) == 1


def _names(row: Row) -> bool:
    """Whether a row's numbers, if it has any, could be the names of columns: distinct years or durations."""
    values = [plain(cell) for cell in row if is_value(cell)]
    return _counts_years(values[::2]) or _counts_years(values) or bool(_KEY_WORDS.search(plain(row[0]))) or (
        len(set(values)) == len(values) and all(re.fullmatch(r"\d+(?:\.0)?(?:年度?|[日分])?", text) for text in values)
    )  # fmt: skip


def _merit(row: Row, key: int, usual: int) -> tuple[bool, ...]:
    is_units = all(_UNITS.fullmatch(plain(cell)) for cell in row) or _is_formats(row)
    is_known = bool(_KEY_WORDS.search(plain(_cell(row, key)))) or _counts_years(row[key:])
    return not is_units, bool(_cell(row, key)) or _counts_years(row), is_known, _filled(row) >= usual


def _is_formats(row: Row) -> bool:
    """Whether a row gives each column's width and type, as the USGS's do: 5s, 20d, 14n."""
    return all(re.fullmatch(r"\d*[sdn]", cell) for cell in row) and any(cell.endswith("n") for cell in row)


def _is_subheading(row: Row, key: int) -> bool:
    if any(is_value(cell) for cell in row):
        return False
    return _is_formats(row) or is_comment(row, key) or all(_UNITS.fullmatch(plain(cell)) for cell in row[: key + 1])
