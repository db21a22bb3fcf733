"""`--climatology`: the sharp features of mean annual rainfall are taken out before the pooling, and put back after."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming
from hydrogrid.fitting.corrections.areas import square_mean
from hydrogrid.fitting.corrections.correction import (
    Correction,
    multiply_index,
    name_of,
    rounded,
    shared,
    short,
    sums_around,
)
from hydrogrid.fitting.finishing import Step
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.screening import duration_labels
from hydrogrid.formats.meaning.codes import USUAL_CODES
from hydrogrid.formats.plain_maps import read_map
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.align import on_grid
from hydrogrid.grid.places.spacing import cell_spacing, even_spacing
from hydrogrid.grid.tiles import Tile, TileResult
from hydrogrid.stats.pooling.smoothing import WINDOW_PER_DEVIATION

SMOOTHING = 4  # cells: the deviation of the smooth that a feature stands out from
OUTLIER = 5  # robust standard deviations
ROUNDS = 3
FLAT = 1e-4  # a climatology whose features are smaller has none
LARGEST_RATIO = 1000  # of a cell to the median: a code, since no climate has it
FAR = 1.5  # times the wettest other cell


@dataclass(frozen=True, eq=False)
class Terrain:
    source: str
    grid: Grid
    logarithms: np.ndarray  # of the climatology over its median, north up; NaN where it is unknown
    exponents: np.ndarray  # for each duration

    @classmethod
    def fitted(cls, source: Any, maxima: Maxima, settings: FitSettings, means: np.ndarray) -> "Terrain":
        """`means` are those of the first area's maxima, as (duration, row, column) with north up."""
        grid = maxima.grid
        name = name_of(source, "the climatology")
        with naming(name):
            values, own_grid = read_map(source)
            if values.sizes.get("month") == 12:
                values = values.sum("month", skipna=False)
            if values.ndim > 2:
                raise InputError(f"it has the dimension '{values.dims[0]}'. Give one map of mean annual rainfall.")
            annual = grid.north_up(on_grid(values, own_grid, grid).values).astype(float)
        valid = np.isfinite(means).any(axis=0)
        usable = (annual > 0) & (annual < np.inf)
        usual = np.median(annual[valid & usable]) if (valid & usable).any() else 1.0
        usable &= (annual < LARGEST_RATIO * usual) & ~_are_codes(annual)
        if len(bad := np.argwhere(grid.north_up(valid & ~usable))):
            raise InputError(
                f"{name}: the climatology is missing, not positive or a code at {len(bad):,} of the cells with "
                f"maxima, such as {grid.north_up(annual)[tuple(bad[0])]:g} in row {bad[0][0]}, column {bad[0][1]}. "
                "Fill it in there."
            )
        terrain = cls(name, grid, np.log(np.where(usable, annual / usual, np.nan)).astype(np.float32), np.empty(0))
        logarithms = terrain.over(maxima.areas[0] if maxima.areas else 0, settings).logarithms
        return replace(terrain, exponents=rounded([_exponent(np.log(mean), logarithms, grid) for mean in means]))

    def over(self, area: float, settings: FitSettings) -> "Terrain":
        """As blunt as rain that is averaged over this area [km2]."""
        if not area or np.isnan(self.logarithms).all():
            return self
        means = square_mean(np.exp(self.logarithms), area, cell_spacing(self.grid, settings.cell_size))
        return replace(self, logarithms=np.log(means, dtype=np.float32))

    def factors(self) -> xr.Variable:
        """What takes the features out of the maxima."""
        features = _features(self.exponents, self.logarithms)
        return xr.Variable(("duration", *self.grid.dims), self.grid.north_up(1 / features))

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """What puts them back, as (duration, cell)."""
        return _features(self.exponents, self.logarithms[rows, columns])

    def correction(self, durations: tuple[int, ...]) -> Correction:
        found = [f"{value:.2f}{label}" for value, label in zip(self.exponents, duration_labels(durations), strict=True)]
        return Correction(
            "climatology",
            f"Sharp features follow {short(self.source)} to the power {', '.join(found)}.",
            Step(
                partial(_put_back, self.exponents),
                [shared(self.logarithms)],
                summaries={"climatology_exponent": shared(self.exponents)},
            ),
        )


def _are_codes(annual: np.ndarray) -> np.ndarray:
    """Such as 9999 or 65535, where no other cell comes near it."""
    suspect = np.isin(annual.astype(np.float32), USUAL_CODES.astype(np.float32))
    return suspect & (annual > FAR * np.fmax.reduce(annual[~suspect], initial=np.nan))


def _exponent(means: np.ndarray, annual: np.ndarray, grid: Grid) -> float:
    """The slope of one map's features on the other's, without the cells that are far off that line: artefacts."""
    rows, columns = np.nonzero(np.isfinite(means))
    if not len(rows):
        return 0.0
    both, kept, slope = np.array([annual, means], float)[:, rows, columns], np.ones(len(rows), bool), 0.0
    for _ in range(ROUNDS):
        sums = sums_around(rows, columns, [kept, *(both * kept)], SMOOTHING * WINDOW_PER_DEVIATION, even_spacing(grid))
        x, y = both - np.divide(sums[1:], sums[0], out=both.copy(), where=sums[0] > 0)
        if np.mean(x[kept] ** 2) < FLAT**2:
            break
        # Faint features are in part the climatology's own, and flatten the slope. So the strong ones weigh more.
        weights = kept * x * abs(x)
        slope = float(np.sum(weights * y) / np.sum(weights * x))
        misfit = abs(y - slope * x)
        kept = misfit <= max(OUTLIER * 1.4826 * np.median(misfit), FLAT)
    return slope


def _features(exponents: np.ndarray, logarithms: np.ndarray) -> np.ndarray:
    return np.exp(np.multiply.outer(exponents, np.nan_to_num(logarithms))).astype(np.float32)


def _put_back(exponents: np.ndarray, result: TileResult, tile: Tile, logarithms: np.ndarray) -> None:
    multiply_index(result, _features(exponents, logarithms[tile]))
