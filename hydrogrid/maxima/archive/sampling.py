"""Describes an archive from files and steps that are spread over it, as many as a second allows."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.packed_lists import Paths
from hydrogrid.formats.archives.scanning import Scanned, scan_files
from hydrogrid.formats.grid_files import open_reading
from hydrogrid.formats.meaning.evidence import LISTED, Evidence, Spot
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.meaning.verdict import (
    describe_cell,
    doubts,
    left_out_notes,
    looks_accumulated,
    refuse_contradictions,
    too_little,
)
from hydrogrid.grid.clock import Clock, format_stamp
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile
from hydrogrid.maxima.archive.batches import Piece, differenced, read_batch
from hydrogrid.maxima.archive.steps import Steps, cadence_of, check_alike, clock_of, grid_of
from hydrogrid.notation import format_duration, format_years
from hydrogrid.runtime.locations import absolute, as_path

SECONDS = 0.35  # for the headers, and again for the values, once the least has been seen
_LEAST_FILES, _FILES_IN_A_ROW = 32, 4
_LEAST_VALUES, _VALUES_IN_A_ROW, _MOST_FILES_IN_A_ROW = 2**24, 2**22, 8


def _spread(count: int) -> Iterator[int]:
    """Every number below `count`: the ends first, and then ever finer between."""
    yield from dict.fromkeys((0, count - 1))
    for level in reversed(range(count.bit_length())):
        yield from range(2**level, count - 1, 2 ** (level + 1))


def _scan_some(files: Paths, options: ReadingOptions) -> tuple[Scanned, int]:
    """The headers of some files, and how many those are; 0 if they are all, and whole."""
    parts, count, total = {}, 0, len(files)
    until = time.monotonic() + SECONDS
    for group in _spread(-(-total // _FILES_IN_A_ROW)):
        paths = [absolute(files[n]) for n in range(group * _FILES_IN_A_ROW, min((group + 1) * _FILES_IN_A_ROW, total))]
        parts[group], count = scan_files(paths, options, until + SECONDS), count + len(paths)
        if parts[group].is_cut or (count >= _LEAST_FILES and time.monotonic() > until):
            break
    found = Scanned.joined([parts[group] for group in sorted(parts)])
    return found, count * (count < total or found.is_cut)


def describe_archive(files: Paths, options: ReadingOptions, timezone: str | None, with_values: bool) -> dict[str, Any]:
    found, some = _scan_some(files, options)
    if not len(found.stamps):
        raise InputError(str([*found.faults, *found.companions][0]))
    steps, changed = check_alike(Steps.of(found), None)
    steps = steps.stamped_at_their_ends(options, None)
    clock, meanings = clock_of(steps, timezone, options)
    meaning, grid, seconds = meanings[steps.source(-1).form], grid_of(steps, options), 60 * cadence_of(steps, clock)
    expected = int(np.ptp(steps.stamps)) // seconds + 1
    described: dict[str, Any] = {
        "kind": "archive",
        "format": steps.source(0).form.format,
        "variable": meaning.name,
        "grid": _describe_grid(grid),
        "first": steps.describe(0),
        "last": steps.describe(-1),
        "step": format_duration(seconds // 60),
        "period": format_duration(clock.period),
        "units": meaning.units,
        "missing_codes": list(meaning.missing),
        "trace_codes": list(meaning.trace),
        "bad_files": [str(fault) for fault in [*found.faults, *changed][:LISTED]],
    }
    if some:
        described["steps"] = None if found.is_cut else round(len(steps.rows) * len(files) / some)
        described["missing_steps"] = None if found.is_cut else max(expected - described["steps"], 0)
    else:
        described |= {
            "steps": len(steps.rows),
            "missing_steps": expected - len(steps.rows),
            **_gaps(steps, seconds, clock),
        }
    if not with_values:
        return described

    evidence, largest, read, faults = _read_some(steps, meanings, grid)

    def locate(spot: Spot) -> str:
        return f"{format_stamp(spot.stamp, clock.calendar)} UTC, {describe_cell(grid, spot.cell)}"

    samples = [f"the headers of {len(found.sources):,} files, so the count of steps is an estimate"] * bool(some)
    samples += [f"the values of {read:,} steps"] * (bool(some) or read < len(steps.rows))
    described |= {
        "bad_files": [*described["bad_files"], *faults][:LISTED],
        "largest": [
            {"value": round(value, 4), "time": format_stamp(stamp, clock.calendar), "place": describe_cell(grid, cell)}
            for value, stamp, cell in largest
        ],
        "sampled": "; ".join(samples) or None,
        "input_reading": "; ".join([meaning.describe(clock.timezone), *left_out_notes(evidence, locate)]),
        "warnings": [*doubts(evidence, meaning, locate), *filter(None, [too_little(evidence, meaning)])],
    }
    try:
        refuse_contradictions(evidence, meaning)
    except InputError as error:
        kind = "daily" if evidence.counts["falls"] > evidence.counts["pairs"] / 200 else "running"
        described |= {"problem": str(error), "advised": {"accumulated": kind if looks_accumulated(evidence) else None}}
    return described


def _gaps(steps: Steps, seconds: int, clock: Clock) -> dict[str, Any]:
    stamps = steps.stamps
    lengths = np.diff(stamps) // seconds - 1
    gaps = [
        {
            "first": format_stamp(stamps[n] + seconds, clock.calendar),
            "last": format_stamp(stamps[n + 1] - seconds, clock.calendar),
            "steps": int(lengths[n]),
        }
        for n in np.argsort(-lengths, kind="stable")[:LISTED]
        if lengths[n] > 0
    ]
    return {"gap_count": int(np.count_nonzero(lengths > 0)), "gaps": gaps}


def _read_some(steps: Steps, meanings: Any, grid: Grid) -> tuple[Evidence, list[Spot], int, list[str]]:
    """What some stretches of steps show, their largest depths, the count of their steps, and their faults."""
    cells, rows, window = grid.shape[0] * grid.shape[1], steps.rows, Tile(*(slice(0, size) for size in grid.shape))
    length = max(min(_VALUES_IN_A_ROW // cells, _MOST_FILES_IN_A_ROW * len(rows) // len(steps.sources)), 1)
    length += meanings[steps.source(0).form].is_total  # its first step is only the base of the next
    evidence, largest, count, faults = Evidence(), [], 0, list[str]()
    until = time.monotonic() + SECONDS
    for number, stretch in enumerate(_spread(-(-len(rows) // length)), 1):
        own = rows[stretch * length : (stretch + 1) * length]
        parts = np.split(own, np.flatnonzero(np.diff(own["source"])) + 1)
        pieces = [Piece(steps.sources[part["source"][0]], part["position"], part["stamp"]) for part in parts]
        batch, meaning = read_batch(pieces, meanings, window, None), meanings[pieces[0].source.form]
        evidence.add(batch.report.evidence)
        faults += dict.fromkeys(str(fault) for _, fault in batch.report.faults)
        if meaning.is_total:
            batch = differenced(meaning, own["stamp"], grid.shape, None, batch)[0]
            evidence.add(batch.report.evidence)
        depths = batch.depths(grid.shape).ravel()
        largest += [Spot(float(depths[n]), int(own["stamp"][n // cells]), n % cells) for n in _largest(depths)]
        count += len(own)
        if (count * cells >= _LEAST_VALUES or number >= 4) and time.monotonic() > until:
            break
    return evidence, sorted(largest, key=lambda spot: (-spot.value, spot.stamp))[:LISTED], count, faults


def _largest(values: np.ndarray) -> list[int]:
    wet = np.flatnonzero(values > 0)
    wet = wet[np.argpartition(values[wet], -LISTED)[-LISTED:]] if len(wet) > LISTED else wet
    return wet[np.argsort(-values[wet], kind="stable")].tolist()


def _describe_grid(grid: Grid) -> dict[str, Any]:
    mapping = grid.variables[grid.mapping].attrs.get("grid_mapping_name") if grid.mapping else None
    corners = [describe_cell(grid, cell) for cell in (0, grid.shape[0] * grid.shape[1] - 1)]
    return {"rows": grid.shape[0], "columns": grid.shape[1], "projection": mapping, "corners": corners}


def describe_maxima(files: Paths, options: ReadingOptions, with_values: bool) -> dict[str, Any]:
    """A grid of annual maxima. The values are those of its longest duration."""
    reading = open_reading([as_path(path) for path in files], options)
    maxima = reading.maxima
    years, cells = maxima.years.tolist(), maxima.grid.shape[0] * maxima.grid.shape[1]
    picked = sorted(list(_spread(len(years)))[: max(_LEAST_VALUES // cells, 1)])
    values = maxima.values[-1, picked].values.ravel() if with_values else np.empty(0)
    return {
        "kind": "grid",
        "format": "grid of annual maxima",
        "variable": reading.declared.name,
        "grid": _describe_grid(maxima.grid),
        "first": years[0],
        "last": years[-1],
        "missing_years": format_years(set(range(years[0], years[-1])) - set(years)),
        "durations": [format_duration(minutes) for minutes in maxima.durations],
        "units": maxima.units,
        "missing_codes": [*reading.declared.missing, *(options.missing or ())],
        "input_reading": reading.described(),
        "largest": [
            {
                "value": round(float(values[n]), 4),
                "time": years[picked[n // cells]],
                "place": describe_cell(maxima.grid, n % cells),
            }
            for n in _largest(values)
        ],
        "sampled": f"the values of {len(picked)} years" if len(picked) < len(years) else None,
    }
