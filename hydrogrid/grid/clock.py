"""A record's regular steps. Stamps are whole seconds since 1970 UTC, in the record's calendar."""

from dataclasses import dataclass

import cftime

EPOCH = "since 1970-01-01 00:00:00"


@dataclass(frozen=True)
class Clock:
    """A record's regular steps."""

    step: int  # minutes from one stamp to the next
    period: int  # minutes that each value covers: a multiple of the step, where values overlap
    phase: int  # any stamp, modulo the step [s]
    stamps_end_step: bool
    calendar: str = "proleptic_gregorian"
    timezone: str = "UTC"  # in which the years turn


def format_stamp(stamp: int, calendar: str = Clock.calendar) -> str:
    return cftime.num2date(int(stamp), f"seconds {EPOCH}", calendar).strftime("%Y-%m-%d %H:%M")
