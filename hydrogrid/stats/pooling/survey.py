"""Valid cells of one duration with their records: those of a small grid, or a panel or a sample of a large one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.lmoments import counts_as_year
from hydrogrid.stats.pooling.kept_years import lmoments_of_years, sort_records

MOST_FOLDS = 32


class Places(NamedTuple):
    """Where cells lie, for smoothing."""

    rows: Array
    eastings: Array
    height: float
    widths: Floats
    circle: int = 0
    # Where smoothing must join up between parts of a grid, blocks start at its corner, in multiples of these sides.
    unit: tuple[int, int] | None = None


class Census(NamedTuple):
    """What a part of a grid must know of the whole."""

    cells: int
    has_year: Array


@dataclass(frozen=True, eq=False)
class Survey:
    """Cells in raster order from the north-west. Sea takes no memory."""

    rows: Array
    columns: Array
    ranked: Array  # float32 (cell, rank, year); the first rank is NaN in a missing year
    height: float  # of a cell, km
    widths: Floats  # of the cells in each row of the grid, km
    shifts: Array | int = 0  # from `columns` to `eastings`
    circle: int = 0  # the number of columns, if the cells go all the way around the globe
    census: Census | None = None  # if there are more cells than these
    drawn: Array | None = None  # in a sample, the cells that were drawn; the others are their neighbours

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def eastings(self) -> Array:
        """The columns, but around the globe counted from 0°, so that no result depends on where a file starts."""
        return self.columns + self.shifts

    @property
    def places(self) -> Places:
        return Places(self.rows, self.eastings, self.height, self.widths, self.circle)

    @cached_property
    def values(self) -> Array:
        """The annual maxima, as (cell, year)."""
        return np.ascontiguousarray(self.ranked[:, 0])

    @cached_property
    def years(self) -> Array:
        """The length of each cell's record."""
        return self.lmoments(orders=0)[0].astype(np.int32)

    @cached_property
    def has_year(self) -> Array:
        """For each year, whether any cell has it."""
        return self.census.has_year if self.census else np.asarray(~np.isnan(self.values).all(axis=0))

    @cached_property
    def folds(self) -> Array:
        """(fold, year): the years that each fold leaves out. That is one, or in long records a few far-apart ones."""
        present = self.has_year
        count = min(int(present.sum()), MOST_FOLDS)
        return ((np.cumsum(present) - 1) % count == np.arange(count)[:, None]) & present

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        return sort_records(self.values)

    @cached_property
    def _keys(self) -> Array:
        return cell_keys(self.rows, self.eastings)

    def find(self, rows: Array, eastings: Array) -> Array:
        """The numbers of the cells at these places; -1 where there is no valid cell."""
        wanted = cell_keys(rows, eastings % self.circle if self.circle else eastings)
        found = np.searchsorted(self._keys, wanted).clip(max=len(self) - 1)
        return np.where(self._keys[found] == wanted, found, -1)

    def neighbours(self, cells: Array, offsets: Sequence[tuple[int, int]]) -> Array:
        """(cell, offset): the number of the valid cell so many steps south and east, or -1."""
        return np.stack([self.find(self.rows[cells] + s, self.eastings[cells] + e) for s, e in offsets], axis=1)

    def lmoments(self, kept_years: Array | None = None, orders: int = 5) -> tuple[Floats, Floats]:
        """Each cell's number of years, and its first L-moments as (order, cell). One that needs more years is 0."""
        kept = np.ones(self.ranked.shape[2], np.bool_) if kept_years is None else kept_years
        return lmoments_of_years(*self._sorted, kept, len(self), orders)

    def thinned(self, most: int) -> Array:
        """The numbers of at most so many cells, spread evenly. A sample gives those that were drawn."""
        if self.drawn is not None:
            return self.drawn
        if len(self) <= most:
            return np.arange(len(self))
        return np.sort(np.argsort(scatter(self.rows, self.eastings), kind="stable")[:most])


def scatter(rows: Array, eastings: Array) -> Floats:
    """A number from 0 to 1 for each place. The places below any limit are spread evenly."""
    # The plastic number's lattice has no period that could fall in step with a coast or a stripe.
    turns = rows * 0.7548776662466927 + eastings * 0.5698402909980532
    return turns - np.floor(turns)


def cell_keys(rows: Array, columns: Array) -> Array:
    """Numbers that rise in raster order."""
    return (rows.astype(np.int64) << 32) + columns


def counted_years(values: Array, min_depth: float) -> Array:
    """Which of these values count as a year."""
    counted = np.empty(values.shape, np.bool_)
    _count_years(np.ascontiguousarray(values).reshape(-1), float(min_depth), counted.reshape(-1))
    return counted


@kernel
def _count_years(values: Array, min_depth: float, counted: Array) -> None:
    for i in range(len(values)):
        counted[i] = counts_as_year(values[i], min_depth)
