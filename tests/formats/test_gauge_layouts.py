"""The same record, as the services and loggers of many countries lay it out, gives the same depths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hydrogrid import InputError
from hydrogrid.formats.gauges.maxima_table import MaximaTable
from hydrogrid.formats.gauges.outages import without_outages
from hydrogrid.formats.gauges.series_reader import is_gauge_series, read_gauge
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.tables.table_reader import read_table
from hydrogrid.formats.tables.written_durations import duration_in
from tests.gauge_tables import showers, warnings_in

DAYS = pd.date_range("2003-01-01", "2004-12-31")
HOURS = pd.date_range("2003-01-01 01:00", periods=24 * 15, freq="h")
DAILY, HOURLY = pd.Series(showers(len(DAYS), 0.4), DAYS), pd.Series(showers(len(HOURS)), HOURS)
SPANISH = ("ene", "feb", "mar", "abr", "may", "jun", "jul", "ago", "sep", "oct", "nov", "dic")


def written(header, row, rain=DAILY):
    return "\n".join([header, *(row(time, depth) for time, depth in rain.items())]) + "\n"


def assert_reads(path, rain=DAILY):
    assert is_gauge_series(path)
    series = read_gauge(path)
    assert_array_equal(series.times, rain.index.to_numpy("M8[s]"))
    assert_allclose(series.depths[0], rain, atol=1e-9)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("RR (1/10ème mm)", 0.1),
        ("Осадки (см)", 10),
        ("Lluvia (mm/hora)", 24),
        ("Осадки (мм/ч)", 24),
        ("Chuva (mm/dia)", 1),
        ("降水量(毫米)", 1),
        ("Regenspende [l/(s*ha)]", 8.64),
        ("Rainfall (points)", 0.254),
        ('Rain"', 25.4),
        ("Rain, in (LGR S/N: 1234)", 25.4),
        ("Rain_in_Tot", 25.4),
    ],
)
def test_units_in_a_heading(save, caplog, heading, factor):
    assert_reads(save(written(f"date\t{heading}", lambda t, v: f"{t:%F}\t{v / factor:.14g}")))
    assert not warnings_in(caplog)


def test_units_that_are_stated_but_unknown_are_not_taken_for_mm(save):
    with pytest.raises(InputError, match=r"mm/tunti.*--units"):
        read_gauge(save(written("date,rain (mm/tunti)", lambda t, v: f"{t:%F},{v}")))


def test_units_at_the_foot(save):
    assert_reads(save(written("date,rain", lambda t, v: f"{t:%F},{v / 25.4}") + "\nNote: rainfall in inches\n"))
    note = "\nNote: rainfall measured in inches and converted to millimetres\n"
    assert_reads(save(written("date,rain", lambda t, v: f"{t:%F},{v}") + note))


LAYOUTS = {
    "a column of units": ("date,value,unit", lambda t, v: f"{t:%F},{v / 25.4},in"),
    "a row for each element": ("date,element,value", lambda t, v: f"{t:%F},TMAX,21.5\n{t:%F},PRCP,{v}"),
    "an index": (",date,value", lambda t, v: f"{t.day_of_year},{t:%F},{v}"),
    "an index without a name": (",rain (in)", lambda t, v: f"{t:%F},{v / 25.4}"),
    "flags and sources": ("date,prcp_amt,prcp_amt_q,prcp_source", lambda t, v: f"{t:%F},{v},0,25"),
    "a running total beside": ("date,Rain,Cumulative rain", lambda t, v: f"{t:%F},{v},{DAILY[:t].sum()}"),
    "the place above": ("latitude,longitude,zone\n52.5,13.4,GMT\n\ntime,rain", lambda t, v: f"{t:%F},{v}"),
    "a logger's four rows": ("TOA5,x\nTIMESTAMP,RECORD,Rain\nTS,RN,inch\n,,Tot", lambda t, v: f"{t},1,{v / 25.4}"),
    "Polish": ("Rok,Miesiąc,Dzień,Opad", lambda t, v: f"{t:%Y,%m,%d},{v}"),
    "unknown headings": ("Egun,Hil,Urte,P", lambda t, v: f"{t:%d,%m,%Y},{v}"),
    "no headings": ("", lambda t, v: f"{t:%Y %m %d} {v}"),
    "merged cells": (
        "Year,Month,Day,Rain",
        lambda t, v: f"{t.year if t.is_year_start else ''},{t.month if t.day == 1 else ''},{t.day},{v}",
    ),
    "Spanish months": ("fecha,lluvia", lambda t, v: f"{t.day}-{SPANISH[t.month - 1]}-{t.year},{v}"),
    "Korean dates": ("일시,강수량", lambda t, v: f"{t.year}년 {t.month}월 {t.day}일,{v}"),
    "spaces and decimal commas": ("Datum Regen", lambda t, v: f"{t:%d.%m.%Y} " + str(v).replace(".", ",")),
    "traces": ("date,rain", lambda t, v: f"{t:%F},{v or ('<0.1', 'Spur', 'tr.')[t.day % 3]}"),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_days(save, layout):
    assert_reads(save(written(*LAYOUTS[layout])))


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Datum;Zeit", lambda t: f"{t:%d.%m.%Y;%H.%M}"),
        ("Date;Heure", lambda t: f"{t:%d/%m/%Y;%Hh%M}"),
        ("Datum", lambda t: f"{t:%d.%m.%Y %H:%M} Uhr"),
        ("time", lambda t: f"{t:%F %H:%M} AEDT"),
        ("time", lambda t: f"{t:%F %I:%M %p} PST"),
        ("Date;Time", lambda t: f"{t:%m/%d/%Y;%I:%M} {'ap'[t.hour >= 12]}"),
        ("Fecha", lambda t: f"{t:%d/%m/%Y %I:%M:%S} {'ap'[t.hour >= 12]}. m."),
        ("time", lambda t: t + pd.Timedelta(seconds=t.hour % 9 - 4)),
        ("timestamp", lambda t: t.value // 10**9),
        ("timestamp", lambda t: t.value // 10**6),
        ("timestamp", lambda t: f"{t:%Y%m%d%H}"),
    ],
)
def test_times_of_day(save, header, stamp):
    assert_reads(save(written(f"{header};rain", lambda t, v: f"{stamp(t)};{v}", HOURLY)), HOURLY)


def test_calendars(save):
    frame = pd.DataFrame({"Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day, "rain": DAILY})
    by_day = frame.pivot(index=["Year", "Month"], columns="Day", values="rain")
    assert_reads(save(by_day.fillna(-99.9).to_csv()))
    by_month = frame.pivot(index=["Year", "Day"], columns="Month", values="rain")
    assert_reads(save("Rain in inches\n" + (by_month / 25.4).set_axis(SPANISH, axis=1).to_csv()))
    dated = by_day.set_axis([f"01/{month:02}/{year}" for year, month in by_day.index]).rename_axis("Data")
    flags = dated.notna().astype(int).rename(columns="Chuva{:02}Status".format)
    dated = dated.rename(columns="Chuva{:02}".format).assign(Total=by_day.sum(axis=1).to_numpy()).join(flags)
    assert_reads(save(dated[::-1].to_csv(sep=";", decimal=",")))
    hours = pd.DataFrame(HOURLY.to_numpy().reshape(-1, 24), DAYS[:15].rename("date"), [f"H{n + 1}" for n in range(24)])
    assert_reads(save(hours.to_csv()), HOURLY)
    with pytest.raises(InputError, match="several columns"):
        read_gauge(save(hours.rename(columns=lambda name: name.replace("H", "gauge ")).to_csv()))


def test_a_slip_in_a_calendar_is_named_by_its_line(save):
    rows = "".join(
        f"2003,{month}," + ",".join(["0"] * 27 + [last, "", "", ""]) + "\n" for month, last in enumerate("0o", 1)
    )
    with pytest.raises(InputError, match="line 3: 'o'"):
        read_gauge(save("year,month," + ",".join(map(str, range(1, 32))) + "\n" + rows))


def test_a_change_of_the_observing_hour(save, caplog):
    path = save(written("date,rain_mm", lambda t, v: f"{t:%F} {'09:00' if t < DAYS[100] else '07:00'},{v}"))
    assert_reads(path, DAILY.shift(freq="7h"))
    assert "100 days were read at another hour" in warnings_in(caplog)[0]


@pytest.mark.parametrize(
    ("header", "cells"), [("Caudal", "{v}"), ("parameter,value", "air temperature,{v}"), ("Messwert", "1{v}")]
)
def test_another_quantity_is_not_rain(save, header, cells):
    with pytest.raises(InputError, match=r"--column|rows of the rain"):
        read_gauge(save(written(f"date,{header}", lambda t, v: f"{t:%F},{cells.format(v=v)}")))


def test_metres_are_not_taken_for_mm(save):
    with pytest.raises(InputError, match="--units m "):
        read_gauge(save({"date": DAYS, "rain": DAILY / 1000}))


@pytest.mark.parametrize(
    "title", ["Station: Douala (CM)", "Standard five inch rain gauge", "Divide by 25.4 for rainfall in inches"]
)
def test_units_in_a_title_that_are_not_those_of_the_values(save, title):
    assert_reads(save(written(f"{title}\ndate,rain", lambda t, v: f"{t:%F},{v}")))


def test_tips_need_their_depth(save):
    path = save({"date": DAYS, "Rain (tips)": DAILY * 5})
    with pytest.raises(InputError, match=r"--units '0\.2 mm'"):
        read_gauge(path)
    assert_allclose(read_gauge(path, units="0.2 mm").depths[0], DAILY)


def test_days_and_months_that_a_spreadsheet_has_swapped(save):
    path = save(written("date,rain", lambda t, v: f"{t.strftime('%m/%d/%Y' if t.day <= 12 else '%d/%m/%Y')},{v}"))
    with pytest.raises(InputError, match=r"line 3: .*day and month exchanged"):
        read_gauge(path)
    assert_reads(save({"date": DAYS[::-1], "rain": DAILY[::-1]}))


def test_units_that_change_within_a_record(save, caplog):
    without_outages(read_gauge(save({"date": DAYS, "rain_mm": DAILY * np.where(DAYS.year > 2003, 2, 1)})))
    assert not warnings_in(caplog)
    without_outages(read_gauge(save({"date": DAYS, "rain_mm": DAILY * np.where(DAYS.year > 2003, 10, 1)})))
    assert "mm in 2004, but" in warnings_in(caplog)[0]


def test_doubts_about_a_whole_record(save, caplog):
    read_gauge(save({"date": DAYS, "rain_mm": DAILY.where(DAYS[9] != DAYS, 99.9)}))
    assert not warnings_in(caplog)
    read_gauge(save({"date": DAYS, "rain_mm": DAILY.where(DAYS.day != 9, 99.9)}))
    assert "99.9 comes 24 times" in warnings_in(caplog)[-1]
    read_gauge(save({"date": DAYS, "rain_mm": DAILY.where(DAILY > 0)}))
    assert "--min-coverage 0" in warnings_in(caplog)[-1]


@pytest.mark.parametrize(("steps", "change"), [(np.s_[500:503], lambda x: 0), (np.s_[500:], lambda x: x - 40)])
def test_a_total_that_drops_out_or_sags_is_no_storm(save, caplog, steps, change):
    totals = DAILY.cumsum().to_numpy(copy=True)
    totals[steps] = change(totals[steps])
    totals[600:] -= totals[599]  # a true reset
    path = save({"date": DAYS, "rain_mm": totals.round(1)})
    depths = read_gauge(path, reading=ReadingOptions(accumulated="running")).depths[0]
    assert_allclose(depths[~np.isnan(depths)], DAILY[~np.isnan(depths)], atol=1e-6)
    assert np.isnan(depths).sum() <= 5
    assert "falls without a reset" in warnings_in(caplog)[0]


@pytest.mark.parametrize(
    ("header", "row", "foot"),
    [
        ("Water year,Rain", lambda y, v: f"{y - 1}/{y % 100:02},{v}", ""),
        ("Año hidrológico,P", lambda y, v: f"{y - 1}-{y},{v}", ""),
        ("Year,Month,Day,Max", lambda y, v: f"{y},{y % 12 + 1},{y % 27 + 1},{v}", ""),
        ("No.,Urtea,Hujan", lambda y, v: f"{y - 1994},{y},{v}", ""),
        ("Year,Rain", lambda y, v: f"{y},{v}", "Mean,55.1\nStd dev,12\nSkewness,1.1\n"),
        ("Jahr N", lambda y, v: f"{y} {v}".replace(".", ","), ""),
    ],
)
def test_tables_of_maxima(save, header, row, foot):
    maxima = pd.Series(np.arange(30.5, 42), range(1995, 2007))
    table = MaximaTable(read_table(save(written(header, row, maxima) + foot)))
    (record,) = table.records({table.only_column(None): None})
    assert dict(zip(record.years, record.values, strict=True)) == maxima.to_dict()


def test_durations_in_other_languages():
    hours = ["60'", "1:00", "1 ora", "1시간", "60분", "60 dk", "1 saat", "60 menit", "1 jam"]
    assert [duration_in(name) for name in (*hours, "1 j", "24:00")] == [60] * len(hours) + [1440, 1440]
