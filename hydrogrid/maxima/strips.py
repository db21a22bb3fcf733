"""Turns rain into strips: one row of a tile's cells, over many steps, small enough to stay in the processor's cache.

A strip is a table `rain` (line, cell) and an `index` that gives each step's line. Line ABSENT is missing everywhere and
line DRY is zero everywhere. Most steps point at one of those two, and cost nothing. A missing value is negative.

Depths are whole numbers of QUANTA, held in float64. So every sum is exact, in any order and over any length of record.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hydrogrid.formats.archives.tile_rain import FLOATS, NO_VALUE, TileRain, values_in_a_millimetre
from hydrogrid.grid.world_records import GREATEST_DEPTH, LEAST_DEPTH
from hydrogrid.runtime.kernel import Array, Floats, hot_kernel, kernel
from hydrogrid.runtime.vector_store import store_eight

QUANTA = 1e9  # in a millimetre
ABSENT, DRY = 0, 1
MISSING = -1.0
BAND_VALUES = 2**20  # depths are gathered in bands of rows, about so many at a time
SLACK = 8  # spare cells at the end of each line
HAS_GAPS, WET_FROM, WET_TO = -1, -2, -3  # three of them note whether any cell is missing, and where the rain lies
_GRAIN = 32  # cells that a vectorized loop takes at once


def empty_lines(count: int, width: int) -> Floats:
    """Each starts on a line of the processor's cache, and has SLACK spare cells or more."""
    length = -(-width // SLACK) * SLACK + SLACK
    room = np.empty(count * length + SLACK)
    start = -room.ctypes.data // 8 % SLACK
    return room[start : start + count * length].reshape(count, length)


def empty_strip(steps: int, width: int) -> tuple[Floats, Array]:
    rain = empty_lines(steps + 2, width)
    rain[ABSENT], rain[DRY] = MISSING, 0.0
    rain[ABSENT, width:] = 0.0
    return rain, np.empty(steps, np.int64)


def strips_of(given: TileRain, steps: slice, shape: tuple[int, int]) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """For each row in turn, its strip and whether any of it is wet. The next strip overwrites it."""
    places = given.places[steps]
    rain, index = empty_strip(len(places), shape[1])
    if given.values.ndim == 3:
        present = places[places >= 0]
        taken = slice(present[0], present[-1] + 1) if len(present) else slice(0, 0)
        band, places = max(BAND_VALUES // (len(places) * shape[1]), 1), places - taken.start
        for top in range(0, shape[0], band):
            depths = np.require(given.values[taken, top : top + band], requirements=["C", "W"])
            for row in range(depths.shape[1]):
                yield rain, index, strip_of_depths(depths, places, row, rain, index)
        return
    runs, units = np.require(given.values, requirements=["C", "W"]), np.zeros(len(places))
    words = runs[places[places >= 0]]
    units[places >= 0] = np.where(words == FLOATS, 0, QUANTA / values_in_a_millimetre(words))
    cursors = np.where(places < 0, -1, places + 1)
    for _ in range(shape[0]):
        yield rain, index, strip_of_runs(runs, runs.view(np.float32), cursors, units, shape[1], rain, index)


@kernel
def strip_of_depths(depths: Array, places: Array, row: int, rain: Floats, index: Array) -> bool:
    """Fill a strip from `depths` (place, row, cell) [mm]. An absent step has a place below 0. Is any cell wet?"""
    width = depths.shape[2]
    line, any_wet = 2, False
    for step in range(len(places)):
        index[step] = ABSENT
        if places[step] < 0:
            continue
        source, target = depths[places[step], row], rain[line]
        for cell in range(width):
            depth: Any = np.float64(source[cell])
            quanta = max(np.float64(depth > 0), np.rint(depth * QUANTA))  # the least drizzle is still rain
            target[cell] = quanta if (depth >= LEAST_DEPTH) & (depth < GREATEST_DEPTH) else MISSING
        wet = missing = 0
        for cell in range(width):  # two loops vectorize better than one
            wet += target[cell] > 0
            missing += target[cell] < 0
        any_wet |= wet > 0
        if wet or 0 < missing < width:
            index[step], target[HAS_GAPS], target[WET_FROM], target[WET_TO] = line, missing, 0, width if wet else 0
            line += 1
        elif not missing:
            index[step] = DRY
    return any_wet


@hot_kernel
def strip_of_runs(
    runs: Array, floats: Array, cursors: Array, units: Floats, width: int, rain: Floats, index: Array
) -> bool:
    """Fill a strip from the next row of each step's runs, and move the cursors past it. Is any cell wet?

    A run is its value << 16 | its length, and none crosses the end of a row. `units` [QUANTA] is each step's value 1.
    Where that is 0, a run is two words: its depth, which `floats` shows, and its length.
    """
    line, any_wet = 2, False
    for step in range(len(cursors)):
        index[step] = ABSENT
        cursor = cursors[step]
        if cursor < 0:
            continue
        unit, is_float = units[step], units[step] == 0
        if is_float and runs[cursor + 1] == width and not floats[cursor] > 0:
            index[step] = DRY if floats[cursor] == 0 else ABSENT
            cursors[step] = cursor + 2
            continue
        if not is_float and (runs[cursor] == width or runs[cursor] == NO_VALUE << 16 | width):
            index[step] = DRY if runs[cursor] == width else ABSENT
            cursors[step] = cursor + 1
            continue
        target, cell, has_gaps, wet_from, wet_to = rain[line], 0, False, width, 0
        length: Any  # signed, or numba would make the sums below floats
        while cell < width:
            at = np.uint64(cursor)  # an index without a sign needs no test for counting from the end
            if is_float:
                given, length = np.float64(floats[at]), np.int64(runs[cursor + 1])
                depth = max(np.rint(given * QUANTA), 1.0) if given > 0 else 0.0 if given == 0 else MISSING
                cursor += 1
            else:
                value, length = np.int64(runs[at] >> 16), np.int64(runs[at] & 0xFFFF)
                depth = MISSING if value == NO_VALUE else np.rint(value * unit)
            has_gaps |= depth < 0
            wet_from, wet_to = min(wet_from, cell if depth > 0 else width), cell + length if depth > 0 else wet_to
            # Most runs are short. One fixed store that overshoots is far quicker than a loop of unknown length.
            store_eight(target, cell, depth)
            for ahead in range(SLACK, length, SLACK):
                store_eight(target, cell + ahead, depth)
            cell += length
            cursor += 1
        any_wet |= wet_to > 0
        target[WET_FROM], target[WET_TO] = min(wet_from, wet_to) & -_GRAIN, min(wet_to + _GRAIN - 1 & -_GRAIN, width)
        cursors[step], index[step], target[HAS_GAPS] = cursor, line, has_gaps
        line += 1
    return any_wet


@hot_kernel
def wet_part(rain: Floats, line: int) -> tuple[int, int]:
    """A line has no rain outside these cells."""
    return int(rain[line, WET_FROM]), int(rain[line, WET_TO])


@hot_kernel
def count_steps(rain: Floats, index: Array, counted: Array, counts: Array) -> None:
    """Add to each cell the counted steps at which it has a value."""
    whole = 0
    for step in range(len(index)):
        if counted[step] and index[step] > DRY and rain[index[step], HAS_GAPS]:
            depths = rain[index[step]]
            for cell in range(len(counts)):
                counts[cell] += depths[cell] >= 0
        elif counted[step] and index[step] != ABSENT:
            whole += 1
    for cell in range(len(counts)):
        counts[cell] += whole
