"""The series that --update keeps in a hidden file beside a gauge's maxima, and how later rows join it."""

import hashlib
import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.rain_column import is_same_station
from hydrogrid.formats.gauges.series import INCOMPLETE, LISTED, GaugeSeries, format_time
from hydrogrid.formats.meaning.depths import depths_of, screened
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.formats.meaning.running_totals import differences
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.formats.meaning.verdict import say_reading
from hydrogrid.limits import MAX_CELLS, check_limit
from hydrogrid.maxima.archive.packing import deflate, inflate, json_array
from hydrogrid.runtime.atomic import check_output, replacing

log = logging.getLogger(__name__)

STATE_FORMAT = 1
AFRESH = "Run once without --update, on the whole record, or name another output."


def merged(earlier: GaugeSeries, later: GaugeSeries) -> GaugeSeries:
    """Both records in one. Where the later has a row it stands, even if that is blank."""
    step = np.timedelta64(later.step, "m")
    is_alike = (earlier.step, earlier.columns, earlier.timezone or "UTC") == (
        later.step,
        later.columns,
        later.timezone or "UTC",
    )
    if (
        not is_alike
        or (later.times[0] - earlier.times[0]) % step
        or not is_same_station(earlier.station, later.station)
    ):
        raise InputError(
            "its station, column, steps or time zone are not those in the output's state. Give the same gauge."
        )
    first, last = min(earlier.times[0], later.times[0]), max(earlier.times[-1], later.times[-1])
    check_limit(int((last - first) // step), MAX_CELLS, "steps", "Is one of the dates mistyped?")
    times = np.arange(first, last + step, step)
    old, new = (_on(times, series) for series in (earlier, later))
    is_new = new.marked(LISTED)
    if earlier.marks is None:
        _check_units(later, is_all_new=bool((is_new | np.isnan(old.depths[0])).all()))
    long_totals = {last: total for last, total in old.long_totals.items() if not is_new[last]} | new.long_totals
    both = replace(
        new, depths=np.where(is_new, new.depths, old.depths), marks=np.where(is_new, new.marks, old.marks),  # type: ignore[arg-type]
        long_totals=long_totals, stamps_end_step=earlier.stamps_end_step or later.stamps_end_step,
    )  # fmt: skip
    if new.running is not None and old.running is not None and new.meaning:
        running, stamps = np.where(is_new, new.running, old.running), times.view(np.int64)
        rain, _ = differences(running[:, None], stamps, 60 * later.step, new.meaning.accumulated == "daily")
        both = replace(both, depths=screened(rain, stamps, new.meaning, Evidence()).T, running=running)
    if len(blanked := np.flatnonzero(np.isnan(both.depths[0]) & ~np.isnan(old.depths[0]))):
        at = blanked[old.depths[0, blanked].argmax()]
        log.warning(
            "%d stored values are blank in the new rows, and so are missing. The largest was %.6g mm at %s.",
            len(blanked), old.depths[0, at], format_time(times.view(np.int64)[at], later.step),
        )  # fmt: skip
    return both


def _on(times: np.ndarray, series: GaugeSeries) -> GaugeSeries:
    """A series on a longer axis."""
    start = int(np.searchsorted(times, series.times[0]))
    room = start, len(times) - start - len(series.times)
    return replace(
        series,
        times=times,
        depths=np.pad(series.depths, ((0, 0), room), constant_values=np.nan),
        marks=np.pad(np.zeros(len(series.times), np.uint8) if series.marks is None else series.marks, room),
        running=None if series.running is None else np.pad(series.running, room, constant_values=np.nan),
        long_totals={start + last: total for last, total in series.long_totals.items()},
    )


def _check_units(later: GaugeSeries, is_all_new: bool) -> None:
    """A state without marks was made when only a heading could give the units."""
    meaning = later.meaning
    if meaning and meaning.factor != 1 and not (is_all_new or meaning.options.units or later.has_headed_units):
        raise InputError(
            f"its values are in {meaning.units}, but those in the output's state were taken for mm. "
            "Give the earlier files too, so that they are read again."
        )


def is_same(one: GaugeSeries, other: GaugeSeries) -> bool:
    """Whether two series would be stored alike."""
    ours, theirs = _arrays(one), _arrays(other)
    is_equal = all(np.array_equal(ours.get(name, []), array, equal_nan=True) for name, array in theirs.items())
    return is_equal and one.long_totals == other.long_totals


def _arrays(series: GaugeSeries) -> dict[str, np.ndarray]:
    arrays = {"depths": series.depths, "incomplete": series.marked(INCOMPLETE)}
    return arrays if series.running is None else arrays | {"running": series.running}


def write_state(path: Path, series: GaugeSeries, settings: dict[str, Any], tables: list[bytes]) -> None:
    index = {
        "format_version": STATE_FORMAT,
        "settings": settings,
        "tables": [hashlib.sha256(table).hexdigest() for table in tables],
        "series": [str(series.times[0]), series.step, series.columns, series.stamps_end_step, series.timezone],
        "station": series.station,
        "long_totals": list(series.long_totals.items()),
        "input_reading": series.reading,
    }
    check_output(path)
    with replacing(path) as part:
        part.write_bytes(deflate({"index": json_array(index), **_arrays(series)}))


def read_state(path: Path, table: bytes | None, settings: dict[str, Any]) -> GaugeSeries | None:
    """The series behind a table, or None if that was not made with --update. `table` is None if it is gone."""
    from hydrogrid.maxima.archive.state import check_settings

    afresh = AFRESH if table is not None else f"Delete its state, {path.name}, to start afresh."
    try:
        arrays = inflate(path.read_bytes())
        index = json.loads(arrays["index"].tobytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError):
        raise InputError(f"its state, {path.name}, is damaged. {afresh}") from None
    if (found := index.get("format_version")) != STATE_FORMAT:
        raise InputError(f"its state has format version {found}, and this hydrogrid reads {STATE_FORMAT}. {afresh}")
    check_settings(
        index["settings"], settings, "it was made" if table is not None else f"its state, {path.name}, was made"
    )
    if table is None:
        log.info("The output is gone, but its state holds the earlier rows. Delete %s to start afresh.", path)
    elif hashlib.sha256(table).hexdigest() not in index["tables"]:
        return None
    first, step, columns, stamps_end_step, timezone = index["series"]
    times = np.datetime64(first, "s") + np.arange(arrays["depths"].shape[1]) * np.timedelta64(step, "m")
    series = GaugeSeries(times, step, arrays["depths"], tuple(columns), stamps_end_step, timezone)
    if "incomplete" not in arrays:
        return _without_codes(series)
    return replace(
        series, marks=arrays["incomplete"].astype(np.uint8) * INCOMPLETE, running=arrays.get("running"),
        long_totals={last: tuple(total) for last, total in index["long_totals"]}, station=index["station"],
    )  # fmt: skip


def _without_codes(series: GaugeSeries) -> GaugeSeries:
    """The first form of state may hold codes such as 999.9 as rain."""
    meaning = Meaning(series.columns[0], "mm", 1, series.step, accumulated="no")
    depths, evidence = depths_of(series.depths[0], series.times.view(np.int64), meaning)
    if evidence.left_out:
        say_reading("In the state", evidence, lambda spot: format_time(spot.stamp, series.step))
    return replace(series, depths=depths[None])
