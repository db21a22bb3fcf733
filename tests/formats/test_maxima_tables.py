"""What the headings and the other columns of a table of maxima mean."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from hydrogrid import InputError
from hydrogrid.formats.tables.mesh_table import maxima_dataset
from hydrogrid.formats.tables.table_reader import read_table
from hydrogrid.formats.tables.written_durations import duration_in
from hydrogrid.site.gauge_source import GaugeSource

YEARS = np.arange(2001, 2021)
DEPTHS = np.random.default_rng(0).gumbel(90, 20, 20).round(1)


@pytest.fixture
def save(tmp_path, caplog):
    caplog.set_level("INFO", "hydrogrid")

    def write(columns, above="", **options):
        (tmp_path / "t.csv").write_text(above + pd.DataFrame(columns).to_csv(index=False, **options), "utf-8")
        return tmp_path / "t.csv"

    return write


def only_site(path, **options):
    (record,) = GaugeSource((path,), **options).sites()
    return record


@pytest.mark.parametrize(
    ("name", "minutes"),
    [
        ("0,5h", 30), ("1,5 h", 90), ("0.25h", 15), ("½h", 30), ("1/2 hour", 30), ("1h30", 90), ("1h 30min", 90),
        ("max_10min_mm", 10), ("24-hour", 1440), ("2 Std", 120), ("1 jour", 1440), ("6 (h)", 360), ("1,440 min", 1440),
        ("60", 60), ("30m", 30), ("10分間", 10), ("max_1day_mm", 1440), ("S01", None), ("day", None),
    ],
)  # fmt: skip
def test_a_heading_is_read_whole(name, minutes):
    assert duration_in(name) == minutes


@pytest.mark.parametrize(
    ("title", "unit"),
    [("Maxima (mm) by duration in hours", 60), ("Dauer (Tage)", 1440), ("Durée en heures", 60), ("Hourly gauge", 1)],
)
def test_a_title_gives_the_durations_unit(save, title, unit):
    path = save({"year": YEARS, 1: DEPTHS, 6: 2 * DEPTHS}, f"{title}\n")
    assert list(GaugeSource((path,)).durations()) == [unit, 6 * unit]


def test_one_column_of_one_duration(save):
    (found,) = GaugeSource((save({"year": YEARS, "rain_mm": DEPTHS}),)).duration_records(durations="1d").items()
    assert (found[0], found[1].years.tolist()) == (1440, YEARS.tolist())


@pytest.mark.parametrize(("code", "missing"), [(999.9, None), (9999, None), (-99, None), (444, "444")])
def test_codes(save, caplog, code, missing):
    record = only_site(save({"year": YEARS, "rain_mm": np.where(YEARS == 2004, code, DEPTHS)}), missing=missing)
    assert_array_equal(record.values, DEPTHS[YEARS != 2004])
    assert f"{code:g}" in caplog.text


def test_a_real_depth_of_nines(save):
    assert len(only_site(save({"year": YEARS, "rain_mm": np.where(YEARS == 2004, 99.9, DEPTHS)})).values) == 20


def test_part_years(save, caplog):
    depths, days = DEPTHS.copy(), np.full(20, 365)
    depths[[3, 5]], days[[3, 5]] = (375.5, 20), 290
    path = save({"year": YEARS, "rain_mm": depths, "n_days": days})
    assert len(only_site(path).years) == 20
    assert "--days-column" in caplog.text
    assert only_site(path, days_column="n_days").part_years == (2004, 2006)
    assert "375.5" in caplog.text
    assert only_site(path, days_column="n_days", keep_large=True).part_years == (2006,)
    assert only_site(path, days_column="n_days", min_coverage=0.7).part_years == ()

    table = read_table(save({"mesh": 53393599, "year": YEARS, "rain_mm": depths, "n_days": days}))
    for keep_large, left_out in ((False, [2004, 2006]), (True, [2006])):
        values = maxima_dataset(table, days_column="n_days", keep_large=keep_large).annual_maximum.values.ravel()
        assert YEARS[np.isnan(values)].tolist() == left_out


def test_a_bare_list_and_a_list_in_order_of_size(save):
    assert_array_equal(only_site(save({"": DEPTHS}, header=False)).values, DEPTHS)
    order = np.argsort(-DEPTHS)
    assert_array_equal(
        only_site(save({"rank": YEARS - 2000, "year": YEARS[order], "mm": DEPTHS[order]})).values, DEPTHS
    )


def test_maximas_own_table_is_in_mm(save, caplog):
    only_site(save({"year": YEARS, 1440: DEPTHS, "coverage": 1.0}))
    assert "in mm." in caplog.text
    assert "assumed" not in caplog.text


def test_something_else_is_not_taken_for_rain(save):
    assert only_site(save({"year": YEARS, "snow_cm": 2 * DEPTHS, "max": DEPTHS})).site == "max"
    with pytest.raises(InputError, match="--column"):
        only_site(save({"year": YEARS, "pressure": DEPTHS}))


@pytest.mark.parametrize("prefix", ["rain_", ""])
@pytest.mark.parametrize("other", ["population_2025", "Einwohner 2025", "census2010"])
def test_a_column_that_is_no_year(save, caplog, prefix, other):
    path = save({"mesh": [53393599], **{f"{prefix}{year}": 50.5 for year in YEARS}, other: 900})
    found = maxima_dataset(read_table(path))
    assert (found.year.values.tolist(), found.annual_maximum.max()) == (YEARS.tolist(), 50.5)
    assert other in caplog.text


def test_south_and_west_in_the_headings(save):
    columns = {"lat (S)": [1.0, 2.0], "lon (°W)": [70.0, 70.0], "year": 2006, "rain_mm": [10, 20]}
    found = maxima_dataset(read_table(save(columns)))
    assert found.annual_maximum.sel(lat=-2, lon=-70).item() == 20
    with pytest.raises(InputError, match="either"):
        maxima_dataset(read_table(save(columns | {"lon (°W)": -70.0})))
