"""`hydrogrid fit` and `sample` as a user meets them."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr

import hydrogrid
from tests.grids import COMMAND, check_cf, gumbel_grid

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.fixture
def maxima(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = gumbel_grid()
    grid[:, 0, 0] = np.nan
    grid.to_netcdf("maxima.nc")
    return grid


@pytest.mark.parametrize("settings", [{}, {"method": "pooled", "interval": 0.9}], ids=["local", "pooled"])
def test_the_file_is_the_librarys_dataset(cli, maxima, settings):
    cli("fit", "maxima.nc", "-o", "levels.nc", "--chunks", 4, *(f"--{k}={v}" for k, v in settings.items()))
    written = xr.load_dataset("levels.nc")
    assert written.attrs.pop("command").startswith("hydrogrid fit maxima.nc -o levels.nc")
    expected = hydrogrid.fit(maxima, **settings)
    xr.testing.assert_identical(written, expected.assign_attrs(history=written.history))


def test_the_summary_counts_and_quiet_is_silent(cli, maxima):
    result = cli("fit", "maxima.nc", "-o", "levels.nc", "--distribution", "gum")
    assert result.stdout == ""
    assert "41 of 42 cells fitted\n  without a result: 1 no data\n  distributions: gum 100.0%" in result.stderr
    assert cli("fit", "maxima.nc", "-o", "levels.nc", "-q").output == ""


def test_packing_stays_behind(cli, maxima):
    maxima.to_netcdf("packed.nc", encoding={"rainfall": {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -999}})
    cli("fit", "packed.nc", "-o", "levels.nc")
    with netCDF4.Dataset("levels.nc") as stored:
        assert not any({"scale_factor", "add_offset"} & {*v.ncattrs()} for v in stored.variables.values())
        assert stored["return_level"].dtype == np.float32
        assert stored["return_level"].filters()["zlib"]
        np.testing.assert_allclose(stored["l1"][:].filled(np.nan), maxima.mean("year"), atol=0.05)


@pytest.mark.parametrize("options", [[], ["--method=pooled", "--interval=0.9", "--dependence", "--all-heterogeneity"]])
def test_cf_and_gdal(cli, maxima, options):
    cli("sample", "-o", "sample.nc", "--size", 20, 30)
    cli("fit", "sample.nc", "-o", "levels.nc", *options)
    check_cf("sample.nc")
    check_cf("levels.nc")
    levels = xr.load_dataset("levels.nc").return_level
    with rasterio.open("NETCDF:levels.nc:return_level") as raster:
        assert raster.bounds == pytest.approx((133, 33, 133 + 30 / 80, 33 + 20 / 120))
        assert raster.crs.is_geographic
        assert list(next(raster.sample([(levels.lon[11], levels.lat[7])]))) == list(levels[:, 7, 11])


def test_cf_and_gdal_on_a_projected_grid(cli, shared, maxima):
    cli("fit", shared / "data/grids/ukcp_local_5km_annmax_1h.nc", "--years", "1981-2000", "-o", "levels.nc")
    check_cf("levels.nc")
    with rasterio.open("NETCDF:levels.nc:return_level") as raster:
        assert (raster.crs.to_epsg(), tuple(raster.bounds)) == (27700, (-200_000, -35_000, 400_000, 565_000))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.nc"], "absent.nc: no such file"),
        (["text.nc"], "text.nc: "),
        (["maxima.nc", "--years", "2006-2010"], "maxima.nc: too few years: 5"),
        (["maxima.nc", "--years", "1900-1950"], "2006-2021"),
        (["maxima.nc", "--neighbourhood", "3x4"], "--neighbourhood"),
        (["maxima.nc", "--neighborhood", "17x17"], "15x15"),
        (["maxima.nc", "--return-periods", "1,10"], "above 1"),
        (["maxima.nc", "--return-periods", "nan"], "above 1"),
        (["maxima.nc", "--distribution", "gevv"], "Did you mean 'gev'"),
        (["maxima.nc", "--min-years", "4"], "--min-years"),
        (["maxima.nc", "--simulations", "1000000000"], "limit"),
        (["maxima.nc", "--simulations", "many"], "--simulations"),
        (["maxima.nc", "--workers", "0"], "--workers"),
        (["maxima.nc", "--chunks", "0"], "--chunks"),
        (["maxima.nc", "--windows", "1,2,3"], "--method pooled"),
        (["maxima.nc", "--interval", "90"], "0.9"),
        (["maxima.nc", "--sed", "1"], "--seed"),
        (["maxima.nc", "--variable", "rain"], "Did you mean 'rainfall'"),
        (["levels.nc"], "replace one of the inputs"),
    ],
)
def test_bad_input_names_the_cause_and_keeps_the_old_output(cli, maxima, arguments, cause):
    Path("text.nc").write_text("not a grid\n")
    Path("levels.nc").write_text("older")
    message = cli("fit", *arguments, "-o", "levels.nc", code=2).stderr
    assert cause in message
    assert len(message.splitlines()) == 1
    assert Path("levels.nc").read_text() == "older"
    assert sorted(os.listdir()) == ["levels.nc", "maxima.nc", "text.nc"]


@pytest.mark.parametrize("shape", ["cross", "3x3", "4x4", "5x5", "6x6"])
def test_the_example_configs_and_a_flag_beats_them(cli, maxima, shape):
    cli("fit", "maxima.nc", "-o", "levels.nc", "--config", CONFIGS / f"{shape}.toml", "--simulations", 50)
    result = xr.load_dataset("levels.nc")
    assert (result.neighbourhood, result.simulations) == (shape, 50)
    assert (result.n_cells + result.n_discordant).max() == (5 if shape == "cross" else int(shape[0]) ** 2)


def test_help_imports_nothing_heavy():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "Return levels" in imported.stdout
    assert not {line.split()[-1] for line in imported.stderr.splitlines()} & {"numpy", "rich", "dask", "numba"}


def test_progress_shows_on_a_terminal(maxima):
    screen, terminal = pty.openpty()
    command, shown = [*COMMAND, "fit", "maxima.nc", "-o", "levels.nc"], b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}), suppress(OSError):
        os.close(terminal)
        while text := os.read(screen, 2**16):
            shown += text
    assert b"Fitting" in shown


def test_the_sample_is_seeded_and_has_a_coast():
    first, again, other = (hydrogrid.sample(rows=30, columns=30, seed=seed).annual_maximum for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert 0.1 < first.isnull().mean() < 0.6


def test_the_library_reads_and_writes_the_files_too(cli, maxima):
    cli("fit", "maxima.nc", "-o", "command.nc")
    with hydrogrid.fit("maxima.nc", output="library.nc") as written:
        xr.testing.assert_equal(written, xr.load_dataset("command.nc"))
    with pytest.raises(hydrogrid.InputError, match="replace one of the inputs"):
        hydrogrid.fit("maxima.nc", output="maxima.nc")
    assert "export" in cli("fit", "maxima.nc", "-o", "levels.csv", code=2).stderr
