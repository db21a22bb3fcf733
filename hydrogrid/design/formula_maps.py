"""Intensity formulas for every cell of a fit, and one cell's levels by duration."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import delayed

from hydrogrid.design.formulas import HOUR, coefficient_pair, other_duration
from hydrogrid.errors import InputError
from hydrogrid.formats.grid_outputs import writing_grid
from hydrogrid.grid.fitted_levels import CURVE_FIELDS, Curves, Levels, reason_of
from hydrogrid.grid.metadata import Field, build_template
from hydrogrid.grid.places.lookup import Cell
from hydrogrid.grid.tiles import Tile, TiledDataset, TileResult, cut_tiles
from hydrogrid.grid.units import DEPTH, RATE
from hydrogrid.notation import format_duration, parse_return_periods, split_list
from hydrogrid.runtime.engine import Engine, LocalEngine
from hydrogrid.stats.estimators.methods import one_of
from hydrogrid.stats.intensity import FORMULAS, NO_FORMULA, SHERMAN, depth_falls, fit_formulas, intensity_of
from hydrogrid.stats.status import OK

log = logging.getLogger(__name__)

_OF_THE_FIT = "distribution", "years", "input_reading"
_BY_PERIOD = ("return_period",)
_FORMS = {"comment": "kuno: I = a/(sqrt(t) + b); talbot: I = a/(t + b); sherman: I = a/t^n; I in mm h-1, t in minutes"}
IDF_FIELDS = {
    "formula": Field("intensity formula", None, _BY_PERIOD, "int8", FORMULAS, _FORMS),
    "a": Field("constant a of the intensity formula", "1", _BY_PERIOD, attributes=_FORMS),
    "b": Field("constant b of the kuno or talbot formula", "1", _BY_PERIOD),
    "n": Field("exponent n of the sherman formula", "1", _BY_PERIOD),
    "mean_deviation": Field("mean absolute deviation of the formula from the fit's intensities", RATE, _BY_PERIOD),
    "beta": Field(
        "characteristic coefficient: the intensity at beta_duration over that at 60 minutes", "1", _BY_PERIOD
    ),
    "intensity_60": Field("intensity over 60 minutes", RATE, _BY_PERIOD),
    "depth_falls": Field("whether the depth falls with duration", None, _BY_PERIOD, "int8", ("no", "yes")),
}


def map_idf(
    levels: xr.Dataset,
    *,
    formula: str = "auto",
    method: str | None = None,
    beta_duration: str | int | None = None,
    durations: Sequence[str | int] | str | None = None,
    return_periods: Sequence[float] | str | None = None,
    chunks: int | None = None,
    workers: int | None = None,
    area: float | None = None,
) -> xr.Dataset:
    """Intensity formulas for every cell and return period: the dataset that ``hydrogrid idf levels.nc -o`` writes.

    Parameters
    ----------
    levels
        A fit of two durations or more.
    formula, method, beta_duration
        As for `fit_idf`, but without 'bernard' and 'all'.
    durations, return_periods
        Those to use. By default, the fit's.
    chunks, workers
        A tile's side [cells], and the number of threads. Neither changes a result.
    area
        For a fit with areas [km2].
    """
    tally = IdfTally()
    plan = plan_idf(Levels.of(levels).at_area(area), formula, method, beta_duration, durations, return_periods, chunks)
    dataset = plan.computed(LocalEngine(workers), tally.add)
    dataset.attrs.update(tally.warn())
    return dataset


def write_formula_maps(
    plan: TiledDataset,
    target: Path,
    engine: Engine,
    advance: Callable[[], None] = lambda: None,
    attributes: Mapping[str, Any] | None = None,
) -> str:
    """Write the maps tile by tile, with these attributes too. Gives a line that sums them up."""
    tally = IdfTally()

    def watch(result: TileResult) -> None:
        tally.add(result)
        advance()

    with writing_grid(target) as writer:
        writer.put_tiles(plan, engine, watch)
        writer.set_attributes({**(attributes or {}), **tally.warn()})
    return tally.summary()


def plan_idf(
    levels: Levels,
    formula: str = "auto",
    method: str | None = None,
    beta_duration: str | int | None = None,
    durations: object = None,
    return_periods: object = None,
    chunks: int | None = None,
) -> TiledDataset:
    formula = one_of("--formula for a map", formula, ("auto", *FORMULAS[1:]))
    positions, periods = _positions(levels, durations), _periods(levels, return_periods)
    minutes = tuple(levels.durations[position] for position in positions)
    pair = coefficient_pair(minutes, method, beta_duration)
    job = _IdfJob(levels, positions, minutes, periods, formula, pair, other_duration(minutes, beta_duration))
    attributes = {
        "method": "coefficient" if pair else "precise",
        "formula": formula,
        "durations": ",".join(map(format_duration, minutes)),
        "beta_duration": format_duration(job.other),
        **{name: levels.attributes[name] for name in _OF_THE_FIT if name in levels.attributes},
        **({"corrections": " ".join(levels.corrections)} if levels.corrections else {}),
        **{f"correction_{name}": sentence for name, sentence in levels.corrections.items()},
    }
    coordinates = {"return_period": periods}
    template = build_template("Rainfall intensity formulas", levels.grid, IDF_FIELDS, coordinates, RATE, attributes)
    tiles = cut_tiles(levels.shape, chunks)
    return TiledDataset(template, tuple(IDF_FIELDS), tiles, [delayed(_OneTile(job, tile).run)() for tile in tiles])


def cell_levels(levels: Levels, cell: Cell, durations: object, return_periods: object) -> dict[int, dict[float, float]]:
    """One cell's return levels [mm], by minutes and then by return period, rounded as the fit stores them."""
    periods = _periods(levels, return_periods)
    values = levels.at(["status", "return_level", *CURVE_FIELDS], *cell.indices)
    result = {}
    for position in _positions(levels, durations):
        minutes = levels.durations[position]
        if (status := values["status"][position, 0]) != OK:
            raise InputError(
                f"the cell at {cell} has no result for {format_duration(minutes)}: {reason_of(status)}. "
                "Pick the others with --durations, or try a cell nearby."
            )
        if set(periods) <= set(levels.return_periods):
            depths = values["return_level"][position, [levels.return_periods.index(period) for period in periods]]
        else:
            depths = Curves.among(values, position).levels(periods).astype(np.float32)
        result[minutes] = dict(zip(periods, depths[:, 0].tolist(), strict=True))
    return result


def _positions(levels: Levels, durations: object) -> list[int]:
    if levels.quantity != "rainfall":
        raise InputError(f"this is a fit of the {levels.quantity.replace('_', ' ')}. Give a fit of rainfall.")
    if len(levels.durations) < 2 or levels.units != DEPTH:
        raise InputError(
            "this needs a fit of two durations or more, and it has one. "
            "Fit the output of `hydrogrid maxima --durations 10min,60min,24h`, or the like."
        )
    wanted = levels.durations if durations is None else split_list(durations)
    return sorted({levels.pick_durations(duration)[0] for duration in wanted}, key=levels.durations.__getitem__)


def _periods(levels: Levels, return_periods: object) -> tuple[float, ...]:
    return levels.return_periods if return_periods is None else parse_return_periods(return_periods)


@dataclass(frozen=True, eq=False)
class _IdfJob:
    levels: Levels
    positions: list[int]
    minutes: tuple[int, ...]
    periods: tuple[float, ...]
    formula: str
    pair: tuple[int, int] | None
    other: int

    def depths(self, tile: Tile) -> np.ndarray:
        """As (duration, return period and cell)."""
        window = tile.rows, tile.columns
        if self.periods == self.levels.return_periods:
            layers = [self.levels.read("return_level", position, window) for position in self.positions]
        else:
            layers = [self.levels.curves(position, window).levels(self.periods) for position in self.positions]
        return np.array(layers, np.float32).reshape(len(layers), -1)

    def formulas(self, depths: np.ndarray) -> dict[str, np.ndarray]:
        intensities = depths * (HOUR / np.array(self.minutes))[:, None]
        constants, codes = fit_formulas(self.minutes, intensities, self.pair)
        if self.formula != "auto":
            codes[:] = FORMULAS.index(self.formula)
        a, second, deviation = (values[codes, np.arange(len(codes))] for values in constants)
        codes[np.isnan(a)] = NO_FORMULA
        if HOUR in self.minutes:
            hourly = np.where(codes == NO_FORMULA, np.nan, intensities[self.minutes.index(HOUR)])
        else:
            hourly = intensity_of(codes, a, second, HOUR if self.minutes[0] < HOUR < self.minutes[-1] else np.nan)
        falls = depth_falls(codes, second, self.minutes[0]) | (depths[1:] < depths[:-1]).any(axis=0)
        return {
            "formula": codes,
            "a": a,
            "b": np.where(codes == SHERMAN, np.nan, second),
            "n": np.where(codes == SHERMAN, second, np.nan),
            "mean_deviation": deviation,
            "beta": intensities[self.minutes.index(self.other)] / hourly,
            "intensity_60": hourly,
            "depth_falls": falls & (codes != NO_FORMULA),
        }


@dataclass(frozen=True, eq=False)
class _OneTile:
    job: _IdfJob
    tile: Tile

    def run(self) -> TileResult:
        depths = self.job.depths(self.tile)
        if np.isnan(depths).all():
            return {}
        values, shape = self.job.formulas(depths), (-1, *self.tile.shape)
        return {name: values[name].astype(entry.dtype).reshape(shape) for name, entry in IDF_FIELDS.items()}


class IdfTally:
    """Counts the formulas as the tiles arrive."""

    def __init__(self) -> None:
        self._formulas = np.zeros(len(FORMULAS), int)
        self._cells = self._falling = 0

    def add(self, result: TileResult) -> None:
        if result:
            self._formulas += np.bincount(result["formula"].ravel(), minlength=len(FORMULAS))
            self._cells += int(result["formula"].any(axis=0).sum())
            self._falling += int(result["depth_falls"].any(axis=0).sum())

    def warn(self) -> dict[str, Any]:
        """Log what is probably wrong, and return it as attributes."""
        if not self._cells:
            log.warning("No cell has a formula. A cell needs a result at every duration.")
        if self._falling:
            log.warning("In %s cells the depth falls with duration. `depth_falls` marks them.", f"{self._falling:,}")
        return {"cells_with_falling_depth": self._falling}

    def summary(self) -> str:
        counts = self._formulas[1:]
        shares = [f"{name} {n / counts.sum():.1%}" for name, n in zip(FORMULAS[1:], counts, strict=True) if n]
        return f"{self._cells:,} cells have formulas" + (f": {', '.join(shares)}" if shares else "")
