"""Decodes GRIB2's run-length packing (template 5.200) into runs, without ever spelling out the cells."""

import numpy as np

from hydrogrid.formats.archives.tile_rain import NO_VALUE
from hydrogrid.runtime.kernel import Array, hot_kernel, kernel

# Why a field cannot be decoded.
STARTS_WITH_DIGIT, TOO_MANY_CELLS, TOO_FEW_CELLS = -1, -2, -3


@hot_kernel
def _symbol(data: Array, number: int, bits: int) -> int:
    if bits == 8:
        return np.int64(data[number])  # type: ignore[return-value]
    symbol = 0
    for bit in range(number * bits, (number + 1) * bits):
        symbol = symbol << 1 | (data[bit >> 3] >> (7 - (bit & 7))) & 1
    return symbol


@kernel
def unpack_runs(data: Array, bits: int, highest: int, cells: int, levels: Array, stops: Array) -> int:
    """Write each run's level, and the cell before which it stops. Returns the count of runs, or a fault below 0.

    A symbol up to `highest` is a level. Those above it are the digits, lowest first, of the run's length less one.
    `levels` and `stops` need room for as many runs as there are symbols or cells, whichever is fewer.
    """
    symbols, base = len(data) * 8 // bits, (1 << bits) - 1 - highest
    runs, filled, weight = 0, 0, 1
    for number in range(symbols):
        symbol = _symbol(data, number, bits)
        if filled == cells and len(data) * 8 - number * bits < 8 and symbol == 0:
            break  # the bits that pad the last byte
        if symbol <= highest:
            if filled == cells:
                return TOO_MANY_CELLS
            levels[runs] = symbol
            runs, filled, weight = runs + 1, filled + 1, 1
        elif runs == 0:
            return STARTS_WITH_DIGIT
        else:
            filled += (symbol - highest - 1) * weight
            weight = min(weight * base, cells)  # so that no row of digits overflows
            if filled > cells:
                return TOO_MANY_CELLS
        stops[runs - 1] = filled
    return runs if filled == cells else TOO_FEW_CELLS


@kernel
def cut_runs(
    levels: Array, stops: Array, table: Array, scale: int, columns: int, row_edges: Array, column_edges: Array
) -> tuple[Array, Array]:
    """Cut a field's runs into tiles, in raster order. Returns all the words, and where each tile's start.

    A tile's words are the decimal `scale`, then its rows' runs as value << 16 | length. A tile with no value has none.
    """
    bands, stacks = len(row_edges) - 1, len(column_edges) - 1
    words = np.empty(len(levels) + (row_edges[-1] - row_edges[0] + bands) * stacks, np.uint32)
    starts = np.zeros(bands * stacks + 1, np.int64)
    cursors = np.empty(row_edges[-1], np.int64)
    run = 0
    for row in range(row_edges[0], row_edges[-1]):
        while stops[run] <= row * columns + column_edges[0]:
            run += 1
        cursors[row] = run
    used = 0
    for tile in range(bands * stacks):
        band, stack = tile // stacks, tile % stacks
        words[used] = scale
        used += 1
        has_value = False
        for row in range(row_edges[band], row_edges[band + 1]):
            cell, edge = row * columns + column_edges[stack], row * columns + column_edges[stack + 1]
            run = cursors[row]
            while cell < edge:
                value, stop = np.int64(table[levels[run]]), min(stops[run], edge)
                words[used] = value << 16 | (stop - cell)
                has_value |= value != NO_VALUE
                used += 1
                run += stops[run] == stop
                cell = stop
            cursors[row] = run
        used = starts[tile + 1] = used if has_value else starts[tile]
    return words[:used], starts
