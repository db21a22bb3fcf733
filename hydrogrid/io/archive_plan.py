"""Decides which steps of an archive a run must read, given what an earlier output has taken in."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrogrid.engine import Engine
from hydrogrid.errors import InputError, naming
from hydrogrid.grid.tasks import task
from hydrogrid.grid.time_axis import without_overlap
from hydrogrid.io.archive_files import GRIB2, Fault, Found, Source, scan_files
from hydrogrid.io.archive_steps import Steps, cadence_of, check_alike, clock_of, repeated, report_oddities
from hydrogrid.io.bundles import version_of
from hydrogrid.io.maxima_state import State
from hydrogrid.maxima_settings import MaximaSettings
from hydrogrid.site.timeline import Timeline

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
    taken: dict[str, Source] = {}
    if stored:
        unread = {stored.steps.source(row).path for row in np.flatnonzero(stored.steps.rows["bad"])}
        taken = {source.path: source for source in stored.steps.sources}
        known = {(one.path, one.version) for one in stored.steps.sources if reading.skip_bad or one.path not in unread}
        taken = {path: source for path, source in taken.items() if path not in unread}
        count, paths = len(paths), [path for path in paths if (path, version_of(path)) not in known]
        advance(count - len(paths))
    size = min(max(len(paths) // (4 * engine.workers), 1), 512)
    groups = [paths[start : start + size] for start in range(0, len(paths), size)]
    results: dict[int, tuple[list[Found], list[Fault]]] = {}

    def collect(number: int, result: tuple[list[Found], list[Fault]]) -> None:
        results[number] = result
        advance(len(groups[number]))

    engine.run([task(scan_files, group, reading.variable) for group in groups], collect)
    found, faults = ([item for n in sorted(results) for item in results[n][part]] for part in (0, 1))
    # A GRIB2 file has only its one step, so nothing is lost if it is damaged after it was taken in.
    spoilt = [
        fault for fault in faults if (one := taken.get(fault.path)) and one.form.format == GRIB2 and not one.member
    ]
    if spoilt:
        _warn_changed(len(spoilt), taken[spoilt[0].path])
    report_faults(sorted(set(faults) - set(spoilt)), reading.skip_bad)
    found, others = check_alike(found, stored.steps.source(-1) if stored else None)
    report_faults(others, reading.skip_bad)
    if not found and not stored:
        raise InputError("none of the files can be read. Give a rainfall archive in GRIB2 or NetCDF.")
    return Steps.of(found)


def report_faults(faults: Sequence[Fault], skip_bad: bool) -> None:
    if faults and not skip_bad:
        others = f"it and {len(faults) - 1} more" if len(faults) > 1 else "it"
        raise InputError(f"{faults[0]} --skip-bad leaves {others} out.")
    for number, fault in enumerate(faults):
        log.log(logging.WARNING if number < MOST_NAMED else logging.DEBUG, "Skipped %s", fault)
    if len(faults) > MOST_NAMED:
        log.warning("Skipped %d more files. -v names them all.", len(faults) - MOST_NAMED)


def _warn_changed(count: int, source: Source) -> None:
    log.warning(
        "%s%s changed after being taken in. The earlier values stand; a run without --update reads them anew.",
        source.label, f" and {count - 1} more files" if count > 1 else "",
    )  # fmt: skip


def plan_run(given: Steps, settings: MaximaSettings, reading: Reading, stored: State | None) -> Plan | None:
    """What to do, or None if the stored output has it all."""
    if stored is None:
        plan = _whole(given, settings, reading)
        report_oddities(plan.steps, plan.timeline.clock, reading.units)
        return plan
    is_new = _new_steps(given, stored.steps)
    plan = _whole(stored.steps.overlaid(given), settings, reading)
    stamps, clock, last = plan.steps.stamps, plan.timeline.clock, int(stored.steps.rows["stamp"][-1])
    new = np.flatnonzero(np.isin(stamps, given.stamps[is_new]))
    if not len(new):
        return None

    is_late = stamps[new[0]] <= last
    closed = [year for year in plan.years if year in stored.years and plan.timeline.is_closed(year, last)]
    earliest = plan.timeline.year_of(min(stamps[new[0]], last))
    if clock != stored.clock or (closed and plan.cadence != stored.cadence):
        why, earliest = "it changes the archive's step", None
    elif not is_late and stored.carried is not None:
        return replace(plan, start=int(new[0]), continues=True, copied=closed)
    elif is_late:
        why = f"it comes late, after the time {stored.steps.describe(-1)} was taken in"
    else:
        why = "the output was made without --update"
    if earliest is not None and settings.durations:
        start = int(np.searchsorted(stamps, plan.timeline.warm_up(earliest)))
        copied = [year for year in closed if year < earliest]
        plan = replace(plan, timeline=replace(plan.timeline, first_year=earliest), start=start, copied=copied)

    gone = _first_gone(plan)
    label = plan.steps.source(new[0]).label
    if gone is None:
        log.info("%s: %s, so the files from %s on are read again.", label, why, plan.steps.describe(plan.start))
        return plan
    refusal = f"{label}: {why}, so earlier files must be read again, but {gone.label} is gone or has changed."
    if not is_late:
        raise InputError(f"{refusal} Give the whole archive.")
    if not reading.skip_bad:
        raise InputError(f"{refusal} Give the whole archive, or --skip-bad to leave late files out.")
    log.warning("Skipped %s", refusal)
    return plan_run(given.take(given.stamps > last), settings, reading, stored)


def _whole(steps: Steps, settings: MaximaSettings, reading: Reading) -> Plan:
    clock = clock_of(steps, settings.timezone, reading.units)
    with naming(steps.source(0).label):
        clock, taken = without_overlap(clock, steps.stamps, settings)
        steps = steps.take(taken)
        timeline = Timeline(settings, clock, int(steps.stamps[0]))
    years = timeline.years(steps.stamps, reading.update)
    steps = steps.take(timeline.needed(steps.stamps))
    return Plan(steps, replace(timeline, first=int(steps.stamps[0])), cadence_of(steps, clock), years)


def _new_steps(given: Steps, taken: Steps) -> np.ndarray:
    """Which of the given steps bring values that were not taken in. The others' files were moved, touched or grown."""
    twins = np.minimum(np.searchsorted(taken.stamps, given.stamps), len(taken.rows) - 1)
    is_new = (taken.stamps[twins] != given.stamps) | taken.rows["bad"][twins]
    rows = np.flatnonzero(~is_new)
    pairs = given.rows["source"][rows].astype(np.int64) * len(taken.sources) + taken.rows["source"][twins[rows]]
    changed = []
    for row in rows[np.unique(pairs, return_index=True)[1]]:
        source, twin = given.source(row), taken.source(twins[row])
        if source.name != twin.name:
            raise repeated(source, twin, given.rows["stamp"][row])
        if source.form.format == GRIB2:
            is_new[row] = source.length != twin.length  # reissued
        elif source.path == twin.path or source.length != twin.length:
            changed.append(source)
    if changed:
        _warn_changed(len(changed), changed[0])
    return is_new


def _first_gone(plan: Plan) -> Source | None:
    rows = plan.steps.rows[plan.start :]
    sources = (plan.steps.sources[n] for n in dict.fromkeys(rows["source"][~rows["bad"]].tolist()))
    return next((source for source in sources if version_of(source.path) != source.version), None)
