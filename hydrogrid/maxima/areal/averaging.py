"""What the archive's engine needs of any way of averaging."""

from typing import Protocol

import numpy as np

from hydrogrid.grid.places.cropping import Area
from hydrogrid.grid.tiles import Tile

SHARE_MARGIN = 1 - 1e-9  # so that rounding does not fail a share that is met exactly


class Averaging(Protocol):
    @property
    def window(self) -> Tile:
        """The part of the input's grid that must be read."""

    @property
    def output(self) -> Area:
        """The cells, or the row of basins, that have means."""

    def means(self, depths: np.ndarray) -> np.ndarray:
        """(step, layer, row, column) from the window's depths (step, row, column), NaN where missing."""
