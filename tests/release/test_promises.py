"""What a release offered and wrote keeps working. `record.py` has a release write its folder here."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.release.record import EARLY, SETTINGS, write_inputs
from tests.release.surface import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def old(request, tmp_path):
    """A copy of a release's files."""
    return shutil.copytree(request.param, tmp_path / "old")


def assert_holds(path, expected):
    """Every variable or column of the release's file is there, with the same values."""
    if path.suffix == ".csv":
        then = pd.read_csv(expected)
        pd.testing.assert_frame_equal(pd.read_csv(path)[then.columns], then)
        return
    now, then = (xr.load_dataset(one, decode_cf=False) for one in (path, expected))
    for name, variable in then.variables.items():
        xr.testing.assert_equal(now.variables[name], variable)


def test_no_flag_name_or_argument_is_lost(old):
    assert sorted(set((old / "surface.txt").read_text().splitlines()) - surface()) == []


@pytest.mark.parametrize("given", ["only the new files", "the whole archive, moved"])
@pytest.mark.parametrize("kind", SETTINGS)
def test_an_output_is_updated_to_what_the_release_gave_in_one_run(cli, old, tmp_path, kind, given):
    paths = write_inputs(kind, tmp_path / "archive")
    (early,), (whole,) = old.glob(f"{kind}_early.*"), old.glob(f"{kind}_whole.*")
    paths = paths[EARLY[kind] :] if given == "only the new files" else paths
    command = "maxima", *paths, *SETTINGS[kind], "--update", "-o", early
    cli(*command)
    assert_holds(early, whole)
    assert "Nothing is new" in cli(*command).stderr


def test_a_fit_answers_and_is_exported(cli, old, tmp_path):
    fit = xr.load_dataset(old / "levels.nc")
    row, column = np.argwhere(fit.return_level[-1].notnull().values)[0]
    cell = fit.isel(lat=row, lon=column)
    answer = cli("point", old / "levels.nc", "--at", f"{cell.lat.item()},{cell.lon.item()}", "--json").stdout
    numbers = []
    json.loads(answer, parse_float=lambda text: numbers.append(float(text)))
    cli("export", old / "levels.nc", "-o", tmp_path / "levels.csv")
    exported = pd.read_csv(tmp_path / "levels.csv").select_dtypes("number").to_numpy()
    for level in np.ravel([cell[name] for name in ("return_level", "return_level_lower", "return_level_upper")]):
        assert np.isclose(numbers, level, rtol=1e-5).any()
        assert np.isclose(exported, level, rtol=1e-4).any()
    cli("summary", old / "levels.nc")
    cli("report", old / "levels.nc", "-o", tmp_path / "report.html")


def test_a_config_and_its_maxima_give_the_same_fit(cli, old, tmp_path):
    cli("fit", old / "maxima.nc", "--config", old / "config.toml", "-o", tmp_path / "levels.nc")
    now, then = (xr.load_dataset(folder / "levels.nc") for folder in (tmp_path, old))
    assert set(then.variables) <= set(now.variables)
    for name in (name for name in then if name.startswith("return_level")):
        np.testing.assert_allclose(now[name], then[name], rtol=1e-5)  # the last bits depend on the processor
