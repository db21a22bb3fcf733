"""From a gauge series to a CSV file of annual maxima.

A CSV file has no room for state, so --update keeps the series itself in a hidden file beside it. The table is always
made anew from the whole series, so late rows need nothing special.
"""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.annual_records import APPLIED, FIXED_INTERVAL_COLUMN
from hydrogrid.formats.gauges.outages import without_outages
from hydrogrid.formats.gauges.series_reader import read_gauge
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.maxima.gauge_state import AFRESH, is_same, merged, read_state, write_state
from hydrogrid.maxima.left_out_years import report_coverage
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.runtime.atomic import hidden_prefix, replacing

if TYPE_CHECKING:
    from hydrogrid.maxima.of_series import GaugeMaxima

log = logging.getLogger(__name__)


def series_maxima(
    paths: Sequence[str],
    target: Path,
    settings: MaximaSettings,
    *,
    reading: ReadingOptions | None = None,
    column: str | None = None,
    units: str | None = None,
    site: str | None = None,
    skip_bad: bool = False,
    update: bool = False,
) -> bool:
    """Write the annual maxima of one gauge's tables, or with `update` add them to `target`. False if none changed."""
    reading = reading or ReadingOptions()
    reading = replace(reading, column=column or reading.column, units=units or reading.units)
    real = Path(os.path.realpath(target))
    beside = real.with_name(f"{hidden_prefix(real)}.state")
    # The column is checked by its name in the series, and the encoding changes no value.
    identity = settings.attributes() | dict(replace(reading, column=None, encoding=None).attributes())
    identity |= {"site": site} if site else {}
    old = real.read_bytes() if update and real.exists() else None
    with naming(target):
        earlier = read_state(beside, old, identity) if update else None

    # A record that was stored as its stamps were written goes on in that way.
    clock = settings.timezone if earlier is None or earlier.timezone else None
    read = partial(read_gauge, reading=reading, site=site, timezone=clock)
    series = read([Path(path) for path in (_readable(paths, read) if skip_bad else paths)])
    with naming(paths[0]):
        series = series if earlier is None else merged(earlier, series)
        from hydrogrid.maxima.of_series import gauge_maxima  # numba: a bad file is refused sooner

        maxima = gauge_maxima(without_outages(series), settings, will_grow=update)
    table = _table(maxima, settings).encode()
    if old is not None and earlier is None:
        with naming(target):
            _check_nothing_lost(old, table)

    if not update:
        with suppress(OSError):
            beside.unlink()
    elif earlier is None or table != old or not is_same(earlier, series):
        # It is written first and vouches for both tables, so that it fits whichever a kill leaves.
        write_state(beside, series, identity, [table] if old is None else [table, old])
    if table == old:
        return False
    with replacing(target) as part:
        part.write_bytes(table)
    report_coverage(maxima.missing_years(), settings)
    return True


def _readable(paths: Sequence[str], read: Callable[[Path], object]) -> list[str]:
    from hydrogrid.formats.archives.scanning import fault_of
    from hydrogrid.maxima.archive.plan import report_faults

    faults = []
    for path in paths:
        try:
            read(Path(path))
        except InputError as error:
            faults.append(fault_of(path, "", error))
    if len(faults) == len(paths):
        raise InputError(str(faults[0]))
    report_faults(faults, skip_bad=True)
    return [path for path in paths if path not in {fault.path for fault in faults}]


def _table(maxima: "GaugeMaxima", settings: MaximaSettings) -> str:
    """A row for each year, or for each rank of each year."""
    has_ranks = settings.ranks > 1
    lines = [["year", *["rank"] * has_ranks, *(settings.durations or [settings.quantity]), "coverage"]]
    for n, year in enumerate(maxima.years):
        for rank in range(settings.ranks):
            values = [_number(value) for value in (*maxima.values[:, rank, n], maxima.coverage[n])]
            lines.append([year, *[rank + 1] * has_ranks, *values])
    if settings.fixed_interval:
        lines = [[*line, APPLIED if n else FIXED_INTERVAL_COLUMN] for n, line in enumerate(lines)]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def _number(value: float) -> str:
    return "" if np.isnan(value) else np.format_float_positional(value, 6, trim="0")


def _check_nothing_lost(old: bytes, new: bytes) -> None:
    """A table without state may be replaced only by the same columns, from a record that holds all of its own."""
    before, after = ([line.split(b",") for line in table.splitlines()] for table in (old, new))
    if before[:1] != after[:1]:
        raise InputError(f"the settings differ: its columns are not those of this run. {AFRESH}")
    coverage = after[0].index(b"coverage")
    now = {row[0]: float(row[coverage]) for row in after[1:]}
    with suppress(ValueError, IndexError):
        if all(now.get(row[0], -1) >= float(row[coverage]) for row in before[1:]):
            return
    raise InputError("it was made without --update, from more than these files hold. Give the earlier files too.")
