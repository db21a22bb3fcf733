"""Reads batches of an archive's steps, and hands each tile its part. All of it runs on the workers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import Opener
from hydrogrid.formats.archives.interface import Form
from hydrogrid.formats.archives.run_depths import runs_in_millimetres, sample_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.archives.scanning import Fault, fault_of
from hydrogrid.formats.archives.sources import CHANGED, Source
from hydrogrid.formats.archives.tile_rain import TileRain
from hydrogrid.formats.meaning.depths import in_millimetres, screened
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.formats.meaning.running_totals import differences
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.tiles import Tile
from hydrogrid.maxima.areal.averaging import Averaging

Arrays = dict[str, np.ndarray]


class Piece(NamedTuple):
    """Some steps of one file."""

    source: Source
    positions: np.ndarray
    stamps: np.ndarray


class Report(NamedTuple):
    """What the client learns of a batch."""

    steps: int
    faults: list[tuple[int, Fault]]  # by the step's position in the batch
    evidence: Evidence


class _Cut(NamedTuple):
    """One step's runs, cut into tiles."""

    words: np.ndarray
    starts: list[int]  # of each tile's words, and their end


@dataclass(frozen=True, eq=False)
class Batch:
    """Each part is some steps' depths (step, row, column) [mm], one step's runs, or a count of unreadable steps.

    Once averaged, depths are (step, layer, row, column).
    """

    parts: list[np.ndarray | _Cut | int]
    report: Report = field(repr=False)
    origins: np.ndarray | tuple[()] = field(default=(), repr=False)  # of each step, as its form has it

    def rain_of(self, number: int, tile: Tile, layer: int) -> Iterator[TileRain]:
        for kind, group in groupby(self.parts, type):
            parts: list = list(group)
            if kind is int:
                yield TileRain.missing(sum(parts))
            elif kind is _Cut:
                words = [words[a:b] for words, starts in parts if (a := starts[number]) < (b := starts[number + 1])]
                if not words:
                    yield TileRain.missing(len(parts))
                    continue
                sizes = np.array([starts[number + 1] - starts[number] for _, starts in parts])
                yield TileRain(np.concatenate(words), np.where(sizes > 0, np.cumsum(sizes) - sizes, -1))
            else:
                for depths in (part[(slice(None), *[layer] * (part.ndim - 3), *tile)] for part in parts):
                    is_blank = np.isnan(depths[:, 0, 0]).all() and np.isnan(depths).all()
                    yield TileRain.missing(len(depths)) if is_blank else TileRain(depths, np.arange(len(depths)))

    def depths(self, shape: tuple[int, int]) -> np.ndarray:
        """All the steps (step, row, column) of a batch without runs."""
        parts: list = [np.full((n, *shape), np.nan, np.float32) if isinstance(n, int) else n for n in self.parts]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def __sizeof__(self) -> int:  # for a cluster's scheduler
        return sum(getattr(part[0] if isinstance(part, _Cut) else part, "nbytes", 0) for part in self.parts)


def report_of(batch: Batch) -> Report:
    return batch.report


def read_values(pieces: Sequence[Piece], window: Tile) -> Iterator[tuple[int, np.ndarray | Sequence[Runs] | Fault]]:
    """Each piece's number, and its values or why there are none; in the order in which the files hold them."""
    in_file_order = sorted(range(len(pieces)), key=lambda n: (pieces[n].source.path, pieces[n].source.route))
    for path, group in groupby(in_file_order, key=lambda n: pieces[n].source.path):
        try:
            opener = Opener(path)
        except InputError as error:
            yield from ((n, fault_of(path, pieces[n].source.member, error)) for n in group)
            continue
        with opener:
            for n in group:
                source, positions, _ = pieces[n]
                try:
                    with source.file_in(opener) as file:
                        values = source.format.read(file, source.form, positions, window)
                    if not isinstance(values, np.ndarray) and any(runs.shape != source.form.shape for runs in values):
                        raise InputError(CHANGED)
                    yield n, values
                except InputError as error:
                    yield n, fault_of(path, source.member, error)


def read_batch(pieces: Sequence[Piece], meanings: Mapping[Form, Meaning], window: Tile, side: int | None) -> Batch:
    """Read some steps within a window of their grid. Runs are cut into tiles of `side`; without it, spelled out."""
    evidence, faults = Evidence(daily_tops={}), []
    firsts = np.cumsum([0, *(len(piece.stamps) for piece in pieces)]).tolist()
    parts: list[list] = [[] for _ in pieces]
    dense: dict[int, np.ndarray] = {}
    samples: dict[int, np.ndarray] = {}  # of the runs, by stamp
    for n, values in read_values(pieces, window):
        meaning = meanings[pieces[n].source.form]
        if isinstance(values, Fault):
            faults += [(step, values) for step in range(firsts[n], firsts[n + 1])]
            parts[n] = [len(pieces[n].stamps)]
        elif isinstance(values, np.ndarray):
            dense[n] = values
        elif side and not meaning.is_total:
            edges = [np.append(np.arange(part.start, part.stop, side), part.stop) for part in window]
            for runs, stamp in zip(values, pieces[n].stamps.tolist(), strict=True):
                runs, unit = runs_in_millimetres(runs, stamp, meaning, window, evidence)
                words, starts = runs.cut(unit, *edges)
                parts[n].append(_Cut(words, starts.tolist()))
                samples[stamp] = sample_of(runs, meaning, window)
        else:
            dense[n] = np.stack([runs.spelled_out()[window].astype(np.float32) for runs in values])
    if times := sorted(samples):
        evidence.count(np.stack([samples[stamp] for stamp in times]), np.array(times), meaning)
    # Steps of several files are looked at together, as only a sequence shows a running total.
    for shared, group in groupby(range(len(pieces)), lambda n: n in dense and meanings[pieces[n].source.form]):
        if shared and (numbers := list(group)):
            values = np.concatenate([dense.pop(n) for n in numbers]) if numbers[1:] else dense.pop(numbers[0])
            stamps = np.concatenate([pieces[n].stamps for n in numbers])
            depths = in_millimetres(values.reshape(len(values), -1), stamps, shared, evidence)
            parts[numbers[0]] = [depths.reshape(values.shape)]
    origins = np.repeat([piece.source.form.origin for piece in pieces], np.diff(firsts))
    return Batch([part for own in parts for part in own], Report(firsts[-1], sorted(faults), evidence), origins)


def averaged(averaging: Averaging, batch: Batch) -> Batch:
    return replace(batch, parts=[averaging.means(one) if isinstance(one, np.ndarray) else one for one in batch.parts])


def differenced(
    meaning: Meaning, stamps: np.ndarray, shape: tuple[int, int], carried: Arrays | None, *batches: Batch
) -> tuple[Batch, Arrays]:
    """The rain of a round's running totals, and what the next round needs. A reset shows in the whole grid at once."""
    totals = np.concatenate([batch.depths(shape) for batch in batches])
    seconds, is_daily = 60 * (meaning.period or 0), meaning.accumulated == "daily"
    evidence = Evidence(daily_tops={})
    origins = np.concatenate([batch.origins for batch in batches])
    is_new = np.diff(origins, prepend=(carried or {}).get("origin", origins[:1])) != 0
    rain, carried = differences(totals.reshape(len(totals), -1), stamps, seconds, is_daily, carried)
    # Another run's first total is one step's rain only if no spin-up was cut off before it.
    rain[is_new & (stamps - origins != seconds)] = np.nan
    carried["origin"] = origins[-1:]
    return Batch([screened(rain, stamps, meaning, evidence).reshape(totals.shape)], Report(0, [], evidence)), carried
