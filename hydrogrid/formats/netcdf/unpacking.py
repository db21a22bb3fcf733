"""CF's rules for packed and missing values, with the arithmetic of netCDF4. NetCDF and Zarr give the same bits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from netCDF4 import default_fillvals

from hydrogrid.formats.meaning.declared import numbers_in, outside, valid_range

PACKING = (
    "_FillValue", "missing_value", "scale_factor", "add_offset", "valid_range", "valid_min", "valid_max", "_Unsigned",
)  # fmt: skip
_SLAB = 2**18  # values at a time, so that the steps between stay in the processor's cache


def unpacked(raw: np.ndarray, rules: Mapping[str, Any], dtype: np.dtype, keeps_invalid: bool = False) -> np.ndarray:
    """Stored numbers as floats of `dtype`, NaN where missing. `rules` are the PACKING attributes. May reuse `raw`.

    netCDF4 passes over an attribute of the wrong type, so that a code becomes rain; here each is taken as it is meant.
    `keeps_invalid` leaves what is outside the valid range to a caller that counts it.
    """
    if raw.size > _SLAB and raw.flags.c_contiguous and raw.dtype != dtype:
        slabs = np.empty(raw.size, dtype)
        for start in range(0, raw.size, _SLAB):
            slabs[start : start + _SLAB] = unpacked(raw.reshape(-1)[start : start + _SLAB], rules, dtype, keeps_invalid)
        return slabs.reshape(raw.shape)
    written = raw.dtype
    if str(rules.get("_Unsigned")).lower() == "true" and written.kind == "i":
        raw = raw.view(written.str.replace("i", "u"))
    scale, offset = (_factor(rules.get(name), plain) for name, plain in (("scale_factor", 1), ("add_offset", 0)))
    is_packed = written.kind in "iu" and (scale, offset) != (1, 0)

    def stored(number: float) -> list[Any]:
        """The number in the stored type, if that can hold it, with or without a sign."""
        if written.kind == "f":
            with np.errstate(over="ignore"):
                return [written.type(number)]
        size = 2 ** (8 * written.itemsize)
        fits = number % 1 == 0 and -size // 2 <= number < size
        return [np.array(int(number) % size, f"u{written.itemsize}").astype(raw.dtype)] if fits else []

    default = default_fillvals.get(written.str[1:]) if written.itemsize > 1 else None
    codes: list[Any] = []
    for given in (rules.get("_FillValue", default), rules.get("missing_value")):
        for number in numbers_in(given):
            codes += [given] if isinstance(given, np.integer) and given.dtype == raw.dtype else stored(number)
            packed = (number - offset) / scale if is_packed and not _is_whole(given) else np.inf
            codes += (
                stored(round(packed)) if abs(packed) < 2 ** (8 * written.itemsize - (raw.dtype.kind == "i")) else []
            )
    tests = [raw == code for code in dict.fromkeys(raw.dtype.type(code) for code in codes)]

    values = raw * scale if scale != 1 else raw
    values = np.require(values + offset if offset != 0 else values, dtype, "W")
    if not keeps_invalid and (valid := valid_range(rules, written)):
        tests += outside(values, valid)
    for is_missing in tests:
        if is_missing.any():
            np.copyto(values, np.nan, where=is_missing)
    return values


def _is_whole(attribute: Any) -> bool:
    return np.asarray(attribute).dtype.kind in "iu"


def _factor(attribute: Any, plain: int) -> Any:
    """In its own type, which decides that of the product."""
    numbers = numbers_in(attribute)
    if not numbers:
        return plain
    return np.ravel(attribute)[0] if np.asarray(attribute).dtype.kind == "f" else np.float64(numbers[0])
