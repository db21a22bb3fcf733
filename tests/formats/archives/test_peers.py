"""Real files, cell for cell and place for place against other people's readers."""

import tarfile

import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio

from tests.formats.archives.reading import place_of, steps_of

# Each peer gives a file's values (row, column) in the stored order, and a cell's longitude and latitude.


def by_wradlib(path):
    import wradlib

    values, about = wradlib.io.read_radolan_composite(str(path), missing=-9999)
    assert np.datetime64(about["datetime"].replace(tzinfo=None), "s").astype(int) == steps_of(path).stamps[0]
    is_unfilled = np.isin(np.arange(values.size), about["cluttermask"]).reshape(values.shape)
    is_unfilled &= np.rint(values / about["precision"]) == 2490
    places = wradlib.georef.get_radolan_grid(*values.shape, crs="trig", mode="center", wgs84=True)
    return np.where((values < 0) | is_unfilled, np.nan, values), lambda row, column: places[row, column]


def by_rasterio(path, scale=0.1, missing=65535, crs=None):
    with rasterio.open(path) as file:
        stored, place, projection = file.read(1), file.transform, pyproj.Proj(crs or file.crs)
    values = np.where(stored == missing, np.nan, scale * stored)
    return values, lambda row, column: projection(*rasterio.transform.xy(place, row, column), inverse=True)


def by_rasterio_in_tar(path):
    with tarfile.open(path) as bundle:
        bundle.extract(first := next(member for member in bundle if member.isfile()), filter="data")
    return by_rasterio(first.name, missing=-1, crs="+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040")


def _between(projection, first, last, shape):
    """From the longitudes and latitudes of the outer corners."""
    first, last = np.array(projection(*first)), np.array(projection(*last))
    return lambda *cell: projection(*first + (last - first) * np.add(cell, 0.5)[::-1] / shape[::-1], inverse=True)


def knmi_by_h5py(path):
    with h5py.File(path) as file:
        stored, corners = file["image1/image_data"][...], file["geographic"].attrs["geo_product_corners"].reshape(4, 2)
    projection = pyproj.Proj("+proj=stere +lat_0=90 +lat_ts=60 +a=6378137 +b=6356752")
    return np.where(stored == 65535, np.nan, stored / 100), _between(projection, corners[1], corners[3], stored.shape)


def odim_by_h5py(path):
    with h5py.File(path) as file:
        stored, where = file["dataset1/data1/data"][...], dict(file["where"].attrs)
    values = np.select([stored == -9999000, stored == -8888000], [np.nan, 0], stored)
    corners = ((where[f"{name}_lon"], where[f"{name}_lat"]) for name in ("UL", "LR"))
    return values, _between(pyproj.Proj(where["projdef"].decode()), *corners, stored.shape)


def imerg_by_h5py(path):
    with h5py.File(path) as file:
        stored, lon, lat = (file[name][...] for name in ("precipitationCal", "lon", "lat"))
    return np.where(stored < 0, np.nan, stored).squeeze().T, lambda row, column: (lon[column], lat[row])


def by_eccodes(path):
    import eccodes

    handle = eccodes.codes_new_from_message(path.read_bytes())
    values = eccodes.codes_get_values(handle).reshape(eccodes.codes_get(handle, "Nj"), -1)
    north, west = (eccodes.codes_get(handle, f"{axis}OfFirstGridPointInDegrees") for axis in ("latitude", "longitude"))
    is_mrms = eccodes.codes_get(handle, "edition") == 2
    eccodes.codes_release(handle)
    values[(values < 0) | (values == 9999)] = np.nan
    if is_mrms:
        return values, lambda row, column: (west - 360 + column / 100, north - row / 100)
    # ecCodes has not NCEP's sphere. On the HRAP grid the pole is at (401, 1601), and the first centre at (1.5, 1.5).
    hrap = pyproj.Proj("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-105 +R=6371200")
    return values, lambda row, column: hrap(4762.5 * (column - 399.5), 4762.5 * (row - 1599.5), inverse=True)


def by_nakametpy(path):
    from nakametpy.util import get_jmara_lat, get_jmara_lon, load_jmara_grib2

    values = np.ma.filled(load_jmara_grib2(str(path)), np.nan)[::-1]
    return values, lambda row, column: (get_jmara_lon()[column], get_jmara_lat()[::-1][row])


def rainfields_by_netcdf4(path):
    with netCDF4.Dataset(path) as file:
        values, x, y = file["precipitation"][...].filled(np.nan), 1000 * file["x"][:], 1000 * file["y"][:]
        projection = pyproj.Proj(pyproj.CRS.from_cf(file["proj"].__dict__))
    return values, lambda row, column: projection(x[column], y[row], inverse=True)


def wrf_by_netcdf4(path):
    with netCDF4.Dataset(path) as file:
        values = sum(file[name][-1].astype(float) for name in ("RAINC", "RAINNC", "RAINSH") if name in file.variables)
        places = np.dstack([file[name][-1] for name in ("XLONG", "XLAT")])
    return values, lambda row, column: places[row, column]


PEERS = {
    "radolan_rw/*": by_wradlib,
    "radklim_yw/*": by_wradlib,
    "radolan_asc/*": by_rasterio_in_tar,
    "comephore/*": by_rasterio,
    "knmi_h5/*": knmi_by_h5py,
    "odim_opera/*": odim_by_h5py,
    "odim_nimbus/*": odim_by_h5py,
    "imerg/*.SUB.hdf5": imerg_by_h5py,
    "mrms_qpe/Multi*": by_eccodes,
    "stage4_grib/*": by_eccodes,
    "jma_composite/*.bin": by_nakametpy,
    "rainfields/*": rainfields_by_netcdf4,
    "wrf_still/*": wrf_by_netcdf4,
}


def cells_apart(place, cell, found):
    """How far a longitude and latitude lie from a cell's centre, in sides of that cell."""
    distance, here = pyproj.Geod(ellps="WGS84").inv, place(*cell)
    return distance(*here, *found)[2] / distance(*here, *place(cell[0], abs(cell[1] - 1)))[2]


@pytest.mark.parametrize("pattern", PEERS)
def test_values_and_the_largest_ones_place(shared, pattern):
    path = min((shared / "data/archives").glob(pattern))
    (values, place), found = PEERS[pattern](path), steps_of(path)
    assert np.nanmax(values) > 0
    assert np.allclose(found.values[-1], values, rtol=1e-6, atol=1e-6, equal_nan=True)
    cell = np.unravel_index(np.nanargmax(values), values.shape)
    assert cells_apart(place, cell, place_of(found.grid, *cell)) < 0.1
