"""Applies a meaning to values, and notes on the way what they show."""

import numpy as np

from hydrogrid.formats.meaning.codes import doubtful_codes, equals, undeclared_codes
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.formats.meaning.running_totals import differences
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.world_records import GREATEST_DEPTH, LEAST_DEPTH

_SLAB = 2**17  # values at a time, so that a second pass finds them in the processor's cache


def depths_of(values: np.ndarray, stamps: np.ndarray, meaning: Meaning) -> tuple[np.ndarray, Evidence]:
    """A whole record's depths [mm] from its values (step, ...), NaN where missing. Call `conclude` on the evidence.

    Stamps are rising seconds since 1970; for annual maxima, they may be the years.
    """
    evidence = Evidence()
    depths = in_millimetres(values.reshape(len(values), -1), stamps, meaning, evidence)
    if meaning.is_total:
        depths = differences(depths, stamps, 60 * (meaning.period or 0), meaning.accumulated == "daily")[0]
        depths = screened(depths, stamps, meaning, evidence)
    return depths.reshape(values.shape), evidence


def in_millimetres(values: np.ndarray, stamps: np.ndarray, meaning: Meaning, evidence: Evidence) -> np.ndarray:
    """Values (step, cell) in mm, less their codes; in float32 unless they were more precise. `values` is left as it is.

    Running totals stay totals: they go on to `differences`, and then to `screened`.
    """
    given = values = np.ascontiguousarray(values, np.result_type(values.dtype, np.float32))
    least, tops = _extremes(values)
    greatest = float(np.fmax.reduce(tops))

    def change(which: np.ndarray, to: float) -> None:
        nonlocal values
        if which.any():
            values = np.where(which, values.dtype.type(to), values)

    def leave_out(which: np.ndarray, reason: str, is_declared: bool = False) -> None:
        evidence.leave_out(reason, values, which, stamps, is_declared)
        change(which, np.nan)

    for code in (*meaning.trace, *meaning.missing):
        if least - 1 <= code <= greatest + 1 and code in meaning.trace:
            change(equals(values, code), 0)
        elif least - 1 <= code <= greatest + 1:
            leave_out(equals(values, code), f"of {code:.7g}", is_declared=True)
    if meaning.valid and not meaning.valid[0] <= least <= greatest <= meaning.valid[1]:
        change(evidence.leave_out_invalid(values, stamps, meaning), np.nan)
    if least * meaning.factor < LEAST_DEPTH:
        leave_out(values < LEAST_DEPTH / meaning.factor, "below zero")
    if (doubtful_codes(meaning)[:1] <= greatest + 1).any():
        found = undeclared_codes(values, meaning)
        for code in np.unique(values[found]):
            leave_out(found & (values == code), f"of {code:.7g}")
    if values is not given:
        tops = np.fmax.reduce(values, axis=1)
    if meaning.factor != 1:
        with np.errstate(over="ignore"):
            values, tops = (np.multiply(one, meaning.factor, np.empty_like(one), dtype=float) for one in (values, tops))
    if not meaning.is_total:
        return screened(values, stamps, meaning, evidence, tops)
    evidence.sample_totals(values, stamps, meaning)
    return values


def _extremes(values: np.ndarray) -> tuple[float, np.ndarray]:
    """The least of all the values (step, cell), and each step's largest."""
    steps = max(_SLAB // values.shape[1], 1)
    slabs = (values[start : start + steps] for start in range(0, len(values), steps))
    leasts, tops = zip(*((np.fmin.reduce(one, axis=None), np.fmax.reduce(one, axis=1)) for one in slabs), strict=True)
    return float(np.fmin.reduce(leasts)), np.concatenate(tops)


def screened(
    depths: np.ndarray, stamps: np.ndarray, meaning: Meaning, evidence: Evidence, tops: np.ndarray | None = None
) -> np.ndarray:
    """Depths (step, cell) [mm], less those that are too large. `tops` is each step's largest, if that is at hand."""
    tops = np.fmax.reduce(depths, axis=1) if tops is None else tops
    evidence.sample(depths, stamps, meaning)
    limit = np.nextafter(np.float32(GREATEST_DEPTH), 0)
    reason = f"of {GREATEST_DEPTH:g} mm and more"
    if meaning.greatest:
        limit, reason = min(limit, meaning.greatest * (1 + 1e-6)), "above --max-rate"
    if (tops > limit).any():
        excess = depths > limit
        evidence.leave_out(reason, depths, excess, stamps, is_declared=bool(meaning.greatest), unit=" mm")
        depths = np.where(excess, depths.dtype.type(np.nan), depths)
        tops = np.fmax.reduce(depths, axis=1)
    evidence.note_largest(depths, tops, stamps, meaning)
    return depths
