"""What the text above a table says about a column: its units, and its codes."""

import re

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.quantities import names_rain, other_quantity, words
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.table_reader import Table, heading_units

_MM = r"(?:mm|millimet\w+|мм)"
_INCH = r"(?:inch(?:es)?|pulg(?:adas)?|pouces|zoll)"
_METRIC = {"mm": _MM, "cm": r"cm|centimet\w+", "m": r"met(?:er|re)s"}
_LENGTH = "|".join([*_METRIC.values(), _INCH])
_OF = r"(?: ?(?:of|de|di|van|an?|een)\b)* ?"
# A title is split like a row, so a decimal comma may have become a space.
_TENTH = r"(?<![\d.,])(?:0[., ]1|\.1|1/10|1e-0?1|10\^-1)(?!\d)|tenths?|10ths?|zehntel|tienden?|dixiemes?|decim[aio]s?"
_HUNDREDTH = r"(?<![\d.,])(?:0[., ]01|\.01|1/100)(?!\d)|hundredths?|100ths?|hundertstel|centiemes?|centesim[aio]s?"
_FACTOR = (
    r"(?:scale(?: factor)?|multiplier|multiply by)\W+0[., ]1(?!\d)|(?:divide|multiplied) by 10(?!\d)"
    rf"|(?<!\w)[x*×] ?10 ?[(\[]{_MM}"
)
_SCALED = {
    "0.1 mm": rf"(?:{_TENTH}){_OF}{_MM}|{_MM} ?[x*×] ?10(?!\d)|{_MM} ?/ ?10(?! ?\d| ?m| ?分)|{_FACTOR}",
    "0.01 mm": rf"(?:{_HUNDREDTH}){_OF}{_MM}|{_MM} ?[x*×] ?100(?!\d)",
    "0.01 in": rf"(?:{_HUNDREDTH}){_OF}(?:{_INCH}|in\b)",
}
_THRESHOLD = re.compile(r"(?:[<>≤≥]=?|than|under|below|above|over|least|unter|als|dan) ?[\d.,]+(?: \d+)? ?\w*")
_PER_TIME = r"(?:(?: ?(?:/|per ) ?|[ .](?=\w+\^?[-−]1\b))(?P<time>h|hr|hour|d|day|min|s)\b(?:\^?[-−]1)?)?"
_UNITS = re.compile(
    rf"(?:[(\[]|単位 ?:? ?|(?:units?|einheit|unite|unidad|eenheid)\W+|\b(?:in|en|em) )(?P<length>{_LENGTH}|in)"
    rf"{_PER_TIME}(?= ?[)\].,;](?!\d)|$|(?<!\bin) )"
)
_BARE_UNITS = re.compile(rf"(?<![\d.])(?<!\d )\b(?P<length>{_INCH}|{_MM}|cm\b){_PER_TIME}(?![\w/.:-]\w)")
_NUMBER = r"(?<![\w.<>-])(-?\d+(?:[.,]\d+)?)(?![\w%-]|[.,]\d)"
_LINK = (
    r"(?:[ :=('\"]|\b(?:values?|data|code[sd]?|is|are|as|by|with|for|marked|flag\w*|indicate[sd]|denote[sd]|means"
    r"|represent\w*|shown|given|set to|an?|amounts?|voor|fur|pour|para|waarden?|valeurs?|valor|werte?)\b|[値はが])*"
)
_MISSING = (
    r"(?:missing|no ?data|not available|fill ?value|fehl(?:wert|kennung|end)\w*|ontbrekend\w*|manquant\w*|faltantes?"
    r"|sin datos?|mancant\w|欠測|缺测|결측|нет данных|пропуск\w*)"
)
_TRACE = r"(?:traces?|spur(?:en)?|trazas?|inapreciable|微量|следы|(?:<|less than) ?0[., ]\d+)"
_LEAST_CODE = 88  # a smaller number beside the word 'missing' counts the missing values


def definition(table: Table, column: str) -> str:
    """The lines that explain a column, such as 'RH = daily rain (in 0.1 mm)'. They may be none."""
    return " ".join(filter(None, (_explanation(title, column) for title in table.titles)))


def stated_units(table: Table, column: str) -> str | None:
    """The units of rainfall in a column's heading, or else in the text above the table."""
    heading = words(" ".join(table.heading(column)[1:]))
    if stated := _scaled_units(heading) or table.units(column) or _plain_units(heading):
        return stated
    own = words(definition(table, column))
    lines = [own] if own else _general_lines(table)
    if scaled := next(filter(None, map(_scaled_units, lines)), None):
        if is_whole(table, column):
            return scaled
        # Anywhere else, it is how finely the gauge measures.
        if own and not re.search("resol|precision|accura|nearest|auflos|genau", own):
            raise InputError(
                f"{table.path}: the text above the table gives '{column}' in {scaled}, but its values have decimals. "
                "Say which is right with --units."
            )
    titled = set(map(_plain_units, lines)) - {None}
    return titled.pop() if len(titled) == 1 else None


def units_in(name: str) -> str | None:
    """The units of rainfall in a name such as 'prec_in' or 'rain (0.1 mm)'."""
    return _scaled_units(words(name)) or heading_units(name) or _plain_units(words(name))


def stated_codes(table: Table, column: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The codes for a missing value, and those for a trace."""
    lines = [words(definition(table, column)), *_general_lines(table)]

    def codes(meaning: str) -> set[float]:
        # In '-9 = missing -1 = trace' each number has its meaning behind it; in 'missing: -9 trace: -1', before it.
        forms = rf"{_NUMBER}{_LINK}({_MISSING}|{_TRACE})|({_MISSING}|{_TRACE}){_LINK}{_NUMBER}"
        found = [match for line in lines for match in re.findall(forms, line)]
        return {float((a or d).replace(",", ".")) for a, b, c, d in found if re.fullmatch(meaning, b or c)}

    missing = sorted(code for code in codes(_MISSING) if not 0 <= code < _LEAST_CODE)
    return tuple(missing), tuple(sorted(code for code in codes(_TRACE) if not 0 <= code < _LEAST_CODE))


def is_whole(table: Table, column: str) -> bool:
    """Whether a column's numbers are all whole."""
    return not any(re.search(r"[.,]\d*[1-9]", text) for text in table.labels(column)[0])


def decimals(table: Table, column: str) -> int:
    """The most digits that a column has after the point."""
    found = (re.search(r"[.,](\d+)", text) for text in table.labels(column)[0])
    return int(np.max([len(match[1]) for match in found if match], initial=0))


def _explanation(title: str, column: str) -> str:
    name, line = re.escape(plain(column)), plain(title)
    if code := re.fullmatch(r"\d+_(\d{5})(?:_\d{5})?", column):  # the USGS's series and parameter
        name = code[1]
    match = re.match(rf"[#\s\d-]*?(?<![\w]){name}(?: *[=:]| +-| {{2,}}| (?=\())(.+)", line)
    return match[1] if match else ""


def _general_lines(table: Table) -> list[str]:
    """The titles that are neither about one column nor about something other than rain."""
    named = table.columns[:200]
    lines = [title for title in table.titles if not any(_explanation(title, name) for name in named)]
    return [words(line) for line in lines if names_rain(line) or not other_quantity(line)]


def _scaled_units(text: str) -> str | None:
    text = _THRESHOLD.sub("", text)
    for units, pattern in _SCALED.items():
        if match := re.search(rf"(?:{pattern}){_PER_TIME}", text):
            return units + (f"/{match['time']}" if match["time"] else "")
    return None


def _plain_units(text: str) -> str | None:
    if re.search(r"\bmmp?hr?$", text):
        return "mm/h"
    if match := re.fullmatch(r"(?:(?:daily|hourly)?rain(?=in)|(?:rain|prec)\w* |tp )(in|m)", text):
        return match[1]
    matches = list(_UNITS.finditer(text)) or (list(_BARE_UNITS.finditer(text)) if names_rain(text) else [])
    # Centimetres and metres are also a gauge's size and height, so they need a line that is only about rain.
    is_depth = names_rain(text) and not re.search(r"\d|height|elev|alt|diam", text)
    found = set()
    for match in matches:
        length = next((name for name, form in _METRIC.items() if re.fullmatch(form, match["length"])), "in")
        if is_depth or length in ("mm", "in") or (length == "cm" and match.re is _UNITS):
            found.add(length + (f"/{match['time']}" if match["time"] else ""))
    return found.pop() if len(found) == 1 else None
