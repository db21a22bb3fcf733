"""What the national services' tables mean without saying so."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hydrogrid.formats.gauges.outages import without_outages
from hydrogrid.formats.gauges.series_reader import read_gauge
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_series import gauge_maxima
from tests.gauge_tables import warnings_in

NAN = np.nan


LCD = """STATION,DATE,REPORT_TYPE,HourlyPrecipitation,DailyPrecipitation
{0},2023-01-01T00:54:00,FM-15,{1},
{0},2023-01-01T01:20:00,FM-16,0.3,
{0},2023-01-01T01:54:00,FM-15,T,
{0},2023-01-01T02:51:00,FM-15,9.9s,
{0},2023-01-01T03:54:00,FM-15,0,
{0},2023-01-01T23:59:00,SOD  ,,5
"""


DOWNLOADS = {
    "lcd in mm": (LCD.format("USW00000001", "0.5"), [0.5, 0, NAN, 0], "2023-01-01T00"),
    "lcd in inches": (LCD.format("72000000001", "0.50"), [12.7, 0, NAN, 0], "2023-01-01T00"),
    "dwd": (
        "STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;eor\n 1;2006010101;3;0.4;1;eor\n 1;2006010102;3;-999;1;eor\n",
        [0.4, NAN],
        "2006-01-01T00",
    ),
    "knmi": (
        "# STN,YYYYMMDD,HH,Q,RH,P\n\n 1,20060101,1,5,12,10100\n 1,20060101,2,6,-1,10100\n",
        [1.2, 0],
        "2006-01-01T00",
    ),
    "ghcn": (
        'STATION,DATE,PRCP,PRCP_ATTRIBUTES\nUS1XX000001,2006-01-01,"   58",",,N"\n'
        'US1XX000001,2006-01-02,"    0","T,,N"\n',
        [5.8, 0],
        "2006-01-01",
    ),
    "gsod": ("STATION,DATE,PRCP,FRSHTT\n1,2006-01-01,0.50,0\n1,2006-01-02,99.99,0\n", [12.7, NAN], "2006-01-01"),
    "météo-france": (
        "NUM_POSTE;NOM_USUEL;AAAAMMJJ;RR;QRR;TN\n1;A;20060101;2.5;1;3\n1;A;20060102;80;2;3\n",
        [2.5, NAN],
        "2006-01-01",
    ),
    "hong kong": (
        "Daily Total Rainfall (mm)\n年/Year,月/Month,日/Day,數值/Value,data Completeness\n"
        "2006,2,28,Trace,C\n2006,2,29,***,\n2006,3,1,7.5,#\n",
        [0, 7.5],
        "2006-02-28",
    ),
    "inmet": (
        "Data;Hora UTC;PRECIPITAÇÃO (mm)\n2006/01/01;0000 UTC;,8\n2006/01/01;0100 UTC;0\n",
        [0.8, 0],
        "2006-01-01",
    ),
    "nasa power": ("YEAR,DOY,PRECTOTCORR\n2004,366,1.5\n2005,1,2\n", [1.5, 2], "2004-12-31"),
    "smhi": (
        "Från;Till;Höjd;Lat;Lon\n1951-01-01 00:00:00;2010-01-01 00:00:00;87.0;62.9;17.7\n\n"
        "Från Datum Tid;Till Datum Tid;Representativt dygn;Nederbördsmängd;Kvalitet;;Tidsutsnitt:\n"
        + "".join(
            f"{day:%F} 06:00:01;{day:%F} 06:00:00;{day:%F};0.0;G;;\n" for day in pd.date_range("2006", periods=50)
        ),
        [0] * 50,
        "2006-01-01",
    ),
    "usgs": (
        "#  7  00045  00006  Precipitation, total, inches (Sum)\n#  8  00060  00003  Discharge, cubic feet\n"
        "agency_cd\tsite_no\tdatetime\t8_00060_00003\t7_00045_00006\t7_00045_00006_cd\n5s\t15s\t20d\t14n\t14n\t10s\n"
        "USGS\t01\t2006-01-01\t7\t0.50\tA\nUSGS\t01\t2006-01-02\t8\t0.00\tA\n",
        [12.7, 0],
        "2006-01-01",
    ),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_downloads_need_no_option(save, name):
    content, depths, start = DOWNLOADS[name]
    series = read_gauge(save(content))
    assert_allclose(series.depths[0], depths)
    assert series.starts[0] == np.datetime64(start)


def test_dwds_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Metadaten_1.txt", "notes")
        archive.writestr("produkt_rr_stunde_1.txt", DOWNLOADS["dwd"][0])
    assert_array_equal(read_gauge(tmp_path / "a.zip").depths, [[0.4, NAN]])


def test_real_downloads_equal_the_reference(shared, caplog):
    rows = pd.read_csv(shared / "reference/archives.csv").query("path.str.startswith('gauges')")
    assert len(rows) == 8
    for path, own in rows.groupby("path"):
        series = without_outages(read_gauge(shared / "data" / path))
        for row in own.itertuples():
            maxima = gauge_maxima(series, MaximaSettings(row.duration, min_coverage=0))
            assert (maxima.values.sum(), maxima.coverage.sum()) == pytest.approx((row.sum, row.coverage), abs=1e-3)
    assert not warnings_in(caplog)
