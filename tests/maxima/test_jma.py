"""`hydrogrid maxima` on synthetic archives of JMA's files."""

import gzip
import os
import shutil
import subprocess
import tarfile
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from hydrogrid.formats.archives import scanning, streams
from tests.archives import grib2_message, grib2_path, write_grib2
from tests.grids import COMMAND
from tests.maxima import plain
from tests.maxima.conftest import FIRST
from tests.maxima.plain import assert_same, load

OPTIONS = ("--durations", "60min,3h,24h", "--min-coverage", 0)


@pytest.mark.parametrize("ranks", [1, 4])
def test_results_equal_brute_force(cli, jma, tmp_path, ranks):
    cli("maxima", jma.folder, *OPTIONS, "--ranks", ranks, "-o", tmp_path / "a.nc")
    result = load(tmp_path / "a.nc")
    assert result.annual_maximum.dims == ("duration", *["rank"] * (ranks > 1), "year", "lat", "lon")
    assert (result.duration.values.tolist(), result.year.values.tolist()) == ([60, 180, 1440], [2019, 2020])
    for minutes in (60, 180, 1440):
        maxima, steps = plain.on_grid(plain.windows, jma.tenths, jma.years, minutes // 30, 2, ranks=ranks)
        found = result.sel(duration=minutes)
        np.testing.assert_array_equal(found.annual_maximum, maxima.squeeze())
        np.testing.assert_array_equal(found.time_of_maximum, jma.first_minute + 30 * steps.squeeze())
    for year, days in ((2019, 365), (2020, 366)):
        counts = (jma.tenths[jma.years == year] >= 0).sum(axis=0)
        np.testing.assert_allclose(result.coverage.sel(year=year), counts / (48 * days), rtol=1e-6)
    np.testing.assert_array_equal(result.lat, (4319.5 - np.arange(5)) / 120)
    np.testing.assert_array_equal(result.lon, 100 + (3160.5 + np.arange(7)) / 80)


@pytest.mark.parametrize(("minutes", "product"), [(30, ""), (10, "Aper10min_"), (10, ""), (60, "")])
def test_overlapping_files_are_never_added(cli, tmp_path, minutes, product):
    write_grib2(
        tmp_path / "jma", np.full((40, 2, 2), 100), datetime(2020, 6, 1), timedelta(minutes=minutes), (), product
    )
    cli("maxima", tmp_path / "jma", "--durations", "1h,3h", "--min-coverage", 0, "-o", tmp_path / "a.nc")
    result = load(tmp_path / "a.nc").isel(year=0, lat=0, lon=0)
    assert result.annual_maximum.values.tolist() == [10, 30]
    assert result.coverage == pytest.approx(40 * minutes / (366 * 1440))


def test_storms_and_tanks_take_the_files_on_the_hour(cli, jma, tmp_path, short_rounds):
    tenths, years = jma.tenths[1::2], jma.years[1::2]
    cli("maxima", jma.folder, "--storm-gap", "3h", "--min-coverage", 0, "-o", tmp_path / "storms.nc")
    storms = load(tmp_path / "storms.nc").annual_maximum
    assert (storms.dims, storms.quantity) == (("year", "lat", "lon"), "storm_total")
    np.testing.assert_array_equal(storms, plain.on_grid(plain.storms, tenths, years, 3)[0][0])

    cli("maxima", jma.folder, "--soil-water-index", "--min-coverage", 0, "-o", tmp_path / "soil.nc")
    soil = load(tmp_path / "soil.nc")
    assert soil.annual_maximum.quantity == "soil_water_index"
    index = plain.soil_water(np.repeat(np.maximum(tenths[:, 3, 4], 0) / 10, 6))
    for year in (2019, 2020):
        own = np.where(np.repeat(years, 6) == year, index, 0)
        found = soil.sel(year=year).isel(lat=3, lon=4)
        assert found.annual_maximum == pytest.approx(own.max(), rel=1e-6)
        assert found.time_of_maximum == jma.first_minute - 20 + 10 * own.argmax()


def test_a_year_with_too_few_steps_is_missing_and_named(cli, jma, tmp_path):
    said = cli("maxima", jma.folder, "--durations", "1h", "-o", tmp_path / "a.nc").stderr
    result = load(tmp_path / "a.nc")
    assert result.annual_maximum.isnull().all() & result.time_of_maximum.isnull().all()
    assert result.coverage.max() > 0
    assert "2019-2020" in said


def test_the_time_zone_moves_the_turn_of_the_year(cli, jma, tmp_path):
    cli("maxima", jma.folder, *OPTIONS, "--timezone", "UTC", "-o", tmp_path / "a.nc")
    years = np.where(np.arange(len(jma.years)) <= 77, 2019, 2020)
    expected = plain.on_grid(plain.windows, jma.tenths, years, 6, 2)[0][0]
    np.testing.assert_array_equal(load(tmp_path / "a.nc").annual_maximum.sel(duration=180), expected)


def test_tiles_rounds_workers_and_years_change_no_bit(cli, jma, tmp_path, request):
    cli("maxima", jma.folder, *OPTIONS, "--ranks", 3, "-o", tmp_path / "a.nc")
    request.getfixturevalue("short_rounds")
    cli("maxima", jma.folder, *OPTIONS, "--ranks", 3, "--chunks", 3, "--workers", 1, "-o", tmp_path / "b.nc")
    assert_same(tmp_path / "a.nc", tmp_path / "b.nc")
    cli("maxima", jma.folder, *OPTIONS, "--ranks", 3, "--years", 2020, "-o", tmp_path / "c.nc")
    xr.testing.assert_equal(load(tmp_path / "c.nc"), load(tmp_path / "a.nc").sel(year=[2020]))


def test_bbox_and_mask(cli, jma, tmp_path):
    cli("maxima", jma.folder, *OPTIONS, "-o", tmp_path / "all.nc")
    whole = load(tmp_path / "all.nc")
    cli("maxima", jma.folder, *OPTIONS, "--bbox", "139.525,35.9,139.575,35.98", "-o", tmp_path / "box.nc")
    xr.testing.assert_equal(load(tmp_path / "box.nc"), whole.isel(lat=slice(2, 5), lon=slice(2, 6)))

    land = xr.DataArray(np.ones((5, 7)), {"lat": whole.lat, "lon": whole.lon}, name="land")
    land[3, 3], land[:, 6] = 0, np.nan
    saved = land.isel(lat=slice(None, None, -1))
    saved.assign_coords(lat=saved.lat.astype("f4"), lon=saved.lon.astype("f4")).to_netcdf(tmp_path / "land.nc")
    cli("maxima", jma.folder, *OPTIONS, "--mask", tmp_path / "land.nc", "--chunks", 3, "-o", tmp_path / "land-only.nc")
    xr.testing.assert_equal(load(tmp_path / "land-only.nc").drop_vars("crs"), whole.drop_vars("crs").where(land == 1))
    assert "no cell" in cli("maxima", jma.folder, *OPTIONS, "--bbox", "0,0,1,1", "-o", tmp_path / "x.nc", code=2).stderr


def bundle(path, files, mode="w"):
    with tarfile.open(path, mode) as tar:
        for file in files:
            tar.add(file, f"DATA/{file.name}")
    return path


def zipped(path):
    target = path.with_name(path.name + ".gz")
    target.write_bytes(gzip.compress(path.read_bytes()))
    return target


def test_every_way_of_giving_the_files_is_the_same(cli, jma, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_MARK_EVERY", 5000)
    monkeypatch.chdir(tmp_path)
    cli("maxima", jma.folder, *OPTIONS, "-o", "expected.nc")
    files = list(jma.paths.values())
    (jma.folder / "README.txt").write_text("notes")
    (jma.folder / f"{files[0].name}.part").write_bytes(files[0].read_bytes()[:99])
    names = [str(file.relative_to(tmp_path)) for file in files]
    (tmp_path / "list.txt").write_text("\n".join(["# all", *names, ""]))
    (tmp_path / "windows.txt").write_text("\r\n".join(names).replace("/", "\\"), "utf-16")
    ways = [
        files[::-1], ["jma/**/*.bin"], ["jma/20*"], ["list.txt"], ["@list.txt"], ["windows.txt"],
        [bundle("a.tar", files[:50]), bundle("b.tgz", files[:49:-1], "w:gz")],
    ]  # fmt: skip
    for way in ways:
        cli("maxima", *way, *OPTIONS, "-o", "a.nc")
        assert_same("a.nc", "expected.nc")
    files = [zipped(file) for file in files]
    for way in (["jma/**/*.gz"], [bundle("c.tar", files)]):
        cli("maxima", *way, *OPTIONS, "-o", "a.nc")
        assert_same("a.nc", "expected.nc")


def flipped(message):
    return message[:-9] + b"\xfe\xfe\xfe" + message[-6:]


SPOILT = {
    "forecast": lambda old, time: grib2_message(np.zeros((5, 7), int), time, template=50009),
    "soil water": lambda old, time: grib2_message(np.zeros((5, 7), int), time, template=0, parameter=206),
    "cut off": lambda old, time: old[:-20],
    "empty": lambda old, time: b"",
    "not a grid of any format": lambda old, time: b"<html>404</html>",
    "damaged": lambda old, time: flipped(old),
    "several GRIB messages": lambda old, time: old + old,
    "grid has changed": lambda old, time: grib2_message(np.zeros((5, 8), int), time),
    "other coordinates": lambda old, time: grib2_message(np.zeros((5, 7), int), time, (4320, 3160)),
    "gzip or tar file is cut off": lambda old, time: gzip.compress(old)[:-30],
    "far past the end": lambda old, time: gzip.compress(old + bytes(10**7)),
}


@pytest.mark.parametrize("cause", SPOILT)
def test_a_bad_file_is_named_or_skipped(cli, jma, tmp_path, cause):
    path = jma.paths[40]
    path.write_bytes(SPOILT[cause](path.read_bytes(), FIRST + timedelta(hours=20)))
    said = cli("maxima", jma.folder, *OPTIONS, "-o", tmp_path / "a.nc", code=2).stderr
    assert path.name in said
    assert cause in said
    assert os.listdir(tmp_path) == ["jma"]

    assert path.name in cli("maxima", jma.folder, *OPTIONS, "--skip-bad", "-o", tmp_path / "a.nc").stderr
    path.unlink()
    cli("maxima", jma.folder, *OPTIONS, "-o", tmp_path / "b.nc")
    assert_same(tmp_path / "a.nc", tmp_path / "b.nc")


def test_real_forecasts_and_soil_water_files_are_refused(cli, shared, tmp_path):
    for mark, cause in (("FH01-06", "forecast"), ("Psw", "soil water index")):
        (path,) = (shared / "data/jma-grib2").glob(f"*{mark}*")
        assert (
            f"{path.name}: this is a {cause}" in cli("maxima", path, *OPTIONS, "-o", tmp_path / "a.nc", code=2).stderr
        )


@pytest.mark.parametrize(
    ("time", "product", "cause"),
    [
        (FIRST + timedelta(hours=10), "Aper10min_", "ten-minute"),
        (FIRST + timedelta(minutes=10), "", "does not fit"),
        (datetime(2190, 1, 1), "", "past the limit of 50 years"),
        (FIRST, "copy_", "repeated"),
    ],
)
def test_a_file_that_does_not_belong_is_named(cli, jma, tmp_path, time, product, cause):
    path = grib2_path(jma.folder, time, product)
    path.write_bytes(grib2_message(jma.tenths[0], time))
    said = cli("maxima", jma.folder, *OPTIONS, "--skip-bad", "-o", tmp_path / "a.nc", code=2).stderr
    assert path.name in said
    assert cause in said


def test_bad_tar_files_are_named(cli, jma, tmp_path):
    whole = bundle(tmp_path / "whole.tar", jma.paths.values()).read_bytes()
    huge = tarfile.TarInfo("huge_grib2.bin")
    huge.size = 2**32
    long_name = tarfile.TarInfo("name")
    long_name.size, long_name.type = 2**32, tarfile.GNUTYPE_LONGNAME
    cases = {"cut off": whole[: 2048 * 9], "damaged": long_name.tobuf(), "past the limit": gzip.compress(huge.tobuf())}
    for cause, data in cases.items():
        (tmp_path / "bad.tar").write_bytes(data)
        said = cli("maxima", tmp_path / "bad.tar", *OPTIONS, "-o", tmp_path / "a.nc", code=2).stderr
        assert "bad.tar" in said
        assert cause in said


def test_a_tar_bomb_is_not_unpacked(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(scanning, "SUSPECT_BYTES", 10**6)
    (tmp_path / "zeros").write_bytes(bytes(10**7))
    bomb = bundle(tmp_path / "bomb.tgz", [tmp_path / "zeros"], "w:gz")
    assert "past the limit" in cli("maxima", bomb, *OPTIONS, "-o", tmp_path / "a.nc", code=2).stderr


def test_a_listed_file_that_is_missing_is_named_or_skipped(cli, jma, tmp_path):
    (tmp_path / "list").write_text("\n".join(map(str, jma.paths.values())))
    jma.paths[0].unlink()
    for flags, code in (((), 2), (("--skip-bad",), 0)):
        said = cli("maxima", tmp_path / "list", *OPTIONS, *flags, "-o", tmp_path / "a.nc", code=code).stderr
        assert f"{jma.paths[0].name}: no such file" in said


def test_other_bad_requests(cli, jma, tmp_path):
    out = tmp_path / "a.nc"
    assert "90min is not a whole" in cli("maxima", jma.folder, "--durations", "90min", "-o", out, code=2).stderr
    assert "30min is not a whole" in cli("maxima", jma.folder, "--durations", "30min", "-o", out, code=2).stderr
    assert "twice" in cli("maxima", jma.folder, jma.paths[3], *OPTIONS, "-o", out, code=2).stderr
    assert "no such file" in cli("maxima", tmp_path / "nothing", *OPTIONS, "-o", out, code=2).stderr
    assert "matches no file" in cli("maxima", tmp_path / "*.grb", *OPTIONS, "-o", out, code=2).stderr
    assert "one of the inputs" in cli("maxima", jma.folder, *OPTIONS, "-o", jma.paths[3], code=2).stderr
    assert ".nc" in cli("maxima", jma.folder, *OPTIONS, "-o", tmp_path / "a.csv", code=2).stderr


def test_japanese_names_in_crons_environment(cli, jma, tmp_path):
    cli("maxima", jma.folder, *OPTIONS, "-o", tmp_path / "a.nc")
    shutil.move(jma.folder, tmp_path / "解析雨量")
    (tmp_path / "一覧.txt").write_text("解析雨量\n", "cp932")
    kept = {name: os.environ[name] for name in ("HOME", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME") if name in os.environ}
    environment = kept | {"LANG": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    cli("maxima", tmp_path / "解析雨量/2019", *OPTIONS, "-o", tmp_path / "年最大値.nc")
    command = [*COMMAND, "maxima", "一覧.txt", *map(str, OPTIONS), "--update", "-o", "年最大値.nc"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "Wrote 年最大値.nc" in done.stderr
    assert_same(tmp_path / "年最大値.nc", tmp_path / "a.nc")
