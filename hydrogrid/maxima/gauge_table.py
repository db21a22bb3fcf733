"""From a gauge series to a CSV file of annual maxima.

A CSV file has no room for state, so --update keeps the series itself in a hidden file beside it. The table is always
made anew from the whole series, so late rows need nothing special.
"""

import hashlib
import json
import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.scanning import fault_of
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.formats.gauges.series_reader import read_gauge
from hydrogrid.limits import MAX_CELLS, check_limit
from hydrogrid.maxima.archive.packing import deflate, inflate, json_array
from hydrogrid.maxima.archive.plan import report_faults
from hydrogrid.maxima.archive.state import AFRESH, STATE_FORMAT, check_settings
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_series import GaugeMaxima, gauge_maxima, report_coverage
from hydrogrid.runtime.atomic import check_output, hidden_prefix, replacing

log = logging.getLogger(__name__)


def series_maxima(
    paths: Sequence[str],
    target: Path,
    settings: MaximaSettings,
    *,
    column: str | None = None,
    units: str | None = None,
    skip_bad: bool = False,
    update: bool = False,
) -> bool:
    """Write the annual maxima of one gauge's tables, or with `update` add them to `target`. False if none changed."""
    real = Path(os.path.realpath(target))
    beside = real.with_name(f"{hidden_prefix(real)}.state")
    identity = settings.attributes() | ({"units": units} if units else {})
    old = real.read_bytes() if update and real.exists() else None
    with naming(target):
        earlier = None if old is None else _read_state(beside, old, identity)

    series = read_gauge(
        [Path(path) for path in (_readable(paths, column, units) if skip_bad else paths)], column, units
    )
    with naming(paths[0]):
        series = series if earlier is None else _merged(earlier, series)
        maxima = gauge_maxima(series, settings, will_grow=update)
    table = _table(maxima, settings).encode()
    if old is not None and earlier is None:
        with naming(target):
            _check_nothing_lost(old, table)

    if not update:
        with suppress(OSError):
            beside.unlink()
    elif earlier is None or table != old or not np.array_equal(earlier.depths, series.depths, equal_nan=True):
        # It is written first and vouches for both tables, so that it fits whichever a kill leaves.
        _write_state(beside, series, identity, [table] if old is None else [table, old])
    if table == old:
        return False
    with replacing(target) as part:
        part.write_bytes(table)
    report_coverage(dict(zip(maxima.years.tolist(), maxima.coverage, strict=True)), settings)
    return True


def _readable(paths: Sequence[str], column: str | None, units: str | None) -> list[str]:
    faults = []
    for path in paths:
        try:
            read_gauge(Path(path), column, units)
        except InputError as error:
            faults.append(fault_of(path, "", error))
    if len(faults) == len(paths):
        raise InputError(str(faults[0]))
    report_faults(faults, skip_bad=True)
    return [path for path in paths if path not in {fault.path for fault in faults}]


def _table(maxima: GaugeMaxima, settings: MaximaSettings) -> str:
    """A row for each year, or for each rank of each year."""
    has_ranks = settings.ranks > 1
    lines = [["year", *["rank"] * has_ranks, *(settings.durations or [settings.quantity]), "coverage"]]
    for n, year in enumerate(maxima.years):
        for rank in range(settings.ranks):
            values = [_number(value) for value in (*maxima.values[:, rank, n], maxima.coverage[n])]
            lines.append([year, *[rank + 1] * has_ranks, *values])
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def _number(value: float) -> str:
    return "" if np.isnan(value) else np.format_float_positional(value, 6, trim="0")


def _check_nothing_lost(old: bytes, new: bytes) -> None:
    """A table without state may be replaced only by the same columns, from a record that holds all of its own."""
    before, after = ([line.split(b",") for line in table.splitlines()] for table in (old, new))
    if before[:1] != after[:1]:
        raise InputError(f"the settings differ: its columns are not those of this run. {AFRESH}")
    now = {row[0]: float(row[-1]) for row in after[1:]}
    with suppress(ValueError):
        if all(now.get(row[0], -1) >= float(row[-1]) for row in before[1:]):
            return
    raise InputError("it was made without --update, from more than these files hold. Give the earlier files too.")


def _merged(earlier: GaugeSeries, later: GaugeSeries) -> GaugeSeries:
    """Both records in one. Where both have a value, the later stands."""
    step = np.timedelta64(later.step, "m")
    alike = ("step", "columns", "stamps_end_step", "timezone")
    same = all(getattr(earlier, name) == getattr(later, name) for name in alike)
    if not same or (later.times[0] - earlier.times[0]) % step:
        raise InputError(
            "its column, steps or time zone are not those that the output was made from. Give the same gauge."
        )
    first, last = min(earlier.times[0], later.times[0]), max(earlier.times[-1], later.times[-1])
    check_limit(int((last - first) // step), MAX_CELLS, "steps", "Is one of the dates mistyped?")
    times = np.arange(first, last + step, step)
    depths = np.full((1, len(times)), np.nan)
    for series in (earlier, later):
        start = (series.times[0] - first) // step
        np.copyto(depths[:, start : start + len(series.times)], series.depths, where=~np.isnan(series.depths))
    return replace(later, times=times, depths=depths)


def _write_state(path: Path, series: GaugeSeries, settings: dict[str, Any], tables: list[bytes]) -> None:
    index = {
        "format_version": STATE_FORMAT,
        "settings": settings,
        "tables": [hashlib.sha256(table).hexdigest() for table in tables],
        "series": [str(series.times[0]), series.step, series.columns, series.stamps_end_step, series.timezone],
    }
    check_output(path)
    with replacing(path) as part:
        part.write_bytes(deflate({"index": json_array(index), "depths": series.depths}))


def _read_state(path: Path, table: bytes, settings: dict[str, Any]) -> GaugeSeries | None:
    """The series behind a table, or None if the table was not made with --update."""
    try:
        arrays = inflate(path.read_bytes())
        index = json.loads(arrays["index"].tobytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError):
        raise InputError(f"its state, {path.name}, is damaged. {AFRESH}") from None
    if (found := index.get("format_version")) != STATE_FORMAT:
        raise InputError(f"its state has format version {found}, and this hydrogrid reads {STATE_FORMAT}. {AFRESH}")
    check_settings(index["settings"], settings)
    if hashlib.sha256(table).hexdigest() not in index["tables"]:
        return None
    first, step, columns, stamps_end_step, timezone = index["series"]
    times = np.datetime64(first, "s") + np.arange(arrays["depths"].shape[1]) * np.timedelta64(step, "m")
    return GaugeSeries(times, step, arrays["depths"], tuple(columns), stamps_end_step, timezone)
