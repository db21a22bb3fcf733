"""Decides which steps of an archive a run must read, given what an earlier output has taken in."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.bundles import version_of
from hydrogrid.formats.archives.scanning import GRIB2, Fault, Found, Source, scan_files
from hydrogrid.maxima.archive.state import State
from hydrogrid.maxima.archive.steps import Steps, cadence_of, check_alike, clock_of, repeated, report_oddities
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.timeline import Timeline, without_overlap
from hydrogrid.runtime.engine import Engine
from hydrogrid.runtime.tasks import task

log = logging.getLogger(__name__)

MOST_NAMED = 20  # bad files that get a warning each; -v names the rest


@dataclass(frozen=True)
class Reading:
    """How the files are read."""

    variable: str | None = None
    units: str | None = None
    skip_bad: bool = False
    update: bool = False  # more files will follow


@dataclass(frozen=True, eq=False)
class Plan:
    steps: Steps  # the whole record, with what was taken in earlier
    timeline: Timeline
    cadence: int
    years: list[int]
    start: int = 0  # the first of `steps` to read
    continues: bool = False  # from the stored accumulators, and not from empty ones
    copied: Sequence[int] = ()  # the years that come from the old output


def scan(
    paths: Sequence[str], reading: Reading, stored: State | None, engine: Engine, advance: Callable[[int], None]
) -> Steps:
    """The steps of those files that `stored` does not know as they are."""
    paths = [os.path.abspath(path) for path in paths]
    taken: set[str] = set()
    if stored:
        unread = {stored.steps.source(row).path for row in np.flatnonzero(stored.steps.rows["bad"])}
        taken = {source.path for source in stored.steps.sources} - unread
        known = {(one.path, one.version) for one in stored.steps.sources if reading.skip_bad or one.path in taken}
        count, paths = len(paths), [path for path in paths if (path, version_of(path)) not in known]
        advance(count - len(paths))
    size = min(max(len(paths) // (4 * engine.workers), 1), 512)
    groups = [paths[start : start + size] for start in range(0, len(paths), size)]
    results: dict[int, tuple[list[Found], list[Fault]]] = {}

    def collect(number: int, result: tuple[list[Found], list[Fault]]) -> None:
        results[number] = result
        advance(len(groups[number]))

    engine.run([task(scan_files, group, reading.variable) for group in groups], collect)
    found = [item for number in sorted(results) for item in results[number][0]]
    faults = [fault for number in sorted(results) for fault in results[number][1]]
    if spoilt := [fault for fault in faults if fault.path in taken and not fault.member]:
        others = f" ({len(spoilt) - 1} more files likewise)" if len(spoilt) > 1 else ""
        log.warning("%s What was taken in from it earlier stands%s.", spoilt[0], others)
    faults = sorted(set(faults) - set(spoilt))
    if not found and not stored:
        raise InputError(str(faults[0]))
    report_faults(faults, reading.skip_bad)
    found, changed = check_alike(found, stored.steps.source(-1) if stored else None)
    report_faults(changed, reading.skip_bad)
    return Steps.of(found)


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
        report_oddities(plan.steps, plan.timeline.clock, reading.units)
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
    if not start:
        return whole, why
    copied = [earlier for earlier in closed if earlier < year]
    return replace(whole, timeline=replace(timeline, first_year=year), start=start, copied=copied), why


def _whole(steps: Steps, settings: MaximaSettings, reading: Reading) -> Plan:
    clock = clock_of(steps, settings.timezone, reading.units)
    with naming(steps.source(0).label):
        clock, taken = without_overlap(clock, steps.stamps, settings)
        steps = steps.take(taken)
        timeline = Timeline(settings, clock, int(steps.stamps[0]))
    years = timeline.years(steps.stamps, reading.update)
    steps = steps.take(timeline.needed(steps.stamps))
    return Plan(steps, replace(timeline, first=int(steps.stamps[0])), cadence_of(steps, clock), years)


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
        # A NetCDF file keeps its length when values are written into it; a GRIB2 message all but never does.
        is_rewritten = source.form.format != GRIB2 and source.path == twin.path and source.version != twin.version
        if is_rewritten or (source.length, source.checksum) != (twin.length, twin.checksum):
            changed.append(given.rows["source"][row])
    return is_new, np.isin(given.rows["source"], changed) & ~is_new


def _first_gone(plan: Plan) -> Source | None:
    rows = plan.steps.rows[plan.start :]
    sources = (plan.steps.sources[n] for n in dict.fromkeys(rows["source"][~rows["bad"]].tolist()))
    return next((source for source in sources if version_of(source.path) != source.version), None)
