"""Decodes GRIB2's run-length packing (template 5.200) into runs, without ever spelling out the cells."""

import numpy as np

from hydrogrid.runtime.kernel import Array, hot_kernel, kernel

# Why a field cannot be decoded.
STARTS_WITH_DIGIT, TOO_MANY_CELLS, TOO_FEW_CELLS = -1, -2, -3
_PLACES = 32  # digits enough for any grid, even in base 2


@hot_kernel
def _symbol(data: Array, number: int, bits: int) -> int:
    if bits == 8:
        return np.int64(data[np.uint64(number)])  # type: ignore[return-value]
    symbol = 0
    for bit in range(number * bits, (number + 1) * bits):
        symbol = symbol << 1 | (data[bit >> 3] >> (7 - (bit & 7))) & 1
    return symbol


@kernel
def unpack_runs(data: Array, bits: int, highest: int, cells: int, table: Array, values: Array, stops: Array) -> int:
    """Write each run's value from the `table` of levels, and the cell before which it stops.

    Returns the count of runs, or a fault below 0.
    A symbol up to `highest` is a level. Those above it are the digits, lowest first, of the run's length less one.
    `values` and `stops` need room for as many runs as there are symbols or cells, whichever is fewer, and
    one more.
    """
    symbols, base = len(data) * 8 // bits, (1 << bits) - 1 - highest
    if symbols and _symbol(data, 0, bits) > highest:
        return STARTS_WITH_DIGIT
    weights = np.empty(_PLACES, np.int64)  # of a run's digits; capped, so that no row of them overflows
    for place in range(_PLACES):
        weights[place] = min(weights[place - 1] * base, cells) if place else 1
    runs, filled, place = 0, 0, 0
    for number in range(symbols):
        symbol = _symbol(data, number, bits)
        if bits < 8 and filled == cells and len(data) * 8 - number * bits < 8 and symbol == 0:
            break  # the bits that pad the last byte
        # No branch on the kind of symbol: the processor cannot foresee it.
        is_level = symbol <= highest
        filled += max(symbol - highest - 1, 0) * weights[np.uint64(min(place, _PLACES - 1))] + is_level
        if filled > cells:
            return TOO_MANY_CELLS
        place = (place + 1) & (is_level - 1)
        values[np.uint64(runs)] = table[np.uint64(min(symbol, highest))]  # for a digit, the next level overwrites it
        runs += is_level
        stops[np.uint64(runs - 1)] = filled
    return runs if filled == cells else TOO_FEW_CELLS
