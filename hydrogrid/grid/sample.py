"""A synthetic grid of annual maxima, to try the program on."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import fft, special

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import find_grid
from hydrogrid.grid.metadata import INPUT_UNITS, Field, build_template
from hydrogrid.grid.places import basemap
from hydrogrid.grid.units import DEPTH
from hydrogrid.limits import check_limit
from hydrogrid.notation import parse_duration, split_list

LAST_YEAR = 2021
MOST_VALUES = 200_000_000


def sample(
    *,
    rows: int = 200,
    columns: int = 200,
    n_years: int = 16,
    seed: int = 0,
    durations: str | Sequence[str | int] | None = None,
    coast: bool = False,
) -> xr.Dataset:
    """Synthetic annual maxima [mm] for an imaginary island, on one-kilometre Japanese meshes from 33 N 133 E.

    Every cell is GEV, wetter and drier by smooth terrain, and neighbours see the same storms, as under a radar.

    Parameters
    ----------
    rows, columns, n_years, seed
        The grid's size, how many years up to 2021, and the seed of the draws.
    durations
        Such as '60min,6h,24h', in place of 60 minutes alone.
    coast
        Take the real land there, Shikoku and its neighbours, in place of the island. The rain stays synthetic.
    """
    if min(rows, columns, n_years) < 1 or seed < 0 or max(rows, columns) > 3600:
        raise InputError("a sample needs 1 to 3600 rows and columns, at least one year, and a seed of 0 or more.")
    minutes = [] if durations is None else sorted(set(map(parse_duration, split_list(durations))))
    check_limit(rows * columns * n_years * max(len(minutes), 1), MOST_VALUES, "values", "Ask for a smaller sample.")
    rng = np.random.default_rng(seed)

    def field(reach: float, power: float = 1.9) -> np.ndarray:
        return _correlated_field(rng, (rows, columns), reach, power)

    mean = 35 * np.exp(0.1 * field(12) + 0.2 * field(90))
    scale, shape = 0.26 * np.exp(0.1 * field(60)), -0.05 + 0.04 * field(100)
    north, east = np.meshgrid(*((np.arange(n) + 0.5) / n * 2 - 1 for n in (rows, columns)), indexing="ij")
    is_land = np.hypot(north, east) < 0.92 + 0.12 * field(max(rows, columns) / 10)
    axes = {"lat": 33 + (np.arange(rows) + 0.5) / 120, "lon": 133 + (np.arange(columns) + 0.5) / 80}
    if coast:
        is_land = basemap.is_land(axes["lat"], axes["lon"])
    maxima = np.empty((n_years, rows, columns), np.float32)
    for year in range(n_years):
        growth = 1 + scale * (special.gamma(1 + shape) - (-special.log_ndtr(field(8, 1.2))) ** shape) / shape
        maxima[year] = np.where(is_land, np.maximum(np.round(mean * growth), 1), np.nan)

    if minutes:  # depth grows as a power of duration, which differs from storm to storm
        powers = 0.15 + 0.4 * special.ndtr(0.8 * field(60) + 0.6 * np.array([field(20) for _ in range(n_years)]))
        maxima = np.array(
            [(maxima * (each / 60) ** (powers + 0.25 * (each < 60))).round(1) for each in minutes], np.float32
        )

    grid = find_grid(xr.Dataset({"mean": (("lat", "lon"), mean)}, axes), "mean")
    fields = {"annual_maximum": Field("synthetic annual maximum rainfall", INPUT_UNITS, ("year",))}
    coordinates = {"duration": minutes or 60, "year": range(LAST_YEAR - n_years + 1, LAST_YEAR + 1)}
    dataset = build_template("Synthetic annual maxima", grid, fields, coordinates, DEPTH, {"seed": seed})
    dataset["annual_maximum"] = dataset["annual_maximum"].copy(data=maxima)
    return dataset


def _correlated_field(rng: np.random.Generator, shape: tuple[int, int], reach: float, power: float) -> np.ndarray:
    """Unit normal values whose correlation at d cells is exp(-(d/reach)^power)."""
    padded = [fft.next_fast_len(size + int(4 * reach)) for size in shape]
    dy, dx = (fft.fftfreq(size, 1 / size) for size in padded)
    spectrum = fft.rfft2(np.exp(-((np.hypot(dy[:, None], dx) / reach) ** power))).real
    noise = fft.rfft2(rng.standard_normal(padded))
    return fft.irfft2(noise * np.sqrt(spectrum.clip(0)), padded)[: shape[0], : shape[1]]
