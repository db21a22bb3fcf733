"""A grid of maxima that is written with codes or other units gives the fit of the plain one, and says so."""

import numpy as np
import pytest
import xarray as xr

import hydrogrid
from tests.grids import gumbel_grid

QUICK = {"method": "site", "distribution": "gum", "duration": "24h"}


@pytest.fixture(scope="module")
def gappy():
    grid = gumbel_grid(5, 6).round(1)
    grid[[3, 9], 1, 4] = grid[5, 4, 0] = np.nan
    return grid


@pytest.mark.parametrize("chunks", [None, {"year": 3, "lon": 4}], ids=["loaded", "lazy"])
@pytest.mark.parametrize(
    ("code", "attributes", "options"),
    [
        (999.9, {}, {}),
        (32767, {}, {}),
        (444, {}, {"missing": 444}),
        (250, {"flag_values": [250.0], "flag_meanings": "blocked"}, {}),
    ],
)
def test_codes_are_missing_and_counted(gappy, caplog, code, attributes, options, chunks):
    coded = gappy.fillna(code).assign_attrs(attributes)
    result = hydrogrid.fit(coded.chunk(chunks) if chunks else coded, chunks=3, **QUICK, **options).load()
    xr.testing.assert_equal(result, hydrogrid.fit(gappy, **QUICK))
    said = f"3 values of {code:g} are missing (the first at 2009, latitude 35.0125, longitude 135.0562)"
    assert said[:-4] in result.input_reading


def test_a_code_is_in_the_files_own_units(gappy):
    result = hydrogrid.fit((gappy * 10).fillna(9999), units="0.1 mm", **QUICK)
    np.testing.assert_allclose(result.record, gappy.max("year"), rtol=1e-6)
    assert "in 0.1 mm; 3 values of 9999 are missing" in result.input_reading


@pytest.mark.parametrize(("depth", "options"), [(99.9, {}), (777, {}), (999.9, {"missing": "none"})])
def test_a_real_depth_stays(gappy, depth, options):
    grid = gappy.copy()
    grid[0, 0, 0] = depth
    assert hydrogrid.fit(grid, **QUICK, **options).record[0, 0] == np.float32(depth)


def test_a_trace_is_a_dry_year(gappy):
    result = hydrogrid.fit(gappy.fillna(-1), trace=-1, keep_dry_years=True, **QUICK)
    assert result.dry_share[1, 4] == 2 / 16


@pytest.mark.parametrize(("factor", "stated", "right"), [(1, "m", "mm"), (1e-3, "mm", "m")])
def test_stale_units_are_refused(cli, gappy, tmp_path, factor, stated, right):
    (gappy * factor).assign_attrs(units=stated).to_netcdf(path := tmp_path / "stale.nc")
    said = cli("fit", path, "-o", tmp_path / "out.nc", "--method", "site", code=2).stderr
    assert "stale.nc" in said
    assert "--units" in said
    assert not (tmp_path / "out.nc").exists()
    np.testing.assert_allclose(hydrogrid.fit(path, units=right, **QUICK).record, gappy.max("year"), rtol=1e-6)


def test_snow_is_no_rain(gappy):
    snow = gappy.rename("sde").assign_attrs(standard_name="surface_snow_thickness")
    with pytest.raises(hydrogrid.InputError, match="not rain"):
        hydrogrid.fit(snow, **QUICK)
