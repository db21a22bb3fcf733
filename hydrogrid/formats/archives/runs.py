"""A step's rain as runs of equal cells, in the order of the rows. Dry land and open sea then cost next to nothing."""

from typing import NamedTuple

import numpy as np

from hydrogrid.formats.archives.tile_rain import FLOATS, NO_VALUE
from hydrogrid.runtime.kernel import Array, kernel


class Runs(NamedTuple):
    values: np.ndarray  # of each run: uint16, or NO_VALUE; or float32, or NaN
    stops: np.ndarray  # int32: the cell before which each run stops. The last is the number of cells
    scale: int  # a value is 10**-scale of the declared units
    shape: tuple[int, int]

    def numbers(self) -> np.ndarray:
        """Each run's value in the declared units, NaN where missing."""
        if self.values.dtype == np.float32:
            return self.values
        return np.where(self.values == NO_VALUE, np.nan, self.values / 10**self.scale)

    def lengths(self) -> np.ndarray:
        return np.diff(self.stops, prepend=0)

    def spelled_out(self) -> np.ndarray:
        """Every cell's value (row, column)."""
        return np.repeat(self.numbers(), self.lengths()).reshape(self.shape)

    def cut(self, unit: int, row_edges: np.ndarray, column_edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bits = self.values.view(f"u{self.values.itemsize}")
        return cut_runs(bits, self.stops, unit, self.shape[1], row_edges, column_edges)


@kernel
def cut_runs(
    values: Array, stops: Array, unit: int, columns: int, row_edges: Array, column_edges: Array
) -> tuple[Array, Array]:
    """Cut a field's runs into tiles, in raster order. Returns all the words, and where each tile's start.

    A tile's words are `unit` (see `tile_rain.unit_word`), then its rows' runs as value << 16 | length.
    With the unit FLOATS, `values` are the bits of floats, and a run is two words. A tile with no value has none.
    """
    bands, stacks = len(row_edges) - 1, len(column_edges) - 1
    words = np.empty(
        (1 + (unit == FLOATS)) * (len(values) + (row_edges[-1] - row_edges[0] + bands) * stacks), np.uint32
    )
    starts = np.zeros(bands * stacks + 1, np.int64)
    cursors = np.empty(row_edges[-1], np.int64)
    run = 0
    for row in range(row_edges[0], row_edges[-1]):
        while stops[run] <= row * columns + column_edges[0]:
            run += 1
        cursors[row] = run
    used = 0
    for tile in range(bands * stacks):
        band, stack = tile // stacks, tile % stacks
        words[used] = unit
        used += 1
        has_value, left, right = False, column_edges[stack], column_edges[stack + 1]
        for row in range(row_edges[band], row_edges[band + 1]):
            cell, edge, run = row * columns + left, row * columns + right, cursors[np.uint64(row)]
            while cell < edge:  # an index without a sign needs no test for counting from the end
                value, stop = np.int64(values[np.uint64(run)]), np.int64(stops[np.uint64(run)])
                if unit == FLOATS:
                    words[np.uint64(used)], words[np.uint64(used + 1)] = value, min(stop, edge) - cell
                    has_value |= bool(value & 0x7FFFFFFF <= 0x7F800000)  # not NaN
                    used += 2
                else:
                    words[np.uint64(used)] = value << 16 | (min(stop, edge) - cell)
                    has_value |= value != NO_VALUE
                    used += 1
                run, cell = run + 1, stop
            cursors[np.uint64(row)] = run - (cell > edge)
        used = starts[tile + 1] = used if has_value else starts[tile]
    return words[:used], starts
