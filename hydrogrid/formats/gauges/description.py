"""What a table holds and how it would be read, for `hydrogrid inspect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.formats.gauges.maxima_table import MaximaTable
from hydrogrid.formats.gauges.outages import without_outages
from hydrogrid.formats.gauges.rain_column import station_rows
from hydrogrid.formats.gauges.series import GaugeSeries, format_time
from hydrogrid.formats.gauges.series_reader import is_gauge_series, read_gauge
from hydrogrid.formats.meaning.evidence import LISTED
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.tables.table_reader import read_table
from hydrogrid.notation import format_duration, format_years


def describe_table(
    paths: Sequence[Path], reading: ReadingOptions | None = None, site: str | None = None, timezone: str | None = None
) -> dict[str, Any]:
    """A gauge's series or a table of maxima, in values that JSON can hold. Every row is read.

    `kind` is 'series', 'maxima' (of gauges) or 'grid' (the maxima of meshes, for `fit`). Depths are in mm.
    """
    reading = reading or ReadingOptions()
    if is_gauge_series(paths[0], reading.encoding):
        return _of_series(without_outages(read_gauge(paths, reading=reading, site=site, timezone=timezone)))
    return _of_maxima(paths[0], reading, site)


def _of_series(series: GaugeSeries) -> dict[str, Any]:
    stamps, depths, meaning = series.times.view(np.int64), series.depths[0], series.meaning
    edges = np.flatnonzero(np.diff(np.isnan(depths), prepend=False, append=False))
    firsts, lengths = edges[::2], edges[1::2] - edges[::2]

    def time(step: Any) -> str:
        return format_time(stamps[step], series.step)

    return {
        "kind": "series",
        "format": series.source_format,
        "station": series.station or None,
        "variable": series.columns[0],
        "first": time(0),
        "last": time(-1),
        "step": format_duration(series.step),
        "steps": len(stamps),
        "units": meaning and meaning.units,
        "missing_codes": list(meaning.missing if meaning else ()),
        "trace_codes": list(meaning.trace if meaning else ()),
        "missing_steps": int(lengths.sum()),
        "gap_count": len(firsts),
        "gaps": [
            {"first": time(firsts[n]), "last": time(firsts[n] + lengths[n] - 1), "steps": int(lengths[n])}
            for n in _largest(lengths)
        ],
        "largest": [{"value": round(float(depths[step]), 6), "time": time(step)} for step in _largest(depths)],
        "input_reading": series.reading,
    }


def _of_maxima(path: Path, reading: ReadingOptions, site: str | None) -> dict[str, Any]:
    table = read_table(path, encoding=reading.encoding)
    # This brings xarray, which a series and a refused file do without.
    from hydrogrid.formats.tables.row_places import is_grid_table

    if is_grid_table(table):
        return {"kind": "grid", "format": "table of places on a grid"}
    maxima = MaximaTable(station_rows(table, site)[0] if site else table, options=reading)
    names = [table.pick(reading.column)] if reading.column else maxima.value_columns() or [maxima.only_column(None)]
    durations = maxima.duration_columns()
    found = maxima.depths({name: durations.get(name) for name in names})
    depths = np.stack([values for values, *_ in found.values()], axis=1)
    sites = maxima.table.text(maxima.site_column) if maxima.site_column else None
    years = set(maxima.years.tolist())
    rows, columns = np.divmod(_largest(depths.ravel()), len(names))
    return {
        "kind": "maxima",
        "format": "table of annual maxima",
        "variable": ", ".join(names),
        "sites": None if sites is None else len(set(sites)),
        "durations": [format_duration(durations[name]) for name in names if name in durations],
        "first": min(years),
        "last": max(years),
        "missing_years": format_years(set(range(min(years), max(years))) - years),
        "largest": [
            {
                "value": round(float(depths[row, column]), 6),
                "time": int(maxima.years[row]),
                "place": names[column] if sites is None else f"{sites[row]} {names[column]}",
            }
            for row, column in zip(rows, columns, strict=True)
        ],
        "input_reading": maxima.reading,
    }


def _largest(values: np.ndarray) -> np.ndarray:
    """The positions of the largest few that are above 0."""
    positive = np.flatnonzero(values > 0)
    return positive[np.argsort(-values[positive], kind="stable")[:LISTED]]
