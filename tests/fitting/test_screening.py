import re

import numpy as np
import pytest

import hydrogrid
from hydrogrid.fitting.screening import Screening, screen_tile
from hydrogrid.formats.grid_files import read_maxima
from hydrogrid.grid.checked_maxima import as_maxima
from hydrogrid.grid.tiles import cut_tiles
from tests.grids import gumbel_grid, on_meshes


def warnings(maxima, side=None):
    screening, values = Screening(maxima), maxima.values.values
    for tile in reversed(cut_tiles(maxima.grid.shape, side)):
        screening.add(screen_tile(values[(..., *tile)], maxima.durations, maxima.units, maxima.years, 0.4))
    return screening.warnings()


def test_a_sound_grid_has_no_warning():
    grid = gumbel_grid(12, 12)
    grid[:, :8] = 0  # the sea
    grid[:, 8] = np.nan
    assert warnings(as_maxima(grid, duration="1h")) == []


def test_dry_years_of_one_small_area_are_no_fault():
    years = 100 - 35 * np.log(-np.log((np.arange(50) + 0.5) / 50))  # a Gumbel sample whose least is half its median
    assert warnings(as_maxima(on_meshes(years[:, None, None] * np.ones((3, 3))))) == []


@pytest.mark.parametrize("side", [None, 1, 5])
def test_faults_are_named_whatever_the_tiles(side):
    grid = gumbel_grid(12, 12)
    grid[4] *= 0.4
    grid[2, :2, 0], grid[5, 5, 5] = -999, 450
    low, negative, record = warnings(as_maxima(grid, duration="1h"), side)
    assert float(re.search(r"in 2010 \((.*)\)\.", low)[1]) == pytest.approx(np.median(grid[4]), rel=0.02)
    assert negative.startswith("2 values are below zero, down to -999 in 2008")
    assert record.startswith("1 value is above the world record of 401 mm in 60min")


@pytest.mark.parametrize(("quantity", "count"), [("rainfall", 1), ("storm_total", 0)])
def test_only_rainfall_has_a_record(quantity, count):
    grid = gumbel_grid().assign_attrs(quantity=quantity)
    grid[0, 0, 0] = 2000
    assert len(warnings(as_maxima(grid))) == count


def test_part_years_of_the_ukcp_file(cli, shared, tmp_path):
    path = shared / "data/grids/ukcp_local_5km_annmax_1h.nc"
    result = cli("fit", path, "-o", tmp_path / "out.nc", "--simulations", 20)
    assert re.findall(r"(\d{4}) \(", result.stderr) == ["2020", "2060"]
    assert warnings(read_maxima([path], years="1981-2000,2021-2040")) == []
    assert warnings(read_maxima([path.with_name("rx1dayETCCDI_yr_0.25deg_reg_1950-2016.nc")])) == []


def test_a_lazy_fit_warns_once_when_it_is_computed(caplog):
    caplog.set_level("WARNING", "hydrogrid")
    grid = gumbel_grid(12, 12)
    grid[4] *= 0.4
    result = hydrogrid.fit(grid.chunk(), chunks=5, simulations=20)
    assert not caplog.text
    result.return_level.compute()
    assert "in 2010" in result.load().attrs["warnings"]
    assert caplog.text.count("in 2010") == 1


def test_the_summary_names_the_years_a_trend_and_the_better_method(cli, tmp_path):
    steady = gumbel_grid(12, 12, seed=1)
    steady.to_netcdf(tmp_path / "steady.nc")
    steady.copy(data=steady.values * 1.02 ** np.arange(16)[:, None, None]).to_netcdf(tmp_path / "rising.nc")
    said = cli("fit", tmp_path / "steady.nc", "-o", tmp_path / "out.nc").stderr
    assert "16 years: 2006-2021" in said
    assert re.search("With 16 years.* 23% to 29% .*--method pooled", said)
    assert "trend" not in said
    said = cli("fit", tmp_path / "rising.nc", "-o", tmp_path / "out.nc", "--method", "site").stderr
    assert float(re.search(r"a trend \((.*)% a year", said)[1]) == pytest.approx(2, abs=0.3)
    assert "With 16 years" not in said
