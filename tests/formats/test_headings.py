"""Headings that leave something unsaid: a duration's unit, a column of ranks, a hemisphere."""

import numpy as np
import pytest

from hydrogrid.formats.gauges.maxima_table import MaximaTable
from hydrogrid.formats.tables.place_table import read_places
from hydrogrid.formats.tables.table_reader import read_table


@pytest.mark.parametrize(
    ("title", "header", "minutes"),
    [
        ("n-day maxima\n", "1,3", [1440, 4320]),
        ("Maxima of 6 and 24 hours\n", "6,24", [360, 1440]),
        ("From hourly data\n", "60,120", [60, 120]),
        ("", "1,24", []),
    ],
)
def test_bare_durations_that_are_seldom_minutes(save, title, header, minutes):
    table = MaximaTable(read_table(save(f"{title}year,{header}\n2001,20.5,30.5\n2002,21.5,33.5\n")))
    assert list(table.duration_columns().values()) == minutes


def test_a_first_column_of_ranks_under_any_name(save):
    path = save({"m": range(1, 13), "year": range(2001, 2013), "rain_mm": np.arange(90.5, 78.5, -1)})
    assert MaximaTable(read_table(path)).only_column(None) == "rain_mm"


@pytest.mark.parametrize("header", ["lat_S,lon_W", "Lat °S,West longitude", "Latitud Sur,Longitud Oeste"])
def test_sides_in_the_headings_of_places(save, header):
    (place,) = read_places(save(f"name,{header}\nMill,1.0,2.0\n"))
    assert (place.latitude, place.longitude) == (-1, -2)
