"""Turns what a file declares, and the user's options, into the one reading of its values."""

import logging
from dataclasses import dataclass

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.quantities import names_peak
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.units import conversion
from hydrogrid.notation import format_duration

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Meaning:
    """How a series' values, or a year's maxima, become depths in mm."""

    name: str
    units: str | None  # None where nothing says, and mm is assumed
    factor: float  # from the units to mm
    period: int | None  # minutes that a value covers; None for maxima of an unknown duration
    stamps: str | None = None  # 'start', 'end', or None where nothing says
    accumulated: str | None = None  # 'daily', 'running', 'no', or None: taken as 'no' unless the values show otherwise
    missing: tuple[float, ...] = ()  # codes, in `units`
    trace: tuple[float, ...] = ()
    greatest: float | None = None  # [mm]: a larger depth is missing
    options: ReadingOptions = ReadingOptions()  # noqa: RUF009
    valid: tuple[float, ...] = ()  # the least and greatest value that counts, in `units`
    may_be_mean: bool = False  # a depth with a bare `time: mean`, which some providers write of totals too

    @property
    def is_total(self) -> bool:
        """Whether the values are running totals, which must be differenced."""
        return self.accumulated in ("daily", "running")

    def describe(self, timezone: str | None = None) -> str:
        """Such as 'tp: m, each the total of the 60min before its stamp, UTC'."""
        units, span = self.units or "mm (assumed)", format_duration(self.period) if self.period else "step"
        is_rate = self.period and conversion(self.units, None)[1] != "mm"
        side = {"start": "after its stamp", "end": "before its stamp", None: "at its stamp"}[self.stamps]
        covers = (
            f"each the {'peak' if names_peak(self.name) else 'mean rate' if is_rate else 'total'} of the {span} {side}"
        )
        if self.is_total:
            since = "the day" if self.accumulated == "daily" else "the run"
            covers = f"each the total since {since} began, differenced into steps of {span}"
        traces = f"; {', '.join(f'{code:.6g}' for code in self.trace)} is 0" if self.trace else ""
        return f"{self.name}: {', '.join(filter(None, (units, covers, timezone)))}{traces}"


def period_of(declared: Declared, options: ReadingOptions, step: int | None) -> int | None:
    """The minutes that a value covers, or None if that is the `step` between stamps, for want of any other word."""
    if stated := options.period or declared.period:
        return stated
    named = declared.named_period()
    if step is None:
        return named
    if declared.method == "sum" and (declared.interval or 0) > step:
        named = declared.interval
    if named and named > step and (options.accumulated or declared.accumulated) in (None, "no"):
        long, short = format_duration(named), format_duration(step)
        raise InputError(
            f"'{declared.name}' is described as a total of {long}, but its stamps are {short} apart. "
            f"Give --period {long} if the totals overlap, or --period {short} if each is of its own step."
        )
    return None


def settle(declared: Declared, options: ReadingOptions, period: int) -> Meaning:
    """The meaning of a series whose values each cover `period` minutes: see `period_of`."""
    name, units = declared.name, options.units or declared.units
    accumulated = options.accumulated or declared.accumulated
    require_rain(declared, options)
    if declared.method in ("maximum", "minimum", "max", "min") and options.accumulated is None:
        raise InputError(
            f"'{name}' is a {declared.method} over time (cell_methods), not a total, so its values cannot be added up. "
            "Give the rain itself, or --accumulated no if each value is its step's total after all."
        )
    if units is None and declared.is_named_rate():
        raise InputError(f"'{name}' is named as a rate, but has no units. Give them, such as --units mm/h.")
    factor, is_depth = conversion(units, period)[0], conversion(units, None)[1] == "mm"
    if is_depth and declared.method == "mean" and (declared.interval or period) < period and not options.units:
        each = format_duration(declared.interval or 0)
        raise InputError(
            f"'{name}' is a mean of totals of {each} (time: mean), so it is no total of {format_duration(period)}. "
            f"Give --units '{units}/h' if it is the mean of hours, or --units '{units}' if it is the total after all."
        )
    # Hourly rates that were added up over a day keep their units.
    is_hourly = not is_depth and conversion(units, 60)[0] in (1, 25.4, 1000)
    if is_hourly and declared.method == "sum" and period > 60 and not options.units:
        raise InputError(
            f"'{name}' is a sum over {format_duration(period)} (time: sum), but its units of {units} are a rate. Give "
            f"the units of the sum, such as --units mm; or --units '{units}' if it is the mean rate after all."
        )
    stamps = options.stamps or declared.stamps or ("end" if accumulated in ("daily", "running") else None)
    greatest = options.max_rate and options.max_rate * period / 60
    missing, trace, valid = _codes(declared, options)
    is_mean = is_depth and declared.method == "mean" and not (declared.interval or options.units)
    return Meaning(name, units, factor, period, stamps, accumulated, missing, trace, greatest, options, valid, is_mean)


def settle_maxima(declared: Declared, options: ReadingOptions, factor: float, duration: int | None) -> Meaning:
    """The meaning of annual maxima, which `factor` turns into mm."""
    units = options.units or declared.units
    missing, trace, valid = _codes(declared, options)
    return Meaning(declared.name, units, factor, duration, None, "no", missing, trace, None, options, valid)


def require_rain(declared: Declared, options: ReadingOptions) -> None:
    """Something else is taken for rain only if the user has named it, and doubtful units only if they are given."""
    if declared.other_quantity() and not (options.variable or options.column):
        raise InputError(
            f"'{declared.name}' is {declared.description or declared.other_quantity()}, not rain. "
            f"Give a file of rain, or name it with --variable {declared.name} if it is meant."
        )
    if declared.doubt and not options.units:
        raise InputError(f"'{declared.name}' {declared.doubt}.")


def warn_of_doubts(declared: Declared, meaning: Meaning, where: str) -> None:
    """Say, once for a record, what was assumed or let pass."""
    name, period, named = declared.name, meaning.period, declared.named_period()
    if meaning.units is None:
        log.warning("%s: there are no units for '%s', so mm is assumed. --units gives others.", where, name)
    if declared.other_quantity():
        log.warning("%s: '%s' is %s, not rain.", where, name, declared.description or declared.other_quantity())
    if declared.unread_flags:
        log.warning("%s: '%s' can mark values as bad, but all are kept. Blank those.", where, declared.unread_flags)
    if named and period and named < period and not (declared.period or meaning.options.period or meaning.is_total):
        log.warning(
            "%s: '%s' is described as a total of %s, but is taken to cover its step of %s. --period says otherwise.",
            where, name, format_duration(named), format_duration(period),
        )  # fmt: skip


def _codes(declared: Declared, options: ReadingOptions) -> tuple[tuple[float, ...], ...]:
    """The codes for no value and for no rain, and the valid range. An option wins over the file's word."""

    def unpacked(code: float) -> float:
        """A code that no unpacked value can equal is meant as it is stored."""
        if not declared.packing:
            return code
        scale, offset, *limits = declared.packing
        least, greatest = sorted(limit * scale + offset for limit in limits)
        return code if least - abs(scale) <= code <= greatest + abs(scale) else code * scale + offset

    missing, trace = ({unpacked(code) for code in given or ()} for given in (options.missing, options.trace))
    missing, trace = missing | set(declared.missing) - trace, trace | set(declared.trace) - missing
    return tuple(sorted(missing)), tuple(sorted(trace)), () if options.missing == () else declared.valid
