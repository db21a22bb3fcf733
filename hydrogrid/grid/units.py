"""Units of rainfall."""

import re
import unicodedata
from typing import NamedTuple

from hydrogrid.errors import InputError
from hydrogrid.notation import MINUTES_IN, format_duration

DEPTH = "mm"
RATE = "mm h-1"

_MILLIMETRES_IN = {
    **dict.fromkeys(("mm", "millimeter", "millimetre", "millimeters", "millimetres", "ミリ", "ミリメートル"), 1.0),
    **dict.fromkeys(("мм", "毫米", "公釐", "公厘", "มม", "مم", "milimetros", "milímetros", "mmh2o"), 1.0),
    **dict.fromkeys(("kgm-2", "kg/m2", "lm-2", "l/m2"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre", "centimeters", "centimetres", "см", "厘米"), 10.0),
    **dict.fromkeys(("m", "meter", "metre", "meters", "metres"), 1000.0),
    **dict.fromkeys(("in", "inch", "inches", '"', "pulgadas", "pouces", "zoll"), 25.4),
    "points": 0.254,  # of Australia's older records
}
_MINUTES_IN = {
    **{name: float(minutes) for name, minutes in MINUTES_IN.items() if name not in ("", "m")},
    **dict.fromkeys(("s", "sec", "second", "秒"), 1 / 60),
    **dict.fromkeys(("時", "小时", "시간", "ч", "час", "hora", "ora", "heure", "std", "uur", "saat", "jam"), 60.0),
    **dict.fromkeys(("dy", "dia", "día", "tag", "j", "jour", "giorno", "dag", "сут", "сутки", "天", "hari"), 1440.0),
    "мин": 1.0,
}
_SPELLING = re.compile(
    rf"(?P<scale>1/10+|0\.0*1)?(?P<length>{'|'.join(_MILLIMETRES_IN)})"
    rf"(?:(?P<per>/)?(?P<count>\d+(?:\.\d+)?)?(?P<time>{'|'.join(_MINUTES_IN)})(?(per)|-1))?"
)
_TERM = re.compile(
    r"[\s.*]*(?P<per>/)?\s*(?:(?P<number>\d+\.?\d*(?:[eE][-+]?\d{1,2})?)|(?P<name>[a-zA-Zµμ]+)(?P<power>[-+]?\d)?)"
)
# A unit's size in millimetres and hours, and its powers of length and time.
_BASES = {
    **{name: (size, 1, 0) for name, size in _MILLIMETRES_IN.items() if name.isalpha()},
    **dict.fromkeys(("um", "µm", "μm", "micron", "micrometer", "micrometre"), (1e-3, 1, 0)),
    **dict.fromkeys(("ft", "foot", "feet"), (304.8, 1, 0)),
    **{
        "nm": (1e-6, 1, 0),
        "dm": (100.0, 1, 0),
        "km": (1e6, 1, 0),
        "mg": (1.0, 3, 0),
        "g": (1e3, 3, 0),
        "gram": (1e3, 3, 0),
    },
    **dict.fromkeys(("kg", "kilogram", "l", "L", "liter", "litre"), (1e6, 3, 0)),
    **{name: (minutes / 60, 0, 1) for name, minutes in _MINUTES_IN.items()},
}


class _Units(NamedTuple):
    size: float  # in mm, or for a rate in mm h-1
    is_rate: bool
    minutes: int | None = None  # of a depth in a stated time, such as mm/3h


def conversion(units: str | None, minutes: int | None) -> tuple[float, str]:
    """The factor that turns values into DEPTH, or into RATE where they are a rate of unknown duration.

    Parameters
    ----------
    units
        Such as 'mm', 'in', 'kg m-2 s-1' or 'mm/3h'. None is mm.
    minutes
        The time that each value covers, if it is known.
    """
    size, is_rate, stated = _parse(units)
    if stated and minutes and stated != minutes:
        raise InputError(
            f"the units '{units}' are a depth in {format_duration(stated)}, but each value covers "
            f"{format_duration(minutes)}. Give the right ones with --units, or --period if the totals overlap."
        )
    if not is_rate:
        return size, DEPTH
    # Rounding makes mm/day over a day exactly 1.
    return (float(f"{size * minutes / 60:.14g}"), DEPTH) if minutes else (size, RATE)


def stated_minutes(units: str | None) -> int | None:
    """The duration in units such as 'mm/3h', which are a depth in that time."""
    return _parse(units).minutes


def is_rainfall_units(units: str) -> bool:
    """Whether this is one of the common spellings of a depth or a rate."""
    return _common(units) is not None


def _parse(units: str | None) -> _Units:
    parsed = _Units(1.0, False) if units is None else _common(str(units)) or _uncommon(str(units))
    if parsed is None:
        raise InputError(f"the units '{units}' are not those of rainfall. Give the right ones with --units.")
    return parsed


def _common(units: str) -> _Units | None:
    text = unicodedata.normalize("NFKC", units).lower().replace("−", "-").replace("毎", "/")
    text = re.sub(r" of water( equivalent)?|/ ?(?:time[ _]?)?step$", "", re.sub(r"[ _]per[ _]", "/", text))
    text = re.sub(r"[\s*^·_()\[\]{}]|\.(?!\d)", "", text)
    if re.fullmatch(r"l/s[/x×]?ha|ls-1ha-1", text):  # litres a second and hectare, as drains are designed
        return _Units(0.36, True)
    if not (match := _SPELLING.fullmatch(text)):
        return None
    numerator, _, denominator = (match["scale"] or "1").partition("/")
    size = _MILLIMETRES_IN[match["length"]] * float(numerator) / float(denominator or 1)
    if not match["time"]:
        return _Units(size, False)
    if not match["count"]:
        return _Units(size * 60 / _MINUTES_IN[match["time"]], True)
    minutes = float(match["count"]) * _MINUTES_IN[match["time"]]
    return _Units(size, False, round(minutes)) if minutes >= 1 and abs(minutes - round(minutes)) < 1e-6 else None


def _uncommon(units: str) -> _Units | None:
    """A product of powers as UDUNITS writes it, such as '1e-3 m', 'um s-1' or 'g/cm2'. Water has 1000 kg in 1 m3."""
    size, lengths, times = 1.0, 0, 0
    text = re.sub(r"\*\*|\^|[()]", "", units).replace(" per ", "/").strip()
    terms = list(_TERM.finditer(text))
    if "".join(term[0] for term in terms) != text:
        return None
    for term in terms:
        name = (term["name"] or "").lower() if len(term["name"] or "") > 2 else term["name"]
        unit = (
            (float(term["number"]), 0, 0)
            if term["number"]
            else _BASES.get(name) or _BASES.get(name[:-1] * (len(name) > 3))
        )
        if not (unit and unit[0]):
            return None
        power = int(term["power"] or 1) * (-1 if term["per"] else 1)
        size, lengths, times = size * unit[0] ** power, lengths + unit[1] * power, times + unit[2] * power
    return _Units(float(f"{size:.14g}"), times == -1) if lengths == 1 and times in (0, -1) else None
