"""Values that fit another reading than the stated one are refused or doubted, and their look-alikes are not."""

import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import hydrogrid
from hydrogrid import InputError
from tests.gauge_tables import warnings_in
from tests.maxima.test_meaning import DAYS, ENDS, assert_gives, grid, largest, maxima, showers  # noqa: F401

# ruff: noqa: F811

YEARS = pd.date_range("1991", periods=20, freq="YS")
PEAKS = np.random.default_rng(0).gumbel(50, 12, (20, 3, 4)).round(1)


def said(caplog, words):
    return [line for line in warnings_in(caplog) if words in line]


def split(rain, keys):
    return [grid(rain[keys == key], DAYS[keys == key]) for key in keys.unique()]


@pytest.mark.parametrize("factor", [1e-3, 1 / 86400, 1000])
def test_a_year_in_a_far_unit_is_refused_by_name(maxima, factor):
    rain = showers(DAYS, scale=8)
    rain[DAYS.year == 2002] *= factor
    with pytest.raises(InputError, match=r"part1\.nc: heavy rain"):
        maxima(*split(rain, DAYS.year), durations="1d")


@pytest.mark.parametrize(("factor", "files"), [(10, "Y"), (1 / 25.4, "Y"), (1e-3, "M"), (10, "M")])
def test_a_file_in_another_unit_is_doubted_by_name(maxima, caplog, factor, files):
    rain, keys = showers(DAYS, scale=4), DAYS.to_period(files)
    rain[keys == keys.unique()[1]] *= factor
    maxima(*split(rain, keys)[:8], durations="1d")
    assert "part1.nc" in said(caplog, "stale")[0]


def test_a_dry_season_is_no_stale_unit(maxima, caplog):
    rain = showers(DAYS, scale=8) * np.where(DAYS.quarter == 1, 0.02, 1)[:, None, None]
    maxima(*split(rain, DAYS.to_period("Q")), durations="1d")
    assert not warnings_in(caplog)


def test_a_year_of_maxima_in_another_unit_is_doubted(caplog):
    peaks = PEAKS * np.where(YEARS.year == 1995, 10, 1)[:, None, None]
    hydrogrid.fit(grid(peaks, YEARS), method="site")
    assert "in 1995" in said(caplog, "times the usual")[0]


def test_a_bare_mean_is_held_against_the_values(maxima, caplog):
    def run(rain, **options):
        caplog.clear()
        return maxima(grid(rain, DAYS, cell_methods="time: mean"), durations="1d", **options)

    rain = showers(DAYS, scale=20)
    with pytest.raises(InputError, match="--units 'mm/h'"):
        run(rain / 24)
    assert_gives(run(rain / 24, units="mm/h"), largest(rain, DAYS))
    assert_gives(run(rain), largest(rain, DAYS))  # 24 times these would be past the world record
    assert not warnings_in(caplog)
    run(rain / 4)
    assert said(caplog, "time: mean")


@pytest.mark.parametrize("kind", ["daily", "running"])
def test_plain_rain_is_no_running_total(maxima, save, caplog, kind):
    with pytest.raises(InputError, match="--accumulated no"):
        maxima(grid(showers()), accumulated=kind)
    isolated = showers() * (np.arange(len(ENDS)) % 3 == 0)[:, None, None]
    hydrogrid.inspect(save({"time": ENDS, "rain_mm": isolated[:, 0, 0]}), accumulated=kind)
    assert said(caplog, "--accumulated no")


@pytest.mark.parametrize("steps", [2, 3, 6, 24])
def test_totals_that_are_often_reset_raise_no_doubt(maxima, caplog, steps):
    totals = showers().reshape(-1, steps, 3, 4).cumsum(axis=1).reshape(-1, 3, 4)
    maxima(grid(totals), accumulated="running")
    assert not said(caplog, "--accumulated")


def test_a_days_total_in_each_hour(maxima, save, caplog):
    daily = showers(ENDS[::24], scale=40)
    hourly = daily.repeat(24, axis=0)
    with pytest.raises(InputError, match="--period 24h"):
        maxima(grid(hourly))
    result = maxima(grid(hourly), durations="24h", period="24h")
    np.testing.assert_allclose(result.annual_maximum.max("year"), daily.max(axis=0), rtol=1e-6)
    hydrogrid.inspect(save({"time": ENDS, "rain_mm": (hourly.sum(axis=(1, 2)) / 24).round(1)}))
    assert said(caplog, "only once in 24h")


def test_a_shower_at_the_same_hour_each_day_is_no_repeat(maxima, caplog):
    maxima(grid(showers() * (ENDS.hour == 16)[:, None, None]))
    assert not said(caplog, "only once")


def test_annual_totals_are_no_maxima(cli, save, caplog):
    with pytest.raises(InputError, match="annual totals"):
        hydrogrid.fit(grid(PEAKS * 15, YEARS, name="prcptot"), method="site")
    for dataset, is_doubted in (
        (grid(PEAKS * 15, YEARS), True),
        (grid(PEAKS * 3, YEARS, long_name="annual total precipitation"), True),
        (grid(PEAKS * 6, YEARS, long_name="annual maximum of total precipitation"), False),
    ):
        caplog.clear()
        hydrogrid.fit(dataset, method="site")
        assert bool(said(caplog, "annual totals")) == is_doubted
    for name, factor, code in (("Jahressumme (mm)", 15, 2), ("rain_mm", 15, 0), ("annual_rainfall_mm", 3, 0)):
        path = save({"year": YEARS.year, name: PEAKS[:, 0, 0] * factor})
        assert "annual totals" in " ".join(cli("site", path, "--distributions", "gum", code=code).stderr.split())


def test_each_file_has_its_own_valid_range(tmp_path):
    peaks = PEAKS.copy()
    peaks[[2, 8, 9, 16], 0, 0] = 250, 260, 320, 330
    parts = (
        grid(peaks[:7], YEARS[:7], valid_range=[0.0, 200.0]),
        grid(peaks[7:14] / 10, YEARS[7:14], "cm", valid_max=30.0),
        grid(peaks[14:], YEARS[14:]),
    )
    paths = [tmp_path / f"{n}.nc" for n in range(3)]
    for part, path in zip(parts, paths, strict=True):
        part.to_netcdf(path)
    result = hydrogrid.fit(paths, method="site")
    assert "2 values above the file's valid range are missing (the largest, 320, at 2000" in result.input_reading
    assert (result.n_years[0, 0], result.record[0, 0]) == (18, 330)
    assert hydrogrid.fit(paths, method="site", years="1994-2005").record[0, 0] == 260
    assert hydrogrid.fit(paths, method="site", missing="none").n_years[0, 0] == 20


@pytest.mark.parametrize("spoil", [{"month": "m?"}, {17: "l7"}, {"year": "", "month": "?"}])
def test_a_calendar_with_a_spoiled_header_is_no_table_of_maxima(save, spoil):
    frame = pd.DataFrame({"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "rain": showers(DAYS)[:, 0, 0]})
    calendar = frame.pivot(index=["year", "month"], columns="day", values="rain").reset_index()
    with pytest.raises(InputError, match="calendar"):
        hydrogrid.inspect(save(calendar.rename(columns=spoil).to_csv(index=False)))


def test_a_deserts_maxima_are_no_calendar(save):
    sites = {f"S{n}": PEAKS[:, 0, 0] * (np.arange(20) % 3 != n % 3) for n in range(31)}
    assert hydrogrid.inspect(save({"year": YEARS.year, **sites}))["kind"] == "maxima"


@pytest.mark.parametrize("command", [["site"], ["fit", "-o", "out.nc"]])
def test_a_bomb_is_refused_before_the_heavy_imports(tmp_path, command):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(bytes(2**23)) * 30)
    arguments = [sys.executable, "-X", "importtime", "-m", "hydrogrid_cli", *command, "bomb.gz"]
    done = subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, "past the limit" in done.stderr) == (2, True)
    assert not any(name in done.stderr for name in ("xarray", "dask", "scipy", "numba"))
