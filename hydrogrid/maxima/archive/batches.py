"""Reads batches of an archive's steps, and hands each tile its part. All of it runs on the workers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives import bundles, jma_grib2
from hydrogrid.formats.archives.scanning import Fault, Source, fault_of
from hydrogrid.formats.archives.tile_rain import TileRain, count_fill_values
from hydrogrid.formats.netcdf.lazy_reader import StoredArray
from hydrogrid.grid.tiles import Tile
from hydrogrid.grid.units import conversion
from hydrogrid.maxima.of_grid import in_millimetres

_CHANGED = "the file changed while it was being read. Run again."


class Report(NamedTuple):
    """What the client learns of a batch."""

    steps: int
    faults: list[tuple[int, Fault]]  # by the step's position in the batch
    fill_values: list[tuple[str, int]]  # by the file's path


@dataclass(frozen=True, eq=False)
class RunBatch:
    """GRIB2 files, as runs that are cut into tiles."""

    words: list[np.ndarray]  # of each step
    starts: np.ndarray  # (step, tile + 1)
    report: Report

    def rain_of(self, number: int, tile: Tile) -> TileRain:
        starts, stops = self.starts[:, number], self.starts[:, number + 1]
        sizes = stops - starts
        if not sizes.any():
            return TileRain.missing(len(sizes))
        words = np.concatenate(
            [words[start:stop] for words, start, stop in zip(self.words, starts, stops, strict=True)]
        )
        return TileRain(words, np.where(sizes > 0, np.cumsum(sizes) - sizes, -1))

    def __sizeof__(self) -> int:  # for a cluster's scheduler
        return sum(words.nbytes for words in self.words) + self.starts.nbytes


@dataclass(frozen=True, eq=False)
class DepthBatch:
    """NetCDF steps (step, row, column) [mm]."""

    depths: np.ndarray
    report: Report = field(repr=False)

    def rain_of(self, number: int, tile: Tile) -> TileRain:
        depths = self.depths[(slice(None), *tile)]
        return TileRain.missing(len(depths)) if np.isnan(depths).all() else TileRain(depths, np.arange(len(depths)))

    def __sizeof__(self) -> int:
        return self.depths.nbytes


Batch = RunBatch | DepthBatch


def report_of(batch: Batch) -> Report:
    return batch.report


def read_runs(sources: Sequence[Source], window: Tile, side: int) -> RunBatch:
    """Decode GRIB2 files, within a window of their grid that is cut into tiles of `side` cells."""
    edges = [np.append(np.arange(part.start, part.stop, side), part.stop) for part in window]
    starts = np.zeros((len(sources), (len(edges[0]) - 1) * (len(edges[1]) - 1) + 1), np.int64)
    words = [np.empty(0, np.uint32)] * len(sources)
    faults: dict[int, Fault] = {}
    in_file_order = sorted(range(len(sources)), key=lambda n: (sources[n].path, sources[n].offset))
    for path, group in groupby(in_file_order, key=lambda n: sources[n].path):
        waiting = list(group)
        try:
            with bundles.unpacked(path) as stream:
                if bundles.version_of(path) != sources[waiting[0]].version:
                    raise InputError(_CHANGED)
                while waiting:
                    n = waiting[0]
                    try:
                        words[n], starts[n] = jma_grib2.decode(_message(stream, sources[n])).cut(*edges)
                    except InputError as error:
                        faults[n] = fault_of(path, sources[n].member, error)
                    del waiting[0]
        except InputError as error:
            faults |= {n: fault_of(path, sources[n].member, error) for n in waiting}
    return RunBatch(words, starts, Report(len(sources), list(faults.items()), []))


def _message(stream: Any, source: Source) -> bytes:
    """The message and a little more: enough to reach gzip's checksum, and never the rest of a bomb."""
    most = source.length + jma_grib2.HEADER_BYTES
    message = bundles.read_member(stream, source.offset, source.size, most) if source.member else stream.read(most)
    if len(message) == most and not message[source.length :].lstrip(b"\0").startswith(jma_grib2.SIGNATURE):
        raise InputError("the file goes on far past the end of its GRIB2 message. Copy it again.")
    if jma_grib2.read_header(message).frame[:2] != source.form.shape:  # which the tiles' edges were made for
        raise InputError(_CHANGED)
    return message


def read_depths(
    pieces: Sequence[tuple[Source, np.ndarray]], window: Tile, period: int, units: str | None
) -> DepthBatch:
    """Read the steps at some positions of each NetCDF file, within a window of its grid."""
    parts, faults, fill_values, count = [], [], [], 0
    for source, positions in pieces:
        try:
            factor = conversion(units or source.form.units, period)[0]
            parts.append(in_millimetres(_stored(source, positions, window), factor))
            fill_values.append((source.path, count_fill_values(parts[-1])))
        except InputError as error:
            parts.append(np.full((len(positions), *window.shape), np.nan, np.float32))
            faults += [(count + n, fault_of(source.path, "", error)) for n in range(len(positions))]
        count += len(positions)
    return DepthBatch(parts[0] if len(parts) == 1 else np.concatenate(parts), Report(count, faults, fill_values))


def _stored(source: Source, positions: np.ndarray, window: Tile) -> np.ndarray:
    form, first = source.form, int(positions.min())
    key: list[Any] = [slice(0, 1)] * len(form.stored_shape)
    for axis, part in zip(form.axes, (slice(first, int(positions.max()) + 1), *window), strict=True):
        key[axis] = part
    values = StoredArray(source.path, source.version, form.variable, form.stored_shape, np.dtype(form.dtype))[
        tuple(key)
    ]
    values = np.moveaxis(values, form.axes, (0, 1, 2)).reshape(-1, *window.shape)
    return values if (np.diff(positions) == 1).all() else values[positions - first]
