"""The most rain that has been measured."""

from functools import cache

import numpy as np

# Outside these, a step's depth [mm] is an undeclared fill value. Models write tiny negative depths for none.
LEAST_DEPTH, GREATEST_DEPTH = -0.01, 9999.0
RESIDUE = 1e-4  # mm; what unpacking leaves of a zero is less
# Minutes and mm, from the WMO's archive of extremes and NOAA's table of the greatest point rainfalls. The line through
# them is an envelope: the other records in those tables lie below it.
_RECORDS = {
    1: 38, 8: 126, 15: 198, 30: 280, 42: 305, 60: 401, 72: 440, 180: 724, 270: 782, 360: 840, 540: 1087, 600: 1400,
    1110: 1689, 1440: 1825, 4320: 3930, 5760: 4936, 44640: 9300, 87840: 12767, 263520: 22454, 525600: 26470,
}  # fmt: skip


@cache
def world_record(minutes: int) -> float:
    """The largest depth ever measured in this time [mm]; between the listed times, on a log-log line."""
    return round(float(np.exp(np.interp(np.log(minutes), np.log(list(_RECORDS)), np.log(list(_RECORDS.values()))))), 1)
