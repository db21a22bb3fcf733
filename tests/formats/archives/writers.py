"""Writes synthetic files in each format of archive. Depths are mm (row, column) from the north-west, NaN if missing."""

import io
import struct
import zlib
from datetime import timedelta

import h5py
import netCDF4
import numpy as np
import pyproj
import rasterio
from PIL import Image

from tests.archives import grib2_message

KNMI_PROJECTION = "+proj=stere +lat_0=90 +lon_0=0.0 +lat_ts=60.0 +a=6378.137 +b=6356.752 +x_0=0 +y_0=0"
OPERA_PROJECTION = "+proj=laea +lat_0=55.0 +lon_0=10.0 +x_0=1950000.0 +y_0=-2100000.0 +units=m +ellps=WGS84"


def whole(depths, scale, missing, dtype):
    return np.where(np.isnan(depths), missing, np.rint(depths * scale)).astype(dtype)


def radolan(depths, time, product="RW", fields="VS 3SW   2.21.0PR E-01INT  60", scale=10, states_size=True):
    words = whole(depths, scale, 0x2000 | 2500, "<u2")[::-1]
    rest = fields + ("GP{:4}x{:4}".format(*depths.shape) if states_size else "") + "MS 10<boo,ros> \x03"
    length = f"BY{26 + len(rest) + words.nbytes:7}" if states_size else ""
    return f"{product}{time:%d%H%M}10000{time:%m%y}{length}{rest}".encode() + words.tobytes()


def ascii_grid(depths, corner=(400_000, 5_000_000), side=1000, scale=1, missing=-9999, place="corner"):
    rows, columns = depths.shape
    text = io.StringIO()
    text.write(f"ncols {columns}\nnrows {rows}\nxll{place} {corner[0]}\nyll{place} {corner[1]}\n")
    text.write(f"cellsize {side}\nNODATA_value {missing}\n")
    np.savetxt(text, np.where(np.isnan(depths), missing, (depths * scale).round(4)), "%g")
    return text.getvalue().encode()


def _hdf5(attributes, arrays, **storage):
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **({"compression": "gzip"} | storage if np.ndim(values) else {}))
        for name, own in attributes.items():
            owner = file[name] if name in file else file.create_group(name)
            owner.attrs.update({key: np.bytes_(v) if isinstance(v, str) else v for key, v in own.items()})
    return image.getvalue()


def knmi(depths, time, minutes=5, quantities=("PRECIP_[MM]",), formula="GEO=0.01*PV+0.0", projection=KNMI_PROJECTION):
    start, end = (f"{t:%d-%b-%Y;%H:%M:%S}.000".upper() for t in (time - timedelta(minutes=minutes), time))
    frame = {"column_offset": 0, "row_offset": 3650, "pixel_size_x": 1, "pixel_size_y": -1}
    attributes = {
        "overview": {"product_datetime_start": start, "product_datetime_end": end},
        "geographic": {f"geo_{name}": np.float32([value]) for name, value in frame.items()},
        "geographic/map_projection": {"projection_proj4_params": projection},
    }
    codes = {"calibration_missing_data": [65534], "calibration_out_of_image": [65535]}
    arrays = {}
    for n, quantity in enumerate(quantities, 1):
        attributes[f"image{n}"] = {"image_geo_parameter": quantity}
        attributes[f"image{n}/calibration"] = {"calibration_formulas": formula, **codes}
        arrays[f"image{n}/image_data"] = whole(depths, 100, 65534, "<u2") // (1 if "MM" in quantity else 7)
    return _hdf5(attributes, arrays, chunks=depths.shape)


def _odim_time(side, time):
    return {f"{side}date": np.bytes_(f"{time:%Y%m%d}"), f"{side}time": np.bytes_(f"{time:%H%M%S}")}


def _odim_bounds(start, minutes):
    return _odim_time("start", start) | _odim_time("end", start + timedelta(minutes=minutes))


def odim_moved(data, time, minutes):
    with h5py.File(image := io.BytesIO(data), "r+") as file:
        file["what"].attrs.update(_odim_time("", time))
        file["dataset2/what"].attrs.update(_odim_bounds(time - timedelta(minutes=minutes), minutes))
    return image.getvalue()


def odim(values, time, minutes=60, quantity="ACRR", dtype="<f8", level="data1/", kind="COMP", start=None, **storage):
    """The rain is the second dataset, on 2 km cells. Its north-west corner is at x = 1,000 km and y = -2,000 km."""
    gain, offset, nodata, undetect = (1.0, 0.0, -9999e3, -8888e3) if "f" in dtype else (0.05, -0.05, 65535.0, 0.0)
    stored = np.where(np.isnan(values), nodata, np.where(values == 0, undetect, (values - offset) / gain))
    stored = (stored if "f" in dtype else stored.round()).astype(dtype)
    (rows, columns), start = values.shape, start or time - timedelta(minutes=minutes)
    where = {"projdef": OPERA_PROJECTION, "xscale": 2000.0, "yscale": 2000.0, "xsize": columns, "ysize": rows}
    for name, x, y in (("LL", 0, rows), ("UR", columns, 0)):
        place = pyproj.Proj(OPERA_PROJECTION)(1e6 + 2000 * x, -2e6 - 2000 * y, inverse=True)
        where |= dict(zip((f"{name}_lon", f"{name}_lat"), place, strict=True))
    attributes = {
        "what": {"object": kind, **_odim_time("", time)},
        "where": where,
        "dataset1/what": {"quantity": "QIND"},
        "dataset2/what": {"gain": 77.0, **_odim_bounds(start, minutes)},
    }
    own = {"quantity": quantity, "gain": gain, "offset": offset, "nodata": nodata, "undetect": undetect}
    attributes.setdefault(f"dataset2/{level}what", {}).update(own)
    return _hdf5(attributes, {"dataset1/data1/data": np.ones_like(stored), "dataset2/data1/data": stored}, **storage)


def imerg(rates, start, name="precipitation", group="Grid/", minutes=30):
    """On tenths of a degree, from 30°N 100°W in the south-west."""
    stop = start + timedelta(minutes=minutes, seconds=-1)
    times = f"StartGranuleDateTime={start:%Y-%m-%dT%H:%M:%S}.000Z;\nStopGranuleDateTime={stop:%Y-%m-%dT%H:%M:%S}.999Z;"
    header = {"FileHeader" if group else "Original_Producer_Metadata_FileHeader": f"AlgorithmID=3IMERGHH;\n{times}"}
    if minutes == 1440:
        header = {"BeginDate": f"{start:%Y-%m-%d}", "EndDate": f"{stop:%Y-%m-%d}", "title": "GPM IMERG Final L3 1 day"}
    arrays = {
        group + name: np.nan_to_num(rates[::-1].T[None], nan=-9999.9).astype("f4"),
        f"{group}lat": np.float32(30.05 + 0.1 * np.arange(rates.shape[0])),
        f"{group}lon": np.float32(-99.95 + 0.1 * np.arange(rates.shape[1])),
    }
    return _hdf5({"/": header, group + name: {"units": "mm/day" if minutes == 1440 else "mm/hr"}}, arrays)


def _section(number, body):
    return struct.pack(">IB", len(body) + 5, number) + body


def png(pixels, kinds, level=6):
    """Of bytes (row, column, byte), with each row's filter."""
    rows, columns, size = pixels.shape
    padded = np.pad(pixels.astype(int), ((1, 0), (1, 0), (0, 0)))
    left, up, corner = near = np.stack([padded[1:, :-1], padded[:-1, 1:], padded[:-1, :-1]])
    paeth = np.take_along_axis(near, abs(left + up - corner - near).argmin(axis=0)[None], 0)[0]
    guesses = np.stack([0 * up, left, up, (left + up) // 2, paeth])[kinds, np.arange(rows)]
    lines = np.column_stack([kinds, (pixels - guesses).reshape(rows, -1)]).astype(np.uint8)
    header = struct.pack(">IIBB3x", columns, rows, *{1: (8, 0), 2: (16, 0), 3: (8, 2), 4: (8, 6)}[size])
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(lines.tobytes(), level), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)


def mrms(values, time, parameter=37, category=6, lead=0, image=None):
    """On hundredths of a degree, from 55°N 130°W."""
    (rows, columns), stream = values.shape, io.BytesIO()
    if not image:
        Image.fromarray((whole(values, 10, -30, int) + 30).astype(np.uint16)).save(stream, "PNG")
    north, west = 54_995_000, 230_005_000
    grid = struct.pack(">BIBBHB15xII", 0, values.size, 0, 0, 0, 2, columns, rows)
    south, east = north - 10_000 * (rows - 1), west + 10_000 * (columns - 1)
    grid += struct.pack(">IIIIBIIIIB", 1, 10**6, north, west, 48, south, east, 10_000, 10_000, 0)
    sections = {
        1: struct.pack(">HHBBBH5BBB", 161, 0, 255, 1, 3, *time.timetuple()[:6], 2, 7),
        3: grid,
        4: struct.pack(">HHBBBBBHBBIB5xB5x", 0, 0, category, parameter, 8, 0, 97, 0, 0, 0, lead, 102, 255),
        5: struct.pack(">IHfHHBB", values.size, 41, -30, 0, 1, 16, 0),
        6: b"\xff",
        7: image or stream.getvalue(),
    }
    body = b"".join(_section(*item) for item in sections.items()) + b"7777"
    return b"GRIB\0\0\xd1\2" + struct.pack(">Q", len(body) + 16) + body


def jma_composite(depths, time, minutes=10):
    """Rates in whole mm/h, on Japan's meshes from 48°N 118°E."""
    rates = 10 * whole(depths, 60 / minutes, -1, int).clip(max=200)
    message = grib2_message(rates.clip(-1), time, (48 * 120 - 1, 18 * 80), parameter={10: 201, 5: 203}[minutes])
    return message.replace(struct.pack(">I", 2**31 + 60), struct.pack(">I", 2**31 + minutes), 1)


def grib(values, reference, hours=(0, 1), sample="regular_ll_sfc_grib2", **keys):
    """A message of total precipitation. Unless the keys say otherwise, on quarter degrees from 50°N 5°W, in mm."""
    import eccodes

    (rows, columns), handle = values.shape, eccodes.codes_grib_new_from_samples(sample)
    settings = {"Ni": columns, "Nj": rows}
    if "_ll" in sample:
        corners = {"First": (50, -5), "Last": (50 - (rows - 1) / 4, (columns - 1) / 4 - 5)}
        for name, (latitude, longitude) in corners.items():
            settings |= {
                f"latitudeOf{name}GridPointInDegrees": latitude,
                f"longitudeOf{name}GridPointInDegrees": longitude,
            }
        settings |= {"iDirectionIncrementInDegrees": 0.25, "jDirectionIncrementInDegrees": 0.25}
    settings |= {"dataDate": int(f"{reference:%Y%m%d}"), "dataTime": 100 * reference.hour, "stepType": "accum"}
    settings |= {"paramId": 228228} if "grib2" in sample else {}
    settings |= {"stepRange": "{}-{}".format(*hours), "bitsPerValue": 24, "bitmapPresent": 1}
    for key, value in (settings | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=9999).ravel())
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def geotiff(values, crs="EPSG:32632", units=None, scale=None, tags=None, names=(), side=1000, mask=None, **profile):
    """The values as they are, in one band or several. The north-west corner is at x = 400 km and y = 5,000 km."""
    bands = values.reshape(-1, *values.shape[-2:])
    place = rasterio.Affine(side, 0, 400_000, 0, -side, 5_000_000)
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", *bands.shape[::-1], crs, place, values.dtype, **profile) as file:
            file.write(bands)
            if mask is not None:
                file.write_mask(mask)
            file.update_tags(**tags or {})
            for name, value in {"units": units and [units], "scales": scale and [scale], "descriptions": names}.items():
                if value:
                    setattr(file, name, value * (len(bands) // len(value)))
        return memory.read()


def write_rainfields(path, depths, time, minutes=10):
    """On half kilometres, with the radar at the north-west corner."""
    with netCDF4.Dataset(path, "w") as file:
        for axis, size, side in zip("yx", depths.shape, (-0.5, 0.5), strict=True):
            file.createDimension(axis, size)
            file.createVariable(axis, "f8", (axis,))[:] = side * (np.arange(size) + 0.5)
            file[axis].setncatts({"units": "km", "standard_name": f"projection_{axis}_coordinate"})
        for name, before in (("start_time", minutes), ("valid_time", 0)):
            file.createVariable(name, "i8").units = "seconds since 1970-01-01 00:00:00 UTC"
            file[name][...] = np.datetime64(time, "s").astype(int) - 60 * before
        origin = {"longitude_of_central_meridian": 153.24, "latitude_of_projection_origin": -27.7}
        mapping = {"grid_mapping_name": "albers_conical_equal_area", "standard_parallel": [-26.2, -29.3]}
        file.createVariable("proj", "i1").setncatts(mapping | origin)
        rain = file.createVariable("precipitation", "i2", ("y", "x"), zlib=True, fill_value=-1)
        rain[:] = whole(depths, 20, -1, "i2")
        rain.setncatts({"units": "kg m-2", "scale_factor": 0.05, "grid_mapping": "proj"})


def write_wrf(path, totals, times, bucket=-1.0, drift=0, kind="NETCDF3_64BIT_OFFSET", began=None):
    """Totals (step, row, column) from the south-west, on 3 km of a Lambert grid. The first cell is at 40°N 98°W."""
    projection = pyproj.Proj("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=-98 +R=6370000")
    step, row, column = np.indices(totals.shape)
    longitudes, latitudes = projection(3000 * (column + drift * step), 3000 * row, inverse=True)
    fields = {"XLAT": latitudes, "XLONG": longitudes, "RAINC": totals / 4, "RAINNC": totals / 2, "RAINSH": totals / 4}
    for name in ("RAINC", "RAINNC") * (bucket > 0):
        fields[f"I_{name}"], fields[name] = np.nan_to_num(fields[name] // bucket), fields[name] % bucket
    with netCDF4.Dataset(path, "w", format=kind) as file:
        dims = ("Time", "south_north", "west_east", "DateStrLen")
        for dim, size in zip(dims, (None, *totals.shape[1:], 19), strict=True):
            file.createDimension(dim, size)
        file.setncatts({"MAP_PROJ": 1, "TRUELAT1": 30.0, "TRUELAT2": 60.0, "MOAD_CEN_LAT": 39.0, "STAND_LON": -98.0})
        file.setncatts({"DX": 3000.0, "DY": 3000.0, "BUCKET_MM": bucket})
        file.setncatts({"SIMULATION_START_DATE": f"{began:%Y-%m-%d_%H:%M:%S}"} if began else {})
        file.createVariable("Times", "S1", dims[::3])[:] = [list(f"{time:%Y-%m-%d_%H:%M:%S}") for time in times]
        for name, values in fields.items():
            file.createVariable(name, "i4" if name[0] == "I" else "f4", dims[:3])[:] = values
            file[name].units = "mm" if name[0] == "R" else ""
