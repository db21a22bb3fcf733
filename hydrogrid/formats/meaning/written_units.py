"""Units of rainfall in running text: a heading, a title or a long name."""

import re

from hydrogrid.formats.meaning.quantities import names_rain

_MM = r"(?:mm|millimet\w+|мм)"
_INCH = r"(?:inch(?:es)?|pulg(?:adas)?|pouces|zoll)"
_METRIC = {"mm": _MM, "cm": r"cm|centimet\w+", "m": r"met(?:er|re)s"}
_LENGTH = "|".join([*_METRIC.values(), _INCH])
_OF = r"(?: ?(?:i?emes?|es?|ths?|tel|o)\b)?(?: ?(?:of|de|di|van|an?|een)\b)* ?"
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


def scaled_units(text: str) -> str | None:
    """Tenths or hundredths, in the `words` of a text."""
    text = _THRESHOLD.sub("", text)
    for units, pattern in _SCALED.items():
        if match := re.search(rf"(?:{pattern}){_PER_TIME}", text):
            return units + (f"/{match['time']}" if match["time"] else "")
    return None


def plain_units(text: str) -> str | None:
    """The one unit of rainfall in the `words` of a text."""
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
