import numpy as np
import pytest
import xarray as xr

import hydrogrid
from tests.answers.inputs import island
from tests.archives import rain_dataset, showers


def times_in(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.iterdir()}


def write_year(folder, year):
    """Six-hourly rain. Returns its largest step in each cell."""
    depths = showers(4 * (365 + (year % 4 == 0)), 4, 5, seed=year, missing=0) * np.random.default_rng(year).uniform(
        1, 2
    )
    rain_dataset(depths, f"{year}-01-01", 360).to_netcdf(folder / f"rain_{year}.nc")
    return depths.max(axis=0)


def test_an_archive_gets_the_best_settings_and_only_what_is_out_of_date_is_made_again(cli, tmp_path):
    folder, largest = tmp_path / "atlas", [write_year(tmp_path, year) for year in range(2006, 2016)]

    def written(**options):
        return [path.name for path in hydrogrid.atlas(tmp_path, folder, **options)]

    def largest_steps():
        return xr.load_dataset(folder / "maxima.nc")["annual_maximum"].sel(duration=360)

    cli("atlas", tmp_path, "-o", folder)  # which lies among its own inputs
    fit = xr.load_dataset(folder / "levels.nc")
    assert (fit.method, fit.interval) == ("pooled", 0.9)
    assert fit["duration"].values.tolist() == [360, 720, 1440, 2880, 4320]
    before = times_in(folder)
    assert "Nothing is out of date" in cli("atlas", tmp_path, "-o", folder, "--workers", 1).stderr
    assert times_in(folder) == before

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hydrogrid.report.page.html_page.write_report", lambda _, target, **__: target.write_text("page"))
        assert written(title="Another") == ["index.html"]
        (folder / "index.html").unlink()
        assert written(title="Another") == ["index.html"]
        quick = {"method": "site", "distribution": "gum"}
        assert written(**quick) == ["levels.nc", "index.html"]
        largest.append(write_year(tmp_path, 2016))
        assert written(**quick) == ["maxima.nc", "levels.nc", "index.html"]
        np.testing.assert_allclose(largest_steps(), largest, rtol=1e-6)
        (tmp_path / "rain_2006.nc").unlink()
        written(**quick)
        np.testing.assert_allclose(largest_steps(), largest[1:], rtol=1e-6)


def test_maxima_are_fitted_as_fit_would(cli, tmp_path):
    (island() / 25.4).rename("rain").drop_attrs(deep=False).to_netcdf(tmp_path / "in.nc")
    options = "--units", "in", "--years", "2008-2021", "--duration", "1h", "--windows", "1,5,9"
    cli("atlas", tmp_path / "in.nc", "-o", tmp_path / "a" / "b", *options)
    cli("fit", tmp_path / "in.nc", "-o", tmp_path / "fit.nc", "--method", "pooled", "--interval", 0.9, *options)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a/b/levels.nc"), xr.load_dataset(tmp_path / "fit.nc"))
    np.testing.assert_allclose(hydrogrid.open_maxima(tmp_path / "a/b/maxima.nc")["annual_maximum"], island()[2:], 1e-6)
    assert "Nothing is out of date" in cli("atlas", tmp_path / "in.nc", "-o", tmp_path / "a" / "b", *options).stderr


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--months", "6-9"], "--months is for an archive"),
        (["--outline", "nowhere.gpkg"], "nowhere.gpkg: no such file"),
        (["--interval", "90"], "--interval is a probability"),
    ],
)
def test_bad_options_are_refused_before_any_work(files, cli, tmp_path, arguments, reason):
    assert reason in cli("atlas", files.maxima, "-o", tmp_path, *arguments, code=2).stderr
    assert not times_in(tmp_path)


def test_a_gauge_is_sent_to_sheet_and_a_file_is_no_folder(files, cli, tmp_path):
    (tmp_path / "gauge.csv").write_text(
        "date,rain (mm)\n" + "".join(f"2020-01-{day:02},{day % 3}\n" for day in range(1, 30))
    )
    assert "hydrogrid sheet" in cli("atlas", tmp_path / "gauge.csv", "-o", tmp_path / "a", code=2).stderr
    assert "cannot be made" in cli("atlas", files.maxima, "-o", tmp_path / "gauge.csv", code=2).stderr


def test_a_season_and_the_fixed_interval_reach_the_sheet_and_the_page(cli, tmp_path):
    for year in range(2006, 2016):
        write_year(tmp_path, year)
    options = "--months", "6-8", "--durations", "6h"
    cli("atlas", tmp_path, "-o", tmp_path / "a", *options, "--fixed-interval", "--method", "site")
    cli("maxima", *sorted(tmp_path.glob("rain*")), "-o", tmp_path / "plain.nc", *options)
    raised, plain = (xr.load_dataset(tmp_path / name)["annual_maximum"] for name in ("a/maxima.nc", "plain.nc"))
    np.testing.assert_allclose(raised, 1.14 * plain, rtol=1e-6)
    place = [float(plain[name][0]) for name in plain.dims[-2:]]
    corrections = hydrogrid.design_sheet(tmp_path / "a/levels.nc", at=place).corrections
    assert corrections["Fixed-interval correction"].startswith("applied")
    assert corrections["Season"].startswith("Only the rain of Jun, Jul, Aug counts")
    assert corrections["Season"][:37] in (tmp_path / "a/index.html").read_text()
    cli("maxima", *sorted(tmp_path.glob("rain*")), "-o", tmp_path / "may.nc", "--months", 5, "--durations", "12h")
    mixed = cli("fit", tmp_path / "plain.nc", tmp_path / "may.nc", "-o", tmp_path / "x.nc", code=2)
    assert "another season" in mixed.stderr


def test_what_the_page_will_lack_is_said(cli, tmp_path):
    years = {"year": island()["year"].values}
    xr.DataArray(island().values, years, ("year", "y", "x"), "rain", {"units": "mm"}).to_netcdf(tmp_path / "in.nc")
    said = cli("atlas", tmp_path / "in.nc", "-o", tmp_path / "a", "--method", "site").stderr
    assert "Give --duration" in said
    assert "Give --crs" in said


def test_a_fault_of_maxima_is_not_blamed_on_a_missing_time_axis(cli, tmp_path):
    coords = {"year": np.arange(2000, 2012), "lat": [50.0, 51], "lon": [0.0, 1, 358, 359]}
    xr.DataArray(np.ones((12, 2, 4)), coords, name="rain", attrs={"units": "mm"}).to_netcdf(tmp_path / "in.nc")
    assert "from -180 to 180" in cli("atlas", tmp_path / "in.nc", "-o", tmp_path / "a", code=2).stderr
