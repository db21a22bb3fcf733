"""Works through an archive in rounds that fit in memory, with a checkpoint after each.

In a round, some tasks read batches of files, and then a task for each tile takes its part of them all into its
accumulator. Tasks only read: the client writes what they return to the workspace, one tile at a time.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from dask.delayed import Delayed

from hydrogrid.formats.archives.scanning import GRIB2, Fault, label_of
from hydrogrid.formats.archives.tile_rain import TileRain
from hydrogrid.grid.places.cropping import Area
from hydrogrid.grid.tiles import Tile
from hydrogrid.maxima.accumulator import Accumulator
from hydrogrid.maxima.archive.batches import Batch, Report, read_depths, read_runs, report_of
from hydrogrid.maxima.archive.packing import Packed, pack
from hydrogrid.maxima.archive.plan import Plan, Reading, report_faults
from hydrogrid.maxima.archive.state import Blob
from hydrogrid.maxima.archive.workspace import Workspace
from hydrogrid.maxima.of_series import report_fill_values
from hydrogrid.maxima.timeline import Timeline
from hydrogrid.runtime.engine import Engine
from hydrogrid.runtime.tasks import task

log = logging.getLogger(__name__)

ROUND_BYTES = 2**29  # of decoded rain, at the most
ROUND_FILES = 1024  # so that small grids get checkpoints too
ROUND_STEPS = 2**20
BATCH_BYTES = 2**25


@dataclass
class Progress:
    """How far a run has come: what a checkpoint holds."""

    done: int  # the next of the plan's steps to read
    carried: dict[int, Blob] = field(default_factory=dict)  # each tile's accumulator
    closed: dict[int, dict[int, Blob]] = field(default_factory=dict)  # by year and tile
    bad: list[int] = field(default_factory=list)  # steps that could not be read

    def blobs(self) -> list[Blob]:
        return [*self.carried.values(), *(blob for tiles in self.closed.values() for blob in tiles.values())]


def _advance_tile(
    timeline: Timeline, number: int, tile: Tile, carried: Blob | None, stamps: np.ndarray, is_read: np.ndarray,
    after: int | None, *batches: Batch,
) -> tuple[Packed, dict[int, Packed]] | None:  # fmt: skip
    """A tile's next state, and the years that it closed. None while the tile has had no value."""
    rain = TileRain.joined([batch.rain_of(number, tile) for batch in batches] or [TileRain.missing(0)])
    if carried is None and not len(rain.values):
        return None
    accumulator = Accumulator(timeline, tile.shape, carried.load() if carried else None)
    steps, positions = timeline.steps(stamps, after)
    closed = accumulator.advance(steps, rain.spread(positions[is_read], len(steps)))
    smaller = {year: result._replace(maxima=result.maxima.astype(np.float32)) for year, result in closed.items()}
    return pack(accumulator.state()), {year: pack(result._asdict()) for year, result in smaller.items()}


@dataclass(frozen=True, eq=False)
class Rounds:
    plan: Plan
    area: Area
    tiles: Sequence[Tile]
    side: int
    reading: Reading
    engine: Engine
    workspace: Workspace

    def run(self, progress: Progress, save: Callable[[Progress], None], advance: Callable[[int], None]) -> Progress:
        """Take in the rest of the plan. `advance` is told of the steps as they are read."""
        fill_values: Counter[str] = Counter()
        for part in _cut(self._costs(progress.done), 1.0):
            progress = self._round(progress, progress.done + part.stop - part.start, fill_values, advance)
            save(progress)
            log.debug("Taken in up to %s.", self.plan.steps.describe(progress.done - 1))
        if paths := sorted(+fill_values):
            where = label_of(paths[0]) + (f" and {len(paths) - 1} more files" if len(paths) > 1 else "")
            report_fill_values(fill_values.total(), where)
        return progress

    def _sizes(self, rows: np.ndarray) -> np.ndarray:
        """About the most memory that each step takes [bytes]."""
        height, width = self.area.grid.shape
        sources = self.plan.steps.sources
        if sources[0].form.format != GRIB2:
            copies = 1 + min(3 * self.engine.workers / len(self.tiles), 2)  # each tile at work copies its part
            return np.full(len(rows), copies * height * width * np.dtype(sources[-1].form.dtype).itemsize)
        lengths = np.array([sources[n].length for n in rows["source"]], float)
        runs = np.minimum(lengths + height * -(-width // self.side), height * width)
        return 4 * runs + 12 * len(self.tiles)

    def _costs(self, start: int) -> np.ndarray:
        """The share of a round that each step from `start` on takes."""
        rows = self.plan.steps.rows[start:]
        if not len(rows):
            return np.empty(0)
        strides = self.plan.timeline.strides(rows["stamp"], self._after(start))
        opens_file = np.diff(rows["source"], prepend=-1) != 0
        return np.maximum.reduce([self._sizes(rows) / ROUND_BYTES, opens_file / ROUND_FILES, strides / ROUND_STEPS])

    def _after(self, start: int) -> int | None:
        is_first = start == self.plan.start and not self.plan.continues
        return None if is_first else int(self.plan.steps.rows["stamp"][start - 1])

    def _batches(self, rows: np.ndarray) -> Iterator[tuple[slice, Delayed]]:
        sources, window, sizes = self.plan.steps.sources, self.area.window, self._sizes(rows)
        budget = min(BATCH_BYTES, sizes.sum() / (4 * self.engine.workers))
        if sources[0].form.format == GRIB2:
            for part in _cut(sizes, budget):
                yield part, task(read_runs, [sources[n] for n in rows["source"][part]], window, self.side)
            return
        # A batch takes whole blocks of a file, so that no chunk is unpacked twice in a round.
        blocks = rows["position"] // np.array([source.form.block for source in sources])[rows["source"]]
        starts = np.flatnonzero((np.diff(rows["source"], prepend=-1) != 0) | (np.diff(blocks, prepend=-1) != 0))
        edges = np.append(starts, len(rows))
        pieces = [(sources[rows["source"][a]], rows["position"][a:b].copy()) for a, b in pairwise(edges)]
        for part in _cut(np.diff(edges) * sizes[:1], budget):
            reader = task(read_depths, pieces[part], window, self.plan.timeline.clock.period, self.reading.units)
            yield slice(edges[part.start], edges[part.stop]), reader

    def _round(
        self, before: Progress, stop: int, fill_values: Counter[str], advance: Callable[[int], None]
    ) -> Progress:
        rows = self.plan.steps.rows[before.done : stop]
        read = np.flatnonzero(~rows["bad"])
        batches = list(self._batches(rows[read]))
        readers = [reader for _, reader in batches]
        numbers = [number for number, tile in enumerate(self.tiles) if self.area.wants(tile)]
        shared = np.ascontiguousarray(rows["stamp"]), read, self._after(before.done)
        tasks = [task(report_of, after=[reader]) for reader in readers] + [
            task(_advance_tile, self.plan.timeline, n, self.tiles[n], before.carried.get(n), *shared, after=readers)
            for n in numbers
        ]
        progress = Progress(stop, {}, {year: dict(tiles) for year, tiles in before.closed.items()}, list(before.bad))
        faults: dict[int, Fault] = {}

        def note(part: slice, report: Report) -> None:
            faults.update({before.done + int(read[part.start + n]): fault for n, fault in report.faults})
            if faults and not self.reading.skip_bad:
                report_faults([faults[min(faults)]], skip_bad=False)
            for path, count in report.fill_values:
                fill_values[path] += count
            advance(report.steps)

        # Closed years have a file of their own, which outlives the round's accumulators.
        with self.workspace.new_file() as keep_state, self.workspace.new_file() as keep_year:

            def sink(number: int, result: Any) -> None:
                if number < len(batches):
                    note(batches[number][0], result)
                elif result is not None:
                    tile = numbers[number - len(batches)]
                    progress.carried[tile] = keep_state(result[0])
                    for year, packed in result[1].items():
                        progress.closed.setdefault(year, {})[tile] = keep_year(packed)

            self.engine.run(tasks, sink)
        report_faults(list(dict.fromkeys(faults[row] for row in sorted(faults))), self.reading.skip_bad)
        progress.bad += sorted(faults)
        return progress


def _cut(costs: np.ndarray, budget: float) -> Iterator[slice]:
    """Consecutive parts that each cost up to the budget, or are one item."""
    totals, start = np.concatenate([[0], np.cumsum(costs)]), 0
    while start < len(costs):
        stop = max(int(np.searchsorted(totals, totals[start] + budget, "right")) - 1, start + 1)
        yield slice(start, stop)
        start = stop
