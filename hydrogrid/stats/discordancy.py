"""Hosking and Wallis's discordancy D."""

import math

from hydrogrid.runtime.kernel import Array, Floats, kernel, loop_kernel

FEWEST_CELLS = 5
CRITICAL = (1.333, 1.648, 1.917, 2.140, 2.329, 2.491, 2.632, 2.757, 2.869, 2.971, 3.0)  # for 5, 6, ... cells, at 10%
SINGULAR = 1e-10  # reciprocal condition number
ROUNDING = 1e-6  # ratios that differ by less come from one record, in float32


@kernel
def critical_discordancy(cells: int) -> float:
    return CRITICAL[min(max(cells - FEWEST_CELLS, 0), len(CRITICAL) - 1)]


@kernel
def _norm(xx: float, xy: float, xz: float, yy: float, yz: float, zz: float) -> float:
    """The 1-norm of a symmetric 3 x 3 matrix."""
    return max(abs(xx) + abs(xy) + abs(xz), abs(xy) + abs(yy) + abs(yz), abs(xz) + abs(yz) + abs(zz))


@loop_kernel
def discordancy(moments: Floats, members: Array, start: int, stop: int, result: Floats) -> None:
    """Fill result[start:stop] with the D of members[start:stop]: NaN if they are too few, or too much alike."""
    count = stop - start
    for slot in range(start, stop):
        result[slot] = math.nan
    if count < FEWEST_CELLS:
        return
    mean_x = mean_y = mean_z = 0.0
    for slot in range(start, stop):
        cell = members[slot]
        mean_x, mean_y, mean_z = mean_x + moments[cell, 1], mean_y + moments[cell, 2], mean_z + moments[cell, 3]
    mean_x, mean_y, mean_z = mean_x / count, mean_y / count, mean_z / count
    xx = xy = xz = yy = yz = zz = 0.0
    for slot in range(start, stop):
        cell = members[slot]
        x, y, z = moments[cell, 1] - mean_x, moments[cell, 2] - mean_y, moments[cell, 3] - mean_z
        xx, xy, xz, yy, yz, zz = xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z

    # A = L diag(xx, p2, p3) L'. The pivots show a singular A, where its determinant would be rounding noise.
    l21, l31 = xy / xx, xz / xx
    p2 = yy - l21 * xy
    l32 = (yz - l31 * xy) / p2
    p3 = zz - l31 * xz - l32 * l32 * p2
    size = _norm(xx, xy, xz, yy, yz, zz)
    if not (size > count * ROUNDING**2 and xx > 0 and p2 > 0 and p3 > 0):
        return
    m31 = l21 * l32 - l31
    inverse_size = _norm(
        1 / xx + l21**2 / p2 + m31**2 / p3,
        -l21 / p2 - m31 * l32 / p3,
        m31 / p3,
        1 / p2 + l32**2 / p3,
        -l32 / p3,
        1 / p3,
    )
    if not size * inverse_size * SINGULAR <= 1:
        return
    for slot in range(start, stop):
        cell = members[slot]
        x, y, z = moments[cell, 1] - mean_x, moments[cell, 2] - mean_y, moments[cell, 3] - mean_z
        result[slot] = count / 3 * (x * x / xx + (y - l21 * x) ** 2 / p2 + (z - l32 * y + m31 * x) ** 2 / p3)
