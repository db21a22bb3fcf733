"""What a file says of its own values."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.formats.meaning.quantities import names_peak, names_rain, names_rate, other_quantity, words
from hydrogrid.formats.meaning.written_units import plain_units, scaled_units

_PERIOD = re.compile(
    r"(?<![\d.])(\d+)[ -]?(h|hr|hour|min|minute)(?:s|ly)?\b[ -]?(?:accum|total|sum|precip|rain|qpe)"
    r"|(?:accum\w*|total|sum|qpe) (?:\w+ )?(?:over|in|of)? ?(?:the )?(?:last |past |previous )?(\d+)[ -]?(h|min)"
)
# Too loose for a description, which may only tell what the values were made from.
_PERIOD_IN_NAME = re.compile(
    r"^hourly ?(?:rain|prec)|^(?:rain|prec|prcp|rr)[a-z]* ?(?:(?:last|past) ?hour|(?:(?:last|past) ?)?(\d+) ?(h|min))"
)
_TIME_METHOD = re.compile(r"\b(?:\w*time|t|step):\s*(?:\w+:\s*)*(\w+)[^(:]*(?:\(interval:\s*([\d.]+)\s*(\w))?")
_NO_LIMIT = 1e38
_FILL = re.compile(r"_?(?:fill|no_?data|(?:code)?missing|bad)_?(?:value|data)?", re.IGNORECASE)
_SCALE = re.compile(r"scal(?:e|ing)_?(?:factor)?|multiplier", re.IGNORECASE)
_MINUTES_IN = {"s": 1 / 60, "m": 1, "h": 60, "d": 1440}


class Declared(NamedTuple):
    """None and the empty values mean that the file does not say. It has only what JSON can store."""

    name: str = ""  # of the variable, the column or the product
    units: str | None = None
    period: int | None = None  # minutes that each value covers
    stamps: str | None = None  # 'start' or 'end': the end of its period that a stamp names
    accumulated: str | None = None  # 'daily', 'running' or 'no'
    missing: tuple[float, ...] = ()  # codes, in the values' units, that the reader has not made NaN already
    trace: tuple[float, ...] = ()  # codes for a depth of 0
    description: str = ""  # its standard and long names, or its heading: in words, what it is
    method: str = ""  # CF's cell method over time: 'sum', 'mean', 'maximum'...
    interval: int | None = None  # minutes between the values that went into that method
    packing: tuple[float, ...] = ()  # scale, offset, and the least and greatest number of a packed type
    doubt: str = ""  # why its units cannot be taken as they stand, and what to give instead
    unread_flags: str = ""  # the variable that marks some of its values as bad
    valid: tuple[float, ...] = ()  # the least and greatest value that counts, in the values' units

    @property
    def _words(self) -> str:
        return f"{self.name} {self.description}".lower().replace("_", " ")

    def other_quantity(self) -> str | None:
        """The word that shows the values to be something else than rain."""
        return other_quantity(f"{self.name} {self.description}")

    def is_named_rain(self) -> bool:
        return names_rain(f"{self.name} {self.description}") and not self.other_quantity()

    def is_named_rate(self) -> bool:
        return names_rate(f"{self.name} {self.description}")

    def named_period(self) -> int | None:
        """The minutes in a name such as '1-hour accumulation' or 'rain_1h'."""
        if match := _PERIOD.search(self._words):
            return int(match[1] or match[3]) * int(_MINUTES_IN[(match[2] or match[4])[0]]) or None
        match = _PERIOD_IN_NAME.search(words(self.name))
        if not match or names_peak(self.name) or names_rate(self.name):
            return None
        return int(match[1] or 1) * int(_MINUTES_IN[(match[2] or "h")[0]]) or None


def stated_units(attributes: Mapping[Any, Any]) -> str | None:
    """A variable's units, under any of the names that programs give the attribute."""
    found = (
        str(attributes.get(name, "")).strip() for name in ("units", "unit", "Units", "UNITS", "Unit", "GRIB_units")
    )
    name = words(str(attributes.get("long_name", "")))
    named = scaled_units(name) or plain_units(name) if "resol" not in name else None
    return next((units for units in found if units and units.lower() not in ("unknown", "none")), named)


def declared_by(name: str, attributes: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> Declared:
    """What a NetCDF variable's attributes say. `encoding` has those of its packing, if it has been unpacked."""
    stored = {**encoding, **attributes}
    scale, offset = (numbers_in(stored.get(key, plain))[0] for key, plain in (("scale_factor", 1), ("add_offset", 0)))
    dtype = np.dtype(stored.get("dtype", float))
    is_packed = dtype.kind in "iu" and (scale, offset) != (1, 0)

    def codes(*keys: str) -> tuple[float, ...]:
        """Those of the stored type are packed, as the values were."""
        numbers = [(code, np.asarray(stored[key]).dtype.kind) for key in keys for code in numbers_in(stored.get(key))]
        is_raw = lambda code, kind: is_packed and (kind in "iu" or code in (np.iinfo(dtype).min, np.iinfo(dtype).max))  # noqa: E731
        return tuple(code * scale + offset if is_raw(code, kind) else code for code, kind in numbers)

    flags = dict(zip(codes("flag_values"), [*str(stored.get("flag_meanings", "")).split(), *[""] * 99], strict=False))
    dry = [
        code for code, meant in flags.items() if re.search("trace|undetect|no_?(echo|rain|precip)|dry", meant.lower())
    ]
    methods = _TIME_METHOD.findall(str(attributes.get("cell_methods", "")).lower())
    method, count, unit = methods[-1] if methods else ("", "", "")
    names = (str(attributes.get(key, "")) for key in ("standard_name", "long_name"))
    if not count and attributes.get("GRIB_stepType") == "accum" and method == "mean":
        count, unit = "1", "h"
    # CF's own two have been applied in unpacking.
    fills = [key for key in map(str, attributes) if _FILL.fullmatch(key) and key not in ("_FillValue", "missing_value")]
    units = stated_units(attributes)
    return Declared(
        name,
        units,
        missing=(*(code for code in flags if code not in dry), *filter(None, codes(*fills))),
        trace=(*codes("_Undetect", "undetect"), *dry),
        description=", ".join(text for text in names if text and text != "unknown"),
        method=method,
        interval=round(numbers_in(count)[0] * _MINUTES_IN[unit]) if unit in _MINUTES_IN and numbers_in(count) else None,
        packing=(scale, offset, float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)) if is_packed else (),
        doubt=_unapplied_scale(attributes, units or "mm") if scale == 1 else "",
        # Only the file's own word counts: among an array's attributes, a range outlives any arithmetic.
        valid=valid_range(encoding, dtype),
    )


def valid_range(rules: Mapping[Any, Any], stored: np.dtype) -> tuple[float, ...]:
    """The least and greatest unpacked value that CF's attributes allow; or nothing, if they set no limit."""
    scale, offset = ((numbers_in(rules.get(key)) or [n])[0] for key, n in (("scale_factor", 1), ("add_offset", 0)))
    is_packed = stored.kind in "iu" and (scale, offset) != (1, 0)
    is_wrapped = stored.kind == "i" and str(rules.get("_Unsigned")).lower() == "true"
    both, limits = numbers_in(rules.get("valid_range")), [-_NO_LIMIT, _NO_LIMIT]
    for end, name in enumerate(("valid_min", "valid_max")):
        given = rules.get("valid_range" if len(both) == 2 else name)
        for limit in both[end : end + 1] if len(both) == 2 else numbers_in(given)[:1]:
            side = end
            if not is_packed or np.asarray(given).dtype.kind in "iu":  # else it is of the unpacked type, and unpacked
                limit += 2 ** (8 * stored.itemsize) * (is_wrapped and limit < 0)
                limit, side = limit * scale + offset, end if scale > 0 else 1 - end
            limits[side] = min(max(limit + (side - 0.5) * abs(scale) * is_packed, -_NO_LIMIT), _NO_LIMIT)
    return () if limits == [-_NO_LIMIT, _NO_LIMIT] else tuple(limits)


def outside(values: np.ndarray, valid: tuple[float, ...]) -> list[np.ndarray]:
    """Which values are below a valid range, and which above it, but for the rounding of single precision."""
    return [values < valid[0] - 1e-7 * abs(valid[0]), values > valid[1] + 1e-7 * abs(valid[1])]


def _unapplied_scale(attributes: Mapping[Any, Any], units: str) -> str:
    """Under any name but CF's, a scale may multiply or divide, or have been applied long ago."""
    for key, value in attributes.items():
        factor = (numbers_in(value) or [1])[0] if _SCALE.fullmatch(str(key)) and key != "scale_factor" else 1
        if factor > 0 and factor != 1:
            return (
                f"has the attribute {key} = {factor:g}, which is not CF's scale_factor. "
                f"Give --units '{min(factor, 1 / factor):g} {units}' if it is still to be applied, or --units '{units}'"
            )
    return ""


def numbers_in(value: Any) -> list[float]:
    """An attribute's numbers, even if they were saved as text."""
    try:
        items = value.replace(",", " ").split() if isinstance(value, str) else [] if value is None else np.ravel(value)
        return [number for number in map(float, items) if number == number]
    except ValueError:
        return []
