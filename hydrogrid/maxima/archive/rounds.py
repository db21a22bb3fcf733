"""Works through an archive in rounds that fit in memory, with a checkpoint after each.

In a round, some tasks read batches of files, and then a task for each tile takes its part of them all into its
accumulator. Tasks only read: the client writes what they return to the workspace, one tile at a time.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from dask.delayed import Delayed

from hydrogrid.errors import naming
from hydrogrid.formats.archives.scanning import Fault
from hydrogrid.formats.archives.tile_rain import TileRain
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.formats.meaning.odd_files import check_scales
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.formats.meaning.verdict import refuse_contradictions
from hydrogrid.grid.places.cropping import Area
from hydrogrid.grid.tiles import Tile
from hydrogrid.maxima.accumulator import Accumulator
from hydrogrid.maxima.archive.batches import Batch, Piece, Report, averaged, differenced, read_batch, report_of
from hydrogrid.maxima.archive.packing import Packed, pack
from hydrogrid.maxima.archive.plan import Plan, Reading, report_faults
from hydrogrid.maxima.archive.state import TOTALS, Blob
from hydrogrid.maxima.archive.workspace import Workspace
from hydrogrid.maxima.areal.averaging import Averaging
from hydrogrid.maxima.timeline import Timeline
from hydrogrid.runtime.engine import Engine
from hydrogrid.runtime.tasks import task

log = logging.getLogger(__name__)

ROUND_BYTES = 2**29  # of decoded rain, at the most
ROUND_FILES = 1024  # so that small grids get checkpoints too
ROUND_STEPS = 2**20
BATCH_BYTES = 2**25
_TELLING_SPAN = 30 * 86400  # seconds of a record that are enough to refuse it on


@dataclass
class Progress:
    """How far a run has come: what a checkpoint holds."""

    done: int  # the next of the plan's steps to read
    carried: dict[int, Blob] = field(default_factory=dict)  # each tile's accumulator
    closed: dict[int, dict[int, Blob]] = field(default_factory=dict)  # by year and tile
    bad: list[int] = field(default_factory=list)  # steps that could not be read
    evidence: Evidence = field(default_factory=Evidence)

    def blobs(self) -> list[Blob]:
        return [*self.carried.values(), *(blob for tiles in self.closed.values() for blob in tiles.values())]


def _advance_tile(
    timeline: Timeline, number: int, tile: Tile, layer: int, carried: Blob | None, stamps: np.ndarray,
    is_read: np.ndarray, after: int | None, *batches: Batch,
) -> tuple[Packed, dict[int, Packed]] | None:  # fmt: skip
    """A tile's next state, and the years that it closed. None while the tile has had no value."""
    rain = TileRain.joined(
        [part for batch in batches for part in batch.rain_of(number, tile, layer)] or [TileRain.missing(0)]
    )
    if carried is None and not len(rain.values):
        return None
    accumulator = Accumulator(timeline, tile.shape, carried.load() if carried else None)
    steps, positions = timeline.steps(stamps, after)
    closed = accumulator.advance(steps, rain.spread(positions[is_read], len(steps)))
    smaller = {year: result._replace(maxima=result.maxima.astype(np.float32)) for year, result in closed.items()}
    return pack(accumulator.state()), {year: pack(result._asdict()) for year, result in smaller.items()}


def _difference(
    meaning: Meaning, stamps: np.ndarray, shape: tuple[int, int], last: Blob | None, *batches: Batch
) -> Any:
    return differenced(meaning, stamps, shape, last.load() if last else None, *batches)


def _rain_from(result: tuple[Batch, Any]) -> Batch:
    return result[0]


def _totals_from(result: tuple[Batch, Any]) -> tuple[Report, Packed]:
    return result[0].report, pack(result[1])


@dataclass(frozen=True, eq=False)
class Rounds:
    plan: Plan
    area: Area
    tiles: Sequence[Tile]  # of `area`; once for each of the settings' areas
    side: int
    reading: Reading
    engine: Engine
    workspace: Workspace
    averaging: Averaging | None = None

    @property
    def window(self) -> Tile:
        """What is read of the input's grid."""
        return self.averaging.window if self.averaging else self.area.window

    def layer_of(self, tile: int) -> int:
        """The place of a tile's area among the settings' areas."""
        return tile * (len(self.plan.timeline.settings.areas) or 1) // len(self.tiles)

    def check_scales(self, evidence: Evidence) -> str | None:
        """Refuse, or return a doubt of, a file whose units seem not to be those of the others."""
        if not evidence.daily_tops:
            return None
        rows, sources = self.plan.steps.rows, self.plan.steps.sources
        return check_scales(
            evidence.daily_tops, rows["stamp"], rows["source"], lambda n: sources[n].label, self.plan.meaning
        )

    def run(self, progress: Progress, save: Callable[[Progress], None], advance: Callable[[int], None]) -> Progress:
        """Take in the rest of the plan. `advance` is told of the steps as they are read."""
        for part in _cut(self._costs(progress.done), 1.0):
            progress = self._round(progress, progress.done + part.stop - part.start, advance)
            if np.ptp(progress.evidence.span or 0) >= _TELLING_SPAN:
                if (
                    progress.evidence.counts["impossible"] > progress.evidence.counts["wet"] / 10
                ):  # one file may be to blame
                    self.check_scales(progress.evidence)
                with naming(self.plan.steps.source(0).label):
                    refuse_contradictions(progress.evidence, self.plan.meaning)
            save(progress)
            log.debug("Taken in up to %s.", self.plan.steps.describe(progress.done - 1))
        return progress

    def _sizes(self, rows: np.ndarray) -> np.ndarray:
        """About the most memory that each step takes [bytes]."""
        last, shape = self.plan.steps.source(-1), self.window.shape
        sizes = last.format.step_bytes(last.form, self.plan.steps.sources.columns["length"][rows["source"]], shape)
        dense = 4.0 * shape[0] * shape[1]
        if self.plan.meaning.is_total or self.averaging:
            copies = 1 + 5 * self.plan.meaning.is_total + 1.5 * (len(self.plan.timeline.settings.areas) or 1)
            return np.broadcast_to(copies * np.maximum(sizes, dense), len(rows))
        copies = 1 + min(3 * self.engine.workers / len(self.tiles), 2)  # each tile at work copies its part
        return np.broadcast_to(copies * sizes + 12 * len(self.tiles), len(rows))

    def _costs(self, start: int) -> np.ndarray:
        """The share of a round that each step from `start` on takes."""
        rows = self.plan.steps.rows[start:]
        if not len(rows):
            return np.empty(0)
        costs = self.plan.timeline.strides(rows["stamp"], self._after(start)) / ROUND_STEPS
        np.maximum(costs, (np.diff(rows["source"], prepend=-1) != 0) / ROUND_FILES, out=costs)
        return np.maximum(costs, self._sizes(rows) / ROUND_BYTES, out=costs)

    def _after(self, start: int) -> int | None:
        is_first = start == self.plan.start and not self.plan.continues
        return None if is_first else int(self.plan.steps.rows["stamp"][start - 1])

    def _batches(self, rows: np.ndarray) -> Iterator[tuple[slice, Delayed]]:
        """A batch takes whole blocks of a file, so that no chunk is unpacked twice in a round."""
        sources, sizes = self.plan.steps.sources, self._sizes(rows)
        blocks = (
            rows["position"]
            // np.array([form.block for form in sources.forms])[sources.columns["form"][rows["source"]]]
        )
        starts = np.flatnonzero((np.diff(rows["source"], prepend=-1) != 0) | (np.diff(blocks, prepend=-1) != 0))
        edges, totals = np.append(starts, len(rows)), np.concatenate([[0], np.cumsum(sizes)])
        for part in _cut(np.diff(totals[edges]), min(BATCH_BYTES, totals[-1] / (4 * self.engine.workers))):
            own = rows[edges[part.start] : edges[part.stop]]
            # Blocks that follow each other in a file are read at once.
            breaks = np.flatnonzero((np.diff(own["source"]) != 0) | (abs(np.diff(own["position"])) > 64)) + 1
            pieces = [
                Piece(sources[piece["source"][0]], piece["position"].copy(), piece["stamp"].copy())
                for piece in np.split(own, breaks)
            ]
            meanings = {piece.source.form: self.plan.meanings[piece.source.form] for piece in pieces}
            reader = task(read_batch, pieces, meanings, self.window, None if self.averaging else self.side)
            yield slice(edges[part.start], edges[part.stop]), reader

    def _round(self, before: Progress, stop: int, advance: Callable[[int], None]) -> Progress:
        rows = self.plan.steps.rows[before.done : stop]
        read = np.flatnonzero(~rows["bad"])
        batches = list(self._batches(rows[read]))
        rain = [reader for _, reader in batches]
        tasks, totals = [task(report_of, after=[reader]) for reader in rain], []
        if self.plan.meaning.is_total and rain:
            given = self.plan.meaning, rows["stamp"][read], self.window.shape, before.carried.get(TOTALS)
            both = task(_difference, *given, after=rain)
            rain, totals = [task(_rain_from, after=[both])], [task(_totals_from, after=[both])]
        if self.averaging:
            rain = [task(averaged, self.averaging, after=[batch]) for batch in rain]
        numbers = [number for number, tile in enumerate(self.tiles) if self.area.wants(tile)]
        shared = np.ascontiguousarray(rows["stamp"]), read, self._after(before.done)
        tasks += [
            task(
                _advance_tile,
                self.plan.timeline,
                n,
                self.tiles[n],
                self.layer_of(n),
                before.carried.get(n),
                *shared,
                after=rain,
            )
            for n in numbers
        ]
        closed = {year: dict(tiles) for year, tiles in before.closed.items()}
        progress = Progress(stop, {}, closed, list(before.bad), before.evidence)
        faults: dict[int, Fault] = {}

        def note(part: slice, report: Report) -> None:
            faults.update({before.done + int(read[part.start + n]): fault for n, fault in report.faults})
            if faults and not self.reading.skip_bad:
                report_faults([faults[min(faults)]], skip_bad=False)
            progress.evidence.add(report.evidence)
            advance(report.steps)

        # Closed years have a file of their own, which outlives the round's accumulators.
        with self.workspace.new_file() as keep_state, self.workspace.new_file() as keep_year:

            def sink(number: int, result: Any) -> None:
                if number < len(batches):
                    note(batches[number][0], result)
                elif number == len(tasks):
                    progress.evidence.add(result[0].evidence)
                    progress.carried[TOTALS] = keep_state(result[1])
                elif result is not None:
                    tile = numbers[number - len(batches)]
                    progress.carried[tile] = keep_state(result[0])
                    for year, packed in result[1].items():
                        progress.closed.setdefault(year, {})[tile] = keep_year(packed)

            self.engine.run(tasks + totals, sink)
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
