"""An event's largest totals, or one step's rain, from the files of any archive."""

import logging
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import cftime
import numpy as np
import pandas as pd

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.listing import holds_grids, list_files
from hydrogrid.formats.archives.scanning import scan_files
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.netcdf.lazy_reader import open_netcdf
from hydrogrid.formats.rain_files import may_be_plain_map, read_rain
from hydrogrid.grid.clock import EPOCH, Clock
from hydrogrid.grid.rain_field import Rain, as_rain
from hydrogrid.maxima.archive.plan import Reading, scan
from hydrogrid.maxima.archive.run import archive_maxima
from hydrogrid.maxima.archive.steps import clock_of
from hydrogrid.maxima.archive.workspace import Workspace
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_files import Inputs, names_of
from hydrogrid.notation import format_duration, parse_timezone
from hydrogrid.runtime.engine import LocalEngine
from hydrogrid.runtime.locations import absolute, is_zarr

log = logging.getLogger(__name__)

_EVER = 2**62


def rain_in(path: Path, options: ReadingOptions | None = None, durations: Sequence[int] = (), area: float = 0) -> Rain:
    """One map of rain: a plain grid or table, or one step of an archive, which has a time and a meaning of its own."""
    options = options or ReadingOptions()
    found = scan_files([absolute(path)], options) if is_zarr(path) or path.is_file() else None
    is_plain = may_be_plain_map(path)
    if found and len(found.stamps) and (len(found.stamps) == 1 or not is_plain):
        declared = found.sources.forms[0].declared
        if not is_plain or declared.period or options.period or options.time_format:
            return event_rain(path, durations, options=options, area=area)
    if found and found.faults and not is_plain and holds_grids(str(path)):
        raise InputError(str(found.faults[0]))
    if unused := sorted(options.attributes().keys() - {"variable", "column", "units"}):
        option = unused[0].replace("_", "-")
        raise InputError(f"{path}: this is one plain map, to which --{option} does not apply. Leave that out.")
    rain = read_rain(path, options.variable, options.column)
    return replace(rain, units=options.units or rain.units)


def event_rain(
    inputs: Inputs,
    durations: Sequence[int] = (),
    start: object = None,
    end: object = None,
    options: ReadingOptions | None = None,
    *,
    area: float = 0,
    timezone: str | None = None,
    skip_bad: bool = False,
    workers: int | None = None,
) -> Rain:
    """Each cell's largest total [mm] from `start` to `end`, for those of the `durations` [min] that the steps can make.

    Times are UTC unless they or `timezone` say otherwise. Without any, the files must hold one step, which is taken.
    With an `area` [km2], there are also the totals of the means over such a square.
    """
    names, engine = names_of(inputs), LocalEngine(workers)
    first, last = _moment(start, "--from", timezone), _moment(end, "--to", timezone)
    if first and last and first >= last:
        raise InputError(f"--from, {start}, must be before --to, {end}.")
    files, reading = list_files(names), Reading(options or ReadingOptions(), skip_bad)
    with _hushed():
        steps = scan(files, reading, None, engine, lambda count: None)
    if len(steps.rows) == 1 and len(durations) == 1 and not steps.source(0).form.declared.period:
        reading = replace(reading, options=replace(reading.options, period=reading.options.period or durations[0]))
    clock = clock_of(steps, None, reading.options)[0]
    period, between = clock.period, (_stamp(first, clock.calendar, -_EVER), _stamp(last, clock.calendar, _EVER))
    reading = replace(reading, between=between)
    if start is None and end is None:
        if len(steps.rows) > 1:
            raise InputError(
                f"{names[0]}: {len(steps.rows):,} steps run from {steps.describe(0)} to {steps.describe(-1)} UTC. "
                "Give one, or the event's times with --from and --to."
            )
        durations = (period,)
    possible = [minutes for minutes in durations or (period,) if minutes % period == 0]
    if not possible:
        listed = ", ".join(map(format_duration, durations))
        raise InputError(
            f"{names[0]}: its steps of {format_duration(period)} make no total of {listed}. Give finer rain."
        )
    with tempfile.TemporaryDirectory(prefix="hydrogrid-") as folder:
        output = Path(folder, "event.nc")
        with Workspace(output, resumable=False) as workspace:
            settings = MaximaSettings(possible, min_coverage=0, areas=[area] if area else None)
            archive_maxima(files, output, settings, reading, engine, workspace)
        maxima = open_netcdf(output).load()
    _warn_of_short_record(steps.stamps, clock, *between, possible)
    _warn_of_gaps(maxima["coverage"].sum("year").values)
    largest = maxima["annual_maximum"].reduce(np.fmax.reduce, "year", keep_attrs=True)
    return as_rain(maxima.drop_dims("year").assign(rain=largest), names[0], "rain")


def _warn_of_short_record(stamps: np.ndarray, clock: Clock, first: int, last: int, durations: Sequence[int]) -> None:
    """Of the times that no cell has, between the stamps `first` and `last`."""
    period = 60 * clock.period
    starts = stamps[(stamps >= first) & (stamps <= last)] - period * clock.stamps_end_step
    begin, end = int(starts[0]), int(starts[-1]) + period
    margins = [begin - first if first > -_EVER else 0, last - end if last < _EVER else 0]
    lacking = int((np.diff(starts) - period).clip(0).sum()) + sum(each for each in margins if each >= period)
    if lacking:
        log.warning("The files lack %s of the event, so its totals may be too low.", format_duration(lacking // 60))
    span = (end - max(begin, first)) // 60
    if longer := [format_duration(minutes) for minutes in durations if minutes > span]:
        log.warning(
            "The event's steps span only %s, so its totals of %s may be too low. Widen --from and --to.",
            *(format_duration(span), ", ".join(longer)),
        )


def _warn_of_gaps(coverage: np.ndarray) -> None:
    if short := np.count_nonzero((coverage > 0) & (coverage < 0.999 * coverage.max())):
        log.warning("%s cells lack some of the event's steps, so their totals may be too low.", f"{short:,}")


@contextmanager
def _hushed() -> Iterator[None]:
    """The run itself says it all again."""
    logger = logging.getLogger(scan.__module__)
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = False


def _moment(time: object, option: str, timezone: str | None) -> pd.Timestamp | None:
    """In UTC. The year must come first, since 03.07.2021 is March to some and July to others."""
    if time is None:
        return None
    zone = parse_timezone(timezone or "UTC")
    with suppress(ValueError, TypeError):
        if re.match(r"\s*\d{4}", str(time)):
            moment = pd.Timestamp(time)
            return (moment if moment.tzinfo else moment.tz_localize(zone)).tz_convert("UTC")
    raise InputError(f"{option} takes a time like 2021-07-14T06:00 or 2021-07-14T08:00+02:00, not '{time}'.")


def _stamp(moment: pd.Timestamp | None, calendar: str, default: int) -> int:
    if moment is None:
        return default
    try:
        date = cftime.datetime(
            moment.year, moment.month, moment.day, moment.hour, moment.minute, moment.second, calendar=calendar
        )
    except ValueError:
        raise InputError(f"the files' calendar, {calendar}, has no {moment:%Y-%m-%d}. Give another day.") from None
    return int(cftime.date2num(date, f"seconds {EPOCH}", calendar))
