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
    layer: int  # its area's place among the areas
    kept: np.ndarray | None
    full_counts: Mapping[int, float]

    def region(self, name: str, years: slice) -> tuple[slice, ...]:
        """Where a field of these years lies in the output."""
        settings, has_layers = self.timeline.settings, name != "coverage"
        durations = [slice(0, len(settings.durations))] * (has_layers and bool(settings.durations))
        ranks = [slice(0, settings.ranks)] * (has_layers and settings.ranks > 1)
        return *durations, *[slice(self.layer, self.layer + 1)] * bool(settings.areas), *ranks, years, *self.tile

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
                years = slice(found[0], found[-1] + 1)
                fields = {name: old.variable(name)[self.region(name, years)] for name in NAMES}
        except (OSError, KeyError, IndexError) as error:
            raise InputError(f"{path}: its earlier years cannot be read ({error}). {AFRESH}") from None
        return _not_blank(fields), None


def _not_blank(fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values for name, values in fields.items() if not np.isnan(values).all()}


def _pieces(
    rounds: Rounds, progress: Progress, keep: bool, old: tuple[str, Version | None]
) -> Iterator[tuple[int, _Years, slice, Delayed]]:
    """Each piece's tile by number and in full, its place among the output's years, and its task."""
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
        years = _Years(timeline, tile, rounds.layer_of(number), rounds.area.kept_in(tile), {})
        for part in parts(first_copied, after_copied):
            yield number, years, part, task(replace(years, full_counts=dict(counts[part])).copied, *old)
        for part in parts(0, first_copied) + parts(after_copied, first_open):
            blobs = {year: blob for year in plan.years[part] if (blob := progress.closed.get(year, {}).get(number))}
            yield number, years, part, task(replace(years, full_counts=dict(counts[part])).closed, blobs)
        part = slice(first_open, len(counts))
        last = replace(years, full_counts=dict(counts[part])).still_open
        yield number, years, part, task(last, progress.carried.get(number), now, keep)


def _put(put: Callable[..., None], share: _Years, blank: float, years: slice, piece: Piece) -> Piece:
    for name in NAMES:
        region, values = share.region(name, years), piece[0].get(name)
        shape = [part.stop - part.start for part in region]
        if name == "time_of_maximum" and not np.isnan(blank) and all(shape):
            values = np.full(shape, blank) if values is None else np.nan_to_num(values, nan=blank)
        if values is not None:
            put(name, region, values.reshape(shape))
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
    blank, best = no_time(plan.timeline, plan.years), np.zeros(len(plan.years))
    carried: dict[int, Blob] = {}
    lost, waiting = LostRecords(), Counter(tile for tile, *_ in pieces)
    with writing_grid(target) as writer, bar(len(pieces)) as advance:
        writer.define(template, NAMES, rounds.tiles[0].shape)
        states = StateWriter(writer, target)
        remote = writer.put_from_workers() if hasattr(writer, "put_from_workers") else None
        tasks = [
            task(_put, remote, share, blank, years, after=[piece]) if remote else piece
            for _, share, years, piece in pieces
        ]

        def store(number: int, piece: Piece) -> None:
            (tile, share, years, _), (fields, deflated) = pieces[number], piece
            if not share.layer:
                lost.add(tile, fields.get("annual_maximum"), fields.get(LEFT_OUT))
            waiting[tile] -= 1
            if not waiting[tile]:
                lost.close(tile)
            if not remote:
                _put(writer.put, share, blank, years, piece)
            if "coverage" in fields:
                best[years] = np.fmax(best[years], np.fmax.reduce(fields["coverage"], axis=(-2, -1)).ravel())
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
