"""All valid cells of one duration, for the steps that need more than a tile."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, kernel
from hydrogrid.stats.lmoments import counts_as_year, sample_lmoments

MOST_FOLDS = 32


@dataclass(frozen=True, eq=False)
class Survey:
    """Cells in raster order from the north-west. Sea takes no memory."""

    rows: Array
    columns: Array
    ranked: Array  # float32 (cell, rank, year); the first rank is NaN in a missing year
    height: float  # of a cell, km
    widths: Floats  # of the cells in each row of the grid, km

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def values(self) -> Array:
        """The annual maxima, as (cell, year)."""
        return np.ascontiguousarray(self.ranked[:, 0])

    @cached_property
    def has_year(self) -> Array:
        """For each year, whether any cell has it."""
        return np.asarray(~np.isnan(self.values).all(axis=0))

    @cached_property
    def folds(self) -> Array:
        """(fold, year): the years that each fold leaves out. That is one, or in long records a few far-apart ones."""
        present = self.has_year
        count = min(int(present.sum()), MOST_FOLDS)
        return ((np.cumsum(present) - 1) % count == np.arange(count)[:, None]) & present

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.values, axis=1, kind="stable").astype(np.int16)

    @cached_property
    def keys(self) -> Array:
        return cell_keys(self.rows, self.columns)

    def find(self, rows: Array, columns: Array) -> Array:
        """The numbers of the cells at these places; -1 where there is no valid cell."""
        wanted = cell_keys(rows, columns)
        found = np.searchsorted(self.keys, wanted).clip(max=len(self) - 1)
        return np.where(self.keys[found] == wanted, found, -1)

    def neighbours(self, cells: Array, offsets: Sequence[tuple[int, int]]) -> Array:
        """(cell, offset): the number of the valid cell so many steps south and east, or -1."""
        return np.stack([self.find(self.rows[cells] + s, self.columns[cells] + e) for s, e in offsets], axis=1)

    def lmoments(self, kept_years: Array | None = None) -> tuple[Floats, Floats]:
        """Each cell's number of years, and its l1 to l5 as (order, cell). An order that needs more years is 0."""
        kept = np.ones(self.values.shape[1], np.bool_) if kept_years is None else kept_years
        years, moments = np.empty(len(self)), np.empty((5, len(self)))
        _lmoments(self.values, self._order, kept, np.empty(len(kept)), years, moments)
        return years, moments

    def thinned(self, most: int) -> Array:
        """The numbers of at most so many cells, spread evenly."""
        if len(self) <= most:
            return np.arange(len(self))
        # The plastic number's lattice has no period that could fall in step with a coast or a stripe.
        scatter = (self.rows * 0.7548776662466927 + self.columns * 0.5698402909980532) % 1
        return np.sort(np.argsort(scatter, kind="stable")[:most])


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


@kernel
def _lmoments(values: Array, order: Array, kept: Array, record: Floats, years: Floats, moments: Floats) -> None:
    for cell in range(len(values)):
        n = 0
        for rank in range(values.shape[1]):
            year = order[cell, rank]
            record[n] = values[cell, year]
            n += kept[year] and not np.isnan(values[cell, year])
        years[cell] = n
        l1, l2, t3, t4, t5 = sample_lmoments(record, n)
        moments[0, cell] = l1 if n > 0 else 0.0
        moments[1, cell] = l2 if n > 1 else 0.0
        moments[2, cell] = l2 * t3 if n > 2 and l2 > 0 else 0.0
        moments[3, cell] = l2 * t4 if n > 3 and l2 > 0 else 0.0
        moments[4, cell] = l2 * t5 if n > 4 and l2 > 0 else 0.0
