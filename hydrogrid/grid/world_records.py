"""The most rain that has been measured, and the codes that files use for none."""

import numpy as np

FILL_VALUES = (99.9, 99.99, 999, 999.9, 999.99, 3276.7, 6553.5, 8888, 9999, 9999.9, 9999.99, 32766, 32767, 65535, 99999,
               99999.9, 999999, 9999999, 1e20, 1e30, 1e35, 1e36, 9.96921e36, 3.4028235e38)  # fmt: skip
# The WMO's archive of weather extremes: minutes, mm.
_RECORDS = {1: 31.2, 60: 305, 720: 1144, 1440: 1825, 2880: 2493, 4320: 3930, 5760: 4936, 525600: 26470}


def world_record(minutes: int) -> float:
    """The largest depth ever measured in this time [mm]; between the listed times, on a log-log line."""
    return round(float(np.exp(np.interp(np.log(minutes), np.log(list(_RECORDS)), np.log(list(_RECORDS.values()))))), 1)
