"""Synthetic cases for the corrections of a fit. Each writes its inputs and its truth.nc into a folder."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from benchmarks.make_twin import RETURN_PERIODS, gaussian_fields, gev_quantile

LAST_YEAR = 2021
AREAS = (0, 10, 100, 1000)
PROBABILITIES = 1 - 1 / RETURN_PERIODS[:, None, None]


def mesh(size, cells=1):
    """Centres of cells that are about `cells` km across, north-east of 33 N 133 E."""
    steps = (np.arange(size) + 0.5) * cells
    return {
        "lat": ("lat", 33 + steps / 120, {"units": "degrees_north", "standard_name": "latitude"}),
        "lon": ("lon", 133 + steps / 80, {"units": "degrees_east", "standard_name": "longitude"}),
    }


def climate_of(rng, shape, cells=1):
    """The mean, L-CV and L-skewness of make_twin.py's 60-minute climate."""
    terrain, coast, spread, tail = (gaussian_fields(rng, 1, shape, km / cells, 1.9)[0] for km in (12, 150, 60, 120))
    return 32.3 * np.exp(0.10 * terrain + 0.27 * coast - 0.04), 0.18 * np.exp(0.10 * spread), 0.19 + 0.03 * tail


def weather(rng, years, climate, cells=1):
    return gev_quantile(ndtr(gaussian_fields(rng, years, climate[0].shape, 8 / cells, 1.2)), *climate).clip(1)


def years_of(values):
    return np.arange(LAST_YEAR + 1 - len(values), LAST_YEAR + 1)


def maxima_of(values, coords):
    attrs = {"units": "mm", "long_name": "synthetic annual maximum 60min rainfall"}
    rainfall = ("year", "lat", "lon"), values.astype("float32"), attrs
    return xr.Dataset({"rainfall": rainfall}, coords | {"year": years_of(values)})


def truth_of(climate, coords, **maps):
    variables = {name: (("lat", "lon"), values) for name, values in (maps | {"index_rainfall": climate[0]}).items()}
    variables["return_level"] = ("return_period", "lat", "lon"), gev_quantile(PROBABILITIES, *climate)
    return xr.Dataset(variables, coords | {"return_period": RETURN_PERIODS})


def gauges(folder, seed, unbiased=False, count=60, size=128):
    """16 years of radar on 2 km cells, and gauges with 30 to 70 years that saw the same storms.

    The radar is 10% to 40% low, loses more of the larger depths, and has 12% noise. `unbiased` keeps only the noise.
    """
    rng, coords = np.random.default_rng(seed), mesh(size, 2)
    climate = climate_of(rng, (size, size), 2)
    rain = weather(rng, 70, climate, 2)
    bias = 0.6 + 0.3 * ndtr(gaussian_fields(rng, 1, (size, size), 40, 1.9)[0])
    radar = rain[-16:] * np.exp(0.12 * rng.standard_normal(rain[-16:].shape) - 0.12**2 / 2)
    if not unbiased:
        radar = bias * climate[0] * (radar / climate[0]) ** 0.85
    maxima_of(radar, coords).to_netcdf(folder / "radar.nc")

    rows, columns = np.divmod(rng.choice(size * size, count, replace=False), size)
    names = [f"G{number:03}" for number in range(count)]
    places = {"site": names, "lat": coords["lat"][1][rows], "lon": coords["lon"][1][columns]}
    pd.DataFrame(places).round(5).to_csv(folder / "sites.csv", index=False)
    records = (rain[-rng.integers(30, 71) :, row, column] for row, column in zip(rows, columns, strict=True))
    tables = [
        pd.DataFrame({"site": name, "year": years_of(one), "60": one}) for name, one in zip(names, records, strict=True)
    ]
    pd.concat(tables).round(1).to_csv(folder / "gauges.csv", index=False)
    truth_of(climate, coords).to_netcdf(folder / "truth.nc")


def square_weights(count, side):
    """(centre, cell): each cell's share of a window `side` cells long. A row sums to less than 1 at an edge."""
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    return (np.minimum(apart + 0.5, side / 2) - np.maximum(apart - 0.5, -side / 2)).clip(0) / side


def areas(folder, seed, years=20, size=48, truth_years=600):
    """Daily rain on 2 km cells: 12 storms a year, the same climate everywhere. The truth is from a long run of it."""
    rng = np.random.default_rng(seed)

    def storms():
        return np.exp(
            2.7 + 0.25 * rng.standard_normal((12, 1, 1)) + 0.6 * gaussian_fields(rng, 12, (size, size), 6, 1.2)
        )

    time = pd.date_range(f"{LAST_YEAR + 1 - years}-01-01", f"{LAST_YEAR}-12-31")
    rain = np.zeros((len(time), size, size), "float32")
    for year in np.unique(time.year):
        rain[rng.choice(np.flatnonzero(time.year == year), 12, replace=False)] = storms().round(1)
    axes = {
        a: (a, 2000.0 * np.arange(size), {"units": "m", "standard_name": f"projection_{a}_coordinate"}) for a in "yx"
    }
    attrs = {"units": "mm", "long_name": "synthetic daily rainfall"}
    archive = xr.Dataset({"rain": (("time", "y", "x"), rain, attrs)}, axes | {"time": time})
    archive.to_netcdf(folder / "daily.nc", encoding={"rain": {"zlib": True, "complevel": 1}})

    windows = [square_weights(size, max(area**0.5 / 2, 1))[8:-8] for area in AREAS]
    long_run = [[(w @ year @ w.T).max(axis=0) for w in windows] for year in (storms() for _ in range(truth_years))]
    levels = np.quantile(long_run, PROBABILITIES.ravel(), axis=(0, 2, 3)).T
    dims = "area", "return_period"
    variables = {"return_level": (dims, levels), "areal_reduction_factor": (dims, levels / levels[0])}
    xr.Dataset(variables, {"area": list(AREAS), "return_period": RETURN_PERIODS}).to_netcdf(folder / "truth.nc")


def trending(rng, climate, years, slope):
    """Maxima that reach `climate` in the last year. Wet and dry years, of 5%, cover the whole grid."""
    shared = np.exp(0.05 * rng.standard_normal(years) - 0.05**2 / 2 + slope * np.arange(1 - years, 1))
    return weather(rng, years, climate) * shared[:, None, None]


def climate(folder, seed, slope=0.01, years=40, size=96):
    """The truth is that of the last year. It leaves out the shared years' spread, which adds under 1% to a level."""
    rng, coords = np.random.default_rng(seed), mesh(size)
    last = climate_of(rng, (size, size))
    maxima_of(trending(rng, last, years, slope), coords).to_netcdf(folder / "maxima.nc")
    truth_of(last, coords).assign(covariate_slope=slope).to_netcdf(folder / "truth.nc")


def features(folder, seed, size=128):
    """Real: a ridge 3.5 km wide (+40%) and a step (+30%). False: clutter (x2.5) and a blocked sector (x0.6).

    The climatology shares the real features and the climate's pattern, and has 8% of unrelated pattern too.
    """
    rng, coords = np.random.default_rng(seed), mesh(size)
    mean, *ratios = climate_of(rng, (size, size))
    row, column = np.indices((size, size))
    across, inland = column - 20 - 0.15 * row, column - 62 - 4 * np.sin(row / 12)
    real = (1 + 0.4 * np.exp(-0.5 * (across / 1.5) ** 2)) * np.where(inland > 0, 1.3, 1)
    blocked = (column > 84) & (np.abs(np.degrees(np.arctan2(row - 64, column - 84)) - 20) < 6)
    clutter = (rng.random(row.shape) < 0.004) & (column > 76) & ~blocked
    radar = weather(rng, 16, (mean * real, *ratios)) * np.where(blocked, 0.6, 1) * np.where(clutter, 2.5, 1)
    maxima_of(radar, coords).to_netcdf(folder / "maxima.nc")

    unrelated = 0.08 * gaussian_fields(rng, 1, row.shape, 15, 1.5)[0]
    annual = 1600 * (mean / 32.3) ** 0.7 * real**1.3 * np.exp(unrelated)
    attrs = {"units": "mm", "long_name": "synthetic mean annual rainfall"}
    xr.Dataset({"annual": (("lat", "lon"), annual, attrs)}, coords).to_netcdf(folder / "climatology.nc")
    masks = {"ridge": np.abs(across) < 1, "wet_side": np.abs(inland - 1) < 1, "dry_side": np.abs(inland + 1) < 1}
    truth_of((mean * real, *ratios), coords, clutter=clutter, blocked=blocked, **masks).to_netcdf(folder / "truth.nc")
