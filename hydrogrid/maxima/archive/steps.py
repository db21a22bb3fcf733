"""The table of an archive's steps: which file has each time. It refuses files that do not make one record."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.jma_grib2 import PERIOD
from hydrogrid.formats.archives.scanning import GRIB2, Fault, Form, Found, Source
from hydrogrid.grid.clock import Clock, format_stamp
from hydrogrid.grid.time_axis import StrayStep, check_lattice, find_clock, usual_spacing
from hydrogrid.grid.units import conversion, stated_minutes

log = logging.getLogger(__name__)

LONGEST_JMA_GAP_YEARS = 50
ROW = np.dtype([("stamp", "<i8"), ("source", "<i4"), ("position", "<i4"), ("bad", "?")])


@dataclass(frozen=True, eq=False)
class Steps:
    sources: Sequence[Source]
    rows: np.ndarray  # of ROW, by rising stamp: the step's file, its position in that, and whether it was unreadable

    @classmethod
    def of(cls, found: Sequence[Found]) -> "Steps":
        counts = np.array([len(stamps) for _, stamps in found], np.int64)
        rows = np.zeros(counts.sum(), ROW)
        if found:
            rows["stamp"] = np.concatenate([stamps for _, stamps in found])
        rows["source"] = np.repeat(np.arange(len(found)), counts)
        rows["position"] = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        steps = cls([source for source, _ in found], rows[np.argsort(rows["stamp"], kind="stable")])
        for row in np.flatnonzero(np.diff(steps.stamps) == 0)[:1]:
            raise repeated(steps.source(row + 1), steps.source(row), steps.stamps[row])
        return steps

    @property
    def stamps(self) -> np.ndarray:
        return np.ascontiguousarray(self.rows["stamp"])

    def source(self, row: int | np.integer) -> Source:
        return self.sources[self.rows["source"][row]]

    def describe(self, row: int | np.integer) -> str:
        return format_stamp(self.rows["stamp"][row], self.source(row).form.calendar)

    def take(self, which: np.ndarray) -> "Steps":
        """Some of the steps, with only their files."""
        rows = self.rows[which]
        used, rows["source"] = np.unique(rows["source"], return_inverse=True)
        return Steps([self.sources[n] for n in used], rows)

    def overlaid(self, newer: "Steps") -> "Steps":
        """The steps of both. Where both have a time, it is `newer`'s."""
        added = newer.rows.copy()
        added["source"] += len(self.sources)
        rows = np.concatenate([self.rows[~np.isin(self.stamps, newer.stamps)], added])
        return Steps([*self.sources, *newer.sources], rows).take(np.argsort(rows["stamp"]))


def repeated(source: Source, other: Source, stamp: int) -> InputError:
    time = format_stamp(stamp, source.form.calendar)
    if source is other:
        return InputError(f"{source.label}: the time {time} is repeated in it. Keep one of those steps.")
    if source.label == other.label:
        return InputError(f"{source.label}: the file is given twice, so its time {time} is repeated. Give it once.")
    return InputError(f"{source.label}: its time {time} is repeated: {other.label} has it too. Keep one of them.")


def check_alike(found: Sequence[Found], earlier: Source | None) -> tuple[list[Found], list[Fault]]:
    """Refuse a mix of products. Returns the files on the grid of `earlier`, or of most; and a fault for each other."""
    if not found:
        return [], []
    counts = Counter(source.form for source, _ in found)
    examples = {source.form: source for source, _ in reversed(found)}
    grids = Counter((source.form.shape, source.form.marks) for source, _ in found)
    usual = earlier or examples[max(counts, key=lambda form: (grids[form.shape, form.marks], counts[form]))]
    changed = {}
    for form in counts:
        if difference := _difference(form, usual.form):
            raise InputError(f"{examples[form].label}: {difference[0]}, but {usual.label} {difference[1]}")
        if not form.has_grid_of(usual.form):
            how = "other coordinates" if form.shape == usual.form.shape else "{} x {} cells".format(*form.shape)
            size = "{} x {}".format(*usual.form.shape)
            changed[form] = f"the grid has changed: it has {how}, unlike the {size} of {usual.label}. Give one grid."
    faults = [Fault(source.path, source.member, changed[source.form]) for source, _ in found if source.form in changed]
    return [item for item in found if item[0].form not in changed], faults


def _difference(form: Form, usual: Form) -> tuple[str, str] | None:
    apart = "Make their maxima apart."
    if form.format != usual.format:
        return f"it is {form.format}", f"is {usual.format}. {apart}"
    if form.format == GRIB2 and form.spacing != usual.spacing:
        mine, theirs = ("ten-minute (Aper10min)" if one.spacing else "half-hourly" for one in (form, usual))
        return f"it is of JMA's {mine} product", f"is of the {theirs} one. Do not mix them: give one product."
    if form.variable != usual.variable:
        return f"its variable is '{form.variable}'", f"has '{usual.variable}'. Give files of one variable."
    if form.calendar != usual.calendar and not {form.calendar, usual.calendar} <= {"standard", Clock.calendar}:
        return f"its calendar is {form.calendar}", f"has {usual.calendar}. {apart}"
    if form.timezone != usual.timezone:
        return f"its times are in the zone {form.timezone}", f"has {usual.timezone}. Give them one zone."
    if form.period != usual.period:
        mine, theirs = (f"bounds of {one.period} minutes" if one.period else "no bounds" for one in (form, usual))
        return f"its times have {mine}", f"has {theirs}. Give files with the same steps."
    return None


def clock_of(steps: Steps, timezone: str | None, units: str | None) -> Clock:
    """The archive's clock. Every file must keep to it, and have units that fit it."""
    first, stamps = steps.source(0), steps.stamps
    form = first.form
    try:
        if form.format == GRIB2:
            step = 10 if form.spacing or (usual_spacing(stamps) or int(stamps[0])) % 1800 else 30
            phase = check_lattice(stamps, 60 * step, LONGEST_JMA_GAP_YEARS)
            return Clock(step, PERIOD, phase, True, form.calendar, timezone or form.timezone)
        with naming(first.label):
            lone = stated_minutes(units or form.units) if len(stamps) == 1 else None
        clock = find_clock(stamps, form.period or lone, form.calendar, timezone or form.timezone)
    except StrayStep as error:
        source, time = steps.source(error.position), steps.describe(error.position)
        raise InputError(f"{source.label}: its time {time} {error}") from None
    except InputError as error:
        with naming(first.label):
            raise error
    for source in {source.form: source for source in steps.sources}.values():
        with naming(source.label):
            conversion(units or source.form.units, clock.period)
            if not form.period and source.form.spacing not in (None, 60 * clock.step):
                raise InputError(
                    f"its steps are {(source.form.spacing or 0) / 60:g} minutes, but the others' are {clock.step}. "
                    "Give files with the same steps."
                )
    return replace(clock, stamps_end_step=form.period is not None)


def cadence_of(steps: Steps, clock: Clock) -> int:
    """The minutes between the steps that a full year has. Many keep only those of JMA's files that are on the hour."""
    if steps.source(0).form.format != GRIB2:
        return clock.step
    stamps = steps.stamps
    return int(np.gcd.reduce(stamps - stamps[0], initial=60 * PERIOD)) // 60


def report_oddities(steps: Steps, clock: Clock, units: str | None) -> None:
    cadence, stamps = cadence_of(steps, clock), steps.stamps
    if cadence > clock.step and len(stamps) > 2:
        log.warning(
            "The files are %d minutes apart, not %d. Windows end only at those times, and coverage counts only them.",
            cadence, clock.step,
        )  # fmt: skip
    for row in np.flatnonzero(np.diff(stamps) > 366 * 86400)[:3]:
        before, after = (f"{steps.describe(n)} ({steps.source(n).label})" for n in (row, row + 1))
        log.warning("There is no data between %s and %s.", before, after)
    unstated = next((one for one in steps.sources if one.form.format != GRIB2 and not one.form.units), None)
    if unstated and not units:
        log.warning("%s: there are no units, so mm is assumed. --units gives others.", unstated.label)
