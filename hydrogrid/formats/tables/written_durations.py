"""Durations as tables head their columns with them."""

import re
from contextlib import suppress

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.quantities import words
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.table_reader import Table
from hydrogrid.notation import parse_duration

_UNITS = {
    1: r"min(?:ut[a-z]{0,2}|s)?|mn|分(?:間|钟)?|мин[а-я]*|분|dk|dakika|menit|'(?!')",
    60: r"h(?:ou)?rs?|h|std|stunden?|heures?|horas?|or[ae]|uur|saat|jam|시간|時間|小[时時]|ч(?:ас[а-я]*)?",
    1440: r"days?|d|tag(?:en?)?|j(?:ours?)?|dias?|giorn[oi]|dag(?:en)?|gun|hari|일|天|日間?|сут[а-я]*",
}
_ANY_UNIT = "|".join(_UNITS.values())
_TERM = re.compile(rf"(?<![\d.,])(\d+[/⁄][1-9]\d*|\d+(?:[.,]\d+)?|[.,]\d+)[ -]?({_ANY_UNIT})(?![a-z])")
_HOURS_AND_MINUTES = re.compile(
    r"(?<![\d.,])(\d+) ?(?:h|時間|(?:(?<=^\d)|(?<=^\d\d)):(?=\d\d$)) ?([0-5]\d)(?: ?(?:min|m|分))?(?![\da-z])"
)
_TITLED = re.compile(rf"(?:\b(?:in|en|em) |[(\[:] ?|(?:duration|dauer|duree|duracion)s? )({_ANY_UNIT})(?![a-z/])")
_MENTIONED = re.compile(rf"\b(?=\w\w\w)({_ANY_UNIT})(?:ly dur\w+)?\b(?![ -](?:data|values|rec|series|obs))")


def duration_in(name: str, unit: int = 1) -> int | None:
    """The minutes that a column's name states, such as '60', '0,5h' or 'max_10min_mm'. A bare number is in `unit`."""
    name = re.sub(r"(?<![\d_])0_(?=\d+_?[hd])", "0.", plain(name))
    bracketed = re.fullmatch(rf"([\d.,]+) ?[(\[]({_ANY_UNIT})[)\]]", name)
    text = "".join(bracketed.groups()) if bracketed else words(re.sub(r"[(\[][^\d]*[)\]]", "", name))
    terms = _TERM.findall(text)
    if both := _HOURS_AND_MINUTES.search(text):
        minutes = 60.0 * int(both[1]) + int(both[2])
    elif len(terms) == 1:
        minutes = _amount(terms[0][0]) * _minutes_in(terms[0][1])
    elif re.fullmatch(r"\d+(?:[.,]\d*)? ?m?", text):
        minutes = _amount(text.rstrip(" m")) * (1 if text.endswith("m") else unit)
    else:
        return None
    with suppress(InputError):
        return parse_duration(f"{minutes:.6f}")
    return None


def titled_unit(table: Table) -> int | None:
    """The minutes in one of the bare numbers that head a table's columns. None if that is in doubt."""
    lines = [words(line) for line in (*table.titles, table.columns[0])]
    stated = {_minutes_in(unit) for line in lines for unit in _TITLED.findall(line)}
    # 'Hours' may also stand alone above the numbers.
    stated |= {_minutes_in(above) for above, *_ in table.headings if re.fullmatch(_ANY_UNIT, words(above))}
    numbers = {int(name) for name in table.columns if name.isdecimal()}
    if not stated and numbers and (min(numbers) <= 3 or 24 in numbers) and max(numbers) < 360:
        # Such numbers are seldom minutes, so any mention of a unit counts.
        stated = {_minutes_in(unit) for line in lines for unit in _MENTIONED.findall(line)}
        if not stated and 24 in numbers and "coverage" not in table.columns:
            return None
    return None if len(stated) > 1 else stated.pop() if stated else 1


def _minutes_in(unit: str) -> int:
    return next(minutes for minutes, pattern in _UNITS.items() if re.fullmatch(pattern, words(unit)))


def _amount(text: str) -> float:
    if re.fullmatch(r"[1-9],\d{3}", text):  # 1,440 min
        return float(text.replace(",", ""))
    numerator, _, denominator = text.replace("⁄", "/").replace(",", ".").partition("/")
    return float(numerator) / float(denominator or 1)
