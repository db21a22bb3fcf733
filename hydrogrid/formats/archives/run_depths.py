"""Applies a meaning to runs, without spelling out their cells."""

import numpy as np

from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.archives.tile_rain import FLOATS, NO_VALUE, unit_word
from hydrogrid.formats.meaning.codes import doubtful_codes
from hydrogrid.formats.meaning.depths import in_millimetres
from hydrogrid.formats.meaning.evidence import Evidence, Spot, sampled_cells
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.tiles import Tile
from hydrogrid.grid.world_records import GREATEST_DEPTH


class _RunEvidence(Evidence):
    """Of one step whose values are runs. It notes only what is left out, in cells of the window."""

    def __init__(self, runs: Runs, window: Tile) -> None:
        super().__init__()
        self._runs, self._window = runs, window

    def within(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of some runs, those that start in the window, and the cells of it at which they do."""
        (rows, columns), (height, width) = self._window, self._window.shape
        row, column = np.divmod(np.where(which > 0, self._runs.stops[which - 1], 0), self._runs.shape[1])
        row, column = row - rows.start, column - columns.start
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        return which[inside], (row * width + column)[inside]

    def largest_of(self, values: np.ndarray, which: np.ndarray, stamp: int) -> Spot | None:
        which, cells = self.within(which)
        return Spot(float(values[which].max()), stamp, int(cells[values[which].argmax()])) if len(which) else None

    def leave_out(
        self, reason: str, values: np.ndarray, which: np.ndarray, stamps: np.ndarray, is_declared: bool, unit: str = ""
    ) -> None:
        super().leave_out(reason, values, which, stamps, is_declared, unit)
        if item := self.left_out.pop(reason, None):
            found = self.within(np.flatnonzero(which))[0]
            if largest := self.largest_of(values[0], found, int(stamps[0])):
                self.left_out[reason] = item._replace(number=int(self._runs.lengths()[found].sum()), largest=largest)

    def sample(self, *_: object) -> None:
        pass

    def note_largest(self, *_: object) -> None:
        pass


def runs_in_millimetres(runs: Runs, stamp: int, meaning: Meaning, window: Tile, evidence: Evidence) -> tuple[Runs, int]:
    """The runs less their codes, and the word for their unit. They stay whole numbers where a word can say how."""
    own, values, divisor = _RunEvidence(runs, window), runs.values, round(1 / meaning.factor)
    if values.dtype == np.uint16 and 0 < divisor < 2**20 and abs(divisor * meaning.factor - 1) < 1e-9:
        ranked, unit, size = values + np.uint16(1), unit_word(runs.scale, divisor), 10**runs.scale  # NO_VALUE is least
        greatest = (int(ranked.max()) - 1) / size
        limit = min([*doubtful_codes(meaning)[:1], min(meaning.greatest or np.inf, GREATEST_DEPTH) / meaning.factor])
        if greatest >= limit * (1 - 1e-6) or any(0 <= code <= greatest + 1 for code in meaning.missing + meaning.trace):
            depths = in_millimetres(runs.numbers()[None], np.array([stamp]), meaning, own)[0]
            values = np.where(np.isnan(depths), np.uint16(NO_VALUE), values * (depths > 0))
            ranked = values + np.uint16(1)
        runs = runs._replace(values=values)
    else:
        depths = in_millimetres(runs.numbers()[None], np.array([stamp]), meaning, own)[0]
        values = np.maximum(depths, 0, dtype=np.float32)
        runs, ranked, unit, size, divisor = Runs(values, runs.stops, 0, runs.shape), np.fmax(values, 0), FLOATS, 1, 1
    top = own.largest_of(values, ranked.argmax(keepdims=True), stamp)
    top = top or own.largest_of(values, np.flatnonzero(ranked > (unit != FLOATS)), stamp)
    if top and 0 < top.value != NO_VALUE:
        own.note([top._replace(value=top.value / size / divisor)], meaning)
    own.cover((stamp,), window.shape[0] * window.shape[1])
    evidence.add(own)
    return runs, unit


def sample_of(runs: Runs, meaning: Meaning, window: Tile) -> np.ndarray:
    """The depths [mm] of the window's `sampled_cells`, in runs from `runs_in_millimetres`."""
    row, column = np.divmod(sampled_cells(window.shape[0] * window.shape[1]), window.shape[1])
    cells = ((row + window.rows.start) * runs.shape[1] + column + window.columns.start).astype(np.int32)
    picked = runs._replace(values=runs.values[np.searchsorted(runs.stops, cells, "right")])
    return picked.numbers() * (meaning.factor if runs.values.dtype == np.uint16 else 1)
