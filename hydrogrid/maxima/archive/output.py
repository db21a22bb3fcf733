"""Writes the output of an archive's annual maxima, a tile and a few years at a time."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from dask.delayed import Delayed

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import Version
from hydrogrid.formats.grid_outputs import writing_grid
from hydrogrid.formats.netcdf.own_files import raw_output
from hydrogrid.grid.tiles import Tile
from hydrogrid.maxima.accumulator import Accumulator, YearResult
from hydrogrid.maxima.archive.packing import deflate
from hydrogrid.maxima.archive.rounds import Progress, Rounds
from hydrogrid.maxima.archive.state import AFRESH, TOTALS, Blob, State, StateWriter, check_unchanged
from hydrogrid.maxima.left_out_years import LostRecords
from hydrogrid.maxima.of_grid import LEFT_OUT, NAMES, maxima_template, no_time, stacked_years
from hydrogrid.maxima.timeline import Timeline
from hydrogrid.runtime.tasks import task

PIECE_BYTES = 2**25

# A tile's fields for some years, less those that are missing throughout; and its accumulator, deflated.
Piece = tuple[dict[str, np.ndarray], bytes | None]


@dataclass(frozen=True, eq=False)
class _Years:
    """A tile's share of some consecutive years of the output."""

    timeline: Timeline
    tile: Tile
    kept: np.ndarray | None
    full_counts: Mapping[int, float]

    def _fields(self, results: Mapping[int, YearResult]) -> dict[str, np.ndarray]:
        settings = self.timeline.settings
        if not results:  # only the coverage is written, so one layer will do
            settings = replace(settings, durations=settings.durations[:1], ranks=1)
        return _not_blank(stacked_years(results, self.full_counts, settings, self.tile.shape, self.kept))

    def closed(self, blobs: Mapping[int, Blob]) -> Piece:
        return self._fields({year: YearResult(**blob.load()) for year, blob in blobs.items()}), None

    def still_open(self, carried: Blob | None, now: int, keep: bool) -> Piece:
        if carried is None:
            return self._fields({}), None
        state = carried.load()
        fields = self._fields(Accumulator(self.timeline, self.tile.shape, state).open_years(now))
        return fields, deflate(state) if keep else None

    def copied(self, path: str, version: Version) -> Piece:
        try:
            with raw_output(path) as old:
                check_unchanged(path, version)
                places = {int(year): n for n, year in enumerate(old.variable("year")[:])}
                found = [places[year] for year in self.full_counts]
                region = (..., slice(found[0], found[-1] + 1), *self.tile)
                fields = {name: old.variable(name)[region] for name in NAMES}
        except (OSError, KeyError, IndexError) as error:
            raise InputError(f"{path}: its earlier years cannot be read ({error}). {AFRESH}") from None
        return _not_blank(fields), None


def _not_blank(fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values for name, values in fields.items() if not np.isnan(values).all()}


def _pieces(
    rounds: Rounds, progress: Progress, keep: bool, old: tuple[str, Version | None]
) -> Iterator[tuple[int, slice, Delayed]]:
    """Each piece's tile, its place among the output's years, and its task."""
    plan = rounds.plan
    timeline, settings, now = plan.timeline, plan.timeline.settings, int(plan.steps.rows["stamp"][-1])
    share = timeline.clock.step / plan.cadence
    counts = [(year, timeline.full_count(year) * share) for year in plan.years]
    first_open = sum(timeline.is_closed(year, now) for year in plan.years)
    copied = [n for n, year in enumerate(plan.years) if year in plan.copied]
    first_copied, after_copied = (copied[0], copied[-1] + 1) if copied else (0, 0)
    height, width = rounds.tiles[0].shape
    most = max(PIECE_BYTES // (12 * height * width * (len(settings.durations) or 1) * settings.ranks), 1)

    def parts(start: int, stop: int) -> list[slice]:
        return [slice(first, min(first + most, stop)) for first in range(start, stop, most)]

    for number, tile in enumerate(rounds.tiles):
        if not rounds.area.wants(tile) and np.isnan(no_time(timeline, plan.years)):
            continue
        years = _Years(timeline, tile, rounds.area.kept_in(tile), {})
        for part in parts(first_copied, after_copied):
            yield number, part, task(replace(years, full_counts=dict(counts[part])).copied, *old)
        for part in parts(0, first_copied) + parts(after_copied, first_open):
            blobs = {year: blob for year in plan.years[part] if (blob := progress.closed.get(year, {}).get(number))}
            yield number, part, task(replace(years, full_counts=dict(counts[part])).closed, blobs)
        part = slice(first_open, len(counts))
        last = replace(years, full_counts=dict(counts[part])).still_open
        yield number, part, task(last, progress.carried.get(number), now, keep)


def _put(
    put: Callable[..., None], layers: tuple[int, ...], blank: float, years: slice, tile: Tile, piece: Piece
) -> Piece:
    extent = years.stop - years.start, *tile.shape
    fields = {name: values for name, values in piece[0].items() if name != LEFT_OUT}
    if not np.isnan(blank) and extent[0]:
        times = fields.get("time_of_maximum", np.full((*layers, *extent), np.nan))
        fields["time_of_maximum"] = np.nan_to_num(times, nan=blank)
    for name, values in fields.items():
        put(name, (..., years, *tile), values.reshape(extent if name == "coverage" else (*layers, *extent)))
    return piece


def write_maxima(
    target: Path,
    rounds: Rounds,
    progress: Progress,
    state: State,
    old: Version | None,
    attributes: Mapping[str, Any],
    bar: Callable[[int], Any],
) -> dict[int, float]:
    """Write the output in place of the one whose version is `old`, and return each year's highest coverage.

    `state` goes into it, with the accumulators unless `state.carried` is None.
    """
    plan = rounds.plan
    template = maxima_template(rounds.area.grid, plan.timeline, plan.years)
    template.attrs.update(attributes)
    pieces = list(_pieces(rounds, progress, state.carried is not None, (os.path.realpath(target), old)))
    layers, blank = template["annual_maximum"].shape[:-3], no_time(plan.timeline, plan.years)
    best = np.zeros(len(plan.years))
    carried: dict[int, Blob] = {}
    lost, waiting = LostRecords(), Counter(tile for tile, _, _ in pieces)
    with writing_grid(target) as writer, bar(len(pieces)) as advance:
        writer.define(template, NAMES, rounds.tiles[0].shape)
        states = StateWriter(writer, target)
        remote = writer.put_from_workers() if hasattr(writer, "put_from_workers") else None
        tasks = [
            task(_put, remote, layers, blank, years, rounds.tiles[tile], after=[piece]) if remote else piece
            for tile, years, piece in pieces
        ]

        def store(number: int, piece: Piece) -> None:
            (tile, years, _), (fields, deflated) = pieces[number], piece
            lost.add(tile, fields.get("annual_maximum"), fields.pop(LEFT_OUT, None))
            waiting[tile] -= 1
            if not waiting[tile]:
                lost.close(tile)
            if not remote:
                _put(writer.put, layers, blank, years, rounds.tiles[tile], piece)
            if "coverage" in fields:
                best[years] = np.fmax(best[years], np.fmax.reduce(fields["coverage"], axis=(1, 2)))
            if deflated:
                carried[tile] = states.add(deflated)
            advance(1)

        rounds.engine.run(tasks, store)
        if TOTALS in progress.carried:
            carried[TOTALS] = states.add(deflate(progress.carried[TOTALS].load()))
        states.finish(state if state.carried is None else replace(state, carried=carried))
        check_unchanged(target, old)
    lost.warn()
    return dict(zip(plan.years, best.tolist(), strict=True))
