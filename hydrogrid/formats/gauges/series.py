"""The one checked form of a gauge's record."""

from dataclasses import dataclass, field, replace

import numpy as np

from hydrogrid.formats.meaning.settle import Meaning

# What is known of a step, beside its depth. A step has the sum of those that hold.
LISTED, INCOMPLETE = 1, 2  # it has a row, blank or not; its depth is a lower bound


@dataclass(frozen=True, eq=False)
class GaugeSeries:
    """Rain at one place or several, on one regular time axis."""

    times: np.ndarray  # datetime64[s], rising by one step, as the file stamps them; 24:00 is the next day's 00:00
    step: int  # minutes
    depths: np.ndarray  # float64 (column, time), mm in each step, NaN where missing or absent from the file
    columns: tuple[str, ...]  # the rain columns' names
    stamps_end_step: bool = False  # known to end their step, so that 00:00 on 1 January closes the old year
    timezone: str | None = None  # of `times`, where it is known: 'UTC', 'Asia/Tokyo', or an offset such as '+09:00'
    # The rest is about the first column.
    marks: np.ndarray | None = None  # uint8 (time)
    long_totals: dict[int, tuple[int, float]] = field(default_factory=dict)  # by the last step: steps covered, mm
    running: np.ndarray | None = None  # (time) [mm]: the running totals that the depths are the differences of
    meaning: Meaning | None = None
    reading: str = ""  # the line that says how the values were understood
    station: str = ""
    source_format: str = "gauge series"
    has_headed_units: bool = False  # whether the column's own heading gave them

    @property
    def period(self) -> int:
        """The minutes that each value covers: a multiple of the step, where values overlap."""
        return max(self.meaning.period or 0, self.step) if self.meaning else self.step

    @property
    def starts(self) -> np.ndarray:
        """When each step begins."""
        return self.times - np.timedelta64(self.period if self.stamps_end_step else 0, "m")

    def marked(self, mark: int) -> np.ndarray:
        return np.zeros(len(self.times), bool) if self.marks is None else self.marks & mark > 0

    def without_overlap(self) -> "GaugeSeries":
        """Of values that overlap, those that follow on from each other: on the hour, if there are such."""
        if self.period == self.step:
            return self
        every = self.period // self.step
        first = int(np.argmin(self.times[:every].astype("M8[m]").astype(np.int64) % self.period))
        taken = np.s_[first::every]
        marks = None if self.marks is None else self.marks[taken]
        return replace(self, times=self.times[taken], step=self.period, depths=self.depths[:, taken], marks=marks)


def format_time(seconds: int | np.integer, step: int = 1) -> str:
    """A stamp for a message. That of a daily series has no time of day, if it is midnight."""
    text = str(np.datetime64(int(seconds), "s"))[:-3].replace("T", " ")
    return text if step % 1440 else text.removesuffix(" 00:00")
