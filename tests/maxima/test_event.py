import numpy as np
import pytest

from hydrogrid.errors import InputError
from hydrogrid.maxima.archive.event import event_rain
from tests.archives import rain_dataset


@pytest.fixture
def saved(tmp_path):
    def save(without=(), calendar="standard"):
        """Three days of hours from 13 July 2021, with 1, 2 and 3 mm in each."""
        depths = np.repeat([1.0, 2.0, 3.0], 24)[:, None, None] * np.ones((2, 2))
        rain = rain_dataset(depths, "2021-07-13", calendar=calendar, bounds=True)
        rain.drop_isel(time=np.array(without, int)).to_netcdf(tmp_path / "rain.nc")
        return tmp_path / "rain.nc"

    return save


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_the_times_are_read_in_the_files_calendar(saved, calendar):
    rain = event_rain(saved(calendar=calendar), (60, 1440), "2021-07-14", "2021-07-15")
    assert rain.values[:, 0, 0, 0, 0].values.tolist() == [2, 48]


@pytest.mark.parametrize(
    ("time", "reason"),
    [("03.07.2021", "takes a time like"), ("7/3/21", "takes a time like"), ("2021-07-31", "360_day, has no")],
)
def test_a_time_that_could_be_misread_is_refused(saved, time, reason):
    with pytest.raises(InputError, match=reason):
        event_rain(saved(calendar="360_day"), (60,), time)


@pytest.mark.parametrize(
    ("without", "start", "end", "warning"),
    [
        ((20, 21, 40), "2021-07-13", "2021-07-15", "lack 3h"),
        ((), "2021-07-12T19:00", "2021-07-16T02:00", "lack 7h"),
        ((), "2021-07-13T03:00", "2021-07-13T10:00", "span only 7h, so its totals of 24h may"),
        ((60,), "2021-07-13T00:10", "2021-07-14T01:50", None),
        ((), None, "2021-07-14", None),
    ],
)
def test_totals_that_may_be_too_low_are_warned_of(saved, caplog, without, start, end, warning):
    event_rain(saved(without), (60, 1440), start, end)
    assert warning in caplog.text if warning else "too low" not in caplog.text
