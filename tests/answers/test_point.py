import csv
import json
import subprocess
import sys

import jismesh.utils as jismesh
import matplotlib.image
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import xarray as xr

import hydrogrid
from hydrogrid.answers.point import point
from hydrogrid.errors import InputError
from hydrogrid.grid.checked_maxima import as_maxima
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.places.lookup import fitted_cell, place_at
from hydrogrid.report.frequency_curves import observed_maxima
from tests.answers.inputs import NAMES, island, other_grid, two_durations
from tests.grids import gumbel_grid


def ask(cli, *arguments):
    return json.loads(cli("point", *arguments, "--json").stdout)


def cells_of(fit, latitudes, longitudes):
    answers = point(fit, places=pd.DataFrame({"lat": np.ravel(latitudes), "lon": np.ravel(longitudes)}))
    return [(answer["row"], answer["column"]) for answer in answers]


def test_meshes_agree_with_jismesh():
    """On float32 coordinates from north to south, across the corner of four first-order meshes."""
    maxima = gumbel_grid(40, 40).assign_coords(
        lat=np.float32(36 - (np.arange(40) - 19.5) / 120), lon=np.float32(140 + (np.arange(40) - 19.5) / 80)
    )
    fit = hydrogrid.fit(maxima, neighbourhood=1)
    rng = np.random.default_rng(0)
    lat, lon = 36 + rng.uniform(-1, 1, 1000) / 6, 140 + rng.uniform(-1, 1, 1000) / 4
    codes = jismesh.to_meshcode(lat, lon, 3)
    centres = jismesh.to_meshpoint(codes, 0.5, 0.5)
    nearest = {"lat": xr.DataArray(centres[0]), "lon": xr.DataArray(centres[1])}
    expected = fit["return_level"].sel(return_period=100).sel(nearest, method="nearest").values.tolist()
    for places in ({"mesh": codes}, {"lat": lat, "lon": lon}):
        answers = point(fit, places=pd.DataFrame(places))
        assert [answer["mesh"] for answer in answers] == codes.tolist()
        assert [answer["return_levels"]["100"] for answer in answers] == expected
        np.testing.assert_allclose([(a["lat"], a["lon"]) for a in answers], np.transpose(centres), rtol=0, atol=1e-9)


def test_a_place_on_an_edge_is_in_the_mesh_to_its_north_east(files):
    assert point(files.fit, at=(35.025, 135.0375))[0]["mesh"] == 52354033
    assert cells_of(files.fit, [35, 35.1], [135.1, 135.1]) == [(0, 8), (None, None)]


@pytest.mark.parametrize("kind", ["geographic", "projected", "kilometres", "rotated", "curvilinear"])
def test_at_finds_the_cell_up_to_its_corners_and_none_beyond(kind):
    maxima, position = other_grid(kind)
    fit = hydrogrid.fit(maxima)
    rows, columns = np.mgrid[-2:10, -2:11].reshape(2, -1)
    expected = [(r, c) if 0 <= r < 8 and 0 <= c < 9 else (None, None) for r, c in zip(rows, columns, strict=True)]
    for down, across in ((0.48, 0.48), (-0.48, 0.48), (-0.48, -0.48)):
        assert cells_of(fit, *position(rows + down, columns + across)) == expected
    (answer,) = point(fit, at=position(3.3, 4.2))
    np.testing.assert_allclose((answer["lat"], answer["lon"]), position(3, 4), atol=1e-5)
    assert "mesh" not in answer
    assert cells_of(fit, [-52, 90], [170, 0]) == [(None, None)] * 2


def test_a_wrong_grid_mapping_gives_way_to_the_stored_latitudes():
    maxima, position = other_grid("projected")
    maxima["crs"].attrs = {key: value for key, value in maxima["crs"].attrs.items() if key != "crs_wkt"}
    maxima["crs"].attrs["false_easting"] += 15_000
    assert cells_of(hydrogrid.fit(maxima), *position(3, 4)) == [(3, 4)]


@pytest.mark.parametrize("name", ["ukcp_local_5km_annmax_1h.nc", "cordex_iberia_djf_daily_rotated.nc"])
def test_at_finds_every_cell_of_real_grids(shared, name):
    source = xr.load_dataset(shared / "data/grids" / name)
    if "time" in source.dims:
        source["pr"] = source["pr"].groupby("time.year").max()
    source = source.drop_dims("time", errors="ignore").isel(year=slice(1, 13))
    found = cells_of(hydrogrid.fit(source, neighbourhood=1), source["lat"][::3, ::3], source["lon"][::3, ::3])
    assert found == [(3 * row, 3 * column) for row, column in np.ndindex(source["lat"][::3, ::3].shape)]


def test_json_has_an_object_for_each_duration(files, cli):
    answers = ask(cli, files.levels2, "--mesh", "5235-40-34")
    for answer, minutes in zip(answers, (60, 1440), strict=True):
        cell = files.fit2.sel(duration=minutes).isel(lat=3, lon=4)
        assert (answer["duration"], answer["mesh"], answer["reason"]) == (minutes, 52354034, None)
        assert answer["return_levels"] == dict(
            zip(
                ["2", "3", "5", "10", "20", "30", "50", "100", "200"], cell["return_level"].values.tolist(), strict=True
            )
        )
        assert answer["distribution"] == cell["distribution"].flag_meanings.split()[cell["distribution"].item()]
        assert answer["z"]["gev"] == cell["z"].sel(candidate="gev").item()
        assert answer["heterogeneity"] == cell["heterogeneity"].item()
    assert f"{answers[1]['return_levels']['100']:.1f}" in cli("point", files.levels2, "--mesh", 52354034).stdout


@pytest.mark.parametrize("text", ["35.5,-1.25", "35.5N, 1.25W", "３５．５，－１．２５", "35°30′00″N,1°15'W"])
def test_ways_to_write_a_position(text):
    assert (place_at(text).latitude, place_at(text).longitude) == (35.5, -1.25)


def test_other_return_periods_come_from_the_curve(files):
    expected = hydrogrid.fit(island(), return_periods=[75])["return_level"][0, 3, 4].item()
    assert point(files.fit, mesh=52354034, return_periods=[75])[0]["return_levels"] == {"75": pytest.approx(expected)}


def test_intervals_are_shown(files, cli, tmp_path):
    levels = files.fit["return_level"]
    fit = files.fit.assign(return_level_lower=levels / 2, return_level_upper=levels * 2).assign_attrs(interval=0.9)
    fit.to_netcdf(tmp_path / "levels.nc")
    level = levels[-1, 3, 4].item()
    assert ask(cli, tmp_path / "levels.nc", "--mesh", 52354034)[0]["return_levels_upper"]["200"] == 2 * level
    printed = cli("point", tmp_path / "levels.nc", "--mesh", 52354034).stdout
    assert "90% interval" in printed
    assert f"{level / 2:.1f} to {level * 2:.1f}" in printed


def test_a_mesh_code_that_a_spreadsheet_cut_short_is_not_looked_up(files, cli, tmp_path):
    (tmp_path / "places.csv").write_text("mesh\n5.235403E+07\n5.2354034E+07\n")
    assert [a["status"] for a in ask(cli, files.levels, "--places", tmp_path / "places.csv")] == ["unreadable", "ok"]


def test_a_transposed_fit_gives_the_same_answer(files):
    np.testing.assert_equal(point(files.fit2.transpose(), mesh=52354034), point(files.fit2, mesh=52354034))


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--mesh", "53394630"], "off the grid"),
        (["--at", "34.9999,135.1"], "off the grid"),
        (["--mesh", "52354000"], "at sea"),
        (["--mesh", "52354002"], "too few years"),
        (["--mesh", "52358000"], "not a third-order mesh"),
        (["--at", "135.1,35.05"], "Latitude comes first"),
        (["--at", "nan,135"], "no place at"),
        (["--at", "35.05"], "a latitude and a longitude"),
        (["--at", "35.05,135.1", "--mesh", "52354034"], "Give one of them"),
        ([], "--places"),
    ],
)
def test_one_place_without_an_answer_is_refused(files, cli, arguments, reason):
    result = cli("point", files.levels, *arguments, "--json", code=2)
    assert reason in result.stderr
    assert not result.stdout


def test_files_that_are_not_fits_are_refused(files, cli, tmp_path):
    files.fit.assign_attrs(hydrogrid_format=99).to_netcdf(tmp_path / "newer.nc")
    (tmp_path / "cut.nc").write_bytes(files.levels.read_bytes()[:5000])
    reasons = {files.maxima: "not a fit", files.places: "not a NetCDF", tmp_path / "none.nc": "no such file"}
    for path, reason in (reasons | {tmp_path / "newer.nc": "newer format", tmp_path / "cut.nc": "cut off"}).items():
        message = cli("point", path, "--mesh", 52354034, code=2).stderr
        assert reason in message
        assert message.count(path.name) == 1


def test_a_grid_without_coordinates_is_refused():
    with pytest.raises(InputError, match="no latitudes and longitudes"):
        point(hydrogrid.fit(island().drop_vars(["lat", "lon"])), at=(35, 135))


def test_a_list_goes_on_past_places_without_a_result(files, cli, tmp_path):
    lines = [
        "地点名,メッシュコード",
        "沖,52354000",
        "広島市,５２３５４０３４",
        "遠方,53394630",
        "誤記,5235403",
        "空欄,",
    ]
    (tmp_path / "places.csv").write_text("\r\n".join(lines), "cp932")
    answers = ask(cli, files.levels, "--places", tmp_path / "places.csv")
    assert [answer["name"] for answer in answers] == ["沖", "広島市", "遠方", "誤記", "空欄"]
    assert [answer["status"] for answer in answers] == ["no_data", "ok", "off_grid", "unreadable", "unreadable"]
    assert [bool(answer["reason"]) for answer in answers] == [not answer["return_levels"] for answer in answers]
    assert "off the grid" in cli("point", files.levels, "--places", tmp_path / "places.csv").stdout


@pytest.mark.parametrize(
    "header", ["gauge_50,gauge_100,gauge_record", "50年確率値,100年確率値,極値", "50,100,Record (mm)"]
)
def test_radar_is_set_beside_gauge(files, cli, tmp_path, header):
    (tmp_path / "gauges.csv").write_text(f"mesh,{header}\n52354034,200,250,300\n52354035,,,\n", "utf-8")
    command = files.levels2, "--places", tmp_path / "gauges.csv"
    assert "--duration" in cli("point", *command, code=2).stderr
    answer, bare = ask(cli, *command, "--duration", "24h")
    cell = files.fit2.isel(duration=1, lat=3, lon=4)
    fifty, hundred, record = *cell["return_level"].sel(return_period=[50, 100]).values, cell["record"].item()
    assert answer["radar_over_gauge"] == pytest.approx(
        {"50": fifty / 200, "100": hundred / 250, "record": record / 300}
    )
    assert (answer["gauge"]["100_over_50"], answer["gauge"]["record_over_50"]) == (1.25, 1.5)
    assert answer["radar"]["100_over_50"] == pytest.approx(hundred / fifty)
    assert answer["radar"]["record_over_50"] == pytest.approx(record / fifty)
    assert bare["radar_over_gauge"] == {}
    assert f"{fifty / 200:.3f}" in cli("point", *command, "--duration", "24h").stdout


def test_a_row_may_name_its_duration(files):
    rows = [{"mesh": 52354034, "duration": duration, "gauge_50": 100} for duration in ("24h", 60, "3h")]
    answers = point(files.fit2, places=rows)
    assert [(a["duration"], a["status"]) for a in answers] == [(1440, "ok"), (60, "ok"), (180, "no_such_duration")]


def test_names_stay_text_in_a_spreadsheet(files, cli, tmp_path):
    cli("point", files.levels, "--places", files.places, "-o", tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]
    cli("point", files.levels, "--places", files.places, "-o", tmp_path / "a.csv")
    rows = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert [row["name"] for row in rows] == ["<script>", "'=1+1", "広島市"]


def test_the_plot_shows_the_maxima_that_were_fitted(files, cli, tmp_path):
    levels = Levels.of(hydrogrid.fit(two_durations(), years="2008-2021"))
    cell = fitted_cell(levels, place_at((35.03, 135.06)))
    observed = observed_maxima(levels, cell, 1, as_maxima(two_durations()[..., ::-1, 2:]))
    np.testing.assert_array_equal(observed, np.sort(two_durations()[1, 2:, 3, 4]))
    pictures = []
    for extra in ([], ["--maxima", files.maxima2]):
        cli("point", files.levels2, "--mesh", 52354034, "--plot", tmp_path / "a.png", *extra)
        pictures.append(matplotlib.image.imread(tmp_path / "a.png"))
    assert not np.array_equal(*pictures)


def test_a_look_up_loads_nothing_slow(files):
    script = (
        "import sys; from hydrogrid_cli.main import main; main(sys.argv[1:], standalone_mode=False); "
        "print({'numba', 'dask.array', 'scipy', 'matplotlib', 'pyproj'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "point", files.levels, "--mesh", "52354034"]
    assert subprocess.run(command, check=True, capture_output=True, text=True).stdout.endswith("set()\n")


@pytest.mark.parametrize("units", ["km", "kilometers", "kilometre"])
def test_a_projected_grid_in_kilometres_however_spelt(units):
    crs = pyproj.CRS(27700)
    axes = {"y": 300 + 5.0 * np.arange(6), "x": 400 + 5.0 * np.arange(7)}
    maxima = gumbel_grid().rename(lat="y", lon="x")
    maxima = maxima.assign_coords({dim: (dim, values, {"units": units}) for dim, values in axes.items()})
    fit = hydrogrid.fit(maxima.to_dataset().assign(crs=((), 0, crs.to_cf())))
    longitude, latitude = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(415_000, 310_000)
    (answer,) = point(fit, at=(latitude, longitude))
    assert (answer["row"], answer["column"]) == (2, 3)


@pytest.mark.parametrize(
    ("north", "east", "cells", "place"),
    [
        ("lat (N)", "lon (W)", (51, 9), (51, -9)),
        ("lat [°S]", "Longitude (deg W)", ("51", "9°30′"), (-51, -9.5)),
        ("南緯", "西経", (51, "9W"), (-51, -9)),
        ("lat (N/S)", "lon (E/W)", (51, 9), (51, 9)),
        ("lat (degrees)", "lon (west is negative)", (51, -9), (51, -9)),
        ("lat", "lon (W)", (51, -9), (np.nan, np.nan)),
    ],
)
def test_a_heading_can_give_the_side(files, north, east, cells, place):
    (answer,) = point(files.fit, places=[dict(zip((north, east), cells, strict=True))])
    np.testing.assert_equal(tuple(answer["place"].values()), place)


def test_a_pooled_fit_has_limits_at_any_period_and_tells_of_its_own_method(cli, tmp_path):
    maxima = island()
    maxima[:, 6, 6] *= 4
    maxima.to_netcdf(tmp_path / "m.nc")
    fitting = "fit", tmp_path / "m.nc", "--method", "pooled", "--interval", 0.9, "--windows", "2,5,9", "-o"
    cli(*fitting, tmp_path / "usual.nc")
    cli(*fitting, tmp_path / "asked.nc", "--return-periods", "1.6,25,500")
    (wanted,) = ask(cli, tmp_path / "asked.nc", "--mesh", 52354034)
    (found,) = ask(cli, tmp_path / "usual.nc", "--mesh", 52354034, "--return-periods", "1.6,25,500")
    for key in ("return_levels_lower", "return_levels_upper"):
        assert found[key] == pytest.approx(wanted[key], rel=0.015)
        assert found[key]["25"] == pytest.approx(wanted[key]["25"], rel=0.001)
    told = cli("point", tmp_path / "usual.nc", "--mesh", 52354066)
    assert "window of L-CV (km) 5.0" in " ".join(told.stdout.split())
    assert "heterogeneity" not in told.stdout
    assert "flagged as odd_cell" in told.stderr
