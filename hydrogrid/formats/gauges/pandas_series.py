"""A gauge's record from a pandas Series."""

import numpy as np
import pandas as pd

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.local_clock import closed_days
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.formats.gauges.series_builder import Part, Values, build_series
from hydrogrid.formats.meaning.declared import Declared, stated_units
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.tables.legend import units_in
from hydrogrid.formats.tables.written_dates import format_offset

_SOURCE = "the Series"


def from_pandas(rain: pd.Series, reading: ReadingOptions, timezone: str | None = None) -> GaugeSeries:
    """The index holds the times, and `attrs` may hold the units."""
    index = rain.index.to_timestamp() if isinstance(rain.index, pd.PeriodIndex) else rain.index
    index = pd.DatetimeIndex(index) if index.inferred_type == "date" else index  # as grouping by date leaves it
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans or len(index) < 2:
        raise InputError(f"{_SOURCE} needs a time for each of two values or more. Give it a DatetimeIndex.")
    try:
        numbers = rain.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{_SOURCE} must hold numbers, with NaN for a missing one.") from None
    seconds, zone = index.tz_localize(None).to_numpy("M8[s]").view(np.int64), None
    if index.tz is not None:
        january = index[-1].replace(month=1, day=15, hour=12).utcoffset().total_seconds()
        utc = index.tz_convert(None).to_numpy("M8[s]").view(np.int64)
        # Days follow the wall clock, through summer time too.
        if np.ptp(seconds % 86400) or not np.ptp(seconds - utc):
            seconds, zone = utc + round(january), format_offset(round(january / 60))
    seconds, ends = closed_days(seconds)
    minutes, rest = np.divmod(seconds + 1, 60)

    def error(row: int, reason: str) -> InputError:
        return InputError(f"{_SOURCE}: {index[row]} {reason}")

    if (rest > 2).any():
        raise error(int(np.argmax(rest > 2)), "is not on a whole minute. Sum the rain into regular steps.")
    name = "rain" if rain.name is None else str(rain.name)
    declared = Declared(name, stated_units(rain.attrs) or units_in(name), stamps="end" if ends else None)
    no = np.zeros(len(rain), bool)
    part = Part(_SOURCE, minutes, zone, [Values(declared, numbers, no, no, no)], error, "row {}".format)
    return build_series([part], reading, timezone)
