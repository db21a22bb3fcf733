"""Raw chunks must give the bits that the netCDF library gives, and leave to it whatever is unusual."""

import netCDF4
import numpy as np
import pytest

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import version_of
from hydrogrid.formats.netcdf.inflating import InflatedArray
from hydrogrid.formats.netcdf.lazy_reader import StoredArray

SHAPE = 21, 50, 70
KEYS = np.s_[:, :, :], np.s_[3:19, 31:50, 5:66], np.s_[20:21, 0:1, 69:70], np.s_[5:, :32, :40]
PACKED = {"scale_factor": 0.01, "add_offset": np.float32(1.5), "missing_value": "7", "valid_range": np.int16([2, 120])}


def written(path, dtype, attributes=(), steps=SHAPE[0], **options):
    """The array to test, and netCDF4's reading of it."""
    with netCDF4.Dataset(path, "w") as file:
        dims = [file.createDimension(name, size) for name, size in zip("tyx", SHAPE, strict=True)]
        options = {"compression": "zlib", "chunksizes": (8, 32, 40), "fill_value": 99} | options
        rain = file.createVariable("rain", dtype, dims, **options)
        rain[:steps] = np.random.default_rng(0).uniform(0, 20000, (steps, *SHAPE[1:])).astype(int) % 128 * 1.0
        rain.setncatts(dict(attributes))
    return InflatedArray(str(path), version_of(path), "rain", SHAPE, np.result_type(dtype, np.float32))


@pytest.mark.parametrize("shuffle", [True, False])
@pytest.mark.parametrize(
    ("dtype", "attributes"), [("f4", {}), ("f8", {}), ("i2", PACKED), ("i4", PACKED), ("i1", {"_Unsigned": "true"})]
)
def test_chunks_give_the_librarys_bits_without_it(tmp_path, monkeypatch, dtype, attributes, shuffle):
    array = written(tmp_path / "rain.nc", dtype, attributes, shuffle=shuffle)
    expected = [StoredArray(*vars(array).values())[key] for key in KEYS]
    assert 0 < np.isnan(expected[0]).mean() < 0.2
    monkeypatch.delattr(StoredArray, "_values")
    for key, values in zip(KEYS, expected, strict=True):
        np.testing.assert_array_equal(array[key], values, strict=True)


@pytest.mark.parametrize(
    ("dtype", "options"),
    [("f4", {"fletcher32": True}), (">f4", {"endian": "big"}), ("f4", {"steps": 8}), ("f4", {"compression": None})],
)
def test_unusual_storage_is_read_too(tmp_path, dtype, options):
    array = written(tmp_path / "rain.nc", dtype, **options)
    with netCDF4.Dataset(array.path) as file:
        np.testing.assert_array_equal(array[KEYS[0]], file["rain"][:].filled(np.nan))


def test_a_damaged_chunk_and_a_replaced_file_are_refused(tmp_path):
    path = tmp_path / "rain.nc"
    stale = written(path, "f4")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data + b"\0")
    with pytest.raises(InputError, match="damaged"):
        InflatedArray(stale.path, version_of(path), "rain", SHAPE, stale.dtype)[KEYS[0]]
    with pytest.raises(InputError, match="changed while"):
        stale[KEYS[2]]
