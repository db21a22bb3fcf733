"""Decides which steps of an archive a run must read, given what an earlier output has taken in."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.bundles import version_of
from hydrogrid.formats.archives.interface import Form
from hydrogrid.formats.archives.packed_lists import Paths
from hydrogrid.formats.archives.scanning import Fault, Scanned, scan_files
from hydrogrid.formats.archives.sources import Source
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.clock import Clock
from hydrogrid.maxima.archive.state import State
from hydrogrid.maxima.archive.steps import Steps, cadence_of, check_alike, clock_of, repeated, report_oddities
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.timeline import Timeline, without_overlap
from hydrogrid.runtime.engine import Engine
from hydrogrid.runtime.locations import absolute, is_zarr
from hydrogrid.runtime.tasks import task

log = logging.getLogger(__name__)

MOST_NAMED = 20  # bad files that get a warning each; -v names the rest


@dataclass(frozen=True)
class Reading:
    """How the files are read."""

    options: ReadingOptions = field(default_factory=ReadingOptions)
    skip_bad: bool = False
    update: bool = False  # more files will follow
    between: tuple[int, int] | None = None  # only the steps that lie between these stamps are taken


@dataclass(frozen=True, eq=False)
class Plan:
    steps: Steps  # the whole record, with what was taken in earlier
    timeline: Timeline
    cadence: int
    years: list[int]
    meanings: dict[Form, Meaning]
    start: int = 0  # the first of `steps` to read
    continues: bool = False  # from the stored accumulators, and not from empty ones
    copied: Sequence[int] = ()  # the years that come from the old output

    @property
    def meaning(self) -> Meaning:
        """That of the last files."""
        return self.meanings[self.steps.source(-1).form]


def scan(
    paths: Paths | Sequence[str], reading: Reading, stored: State | None, engine: Engine, advance: Callable[[int], None]
) -> Steps:
    """The steps of those files that `stored` does not know as they are."""
    taken = known = np.empty(0, np.int64)  # hashes, as a million names take too much room
    if stored:
        sources = stored.steps.sources
        hashes = np.fromiter(((hash(one.path), hash((one.path, one.version))) for one in sources), "2i8", len(sources))
        is_taken = ~np.isin(hashes[:, 0], hashes[stored.steps.rows["source"][stored.steps.rows["bad"]], 0])
        taken, known = np.sort(hashes[is_taken, 0]), np.sort(hashes[is_taken | reading.skip_bad, 1])

    def unknown() -> Iterator[str]:
        for path in map(absolute, paths):
            # A store's chunks can change while its metadata stays, which only a scan shows.
            if stored and not is_zarr(path) and _holds(known, hash((path, version_of(path)))):
                advance(1)
            else:
                yield path

    waiting = Paths(unknown())
    size, queue = min(max(len(waiting) // (4 * engine.workers), 1), 512), iter(waiting)
    groups = [Paths(group) for group in iter(lambda: list(islice(queue, size)), [])]
    results: dict[int, Scanned] = {}

    def collect(number: int, result: Scanned) -> None:
        results[number] = result
        advance(size)

    engine.run([task(scan_files, group, reading.options) for group in groups], collect)
    found = Scanned.joined([results.pop(number) for number in sorted(results)])
    if spoilt := [fault for fault in found.faults if _holds(taken, hash(fault.path)) and not fault.member]:
        others = f" ({len(spoilt) - 1} more files likewise)" if len(spoilt) > 1 else ""
        log.warning("%s What was taken in from it earlier stands%s.", spoilt[0], others)
    faults = sorted(set(found.faults) - set(spoilt))
    if not len(found.stamps) and not stored:
        raise InputError(str([*faults, *found.companions][0]))
    for companion in found.companions:
        log.info("Passed over, with any like it: %s", companion)
    for warning in found.warnings:
        log.warning("%s", warning)
    report_faults(faults, reading.skip_bad)
    steps, changed = check_alike(Steps.of(found), stored.steps.source(-1) if stored else None)
    report_faults(changed, reading.skip_bad)
    return steps.stamped_at_their_ends(reading.options, stored.clock.period if stored else None)


def _holds(rising: np.ndarray, number: int) -> bool:
    return bool((rising[np.searchsorted(rising, number) :][:1] == number).any())


def report_faults(faults: Sequence[Fault], skip_bad: bool) -> None:
    if faults and not skip_bad:
        others = f"it and {len(faults) - 1} more" if len(faults) > 1 else "it"
        raise InputError(f"{faults[0]} --skip-bad leaves {others} out.")
    for number, fault in enumerate(faults):
        log.log(logging.WARNING if number < MOST_NAMED else logging.DEBUG, "Skipped %s", fault)
    if len(faults) > MOST_NAMED:
        log.warning("Skipped %d more files. -v names them all.", len(faults) - MOST_NAMED)


def plan_run(given: Steps, settings: MaximaSettings, reading: Reading, stored: State | None) -> Plan | None:
    """What to do, or None if the stored output has it all.

    Late and changed files mean going back. Where the files for that are gone, the late are refused and the changed keep
    their earlier values.
    """
    if stored is None:
        plan = _whole(given, settings, reading)
        report_oddities(plan.steps, plan.timeline.clock, plan.meanings)
        return plan
    is_new, is_changed = _compare(given, stored.steps)
    whole = _whole(stored.steps.overlaid(given), settings, reading)
    wanted = np.flatnonzero(np.isin(whole.steps.stamps, given.stamps[is_new | is_changed]))
    if not len(wanted):
        return None
    plan, why = _from_step(whole, int(wanted[0]), stored)
    if plan.continues:
        return plan

    label, stamp = whole.steps.source(wanted[0]).label, whole.steps.rows["stamp"][wanted[0]]
    last = stored.steps.rows["stamp"][-1]
    has_changed = stamp in given.stamps[is_changed]
    why = "it has changed since it was taken in" if has_changed else why
    if (gone := _first_gone(plan)) is None:
        log.info("%s: %s, so the steps from %s on are read again.", label, why, plan.steps.describe(plan.start))
        return plan
    refusal = f"{label}: {why}, so earlier files must be read again, but {gone.label} is gone or has changed."
    if is_changed.any():
        if has_changed:
            log.warning("%s The earlier values of changed files stand.", refusal)
        return plan_run(given.take(~is_changed), settings, reading, stored)
    if stamp > last:
        raise InputError(f"{refusal} Give the whole archive.")
    if not reading.skip_bad:
        raise InputError(f"{refusal} Give the whole archive, or --skip-bad to leave late files out.")
    log.warning("Skipped %s", refusal)
    return plan_run(given.take(given.stamps > last), settings, reading, stored)


def _from_step(whole: Plan, first: int, stored: State) -> tuple[Plan, str]:
    """The least work that takes in the steps from `first` on, and the reason if that has to go back."""
    timeline, stamps, last = whole.timeline, whole.steps.stamps, int(stored.steps.rows["stamp"][-1])
    closed = [year for year in whole.years if year in stored.years and timeline.is_closed(year, last)]
    if timeline.clock != stored.clock or (closed and whole.cadence != stored.cadence):
        return whole, "it changes the archive's step"
    if stamps[first] > last and stored.carried is not None:
        return replace(whole, start=first, continues=True, copied=closed), ""
    why = "the output was made without --update"
    if stamps[first] <= last:
        why = f"it comes late, after the time {stored.steps.describe(-1)} was taken in"
    year = timeline.year_of(min(stamps[first], last))
    start = int(np.searchsorted(stamps, timeline.warm_up(year)))
    if not start or timeline.settings.keep_large:
        return whole, why
    copied = [earlier for earlier in closed if earlier < year]
    return replace(whole, timeline=replace(timeline, first_year=year), start=start, copied=copied), why


def _whole(steps: Steps, settings: MaximaSettings, reading: Reading) -> Plan:
    clock, meanings = clock_of(steps, settings.timezone, reading.options)
    with naming(steps.source(0).label):
        if reading.between:
            steps = _between(steps, clock, *reading.between, meanings[steps.source(0).form].is_total)
        clock, taken = without_overlap(clock, steps.stamps, settings)
        steps = steps.take(taken)
        timeline = Timeline(settings, clock, int(steps.stamps[0]))
    years = timeline.years(steps.stamps, reading.update)
    steps = steps.take(timeline.needed(steps.stamps))
    cadence = cadence_of(steps, clock)
    return Plan(steps, replace(timeline, first=int(steps.stamps[0]), cadence=cadence), cadence, years, meanings)


def _between(steps: Steps, clock: Clock, first: int, last: int, is_total: bool) -> Steps:
    """A running total needs the step before too."""
    least = first + (60 * clock.period if clock.stamps_end_step and not is_total else 0)
    if not (inside := (steps.stamps >= least) & (steps.stamps <= last)).any():
        span = f"{steps.describe(0)} to {steps.describe(-1)} UTC"
        raise InputError(f"no step lies between --from and --to. The files' stamps run from {span}.")
    return steps.take(inside)


def _compare(given: Steps, taken: Steps) -> tuple[np.ndarray, np.ndarray]:
    """Which of the given steps are new, and which were taken in from a file that has changed. The rest only moved."""
    twins = np.minimum(np.searchsorted(taken.stamps, given.stamps), len(taken.rows) - 1)
    is_new = (taken.stamps[twins] != given.stamps) | taken.rows["bad"][twins]
    rows = np.flatnonzero(~is_new)
    pairs = given.rows["source"][rows].astype(np.int64) * len(taken.sources) + taken.rows["source"][twins[rows]]
    changed = []
    for row in rows[np.unique(pairs, return_index=True)[1]]:
        source, twin = given.source(row), taken.source(twins[row])
        if source.name != twin.name:
            raise repeated(source, twin, given.rows["stamp"][row])
        if source.may_differ_from(twin):
            changed.append(given.rows["source"][row])
    return is_new, np.isin(given.rows["source"], changed) & ~is_new


def _first_gone(plan: Plan) -> Source | None:
    rows = plan.steps.rows[plan.start :]
    sources = (plan.steps.sources[n] for n in np.unique(rows["source"][~rows["bad"]]))
    return next((source for source in sources if version_of(source.path) != source.version), None)
