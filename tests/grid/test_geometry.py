"""Mesh codes, and the lining up of grids."""

import jismesh.utils
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hydrogrid import InputError
from hydrogrid.grid.geometry import find_grid, geographic_grid
from hydrogrid.grid.places.align import match_grids, on_grid
from hydrogrid.grid.places.mesh import is_mesh_code, mesh_axes, mesh_centres, mesh_codes, mesh_grid, mesh_indices


@given(st.integers(2400, 5600), st.integers(1600, 4300))
def test_meshes_agree_with_jismesh(row, column):
    code = mesh_codes(row, column)
    assert code == jismesh.utils.to_meshcode((row + 0.5) / 120, 100 + (column + 0.5) / 80, 3)
    assert mesh_indices(code) == (row, column)
    assert_allclose(mesh_centres(code), jismesh.utils.to_meshpoint(int(code), 0.5, 0.5))


def test_valid_codes():
    codes = [53393599, 53398599, 53393899, 5339359, 533935991, 53393599.5, np.nan]
    assert is_mesh_code(codes).tolist() == [True] + [False] * 6


def test_mesh_axes():
    rows, columns = np.arange(4300, 4200, -1), np.arange(3100, 3200)
    latitudes, longitudes = (mesh_grid(rows, columns).variables[name].values for name in ("lat", "lon"))
    assert_array_equal(mesh_axes(geographic_grid(np.float32(latitudes), np.float32(longitudes))), [rows, columns])
    assert mesh_axes(geographic_grid(latitudes + 1 / 240, longitudes)) is None
    assert mesh_axes(geographic_grid(latitudes[::3], longitudes)) is None


WHOLE = xr.DataArray(
    np.arange(600.0).reshape(20, 30), {"lat": 35 + np.arange(20) / 120, "lon": 139.1 + np.arange(30) / 80}, name="v"
)


def grid_of(array):
    return find_grid(array.to_dataset(), "v")


@settings(max_examples=25)
@given(st.tuples(*[st.integers(0, 8)] * 4), st.tuples(*[st.sampled_from([1, -1])] * 2), st.booleans())
def test_windows_flips_and_float32(cuts, signs, is_lazy):
    target, source = WHOLE[cuts[0] :, : 30 - cuts[1]], WHOLE[: 20 - cuts[2], cuts[3] :][:: signs[0], :: signs[1]]
    rounded = source.assign_coords(lat=source.lat.astype("f4"), lon=source.lon.astype("f4"))
    values = (rounded.chunk(7) if is_lazy else rounded).variable
    assert_array_equal(on_grid(values, grid_of(rounded), grid_of(target)), source.reindex_like(target))


def test_longitudes_wrap():
    other = geographic_grid(np.arange(3.0), np.arange(0, 360, 10.0))
    assert list(match_grids(geographic_grid(np.arange(3.0), np.arange(-20, 20, 10.0)), other)[1]) == [34, 35, 0, 1]
    whole_earth = geographic_grid(np.arange(3.0), np.arange(-180, 180, 10.0))
    assert_array_equal(match_grids(whole_earth, other)[1], np.roll(np.arange(36), 18))


def projected(units="m", size=5000, **mapping):
    coords = {name: (name, (np.arange(4) + 0.5) * size, {"units": units}) for name in "yx"}
    attributes = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": -2, **mapping}
    return find_grid(xr.Dataset({"v": (("y", "x"), np.ones((4, 4))), "crs": ((), 0, attributes)}, coords), "v")


def test_kilometres_against_metres():
    assert_array_equal(match_grids(projected(), projected("km", 5)), [range(4), range(4)])


def test_curved_grids_without_axes():
    rows, columns = np.mgrid[:8, :9]
    places = {
        "lat": (("j", "i"), 40 + 0.1 * rows + 0.02 * columns),
        "lon": (("j", "i"), 5 + 0.1 * columns - 0.02 * rows),
    }
    whole = xr.DataArray(np.ones((8, 9)), places, ("j", "i"), "v")
    rows, columns = match_grids(grid_of(whole), grid_of(whole[5:1:-1, 3:]))
    assert (list(rows), list(columns)) == ([-1, -1, 3, 2, 1, 0, -1, -1], [-1, -1, -1, 0, 1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    ("grid", "other", "message"),
    [
        (grid_of(WHOLE), grid_of(WHOLE[::2]), "cells differ along 'lat'"),
        (grid_of(WHOLE[::3]), grid_of(WHOLE), "cells differ along 'lat'"),
        (grid_of(WHOLE), grid_of(WHOLE.assign_coords(lon=WHOLE.lon + 1 / 160)), "do not line up along 'lon'"),
        (grid_of(WHOLE), grid_of(WHOLE.assign_coords(lon=WHOLE.lon + 5)), "do not overlap"),
        (grid_of(WHOLE), projected(), "kinds of axes"),
        (projected(), projected(longitude_of_central_meridian=9), "differ in longitude_of_central_meridian"),
        (projected(), projected(false_easting=1, grid_mapping_name="mercator"), "different projections"),
        (projected(false_easting=0), projected(false_easting=400000), "differ in false_easting"),
    ],
)
def test_other_grids_are_refused(grid, other, message):
    with pytest.raises(InputError, match=message):
        match_grids(grid, other)
