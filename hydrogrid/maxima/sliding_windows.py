"""The largest totals in sliding windows, on strips (see strips.py).

A strip's `index` starts with the earlier steps that its first windows reach back to; `counted` and `ends` [min] cover
only the steps after those. Each value covers `lag` steps, so a window adds every lag-th of its `span` steps.
Of equal totals, the earlier wins. Only totals above zero are recorded: `place_dry_windows` adds the others at the end.
"""

import numpy as np

from hydrogrid.maxima.strips import DRY, wet_part
from hydrogrid.runtime.kernel import Array, Floats, hot_kernel, kernel

TOTAL, END = 0, 1  # the two numbers of a contender


@hot_kernel
def _open_totals(rain: Floats, index: Array, lead: int, span: int, totals: Floats) -> None:
    """The `lag` interleaved windows that end just before step `lead`."""
    for turn in range(len(totals)):
        for cell in range(totals.shape[1]):
            totals[turn, cell] = 0.0
    for step in range(lead - span, lead):
        _move(totals[step % len(totals)], rain, index[step], DRY)


@hot_kernel
def _move(total: Floats, rain: Floats, entering: int, leaving: int) -> None:
    _add(total, rain, entering, 1.0)
    _add(total, rain, leaving, -1.0)


@hot_kernel
def _add(total: Floats, rain: Floats, line: int, sign: float) -> None:
    if line > DRY:
        first, last = wet_part(rain, line)
        sums, depths = total[first:last], rain[line, first:last]
        for cell in range(len(sums)):
            sums[cell] += sign * max(depths[cell], 0.0)


@hot_kernel
def keep_larger(values: Floats, end: float, best: Floats, when: Floats) -> None:
    for cell in range(len(best)):
        if values[cell] > best[cell]:
            best[cell], when[cell] = values[cell], end


@hot_kernel
def slide(
    rain: Floats, index: Array, counted: Array, ends: Floats, spans: Array, totals: Floats, best: Floats, when: Floats
) -> None:
    """Raise `best` and `when` (duration, 1, cell) to the largest window of each span. `totals` has `lag` lines."""
    lead, lag, width = len(index) - len(ends), len(totals), best.shape[2]
    for duration in range(len(spans)):
        span, largest, largest_end = spans[duration], best[duration, 0], when[duration, 0]
        if span > lag:
            _open_totals(rain, index, lead, span, totals)
        turn = (lead - 1) % lag
        for step in range(len(ends)):
            entering, turn = index[lead + step], turn + 1 if turn + 1 < lag else 0
            total = totals[turn] if span > lag else rain[entering]
            # Without new rain a window cannot beat the one before it, unless that one was not counted here.
            follows = step >= lag and counted[step - lag]
            first, last = wet_part(rain, entering) if follows else (0, width)
            sums, bests = total[first:last], largest[first:last]
            if span > lag:
                _add(total, rain, index[lead + step - span], -1.0)
                is_larger = _add_and_compare(sums, rain[entering, first:last], bests)
            else:
                is_larger = is_any_larger(sums, bests)
            if is_larger and counted[step]:
                keep_larger(sums, ends[step], bests, largest_end[first:last])


@hot_kernel
def _add_and_compare(sums: Floats, depths: Floats, best: Floats) -> bool:
    is_larger = False
    for cell in range(len(best)):
        sums[cell] += max(depths[cell], 0.0)
        is_larger |= sums[cell] > best[cell]
    return is_larger


@hot_kernel
def is_any_larger(values: Floats, best: Floats) -> bool:
    """Seldom, and far quicker to ask than to keep."""
    is_larger = False
    for cell in range(len(best)):
        is_larger |= values[cell] > best[cell]
    return is_larger


@kernel
def insert(best: Floats, when: Floats, cell: int, total: float, end: float) -> None:
    """Put a total into a cell's ranks (rank, cell), if it belongs there."""
    for rank in range(len(best)):
        if total > best[rank, cell] or (total == best[rank, cell] and end < when[rank, cell]):
            total, best[rank, cell] = best[rank, cell], total
            end, when[rank, cell] = when[rank, cell], end


@kernel
def rank_windows(
    rain: Floats, index: Array, counted: Array, ends: Floats, lag: int, span: int, minutes: float,
    held: Floats, sizes: Array, floors: Floats, best: Floats, when: Floats,
) -> Floats:  # fmt: skip
    """Keep `best` and `when` (rank, cell) at the greedy choice: the largest window, the largest clear of it, and so on.

    The greedy choice among the windows up to t either leaves out window t, or is window t plus the choice up to t less
    the duration. It takes t unless the last window taken overlaps t and is at least as large. So only the windows that
    were taken at their own time are contenders, and the choice is a chain back from the last of them.

    `held` (contender, 2) has the contenders so far, cell after cell, `sizes` of them for each. Its successor is
    returned. A window at or below a cell's floor can no longer reach its ranks.
    """
    lead, width = len(index) - len(ends), len(sizes)
    most = 0
    for cell in range(width):
        most = max(most, sizes[cell])
    contenders = np.empty((width, most + len(ends), 2))
    position = 0
    for cell in range(width):
        for slot in range(sizes[cell]):
            contenders[cell, slot, TOTAL], contenders[cell, slot, END] = held[position, TOTAL], held[position, END]
            position += 1

    totals = np.empty((lag, width))
    _open_totals(rain, index, lead, span, totals)
    last_wet = lead - 1
    for step in range(lead, len(index)):
        total, end = totals[step % lag], ends[step - lead]
        _move(total, rain, index[step], index[step - span])
        last_wet = step if index[step] > DRY else last_wet
        if counted[step - lead] and step - last_wet < span:
            for cell in range(width):
                if total[cell] > floors[cell]:
                    size = sizes[cell]
                    is_clear = size == 0 or end - contenders[cell, size - 1, END] >= minutes
                    if is_clear or total[cell] > contenders[cell, size - 1, TOTAL]:
                        contenders[cell, size, TOTAL], contenders[cell, size, END] = total[cell], end
                        sizes[cell] = size + 1

    alive = np.empty(contenders.shape[1], np.bool_)
    position = 0
    for cell in range(width):
        if sizes[cell]:
            own = contenders[cell, : sizes[cell]]
            sizes[cell] = _prune(own, alive, ends[-1], minutes, floors, best, when, cell)
            _choose(own[: sizes[cell]], minutes, best, when, cell)
            position += sizes[cell]
    kept = np.empty((position, 2))
    position = 0
    for cell in range(width):
        for slot in range(sizes[cell]):
            kept[position, TOTAL], kept[position, END] = contenders[cell, slot, TOTAL], contenders[cell, slot, END]
            position += 1
    return kept


@kernel
def _clear(best: Floats, when: Floats, cell: int) -> None:
    for rank in range(len(best)):
        best[rank, cell], when[rank, cell] = 0.0, np.nan


@kernel
def _choose(own: Floats, minutes: float, best: Floats, when: Floats, cell: int) -> None:
    _clear(best, when, cell)
    latest = np.inf
    for slot in range(len(own) - 1, -1, -1):
        if own[slot, END] <= latest:
            insert(best, when, cell, own[slot, TOTAL], own[slot, END])
            latest = own[slot, END] - minutes


@kernel
def _prune(
    own: Floats, alive: Array, now: float, minutes: float, floors: Floats, best: Floats, when: Floats, cell: int
) -> int:
    """Drop the contenders that no later rain can bring into the ranks, and count the rest. It overwrites the ranks.

    A later window can link to any contender from `oldest` on. Where all their chains have met, the choice is settled.
    """
    oldest = len(own) - 1
    while oldest >= 0 and own[oldest, END] > now - minutes:
        oldest -= 1
    for slot in range(len(own)):
        alive[slot] = slot >= oldest
    chains = len(own) - oldest  # the empty chain counts, and is never merged
    link = len(own) - 1
    _clear(best, when, cell)
    for slot in range(len(own) - 1, -1, -1):
        if alive[slot]:
            if chains == 1:
                insert(best, when, cell, own[slot, TOTAL], own[slot, END])
            while link >= 0 and own[link, END] > own[slot, END] - minutes:
                link -= 1
            if link >= 0:
                chains -= alive[link]
                alive[link] = True
    floor, floor_end = best[-1, cell], when[-1, cell]
    floors[cell] = max(floors[cell], floor)
    size = 0
    for slot in range(len(own)):
        if alive[slot] and (own[slot, TOTAL] > floor or (own[slot, TOTAL] == floor and own[slot, END] <= floor_end)):
            own[size, TOTAL], own[size, END] = own[slot, TOTAL], own[slot, END]
            size += 1
    return size


@kernel
def place_dry_windows(best: Floats, when: Floats, stretches: Floats, minutes: Floats) -> None:
    """Give the ranks that are still zero the earliest windows clear of the others, or NaN if there is none.

    `best` and `when` are (row, duration, rank, cell). Windows end within `stretches` (stretch, first and last) [min].
    """
    rows, durations, ranks, width = best.shape
    for row in range(rows):
        for duration in range(durations):
            totals, ends, length = best[row, duration], when[row, duration], minutes[duration]
            for cell in range(width):
                stretch, end = 0, -np.inf
                for rank in range(ranks):
                    while totals[rank, cell] == 0 and np.isnan(ends[rank, cell]):
                        if stretch == len(stretches):
                            totals[rank, cell] = np.nan
                            break
                        end = tried = max(end, stretches[stretch, 0])
                        for higher in range(rank):
                            if abs(end - ends[higher, cell]) < length:
                                end = ends[higher, cell] + length
                        if end > stretches[stretch, 1]:
                            stretch += 1
                        elif end == tried:
                            ends[rank, cell] = end
