"""Applies a meaning to runs, without spelling out their cells."""

import numpy as np

from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.archives.tile_rain import NO_VALUE, unit_word
from hydrogrid.formats.meaning.codes import doubtful_codes
from hydrogrid.formats.meaning.depths import in_millimetres
from hydrogrid.formats.meaning.evidence import Evidence, Spot
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.tiles import Tile
from hydrogrid.grid.world_records import GREATEST_DEPTH


def runs_in_millimetres(
    runs: Runs, stamp: int, meaning: Meaning, window: Tile, evidence: Evidence
) -> tuple[np.ndarray, int] | None:
    """The runs' values less their codes, and the word for their unit; None if the meaning has no such word."""
    divisor = round(1 / meaning.factor)
    if meaning.is_total or not (0 < divisor < 2**20 and abs(divisor * meaning.factor - 1) < 1e-9):
        return None
    values, columns, (height, width) = runs.values, runs.shape[1], window.shape
    seen, starts = values, None
    if window.shape != runs.shape:
        starts = runs.stops - runs.lengths()
        row, column = starts // columns - window[0].start, starts % columns - window[1].start
        seen = np.where((row >= 0) & (row < height) & (column >= 0) & (column < width), values, np.uint16(NO_VALUE))

    def cell_of(run: int) -> int:
        row, column = divmod(int(runs.stops[run - 1]) if run else 0, columns)
        return (row - window[0].start) * width + column - window[1].start

    shifted = values + np.uint16(1)  # which makes NO_VALUE the least
    top = int(shifted.argmax())
    greatest = (int(shifted[top]) - 1) / 10**runs.scale
    limit = min([*doubtful_codes(meaning)[:1], min(meaning.greatest or np.inf, GREATEST_DEPTH) / meaning.factor])
    if greatest >= limit * (1 - 1e-6) or any(0 <= code <= greatest + 1 for code in (*meaning.missing, *meaning.trace)):
        # Each distinct value is judged once, as a cell of its own.
        levels = np.flatnonzero(np.bincount(values, minlength=NO_VALUE + 1)[:NO_VALUE])
        table, verdicts = np.arange(NO_VALUE + 1, dtype=np.uint16), Evidence()
        depths = in_millimetres(levels[None] / 10**runs.scale, np.array([stamp]), meaning, verdicts)[0]
        table[levels] = np.where(np.isnan(depths), NO_VALUE, np.where(depths == 0, 0, levels))
        own = {reason: levels[item.largest.cell] for reason, item in verdicts.left_out.items() if item.number == 1}
        for reason, item in verdicts.left_out.items():
            others = np.setdiff1d(levels[np.isnan(depths)], list(own.values()))
            if len(found := np.flatnonzero(np.isin(seen, own.get(reason, others)))):
                run = int(found[seen[found].argmax()])
                value = item.largest.value * int(seen[run]) / max(int(levels[item.largest.cell]), 1)
                number, spot = int(runs.lengths()[found].sum()), Spot(value, stamp, cell_of(run))
                evidence.add_left_out(reason, item._replace(number=number, largest=spot))
        values, seen = table[values], table[seen]
    if seen is not runs.values:
        top = int((seen + np.uint16(1)).argmax())
    if 0 < seen[top] < NO_VALUE:
        evidence.note([Spot(int(seen[top]) / 10**runs.scale / divisor, stamp, cell_of(top))], meaning)
    evidence.cover((stamp,), height * width)
    return values, unit_word(runs.scale, divisor)
