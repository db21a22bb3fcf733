import pytest
from cf_units import Unit

from hydrogrid import InputError
from hydrogrid.grid.units import conversion


@pytest.mark.parametrize(
    "units",
    ["mm", "cm", "m", "inches", "in", "millimetres", "ft", "0.1 mm", "1e-3 m", "dm", "0.5 mm", "m/1000", "m3 m-2"],
)
def test_depths(units):
    assert conversion(units, 30) == (pytest.approx(Unit(units).convert(1, "mm")), "mm")


@pytest.mark.parametrize(
    ("units", "per_hour"),
    [
        ("mm h-1", 1), ("mm/hr", 1), ("MM/HOUR", 1), ("ｍｍ／ｈ", 1), ("mm/day", 1 / 24), ("mm d**-1", 1 / 24),
        ("kg m-2 s-1", 3600), ("kg/m^2/s", 3600), ("kg.m-2.s-1", 3600), ("in/hr", 25.4), ("um s-1", 3.6),
        ("g cm-2 s-1", 36000), ("kilogram meter-2 second-1", 3600), ("0.5 mm h-1", 0.5),
    ],
)  # fmt: skip
def test_rates(units, per_hour):
    assert conversion(units, None) == (pytest.approx(per_hour), "mm h-1")
    assert conversion(units, 180) == (pytest.approx(3 * per_hour), "mm")


def test_a_depth_in_a_stated_time():
    assert conversion("mm/3h", None) == conversion("mm/3h", 180) == conversion("mm/day", 1440) == (1, "mm")
    with pytest.raises(InputError, match="a depth in 3h, but each value covers 60min"):
        conversion("mm/3h", 60)


@pytest.mark.parametrize(
    "units", ["hours", "days", "K", "1", "s m-1", "m-1", "mm/year", "rain", "ms", "days since 2000"]
)
def test_other_units_are_refused(units):
    with pytest.raises(InputError, match="--units"):
        conversion(units, 60)
