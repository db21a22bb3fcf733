"""Turns a grid of stored numbers into runs. Only the runs are then unpacked, and radar has few of them."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.archives.tile_rain import NO_VALUE
from hydrogrid.grid.tiles import Tile
from hydrogrid.runtime.kernel import Array, kernel

_BLOCK = 32  # cells that are compared at once


class Packing(NamedTuple):
    """A value is gain times the stored number, plus offset. The codes are stored numbers."""

    gain: float = 1.0
    offset: float = 0.0
    missing: Sequence[float] = ()
    dry: Sequence[float] = ()

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            numbers = stored.astype(float)
            if (self.gain, self.offset) != (1, 0):
                numbers = numbers * self.gain + self.offset
            for codes, meant in ((self.missing, np.nan), (self.dry, 0.0)):
                for code in codes:
                    numbers[stored == (stored.dtype.type(code) if stored.dtype.kind == "f" else code)] = meant
        return numbers

    def runs(self, stored: np.ndarray, window: Tile, shape: Sequence[int]) -> Runs:
        """The runs of a grid of `shape`, from its stored numbers within the window."""
        decimals = _decimals(self.gain, self.offset) if stored.dtype.kind in "iu" else None
        return runs_of(stored, window, shape, self.unpack, decimals)


@lru_cache(maxsize=64)
def _decimals(*numbers: float) -> int | None:
    """The fewest decimals that write the numbers, but for the rounding of single precision."""
    return next((n for n in range(5) if all(abs(round(x, n) - x) <= 1e-7 * abs(x) for x in numbers)), None)


def runs_of(
    stored: np.ndarray, window: Tile, shape: Sequence[int], unpack: Callable[[np.ndarray], np.ndarray],
    decimals: int | None,
) -> Runs:  # fmt: skip
    """Outside the window, all is missing. Values of so many `decimals` are kept exactly, if 16 bits hold them."""
    assert stored.shape == window.shape
    cells = np.ascontiguousarray(stored).view(f"u{stored.itemsize}")
    cells.flags.writeable = False  # so that one compiled form serves all
    found, starts = _find_runs(cells)
    numbers, (rows, columns) = unpack(found.view(stored.dtype)), shape
    if window.shape != (rows, columns):
        numbers, starts = _placed(numbers, starts, window, rows, columns)
    stops = np.append(starts[1:], np.int32(rows * columns))
    if decimals is not None:
        whole = np.rint(numbers * 10**decimals)
        if not (np.fmin.reduce(whole) < 0 or np.fmax.reduce(whole) >= NO_VALUE):
            return Runs(np.fmin(whole, NO_VALUE).astype(np.uint16), stops, decimals, (rows, columns))
    with np.errstate(over="ignore"):
        return Runs(numbers.astype(np.float32), stops, 0, (rows, columns))


@kernel
def _find_runs(cells: Array) -> tuple[Array, Array]:
    """Each run's value and first cell. Every row starts one."""
    rows, columns = cells.shape
    values, starts = np.empty(cells.size + 1, cells.dtype), np.empty(cells.size + 1, np.int32)
    runs = 0
    for row in range(rows):
        line = cells[row]
        last = values[runs] = line[0]
        starts[runs] = row * columns
        runs += 1
        for first in range(0, columns, _BLOCK):
            if first + _BLOCK <= columns:
                differs = False
                for ahead in range(_BLOCK):
                    differs |= line[np.uint64(first + ahead)] != last
                if not differs:
                    continue
            for column in range(first, min(first + _BLOCK, columns)):
                value = values[np.uint64(runs)] = line[np.uint64(column)]
                starts[np.uint64(runs)] = row * columns + column
                runs += value != last
                last = value
    return values[:runs].copy(), starts[:runs].copy()


def _placed(numbers: np.ndarray, starts: np.ndarray, window: Tile, rows: int, columns: int) -> tuple[Array, Array]:
    """A window's runs within the whole grid, with a missing run before each of its rows and after the last."""
    (height, width), corner = window.shape, window.rows.start * columns + window.columns.start
    before = np.searchsorted(starts, np.arange(height + 1) * width)
    gaps = np.append(0, corner + width + np.arange(height) * columns)
    starts = np.insert(starts + starts // width * (columns - width) + corner, before, gaps)
    kept = np.diff(starts, append=rows * columns) > 0
    return np.insert(numbers, before, np.nan)[kept], starts[kept].astype(np.int32)
