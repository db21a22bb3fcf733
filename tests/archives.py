"""Writes synthetic rainfall archives, as JMA's GRIB2 files or as NetCDF.

python tests/archives.py FOLDER [--format grib2] [--years 2006-2017] [--size 6 8]
"""

import argparse
import struct
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr

LEVELS = np.array([0, 4, *range(10, 780, 10), *range(800, 1301, 50)])  # tenths of a millimetre
HALF_HOUR = timedelta(minutes=30)


def run_lengths(levels, highest, bits=8):
    """Template 5.200's bytes for a row of levels."""
    starts = np.flatnonzero(np.diff(levels, prepend=-1))
    rest, base = np.diff(starts, append=len(levels)) - 1, 2**bits - 1 - highest
    columns = [levels[starts]]
    while rest.any():
        columns.append(np.where(rest > 0, rest % base + highest + 1, -1))
        rest = rest // base
    symbols = np.column_stack(columns).ravel()
    symbols = symbols[symbols >= 0]
    if bits == 8:
        return symbols.astype(np.uint8).tobytes()
    return np.packbits(symbols[:, None] >> np.arange(bits - 1, -1, -1) & 1).tobytes()


def _section(number, body):
    return struct.pack(">IB", len(body) + 5, number) + body


def grib2_message(depths, time, north_west=(4319, 3160), bits=8, template=50008, parameter=200, status=0):
    """An analysis that ends at `time` (UTC), of depths in tenths of a millimetre (-1 for missing) from the mesh in row
    and column `north_west`. Its table has just the depths that occur, so it differs from file to file."""
    rows, columns = depths.shape
    table = np.flatnonzero(np.bincount(depths.ravel() + 1)[1:])
    level_of = np.zeros(depths.max() + 2, np.int64)
    level_of[table + 1] = np.arange(1, len(table) + 1)
    north, south = (round((north_west[0] - row + 0.5) / 120 * 1e6) for row in (0, rows - 1))
    west, east = (round((100 + (north_west[1] + column + 0.5) / 80) * 1e6) for column in (0, columns - 1))
    stamp = struct.pack(">H5B", *time.timetuple()[:6])
    grid = struct.pack(">BIBBHB15x", 0, depths.size, 0, 0, 0, 4)
    grid += struct.pack(">IIIIIIBIIIIB", columns, rows, 0, 2**32 - 1, north, west, 48, south, east, 12500, 8333, 0)
    product = struct.pack(">HHBBBBBHBBI", 0, template, 1, parameter, 0, 150, 255, 0, 10, 0, 2**31 + 60)
    product += b"\x01" + b"\xff" * 11 + stamp + struct.pack(">BIBBBIBI24x", 1, 0, 1, 2, 0, 60, 0, 0)
    packing = struct.pack(">IHBHHB", depths.size, 200, bits, len(table), len(table), 1) + table.astype(">u2").tobytes()
    body = b"".join(
        [
            _section(1, struct.pack(">HHBBB", 34, 0, 2, 1, 0) + stamp + bytes([status, 0])),
            _section(3, grid),
            _section(4, product),
            _section(5, packing),
            _section(6, b"\xff"),
            _section(7, run_lengths(level_of[depths.ravel() + 1], len(table), bits)),
            b"7777",
        ]
    )
    return b"GRIB\xff\xff\x00\x02" + struct.pack(">Q", len(body) + 16) + body


def grib2_path(folder, time, product=""):
    """Where JMA would put a file. `product` is 'Aper10min_' for the ten-minute one."""
    name = f"Z__C_RJTD_{time:%Y%m%d%H%M%S}_SRF_GPV_Ggis1km_Prr60lv_{product}ANAL_grib2.bin"
    path = Path(folder, f"{time:%Y/%m/%d}", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def write_grib2(folder, fields, first, step=HALF_HOUR, absent=(), product=""):
    """A file for each field, but for those whose numbers are in `absent`. Returns the paths, by number."""
    paths = {}
    for number, depths in enumerate(fields):
        if number not in absent:
            time = first + number * step
            paths[number] = grib2_path(folder, time, product)
            paths[number].write_bytes(grib2_message(depths, time))
    return paths


def showers(steps, rows, columns, seed=0, missing=0.02):
    """Fields (step, row, column) in tenths of a millimetre, with wet and dry spells, and -1 here and there."""
    rng = np.random.default_rng(seed)
    spells = np.repeat(rng.random(steps // 9 + 1) < 0.5, 9)[:steps, None, None]
    levels = np.minimum(rng.exponential(6, (steps, rows, columns)).astype(int), len(LEVELS) - 1)
    depths = LEVELS[levels] * (spells & (rng.random(levels.shape) < 0.6))
    return np.where(rng.random(levels.shape) < missing, -1, depths)


def rain_dataset(depths, first="2006-01-01", minutes=60, calendar="standard", units="mm", bounds=False):
    """Values (step, row, column) on meshes, from the south-west. With bounds, each stamp is the middle of its step."""
    steps, rows, columns = depths.shape
    starts = np.arange(steps, dtype=float) * minutes
    time = {"units": f"minutes since {first}", "calendar": calendar} | ({"bounds": "time_bounds"} if bounds else {})
    coords = {
        "time": ("time", starts + bounds * minutes / 2, time),
        "lat": ("lat", 35 + (np.arange(rows) + 0.5) / 120, {"units": "degrees_north"}),
        "lon": ("lon", 135 + (np.arange(columns) + 0.5) / 80, {"units": "degrees_east"}),
    }
    dataset = xr.Dataset({"rain": (("time", "lat", "lon"), depths, {"units": units})}, coords)
    if bounds:
        dataset["time_bounds"] = ("time", "side"), np.column_stack([starts, starts + minutes])
    return dataset


def write_archive(folder, years=range(2006, 2018), rows=6, columns=8, form="netcdf"):
    """Whole years of hourly rain: a NetCDF file for each year, or a GRIB2 file for each hour (8,760 a year)."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    for year in years:
        first = datetime(year, 1, 1)
        tenths = showers((datetime(year + 1, 1, 1) - first).days * 24, rows, columns, seed=year, missing=0)
        if form == "grib2":
            write_grib2(folder, tenths, first + timedelta(hours=1 - 9), timedelta(hours=1))
        else:
            dataset = rain_dataset((tenths / 10).astype(np.float32), f"{year}-01-01")
            dataset.attrs["title"] = "Synthetic hourly rainfall"
            dataset.to_netcdf(Path(folder, f"rain_{year}.nc"))
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=write_archive.__doc__)
    parser.add_argument("folder")
    parser.add_argument("--format", choices=("netcdf", "grib2"), default="netcdf")
    parser.add_argument("--years", default="2006-2017", metavar="FIRST-LAST")
    parser.add_argument("--size", type=int, nargs=2, default=(6, 8), metavar=("ROWS", "COLUMNS"))
    given = parser.parse_args()
    span = [int(year) for year in given.years.split("-")]
    write_archive(given.folder, range(span[0], span[-1] + 1), *given.size, given.format)
