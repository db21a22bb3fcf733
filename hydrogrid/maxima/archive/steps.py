"""The table of an archive's steps: which file has each time. It refuses files that do not make one record."""

import logging
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.bundles import version_of
from hydrogrid.formats.archives.interface import Form
from hydrogrid.formats.archives.registry import format_named
from hydrogrid.formats.archives.scanning import Fault, Scanned
from hydrogrid.formats.archives.sources import Source, Sources
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.meaning.settle import Meaning, period_of, settle, warn_of_doubts
from hydrogrid.grid.clock import Clock, format_stamp
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.time_axis import StrayStep, check_lattice, find_clock, usual_spacing
from hydrogrid.grid.units import stated_minutes

log = logging.getLogger(__name__)

ROW = np.dtype([("stamp", "<i8"), ("source", "<i4"), ("position", "<i4"), ("bad", "?")])


@dataclass(frozen=True, eq=False)
class Steps:
    sources: Sources
    rows: np.ndarray  # of ROW, by rising stamp: the step's file, its position in that, and whether it was unreadable

    @classmethod
    def of(cls, found: Scanned) -> "Steps":
        """It does not look for repeated times: `stamped_at_their_ends` does."""
        counts, rows = found.counts, np.zeros(len(found.stamps), ROW)
        rows["stamp"] = found.stamps
        rows["source"] = np.repeat(np.arange(len(counts)), counts)
        rows["position"] = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        return cls(found.sources, rows[np.argsort(rows["stamp"], kind="stable")])

    def stamped_at_their_ends(self, options: ReadingOptions, period: int | None) -> "Steps":
        """Moves the stamps that start their steps. `period` [min] is the record's, if earlier files have shown it."""
        spacing = 60 * (period or 0) or usual_spacing(np.unique(self.stamps)) or 0
        shifts = [
            (60 * (options.period or form.declared.period or 0) or spacing)
            * ((options.stamps or form.declared.stamps) == "start")
            for form in self.sources.forms
        ]
        steps = self
        if any(shifts):
            rows = self.rows.copy()
            rows["stamp"] += np.array(shifts)[self.sources.columns["form"][rows["source"]]]
            steps = Steps(self.sources, rows[np.argsort(rows["stamp"], kind="stable")])
        for row in np.flatnonzero(np.diff(steps.stamps) == 0)[:1]:
            is_one_file = steps.rows["source"][row] == steps.rows["source"][row + 1]
            raise repeated(steps.source(row + 1), steps.source(row), steps.stamps[row], is_one_file)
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
        if which.dtype == bool and which.all():
            return self
        rows = self.rows[which]
        used, rows["source"] = np.unique(rows["source"], return_inverse=True)
        return Steps(self.sources.take(used), rows)

    def overlaid(self, newer: "Steps") -> "Steps":
        """The steps of both. Where both have a time, it is `newer`'s."""
        added = newer.rows.copy()
        added["source"] += len(self.sources)
        rows = np.concatenate([self.rows[~np.isin(self.stamps, newer.stamps)], added])
        return Steps(Sources.joined([self.sources, newer.sources]), rows).take(np.argsort(rows["stamp"]))


def repeated(source: Source, other: Source, stamp: int, is_one_file: bool = False) -> InputError:
    time = format_stamp(stamp, source.form.calendar)
    if is_one_file:
        return InputError(f"{source.label}: the time {time} is repeated in it. Keep one of those steps.")
    if source.label == other.label:
        return InputError(f"{source.label}: the file is given twice, so its time {time} is repeated. Give it once.")
    return InputError(f"{source.label}: its time {time} is repeated: {other.label} has it too. Keep one of them.")


def check_alike(steps: Steps, earlier: Source | None) -> tuple[Steps, list[Fault]]:
    """Refuse a mix of products. Returns the files on the grid of `earlier`, or of most; and a fault for each other."""
    sources = steps.sources
    if not len(sources):
        return steps, []
    counts, examples = dict(zip(sources.forms, np.bincount(sources.columns["form"]), strict=True)), sources.examples()
    grids: Counter[tuple] = Counter()
    for form, count in counts.items():
        grids[form.shape, form.marks] += count
    usual = earlier or max(examples, key=lambda one: (grids[one.form.shape, one.form.marks], counts[one.form]))
    changed = {}
    for example in examples:
        form = example.form
        if difference := _difference(form, usual.form):
            raise InputError(f"{example.label}: {difference[0]}, but {usual.label} {difference[1]}")
        is_like = (form.shape, len(form.marks)) == (usual.form.shape, len(usual.form.marks))
        if not (is_like and format_named(form.format).has_same_grid(form, usual.form)):
            how = "other coordinates" if form.shape == usual.form.shape else "{} x {} cells".format(*form.shape)
            size = "{} x {}".format(*usual.form.shape)
            changed[form] = f"the grid has changed: it has {how}, unlike the {size} of {usual.label}. Give one grid."
    if not changed:
        return steps, []
    is_changed = np.array([form in changed for form in sources.forms])[sources.columns["form"]]
    faults = [Fault(one.path, one.member, changed[one.form]) for one in sources.take(np.flatnonzero(is_changed))]
    return steps.take(~is_changed[steps.rows["source"]]), faults


def _difference(form: Form, usual: Form) -> tuple[str, str] | None:
    apart = "Make their maxima apart."
    if form.format != usual.format:
        return f"it is {form.format}", f"is {usual.format}. {apart}"
    if form.product != usual.product:
        return f"it holds {form.product}", f"holds {usual.product}. Do not mix them: give files of one kind."
    if form.calendar != usual.calendar and not {form.calendar, usual.calendar} <= {"standard", Clock.calendar}:
        return f"its calendar is {form.calendar}", f"has {usual.calendar}. {apart}"
    if form.timezone != usual.timezone:
        return f"its times are in the zone {form.timezone}", f"has {usual.timezone}. Give them one zone."
    if form.declared.period != usual.declared.period:
        periods = (one.declared.period for one in (form, usual))
        mine, theirs = (f"bounds of {period} minutes" if period else "no bounds" for period in periods)
        may_run_on = bool(form.declared.period and usual.declared.period)
        hint = " If their totals run on from file to file, give --accumulated." * may_run_on
        return f"its times have {mine}", f"has {theirs}. Give files with the same steps.{hint}"
    if form.declared.accumulated != usual.declared.accumulated:
        return "it is accumulated in one way", f"in another. {apart}"
    return None


def clock_of(steps: Steps, timezone: str | None, options: ReadingOptions) -> tuple[Clock, dict[Form, Meaning]]:
    """The archive's clock, and what each form's values mean. Every file must keep to the clock."""
    first, stamps = steps.source(0), steps.stamps
    form, declared, zone = first.form, first.form.declared, timezone or first.form.timezone
    try:
        spacing = usual_spacing(stamps)
        period = period_of(declared, options, spacing and spacing // 60)
        period = period or (None if spacing else stated_minutes(options.units or declared.units))
        if step := first.format.step_minutes(form, stamps):
            phase = check_lattice(stamps, 60 * step, first.format.longest_gap_years)
            clock = Clock(step, period or step, phase, True, form.calendar, zone)
        else:
            clock = find_clock(stamps, period, form.calendar, zone)
    except StrayStep as error:
        source, time = steps.source(error.position), steps.describe(error.position)
        raise InputError(f"{source.label}: its time {time} {error}") from None
    except InputError as error:
        with naming(first.label):
            raise error
    meanings = {}
    for source in steps.sources.examples():
        with naming(source.label):
            meanings[source.form] = settle(source.form.declared, options, clock.period)
            if not period and source.form.spacing not in (None, 60 * clock.step):
                raise InputError(
                    f"its steps are {(source.form.spacing or 0) / 60:g} minutes, but the others' are {clock.step}. "
                    "Give files with the same steps."
                )
    return replace(clock, stamps_end_step=meanings[form].stamps is not None), meanings


def grid_of(steps: Steps, options: ReadingOptions) -> Grid:
    """That of the latest file at hand. Those of earlier updates may be gone."""
    sources = map(steps.source, reversed(range(len(steps.rows))))
    latest = next((source for source in sources if version_of(source.path) == source.version), steps.source(-1))
    with latest.opened() as file:
        return latest.format.grid(file, latest.form, options)


def cadence_of(steps: Steps, clock: Clock) -> int:
    """The minutes between the steps that a full year has. Of totals that overlap, many keep only those on the hour."""
    if clock.period == clock.step:
        return clock.step
    stamps = steps.stamps
    return int(np.gcd.reduce(stamps - stamps[0], initial=60 * clock.period)) // 60


def report_oddities(steps: Steps, clock: Clock, meanings: dict[Form, Meaning]) -> None:
    cadence, stamps = cadence_of(steps, clock), steps.stamps
    if cadence > clock.step and len(stamps) > 2:
        log.warning(
            "The files are %d minutes apart, not %d. Windows end only at those times, and coverage counts only them.",
            cadence, clock.step,
        )  # fmt: skip
    for row in np.flatnonzero(np.diff(stamps) > 366 * 86400)[:3]:
        before, after = (f"{steps.describe(n)} ({steps.source(n).label})" for n in (row, row + 1))
        log.warning("There is no data between %s and %s.", before, after)
    for source in {meanings[one.form]: one for one in reversed(steps.sources.examples())}.values():
        warn_of_doubts(source.form.declared, meanings[source.form], source.label)
