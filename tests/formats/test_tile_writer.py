import netCDF4
import numpy as np
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrogrid.formats.netcdf.tile_writer import writing_netcdf


@settings(max_examples=20)
@given(seed=st.integers(0, 99), dtype=st.sampled_from(["f4", "f8", "i1", "i2"]), side=st.integers(1, 8))
def test_parts_on_and_off_the_chunks_are_read_back_by_netcdf(tmp_path_factory, seed, dtype, side):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("雨") / "確率 é.nc"
    values = rng.uniform(0, 99, (2, 3, 7, 9)).astype(dtype)
    cut = side if seed % 2 else int(rng.integers(1, 7))
    with writing_netcdf(path) as writer:
        writer.define(xr.Dataset({"v": (("duration", "year", "y", "x"), values * 0)}), ("v",), (side, side))
        writer.put("v", (..., slice(0, cut), slice(None)), values[..., :cut, :])
        offsets = [writer.add_bytes("state", data, "some state") for data in (b"abc", b"de")]
        writer.set_attributes({"title": "雨"})
        writer.put("v", (..., slice(cut, 7), slice(None)), values[..., cut:, :])
    with netCDF4.Dataset("read", memory=path.read_bytes()) as stored:
        np.testing.assert_array_equal(stored["v"][:].data, values)
        assert (stored.title, offsets, stored["state/bytes"][:].tobytes()) == ("雨", [0, 3], b"abcde")
