import json
import shutil

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hydrogrid
from hydrogrid.answers.rarity import rarity
from hydrogrid.errors import InputError
from hydrogrid.stats.distributions.names import NAMES, REGIONAL
from tests.answers.inputs import island
from tests.archives import rain_dataset, showers
from tests.grids import check_cf

WAYS = [
    *({"distribution": name} for name in ("auto", *REGIONAL)),
    *({"method": "site", "distribution": name} for name in NAMES[1:]),
    {"method": "pooled", "windows": "2,4,6"},
]


def periods_of(*arguments, **options):
    return rarity(*arguments, **options)["return_period"].values


@pytest.mark.parametrize("settings", WAYS, ids=lambda settings: "-".join(settings.values()))
def test_a_fits_own_levels_have_their_return_period(settings):
    fit = hydrogrid.fit(island(), **settings)
    found = periods_of(fit, fit["return_level"].sel(return_period=50))
    fitted = fit["status"].values == 0
    assert fitted.sum() > 100
    assert np.isnan(found[~fitted]).all()
    # Where 50 and 100 years are the same to five digits, the curve has reached its end.
    levels = fit["return_level"].sel(return_period=[50, 100]).values
    np.testing.assert_allclose(found[fitted & (levels[1] > levels[0] * 1.0001)], 50, rtol=1e-3)


def test_lower_ranks_count():
    ranked = xr.concat([island(), 0.85 * island()], "rank").assign_coords(rank=[1, 2]).assign_attrs(units="mm")
    fit = hydrogrid.fit(ranked, method="site", ranks=2)
    np.testing.assert_allclose(periods_of(fit, fit["return_level"].sel(return_period=50))[1:], 50, rtol=1e-3)
    assert np.isfinite(periods_of(fit, 1e30)[1:]).all()


def test_a_number_agrees_with_scipy_and_is_marked():
    fit = hydrogrid.fit(island(), distribution="gev")
    location, scale, shape = fit["parameters"].values[:3].astype(float)
    with np.errstate(divide="ignore"):
        expected = 1 / stats.genextreme.sf(75 / fit["index_rainfall"].values.astype(float), shape, location, scale)
    result = rarity(fit, 75)
    usual = expected < 1e8
    np.testing.assert_allclose(result["return_period"].values[usual], expected[usual], rtol=1e-5)
    marks = np.select([np.isnan(expected), np.isinf(expected), expected > 5 * 16], [0, 3, 2], 1)
    assert set(marks.flat) == {0, 1, 2, 3}
    np.testing.assert_array_equal(result["extrapolation"], marks)
    np.testing.assert_array_equal(np.isinf(result["return_period"]), marks == 3)


def test_only_a_bounded_curve_has_an_end():
    assert set(rarity(hydrogrid.fit(island(), distribution="gum"), 1e5)["extrapolation"].values[1:].flat) == {2}
    fit = hydrogrid.fit(island(), distribution="wak")
    _, alpha, beta, gamma, delta = fit["parameters"].values[:, 1:]
    is_bounded = ((alpha == 0) | (beta > 0)) & ((gamma == 0) | (delta < 0))
    assert (gamma == 0).any()
    np.testing.assert_array_equal(rarity(fit, 1e30)["extrapolation"][1:] == 3, is_bounded)


def test_a_flipped_float32_window_in_inches_lines_up(files, cli, tmp_path):
    window = files.fit["return_level"].sel(return_period=20, drop=True)[8:2:-1, 4:9].T / 25.4
    window = window.assign_coords(lat=window["lat"].astype("f4"), lon=window["lon"].astype("f4"))
    window.drop_attrs().assign_attrs(units="in").to_netcdf(tmp_path / "event.nc")
    cli("rarity", files.levels, tmp_path / "event.nc", "-o", tmp_path / "rarity.nc")
    result = xr.load_dataset(tmp_path / "rarity.nc")
    np.testing.assert_allclose(result["return_period"][3:9, 4:9], 20, rtol=1e-3)
    assert result["return_period"].count() == 30
    np.testing.assert_array_equal(result["lat"], files.fit["lat"])
    check_cf(tmp_path / "rarity.nc")


def test_events_come_from_a_geotiff_and_a_mesh_table(files, cli, tmp_path):
    cli("export", files.levels, "-o", tmp_path / "event.tif", "--return-periods", 10)
    cli("export", files.levels, "-o", tmp_path / "event.csv", "--return-periods", 10, "--variable", "return_level")
    for name in ("event.tif", "event.csv"):
        cli("rarity", files.levels, tmp_path / name, "-o", tmp_path / "rarity.nc")
        np.testing.assert_allclose(xr.load_dataset(tmp_path / "rarity.nc")["return_period"][1:], 10, rtol=1e-3)


def test_an_event_comes_from_a_jma_file(shared, cli, tmp_path):
    """The file's largest value, 71 mm, is in row 1813 and column 1047 from the north-west, at 48 N 118 E."""
    (event,) = (shared / "data/jma-grib2").glob("*20200707*")
    lat, lon = 48 - (1813.5 + np.arange(-6, 6)) / 120, 118 + (1047.5 + np.arange(-7, 8)) / 80
    island().assign_coords(lat=lat, lon=lon, duration=60).to_netcdf(tmp_path / "maxima.nc")
    cli("fit", tmp_path / "maxima.nc", "-o", tmp_path / "levels.nc")
    printed = cli("rarity", tmp_path / "levels.nc", event, "--at", f"{lat[6]},{lon[7]}", "--json").stdout
    assert json.loads(printed)[0]["rainfall"] == 71


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda rain: rain.assign_coords(lon=rain["lon"] + 0.5 / 80), "do not line up"),
        (lambda rain: rain.assign_coords(lat=rain["lat"] + 5), "do not overlap"),
        (lambda rain: rain[::2, ::2], "cells differ"),
        (lambda rain: rain.assign_coords(duration=1440), "duration is 24h, but the fit's is 60min"),
        (lambda rain: rain.drop_vars("duration").assign_attrs(units="mm/3h"), "duration is 3h"),
        (lambda rain: rain.drop_vars("duration").assign_attrs(units="mm/day"), "no stated duration"),
        (lambda rain: rain.assign_attrs(units="K"), "not those of rainfall"),
        (lambda rain: rain.expand_dims(time=[0, 1]), "2 steps of time"),
    ],
)
def test_an_event_that_does_not_match_is_refused(files, cli, tmp_path, change, reason):
    change(files.fit["record"]).to_netcdf(tmp_path / "event.nc")
    message = cli("rarity", files.levels, tmp_path / "event.nc", "-o", tmp_path / "out.nc", code=2).stderr
    assert reason in message
    assert "event.nc" in message
    assert not (tmp_path / "out.nc").exists()


def test_durations_are_matched_by_value(files):
    levels = files.fit2["return_level"].sel(return_period=50)
    np.testing.assert_allclose(periods_of(files.fit2, levels[::-1])[:, 1:], 50, rtol=1e-3)
    for event, options in ((levels[1], {}), (levels[1].drop_vars("duration"), {"duration": "24h"})):
        result = rarity(files.fit2, event, **options)
        assert result["duration"].values.tolist() == [1440]
        np.testing.assert_allclose(result["return_period"][:, 1:], 50, rtol=1e-3)
    with pytest.raises(InputError, match="does not state its duration"):
        rarity(files.fit2, levels[1].drop_vars("duration"))


def test_rates_and_depths_are_converted(files):
    np.testing.assert_array_equal(
        periods_of(files.fit2, 5, units="mm/h", duration="24h")[0], periods_of(files.fit2, 120)[1]
    )
    of_rates = hydrogrid.fit(island(), units="mm/h")
    np.testing.assert_array_equal(periods_of(of_rates, 100, units="mm", duration="2h"), periods_of(of_rates, 50))
    with pytest.raises(InputError, match="needs the duration"):
        rarity(of_rates, 100, units="mm")


def test_the_record_and_the_largest_since_a_year(files):
    maxima = island()
    np.testing.assert_array_equal(
        periods_of(files.fit, "record"), periods_of(files.fit, maxima.max("year").assign_attrs(units="mm"))
    )
    recent = maxima.sel(year=slice(2015, None)).max("year").assign_attrs(units="mm")
    np.testing.assert_array_equal(
        periods_of(files.fit, "record", since=2015, maxima=maxima), periods_of(files.fit, recent)
    )
    known = np.where(files.fit["record_year"] >= 2015, periods_of(files.fit, recent), np.nan)
    np.testing.assert_array_equal(periods_of(files.fit.assign_attrs(command=""), "record", since=2015), known)
    with pytest.raises(InputError, match="do not hold the fit's records"):
        rarity(files.fit, "record", since=2015, maxima=island(seed=9))


def test_since_finds_the_maxima_that_were_fitted(files, cli, tmp_path):
    shutil.copy(files.maxima, tmp_path / "雨 量.nc")
    cli("fit", "--seed", 1, tmp_path / "雨 量.nc", "-o", tmp_path / "levels.nc")
    command = "rarity", tmp_path / "levels.nc", "record", "--since", 2019, "-o"
    cli(*command, tmp_path / "out.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "out.nc")["rainfall"], island()[-3:].max("year"))
    assert "replace one of the inputs" in cli(*command, tmp_path / "雨 量.nc", code=2).stderr
    (tmp_path / "雨 量.nc").unlink()
    assert "--maxima" in cli(*command, tmp_path / "out.nc").stderr


def test_one_place(files, cli):
    level = files.fit2["return_level"].sel(return_period=10)[1, 3, 4].item()
    command = "rarity", files.levels2, level, "--mesh", 52354034
    assert [row["duration"] for row in json.loads(cli(*command, "--json").stdout)] == [60, 1440]
    assert cli(*command, "--duration", "24h").stdout.split()[-1] == "10.0"


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["nan"], "0 or more"),
        (["50", "--since", "2010"], "'record' only"),
        (["record", "--since", "2030"], "after the fit's years"),
        (["50", "--duration", "3h"], "no duration 3h"),
        (["recrod"], "no such file"),
    ],
)
def test_bad_questions(files, cli, tmp_path, arguments, reason):
    assert reason in cli("rarity", files.levels, *arguments, "-o", tmp_path / "out.nc", code=2).stderr


def test_an_events_largest_totals_are_taken_from_an_archive(files, cli, tmp_path):
    depths = showers(96, 12, 15, missing=0)
    archive = rain_dataset(depths / 10, "2021-12-30", bounds=True, units="mm")
    archive = archive.assign_coords(lat=files.fit["lat"], lon=files.fit["lon"])
    for day in range(4):
        archive.isel(time=slice(24 * day, 24 * day + 24)).to_netcdf(tmp_path / f"day{day}.nc")
    event = "--from", "2021-12-30T15:00+09:00", "--to", "2022-01-02T03:00", "--units", "cm"
    cli("rarity", files.levels2, *tmp_path.glob("day*"), *event, "-o", tmp_path / "out.nc")
    found, hours = xr.load_dataset(tmp_path / "out.nc"), depths[6:75]
    days = np.lib.stride_tricks.sliding_window_view(hours, 24, axis=0).sum(axis=-1)
    np.testing.assert_allclose(found["rainfall"], [hours.max(axis=0), days.max(axis=0)], rtol=1e-5)
    np.testing.assert_allclose(
        found["return_period"], rarity(files.fit2, found["rainfall"])["return_period"], rtol=1e-4
    )
    archive.isel(time=[50]).to_netcdf(tmp_path / "step.nc")
    np.testing.assert_allclose(
        rarity(files.fit2, tmp_path / "step.nc", units="cm")["rainfall"], depths[[50]], rtol=1e-5
    )
    assert "--from and --to" in cli("rarity", files.levels2, *tmp_path.glob("day*"), "--mesh", 52354034, code=2).stderr
    assert "files of rain only" in cli("rarity", files.levels2, 50, *event, "--mesh", 52354034, code=2).stderr
