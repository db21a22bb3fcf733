"""Zarr on disk: the same bits as NetCDF, whole or not at all, and no absent chunk in silence."""

import os
import pickle
import shutil
import signal
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import hydrogrid
from hydrogrid.errors import InputError, RunError
from hydrogrid.formats.grid_outputs import write_grid, writing_grid
from hydrogrid.formats.zarr.store_reader import open_zarr
from hydrogrid.runtime.locations import absolute, as_path
from tests.grids import COMMAND, gumbel_grid
from tests.runtime.processes import PATIENCE, assert_same_bits, running, wait_until

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
FORMATS = pytest.mark.parametrize("form", [2, 3])


def to_store(path, form=3, **encoding):
    """Four chunks of 16 x 3 x 4 values, written by xarray."""
    gumbel_grid(6, 8).to_zarr(path, zarr_format=form, encoding={"rainfall": {"chunks": (16, 3, 4), **encoding}})
    return path


def chunk_of(path, form=3):
    return path / "rainfall" / ("c/0/1/0" if form == 3 else "0.1.0")


@pytest.mark.parametrize("options", [[], ["--method=pooled", "--interval=0.9"], ["--method=site"], "zones"], ids=str)
def test_a_fit_from_and_to_zarr_has_netcdfs_bits(cli, files, tmp_path, options):
    options = ["--zones", files.zones] if options == "zones" else options
    xr.load_dataset(files.maxima2).drop_encoding().to_zarr(tmp_path / "maxima.zarr")
    cli("fit", files.maxima2, *options, "-o", tmp_path / "levels.nc")
    cli("fit", tmp_path / "maxima.zarr", *options, "--chunks", 7, "-o", tmp_path / "levels.zarr")
    assert_same_bits(tmp_path / "levels.nc", tmp_path / "levels.zarr")
    one, other = (xr.load_dataset(tmp_path / f"levels.{ending}") for ending in ("nc", "zarr"))
    assert one.attrs.keys() <= other.attrs.keys()
    for name, variable in one.variables.items():
        np.testing.assert_equal(other[name].attrs, {key: np.asarray(v).tolist() for key, v in variable.attrs.items()})


@FORMATS
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "i2", "scale_factor": np.float32(0.1), "_FillValue": -32767},
        {"dtype": "i2", "scale_factor": 0.0123, "add_offset": 31.7, "_FillValue": 0},
        {"dtype": "u1", "scale_factor": np.float32(0.7), "add_offset": np.float32(0.3), "_FillValue": 255},
        {"dtype": "f4", "_FillValue": -999.9},
        {"dtype": "f8", "missing_value": 1e20, "_FillValue": None},
    ],
    ids=lambda encoding: encoding["dtype"],
)
def test_values_are_unpacked_as_netcdf4_does(tmp_path, form, encoding):
    grid = gumbel_grid().where(lambda depths: depths > 25)
    grid.attrs["valid_max"] = np.array({"i2": 500, "u1": 70}.get(encoding["dtype"], 50), encoding["dtype"])[()]
    grid.to_netcdf(tmp_path / "grid.nc", encoding={"rainfall": encoding})
    grid.to_zarr(tmp_path / "grid.zarr", zarr_format=form, encoding={"rainfall": encoding})
    with netCDF4.Dataset(tmp_path / "grid.nc") as file:
        expected = file["rainfall"][:].filled(np.nan)
    found = pickle.loads(pickle.dumps(open_zarr(tmp_path / "grid.zarr"))).rainfall.values
    assert 0 < np.isnan(expected).sum() < expected.size
    np.testing.assert_array_equal(found, expected.astype(found.dtype))


@pytest.mark.parametrize(
    ("form", "encoding", "meaning"),
    [(2, {}, "missing"), (3, {}, "missing"), (3, {"fill_value": 0}, "0"), (2, {"_FillValue": 0}, "0")],
)
def test_absent_chunks_are_counted(cli, tmp_path, form, encoding, meaning):
    store = to_store(tmp_path / "maxima.zarr", form, **encoding)
    assert "absent from" not in cli("fit", store, "-o", tmp_path / "levels.nc").stderr
    chunk_of(store, form).unlink()
    said = cli("fit", store, "-o", tmp_path / "levels.nc").stderr
    assert f"1 of 4 chunks of 'rainfall' (read as {meaning})" in said
    np.testing.assert_array_equal(open_zarr(store).rainfall[:, 3:, :4], np.nan if meaning == "missing" else 0)


def test_an_absent_shard_is_counted(tmp_path, caplog):
    store = to_store(tmp_path / "maxima.zarr", chunks=(4, 3, 2), shards=(16, 3, 4))
    np.testing.assert_array_equal(hydrogrid.open_maxima(store).annual_maximum, gumbel_grid(6, 8))
    chunk_of(store).unlink()
    assert open_zarr(store).rainfall.isnull().mean() == 0.25
    assert "1 of 4 chunks" in caplog.text


def test_a_chunk_lost_from_a_fit_is_reported(cli, files, tmp_path):
    cli("fit", files.maxima, "-o", fit := tmp_path / "levels.zarr")
    assert "absent" not in cli("summary", fit).stderr
    next((fit / "return_level").glob("0.*")).unlink()
    assert "1 of 9 chunks of 'return_level'" in cli("point", fit, "--places", files.places).stderr


def test_a_chunk_that_goes_after_the_count_is_an_error(tmp_path):
    opened = open_zarr(store := to_store(tmp_path / "maxima.zarr"))
    chunk_of(store).unlink()
    with pytest.raises(RunError, match="chunk rainfall/c/0/1/0 is gone"):
        opened.load()


def test_a_store_that_is_replaced_while_it_is_read_is_an_error(tmp_path):
    write_grid(gumbel_grid(seed=1).to_dataset(), store := tmp_path / "maxima.zarr")
    opened = open_zarr(store)
    write_grid(gumbel_grid(seed=2).to_dataset(), store)
    with pytest.raises(InputError, match="changed while"):
        opened.load()


@FORMATS
@pytest.mark.parametrize("kept", [0, 10, -20])
def test_a_chunk_that_is_cut_off_is_refused(cli, tmp_path, form, kept):
    chunk = chunk_of(store := to_store(tmp_path / "maxima.zarr", form), form)
    chunk.write_bytes(chunk.read_bytes()[:kept])
    assert "maxima.zarr: " in cli("fit", store, "-o", tmp_path / "levels.zarr", code=2).stderr
    assert os.listdir(tmp_path) == ["maxima.zarr"]


def test_what_is_no_store_is_neither_read_nor_replaced(cli, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("notes.zarr")
    Path("notes.zarr/thesis.txt").write_text("years of work")
    shutil.copy(files.maxima, to_store(tmp_path / "old.zarr"))
    for source, target, cause in [
        ("absent.zarr", "out.nc", "absent.zarr: no such Zarr store"),
        ("notes.zarr", "out.nc", "notes.zarr: there is no Zarr store here"),
        (files.maxima, "notes.zarr", "not a Zarr store, so it is not replaced"),
        ("old.zarr", "old.zarr/", "would replace one of the inputs"),
        ("old.zarr/maxima.nc", "old.zarr", "would replace one of the inputs"),
        (files.maxima, "memory://rain/out.zarr", "memory://rain/out.zarr: an output cannot be a URL"),
    ]:
        assert cause in cli("fit", source, "-o", target, code=2).stderr
    assert os.listdir("notes.zarr") == ["thesis.txt"]
    monkeypatch.setitem(sys.modules, "zarr", None)
    for source, target in [("old.zarr", "out.nc"), (files.maxima, "out.zarr")]:
        assert "the extra 'zarr'" in cli("fit", source, "-o", target, code=2).stderr


def test_a_failed_run_leaves_the_older_store(tmp_path):
    write_grid(older := gumbel_grid().to_dataset(), store := tmp_path / "grid.zarr")
    with pytest.raises(ZeroDivisionError), writing_grid(store) as writer:  # noqa: PT012
        writer.define(older * 2)
        raise ZeroDivisionError
    assert os.listdir(tmp_path) == ["grid.zarr"]
    xr.testing.assert_equal(xr.load_dataset(store), older)


def test_a_worker_that_cannot_see_the_store_makes_none_of_its_own(tmp_path):
    with writing_grid(tmp_path / "grid.zarr") as writer:
        writer.define(gumbel_grid().to_dataset())
    with pytest.raises(RunError, match="every worker must see"):
        writer.put("rainfall", ..., np.zeros((16, 6, 7)))
    assert os.listdir(tmp_path) == ["grid.zarr"]


@pytest.mark.stress
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_a_signal_leaves_the_older_store(cli, tmp_path, number):
    gumbel_grid(40, 40).to_netcdf(maxima := tmp_path / "maxima.nc")
    (folder := tmp_path / "out").mkdir()
    store = to_store(folder / "levels.zarr")
    with running(*COMMAND, "fit", maxima, "--chunks", 2, "-o", store) as process:
        wait_until(lambda: list(folder.glob(".*.part/return_level/0.1.*")))
        process.send_signal(number)
        process.wait(PATIENCE)
    xr.testing.assert_equal(xr.load_dataset(store).rainfall, gumbel_grid(6, 8))
    if number == signal.SIGKILL:
        cli("fit", maxima, "-o", store)
    assert os.listdir(folder) == ["levels.zarr"]


@pytest.mark.parametrize("url", ["s3://rain/a b/2020.zarr", "https://127.0.0.1:8000/a.zarr", "file:///data/a.zarr"])
def test_a_url_survives_being_a_path(url):
    assert str(as_path(url + "/")) == absolute(Path(url)) == str(pickle.loads(pickle.dumps(as_path(url)))) == url
