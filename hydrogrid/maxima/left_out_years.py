"""Years with too few steps: names them, keeps the large ones if asked to, and else warns where one holds the record."""

import logging
import warnings
from collections.abc import Mapping

import numpy as np

from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.notation import format_years

log = logging.getLogger(__name__)


def above_the_median(maxima: np.ndarray, is_complete: np.ndarray) -> np.ndarray:
    """Which maxima (duration, year, ...) are above the median of the complete years' (year, ...)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of cells with no complete year
        return maxima > np.nanmedian(np.where(is_complete, maxima, np.nan), axis=1, keepdims=True)


class LostRecords:
    """Compares the largest maxima that were left out with the largest that were kept, a tile at a time."""

    def __init__(self) -> None:
        self._tiles: dict[int, list[np.ndarray]] = {}
        self._cells, self._largest = 0, 0.0

    def add(self, tile: int, kept: np.ndarray | None, left_out: np.ndarray | None) -> None:
        """Some years of a tile: the output's maxima (..., year, y, x), and the largest left out (duration, y, x)."""
        both = self._tiles.setdefault(tile, [np.array(np.nan)] * 2)
        if kept is not None:
            both[0] = np.fmax(both[0], np.fmax.reduce(kept, axis=-3).reshape(-1, *kept.shape[-2:]))
        if left_out is not None:
            both[1] = np.fmax(both[1], left_out)

    def close(self, tile: int) -> None:
        kept, left_out = self._tiles.pop(tile, [np.array(np.nan)] * 2)
        if kept.ndim and left_out.ndim:
            is_lost = left_out > kept[:: len(kept) // len(left_out)]  # of the first ranks
            self._cells += int(is_lost.any(axis=0).sum())
            self._largest = max(self._largest, float(left_out.max(where=is_lost, initial=0)))

    def warn(self) -> None:
        if self._cells:
            log.warning(
                "In %s cell(s) the record, up to %.5g mm, fell in a year that is left out for its coverage. "
                "--keep-large keeps such years.", f"{self._cells:,}", self._largest,
            )  # fmt: skip


def report_coverage(best: Mapping[int, float], settings: MaximaSettings) -> None:
    """Name the years that are missing everywhere. `best` has each year's highest coverage."""
    short = {
        year: share for year, share in best.items() if not 0 < np.float32(share) >= np.float32(settings.min_coverage)
    }
    if any(short.values()):
        log.warning(
            "Missing, with at most %.3g%% of the steps where --min-coverage asks for %g%%: %s.",
            100 * max(short.values()), 100 * settings.min_coverage, format_years(short),
        )  # fmt: skip
    elif short:
        log.warning("Missing, with no data: %s.", format_years(short))
