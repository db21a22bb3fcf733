"""Puts a gauge's rows on one regular time axis, and turns their values into depths."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.local_clock import at_usual_hour, without_summer_time
from hydrogrid.formats.gauges.moving_totals import steps_in_moving_total
from hydrogrid.formats.gauges.series import INCOMPLETE, LISTED, GaugeSeries, format_time
from hydrogrid.formats.meaning.codes import frequent_code
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.depths import depths_of, in_millimetres
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.formats.meaning.quantities import names_rate
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.meaning.running_totals import false_resets
from hydrogrid.formats.meaning.settle import Meaning, period_of, settle, warn_of_doubts
from hydrogrid.formats.meaning.verdict import conclude
from hydrogrid.formats.tables.written_dates import DAY
from hydrogrid.grid.units import conversion
from hydrogrid.limits import MAX_CELLS, check_limit
from hydrogrid.notation import format_duration

log = logging.getLogger(__name__)

LONGEST_STEP = 10 * 1440  # minutes
_OTHER_STEP_RUN = 100  # this many equal gaps in a row are no gaps, but another step


class Values(NamedTuple):
    """A column of rain as it is written. The arrays have an item for each row."""

    declared: Declared
    numbers: np.ndarray
    failed: np.ndarray  # its quality check
    incomplete: np.ndarray
    days: np.ndarray  # that a total covers; 0 or NaN where that is not said
    flag_name: str = ""
    has_headed_units: bool = False


class Part(NamedTuple):
    """One file's rows."""

    source: str
    minutes: np.ndarray  # each row's stamp, since 1970
    zone: str | None
    columns: list[Values]
    error: Callable[[int, str], InputError]  # about a row's time
    place: Callable[[int], str]  # of a row, such as 'line 5'
    station: str = ""
    source_format: str = "gauge series"


def build_series(parts: Sequence[Part], options: ReadingOptions, timezone: str | None = None) -> GaugeSeries:
    """One series from its files' rows. `timezone` is the clock of stamps that do not name theirs."""
    minutes, zone = np.concatenate([part.minutes for part in parts]), parts[0].zone
    source, clock = parts[0].source, zone or timezone
    if len(minutes) < 2:
        raise InputError(f"{source}: one row is no series. Give a longer record.")
    if timezone and not zone:
        minutes, zone = without_summer_time(minutes, timezone)
        clock = f"{timezone}, moved to {zone}" if zone else f"{timezone} as written"
    minutes, written = at_usual_hour(minutes), minutes
    if moved := np.count_nonzero(minutes != written):
        usual = format_time(minutes[0] * 60)[-5:]
        log.warning("%s: %s days were read at another hour, and count as if read at %s.", source, f"{moved:,}", usual)
    step = _find_step(parts, minutes)
    with naming(source):
        period = period_of(parts[0].columns[0].declared, options, step) or step
        if period % step and step % period:
            raise InputError(f"--period {format_duration(period)} does not fit steps of {format_duration(step)}.")
        step, first = min(step, period), minutes.min()
        slots = (minutes - first) // step
        count = int(slots.max()) + 1
        span = f"steps from {format_time(first * 60)} to {format_time(minutes.max() * 60)}"
        check_limit(count * len(parts[0].columns), MAX_CELLS, span, "Is one of the dates mistyped?")
        times = ((first + step * np.arange(count)) * 60).view("M8[s]")
        axis = GaugeSeries(times, step, np.empty((0, count)), (), timezone=zone)
        axis = replace(axis, station=parts[0].station, source_format=parts[0].source_format)
        own_slots = np.split(slots, np.cumsum([len(part.minutes) for part in parts])[:-1])
        columns = [
            _with_depths(axis, list(zip(values, own_slots, strict=True)), options, period, clock, source)
            for values in zip(*(part.columns for part in parts), strict=True)
        ]
    if count > len(minutes):
        log.info("%s: %s steps have no row, and count as missing.", source, f"{count - len(minutes):,} of {count:,}")
    if len(columns) == 1:
        return columns[0]
    depths, names = np.concatenate([one.depths for one in columns]), tuple(one.columns[0] for one in columns)
    return replace(columns[0], depths=depths, columns=names, reading="; ".join(one.reading for one in columns))


def _with_depths(
    axis: GaugeSeries,
    files: list[tuple[Values, np.ndarray]],
    options: ReadingOptions,
    period: int,
    clock: str | None,
    source: str,
) -> GaugeSeries:
    """The series of one column, from each file's values and the steps of its rows."""
    count, name = len(axis.times), files[0][0].declared.name
    ends = "end" if any(values.declared.stamps == "end" for values, _ in files) else None
    if ends is None and options.accumulated in ("daily", "running") and not (axis.times.view(np.int64) % DAY).any():
        ends = "start"  # the total under a date holds that day's rain
    # Files that declare the same are one record, whose codes stand out and whose totals run on.
    records: dict[Meaning, list[tuple[Values, np.ndarray]]] = {}
    for values, slots in files:
        meaning = settle(values.declared._replace(name=name, stamps=ends), options, period)
        _refuse_rate_as_depth(meaning)
        records.setdefault(meaning, []).append((values, slots))
    depths, marks = np.full(count, np.nan), np.zeros(count, np.uint8)
    running = depths.copy() if meaning.is_total else None
    lines, long_totals = [], {}
    for meaning, members in records.items():
        values, slots = _joined(members)
        stamps = axis.times.view(np.int64)[slots]
        numbers = np.where(values.failed, np.nan, values.numbers) if values.failed.any() else values.numbers
        slips = np.zeros(len(numbers), bool)
        if running is not None:
            totals = in_millimetres(numbers[:, None], stamps, meaning, Evidence())[:, 0]
            slips = false_resets(totals)
            running[slots], numbers = np.where(slips, np.nan, totals), np.where(slips, np.nan, numbers)
        depths[slots], evidence = depths_of(numbers, stamps, meaning)
        evidence.leave_out("where the total falls without a reset", values.numbers[:, None], slips, stamps, False)
        flagged = values.failed & (values.numbers >= 0)
        evidence.leave_out(f"flagged in '{values.flag_name}'", values.numbers[:, None], flagged, stamps, False)
        warn_of_doubts(values.declared, meaning, source)
        lines.append(conclude(evidence, meaning, lambda spot: format_time(spot.stamp, axis.step), clock))
        if not meaning.is_total and options.missing != () and (often := frequent_code(numbers[depths[slots] > 0])):
            log.warning("%s: %g comes %d times, as a code would, and is kept. --missing leaves it out.", name, *often)
        marks[slots] = LISTED + INCOMPLETE * values.incomplete.view(np.uint8)
        rows = np.flatnonzero(values.days > period / 1440)
        for row in rows[~np.isnan(depths[slots[rows]])]:
            long_totals[int(slots[row])] = -(-round(values.days[row] * 1440) // axis.step), float(depths[slots[row]])
    if not (options.period or options.accumulated) and (steps := steps_in_moving_total(depths)):
        long, short = format_duration(steps * axis.step), format_duration(axis.step)
        raise InputError(
            f"'{name}' looks like a moving total: each shower stays in it for {long}. "
            f"Give --period {long} if the totals overlap, or --period {short} if each is of its own step."
        )
    if count >= 100 and not (depths == 0).any() and np.isnan(depths).mean() > 0.3:
        log.warning("%s: no value is 0. If dry steps are blank or left out, give --min-coverage 0.", source)
    _take_out(long_totals, depths, marks)
    series = replace(
        axis, depths=depths[None], columns=(name,), stamps_end_step=meaning.stamps == "end", marks=marks,
        long_totals=long_totals, running=running, meaning=meaning, has_headed_units=values.has_headed_units,
    )  # fmt: skip
    return replace(series, reading="; ".join([*lines, *_notes(series)]))


def _refuse_rate_as_depth(meaning: Meaning) -> None:
    """Weather stations head mm/h as 'rain rate (mm)'. Only in steps of an hour are the two the same."""
    name, units = meaning.name, meaning.units
    is_depth = conversion(units, None)[1] == "mm" and not meaning.options.units
    if is_depth and (meaning.period or 60) < 60 and names_rate(name) and "rate" in name.lower():
        raise InputError(
            f"'{name}' is named as a rate, but its units are a depth. Give --units {units}/h, "
            f"or --units {units} if each value is its step's total."
        )


def _joined(files: list[tuple[Values, np.ndarray]]) -> tuple[Values, np.ndarray]:
    """The rows of several files, in the order of time."""
    if len(files) == 1 and (files[0][1][1:] > files[0][1][:-1]).all():
        return files[0]
    slots = np.concatenate([own for _, own in files])
    order = np.argsort(slots, kind="stable")
    names = "numbers", "failed", "incomplete", "days"
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(values, name) for values, _ in files])[order] for name in names
    }
    return files[0][0]._replace(**arrays), slots[order]


def _take_out(long_totals: dict[int, tuple[int, float]], depths: np.ndarray, marks: np.ndarray) -> None:
    """A total of several steps is the depth of none. If it is 0, all of them were dry."""
    for last, (steps, depth) in list(long_totals.items()):
        if depth:
            depths[last] = np.nan
        else:
            covered = np.s_[max(last + 1 - steps, 0) : last + 1]
            depths[covered], marks[covered] = np.nan_to_num(depths[covered]), marks[covered] | LISTED
            del long_totals[last]


def _notes(series: GaugeSeries) -> list[str]:
    """Log the values that count only in part."""
    notes, stamps = [], series.times.view(np.int64)
    if totals := series.long_totals:
        last = max(totals, key=lambda step: totals[step][1])
        steps, depth = totals[last]
        notes.append(
            f"totals of several days count only in windows that hold all of their days ({len(totals):,}; the largest "
            f"is {depth:.6g} mm in {steps * series.step / 1440:g} days to {format_time(stamps[last], series.step)})"
        )
    if len(bounds := np.flatnonzero(series.marked(INCOMPLETE) & ~np.isnan(series.depths[0]))):
        step = bounds[series.depths[0, bounds].argmax()]
        notes.append(
            f"incomplete values count towards a maximum, but not towards coverage ({len(bounds):,}; the largest is "
            f"{series.depths[0, step]:.6g} mm at {format_time(stamps[step], series.step)})"
        )
    for note in notes:
        log.info("%s: %s.", series.columns[0], note)
    return notes


def _find_step(parts: Sequence[Part], minutes: np.ndarray) -> int:
    """The commonest gap between rows [minutes]. Every other must be a multiple of it."""
    order, gaps = None, np.diff(minutes)
    if (gaps < 0).any():
        order = np.argsort(minutes, kind="stable")
        gaps = np.diff(minutes[order])

    def source(rank: int) -> tuple[Part, int]:
        row = int(rank if order is None else order[rank])
        for part in parts[:-1]:
            if row < len(part.minutes):
                return part, row
            row -= len(part.minutes)
        return parts[-1], row

    def error(rank: int, reason: str) -> InputError:
        part, row = source(rank)
        return part.error(row, reason)

    if not gaps.all():
        rank = int(np.argmin(gaps))
        part, row = source(rank)
        where = part.place(row) + (f" of {part.source}" if len(parts) > 1 else "")
        remedy = "Keep one row for each time, or name the clock with --timezone if it has summer time"
        raise error(rank + 1, f"repeats the time of {where}. {remedy}.")
    step = int(np.bincount(np.minimum(gaps, LONGEST_STEP + 1)).argmax())
    if step > LONGEST_STEP:
        raise error(1, "is weeks after the time before it. Give a series of daily or shorter steps.")
    odd = np.flatnonzero(gaps != step)
    if len(uneven := odd[gaps[odd] % step != 0]):
        summer = ", or name the clock with --timezone" if abs(gaps[uneven[0]] - step) == 60 else ""
        raise error(
            uneven[0] + 1, f"is off the series' steps of {format_duration(step)}. Give rain in regular steps{summer}."
        )
    runs = np.flatnonzero(np.diff(gaps, prepend=0))
    other_steps = runs[(np.diff(runs, append=len(gaps)) >= _OTHER_STEP_RUN) & (gaps[runs] != step)]
    if len(other_steps):
        steps = f"{format_duration(int(gaps[other_steps[0]]))}, but the rest has {format_duration(step)}"
        raise error(other_steps[0] + 1, f"is among steps of {steps}. Give rain in one length of step.")
    return step
