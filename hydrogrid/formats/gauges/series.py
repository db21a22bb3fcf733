"""The one checked form of a gauge's record."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class GaugeSeries:
    """Rain at one place or several, on one regular time axis."""

    times: np.ndarray  # datetime64[s], rising by one step, as the file stamps them; 24:00 is the next day's 00:00
    step: int  # minutes
    depths: np.ndarray  # float64 (column, time), mm in each step, NaN where missing or absent from the file
    columns: tuple[str, ...]  # the rain columns' names
    stamps_end_step: bool = False  # known to end their step, so that 00:00 on 1 January closes the old year
    timezone: str | None = None  # of `times`, where the file says: 'UTC', 'Asia/Tokyo', or an offset such as '+09:00'

    @property
    def starts(self) -> np.ndarray:
        """When each step begins."""
        return self.times - np.timedelta64(self.step if self.stamps_end_step else 0, "m")
