"""A synthetic archive of hourly rain, for the tutorial."""

import calendar

import dask
import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.grid.sample import LAST_YEAR

CELL = 0.1  # degrees
STORMS_A_YEAR = 140  # on and around the usual grid
_STORAGE = {"dtype": "int16", "scale_factor": np.float32(0.1), "_FillValue": -1, "zlib": True, "complevel": 1}


def sample_archive(*, rows: int = 20, columns: int = 30, n_years: int = 16, seed: int = 0) -> xr.Dataset:
    """Synthetic hourly rain [mm] over Shikoku, on cells of 0.1 degrees, for `n_years` up to 2021. It is lazy.

    Storms drift across the grid, and are wetter along an imaginary ridge. They are not Shikoku's climate.
    """
    if not (1 <= min(rows, columns) <= max(rows, columns) <= 100 and 1 <= n_years <= 200 and seed >= 0):
        raise InputError("a sample archive needs 1 to 100 rows and columns, 1 to 200 years, and a seed of 0 or more.")
    years, blocks = range(LAST_YEAR - n_years + 1, LAST_YEAR + 1), []
    for year in years:
        shape = 24 * (365 + calendar.isleap(year)), rows, columns
        blocks.append(dask.array.from_delayed(dask.delayed(_year_of_rain)([seed, year], shape), shape, np.float32))
    attributes = {"long_name": "synthetic rainfall", "units": "mm", "cell_methods": "time: sum"}
    storage = _STORAGE | {"chunksizes": (744, rows, columns)}
    rain = xr.Variable(("time", "lat", "lon"), dask.array.concatenate(blocks), attributes, storage)
    ends = pd.date_range(f"{years[0]}-01-01 01:00", periods=len(rain), freq="h")
    bounds = np.stack([ends - pd.Timedelta(hours=1), ends], axis=1)
    clock = {"units": f"hours since {years[0]}-01-01"}
    axes = {
        "time": xr.Variable("time", ends, {"bounds": "time_bounds"}, clock),
        "lat": ("lat", 32.6 + CELL * (np.arange(rows) + 0.5), {"units": "degrees_north"}),
        "lon": ("lon", 132 + CELL * (np.arange(columns) + 0.5), {"units": "degrees_east"}),
    }
    return xr.Dataset(
        {"rain": rain, "time_bounds": (("time", "end"), bounds)}, axes, {"title": "Synthetic hourly rain"}
    )


def _year_of_rain(seed: list[int], shape: tuple[int, int, int]) -> np.ndarray:
    rng, rain = np.random.default_rng(seed), np.zeros(shape, np.float32)
    y, x = np.ogrid[: shape[1], : shape[2]]
    terrain = 0.7 + 0.7 * np.exp(-(((y - 6 - 0.3 * x) / 4) ** 2) - ((x - 17) / 12) ** 2)
    for _ in range(round(STORMS_A_YEAR * (shape[1] + 20) * (shape[2] + 20) / 2000)):
        hours = int(min(rng.lognormal(2.3, 0.7), 96)) + 1
        start, age = rng.integers(shape[0] - hours), np.linspace(-1, 1, hours + 2)[1:-1, None, None]
        centre, drift = rng.uniform(-10, np.add(shape[1:], 10)), rng.normal(0, 4, 2)
        distance = np.hypot(y - centre[0] - drift[0] * age, x - centre[1] - drift[1] * age) / rng.uniform(4, 10)
        showers = rng.gamma(2, 0.5, (hours, 1, 1)) * rng.gamma(12, 1 / 12, distance.shape)
        storm = rng.gamma(4, 2) * terrain * (1 - age**2) * np.exp(-(distance**2)) * showers
        rain[start : start + hours] += np.where(storm < 0.5, 0, storm.round(1))
    return rain
