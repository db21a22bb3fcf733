"""Annual maxima the slow and obvious way, for one cell at a time. It shares no code with hydrogrid.

`rain` has every step of the record, in whole numbers so that ties are exact, with -1 for missing. `years` gives each
step's year, or 0 outside the season. Results are {year: [(total, last step), ...]}, largest first.
"""

import numpy as np
import xarray as xr


def windows(rain, years, span, lag=1, ranks=1):
    rain = np.maximum(rain, 0)
    totals = [sum(int(rain[k]) for k in range(end, max(end - span, -1), -lag)) for end in range(len(rain))]
    result = {}
    for year in set(years) - {0}:
        taken = result[year] = []
        for end in sorted((end for end in range(len(rain)) if years[end] == year), key=lambda end: -totals[end]):
            if len(taken) < ranks and all(abs(end - other) >= span for _, other in taken):
                taken.append((totals[end], end))
    return result


def storms(rain, years, gap, ranks=1):
    found = []
    for step in np.flatnonzero(np.asarray(rain) > 0):
        if found and step - found[-1][1] - 1 < gap:
            found[-1] = found[-1][0] + rain[step], step
        else:
            found.append((rain[step], step))
    found.sort(key=lambda storm: -storm[0])
    return {
        year: ([storm for storm in found if years[storm[1]] == year] + [(0, np.nan)] * ranks)[:ranks]
        for year in set(years) - {0}
    }


def soil_water(rates):
    """The index after each ten minutes, from their rain in mm/h."""
    s1 = s2 = s3 = 0.0
    index = []
    for rate in rates:
        q1 = 0.10 * max(s1 - 15, 0) + 0.15 * max(s1 - 60, 0)
        q2 = 0.05 * max(s2 - 15, 0)
        q3 = 0.01 * max(s3 - 15, 0)
        s1, s2, s3 = (
            s1 - (q1 + 0.12 * s1 - rate) / 6,
            s2 - (q2 + 0.05 * s2 - 0.12 * s1) / 6,
            s3 - (q3 + 0.01 * s3 - 0.05 * s2) / 6,
        )
        index.append(s1 + s2 + s3)
    return np.array(index)


def on_grid(method, tenths, years, *arguments, ranks=1):
    """Maxima [mm] and their last steps as (rank, year, row, column). They are NaN for a cell-year with no value."""
    listed = sorted(set(years) - {0})
    result = np.full((2, ranks, len(listed), *tenths.shape[1:]), np.nan)
    for row, column in np.ndindex(tenths.shape[1:]):
        rain = tenths[:, row, column]
        for year, found in method(rain, years, *arguments, ranks=ranks).items():
            if (rain[np.asarray(years) == year] >= 0).any():
                result[:, : len(found), listed.index(year), row, column] = np.transpose(found)
    return (result[0] / 10).astype(np.float32), result[1]


def load(path):
    return xr.load_dataset(path, decode_times=False, decode_timedelta=False)


def assert_same(path, other):
    xr.testing.assert_equal(load(path), load(other))
