"""What the text around a table says about a column: its units, and its codes."""

import re

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.quantities import names_rain, other_quantity, words
from hydrogrid.formats.meaning.written_units import plain_units, scaled_units
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.table_reader import Table, bare_name, heading_units, quoted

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
_UNITS_COLUMN = re.compile(r"units?(?:ofmeasure\w*|name)?|uom|einheit|unidad(?:es?)?|unit[eéaà]|eenheid|単位|单位")
_PER_SOMETHING = re.compile(r"[(\[]((?:mm|cm|in|inch(?:es)?|мм) ?/[^)\]]+)[)\]]")
# Units that are not the values': those before or after a conversion, a gauge's size, and a place's code.
_OTHER_UNITS = re.compile(
    r".*\bconverted\b.*?\b(?:in)?to |\bconverted from .*|.*\b(?:by 2[5.]+4|to convert)\b.*"
    r"|\binch (?:\w+ )?(?:gau?ge|funnel)\b"
)
_PLACE_CODE = re.compile(r"(?<=[a-z] )\((?:IN|CM|MM)\)")
_LEAST_CODE = 88  # a smaller number beside the word 'missing' counts the missing values


def definition(table: Table, column: str) -> str:
    """The lines that explain a column, such as 'RH = daily rain (in 0.1 mm)'. They may be none."""
    return " ".join(filter(None, (_explanation(title, column) for title in table.titles)))


def stated_units(table: Table, column: str) -> str | None:
    """The units of rainfall in a column's heading, in a column of units, or else in the text around the table."""
    heading = words(" ".join(table.heading(column)[1:]))
    if stated := scaled_units(heading) or table.units(column) or plain_units(heading) or _listed_units(table):
        return stated
    if (unknown := _PER_SOMETHING.search(heading)) and not re.search(r"/ ?m(?:2|\^2)$", unknown[1]):
        return unknown[1]  # to be refused by name, as it is no plain depth
    own = words(definition(table, column))
    lines = [own] if own else _general_lines(table)
    if scaled := next(filter(None, map(scaled_units, lines)), None):
        if is_whole(table, column):
            return scaled
        # Anywhere else, it is how finely the gauge measures.
        if own and not re.search("resol|precision|accura|nearest|auflos|genau", own):
            raise InputError(
                f"{table.path}: the text above the table gives '{column}' in {scaled}, but its values have decimals. "
                "Say which is right with --units."
            )
    titled = set(map(plain_units, lines)) - {None}
    return titled.pop() if len(titled) == 1 else None


def _listed_units(table: Table) -> str | None:
    name = next((name for name in table.columns if _UNITS_COLUMN.fullmatch(bare_name(name))), None)
    listed = {units_in(f"({text})") for text in table.labels(name)[0] if text} if name else set()
    if len(listed) > 1:
        raise InputError(f"{table.path}: '{name}' lists several units: {quoted(table.labels(str(name))[0])}. Use one.")
    return listed.pop() if listed else None


def units_in(name: str) -> str | None:
    """The units of rainfall in a name such as 'prec_in' or 'rain (0.1 mm)'."""
    return scaled_units(words(name)) or heading_units(name) or plain_units(words(name))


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
    lines = [line if names_rain(line) or "unit" in words(line) else _PLACE_CODE.sub("", line) for line in lines]
    return [_OTHER_UNITS.sub(" in ", words(line)) for line in lines if names_rain(line) or not other_quantity(line)]
