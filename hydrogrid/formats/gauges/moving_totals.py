"""Finds that a gauge's values are moving totals, such as the last hour's rain every ten minutes."""

import numpy as np

_SAMPLED_STEPS = 2**18
_FEWEST_SPELLS = 10


def steps_in_moving_total(depths: np.ndarray) -> int | None:
    """How many steps each value covers, where the values prove that it is several.

    Rain stays in a total of n steps n times. So no wet spell is shorter, and every n-th value of a spell adds up to
    the same, wherever one starts. Spells of steady rain do that too, and so prove nothing.
    """
    depths = depths[-_SAMPLED_STEPS:]
    edges = np.flatnonzero(np.diff(depths > 0, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    padded = np.pad(depths, 1, constant_values=np.nan)
    is_whole = (padded[starts] == 0) & (padded[stops + 1] == 0)
    starts, stops = starts[is_whole], stops[is_whole]
    if not len(starts) or (steps := int((stops - starts).min())) < 2:
        return None
    spells = [depths[start:stop] for start, stop in zip(starts, stops, strict=True)]
    # Rain that was spread evenly over each hour changes only every n steps.
    uneven = [spell for spell in spells if ((np.flatnonzero(np.diff(spell)) + 1) % steps).any()]
    sums = [np.bincount(np.arange(len(spell)) % steps, spell) for spell in uneven]
    fitting = sum(np.ptp(each) <= 0.01 * each.max() for each in sums)
    return steps if fitting >= max(_FEWEST_SPELLS, 0.9 * len(uneven)) else None
