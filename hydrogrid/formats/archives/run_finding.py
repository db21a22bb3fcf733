"""Turns a grid of stored numbers into runs. Only the runs are then unpacked, and radar has few of them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.archives.tile_rain import NO_VALUE
from hydrogrid.grid.tiles import Tile
from hydrogrid.runtime.kernel import Array, kernel

_BLOCK = 32  # cells that are compared at once
_UNFIT = NO_VALUE - 1  # in place of a value that 16 bits do not hold


class Coding(Protocol):
    """How values are stored."""

    def __hash__(self) -> int: ...

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        """The values, NaN where missing."""

    def decimals(self) -> int | None:
        """How many write exactly the value of any whole number."""


class Packing(NamedTuple):
    """A value is gain times the stored number, plus offset. The codes are stored numbers."""

    gain: float = 1.0
    offset: float = 0.0
    missing: tuple[float, ...] = ()
    dry: tuple[float, ...] = ()

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        numbers = stored.astype(float)
        if (self.gain, self.offset) != (1, 0):
            numbers = numbers * self.gain + self.offset
        for codes, meant in ((self.missing, np.nan), (self.dry, 0.0)):
            for code in codes:
                numbers[stored == (stored.dtype.type(code) if stored.dtype.kind == "f" else code)] = meant
        return numbers

    def decimals(self) -> int | None:
        """The fewest that write the gain and the offset, but for the rounding of single precision."""
        return next((n for n in range(5) if all(abs(round(x, n) - x) <= 1e-7 * abs(x) for x in self[:2])), None)


def runs_of(stored: np.ndarray, coding: Coding, window: Tile, shape: Sequence[int]) -> Runs:
    """The runs of a grid of `shape`, from its stored numbers within the window. Outside that, all is missing."""
    assert stored.shape == window.shape
    cells = np.require(stored, requirements=["C", "A"]).view(f"u{stored.itemsize}")
    cells.flags.writeable = False  # so that one compiled form serves all
    (found, edges), (rows, columns) = _find_runs(cells), shape
    with np.errstate(all="ignore"):
        values, scale = _unpacked(found.view(stored.dtype), coding)
    if window.shape != (rows, columns):
        values, edges = _placed(values, edges[:-1], window, rows, columns)
    return Runs(values, edges[1:], scale, (rows, columns))


def _unpacked(stored: np.ndarray, coding: Coding) -> tuple[np.ndarray, int]:
    """Exactly, as whole numbers and their decimals, if 16 bits hold them all. Else in single precision."""
    if stored.dtype.kind in "iu" and (decimals := coding.decimals()) is not None:
        if stored.itemsize <= 2:
            whole = _table(coding, stored.dtype).take(stored.view(f"u{stored.itemsize}"), mode="wrap")
        else:
            whole = _whole(stored, coding)
        if not (whole == _UNFIT).any():
            return whole, decimals
    return coding.unpack(stored).astype(np.float32), 0


def _whole(stored: np.ndarray, coding: Coding) -> np.ndarray:
    whole = np.rint(coding.unpack(stored) * 10 ** (coding.decimals() or 0))
    whole[(whole < 0) | (whole > _UNFIT)] = _UNFIT
    return np.fmin(whole, NO_VALUE).astype(np.uint16)


@lru_cache(maxsize=16, typed=True)
def _table(coding: Coding, dtype: np.dtype) -> np.ndarray:
    """The `_whole` of every pattern of bits."""
    return _whole(np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype), coding)


@kernel
def _find_runs(cells: Array) -> tuple[Array, Array]:
    """Each run's value; and each one's first cell, then the number of cells. Every row starts a run."""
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
    starts[runs] = cells.size
    return values[:runs], starts[: runs + 1]


def _placed(values: np.ndarray, starts: np.ndarray, window: Tile, rows: int, columns: int) -> tuple[Array, Array]:
    """A window's runs within the whole grid, with a missing run before each of its rows and after the last."""
    (height, width), corner = window.shape, window.rows.start * columns + window.columns.start
    before = np.searchsorted(starts, np.arange(height + 1) * width)
    gaps = np.append(0, corner + width + np.arange(height) * columns)
    starts = np.insert(starts + starts // width * (columns - width) + corner, before, gaps)
    kept = np.diff(starts, append=rows * columns) > 0
    values = np.insert(values, before, NO_VALUE if values.dtype == np.uint16 else np.nan)
    return values[kept], np.append(starts[kept], rows * columns).astype(np.int32)
