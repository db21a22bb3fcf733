"""A changing climate: `--covariate` moves every year to one climate, and `--uplift` multiplies the result."""

import logging
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from hydrogrid.errors import InputError
from hydrogrid.fitting.corrections.choices import Choices, is_year
from hydrogrid.fitting.corrections.correction import (
    Correction,
    counted,
    first_pass,
    multiply_index,
    name_of,
    rounded,
    shared,
    short,
)
from hydrogrid.fitting.finishing import Step, widen
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.screening import duration_labels
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.tiles import Tile, TileResult
from hydrogrid.notation import format_years
from hydrogrid.runtime.engine import Engine
from hydrogrid.stats.trend import slope_of, slope_sums

log = logging.getLogger(__name__)

USUAL_LEVEL = 0.9
LARGEST_CHANGE = 100  # the factor by which a covariate may move a year


@dataclass(frozen=True, eq=False)
class Covariate:
    source: str
    by_year: dict[int, float] | None  # None for the year itself

    @classmethod
    def read(cls, source: Any, encoding: str | None = None) -> "Covariate":
        """From 'year', a table, or anything that maps years to numbers."""
        if is_year(source):
            return cls("the year", None)
        if isinstance(source, str | os.PathLike):
            return cls(str(source), _read_table(Path(source), encoding))
        try:
            series = source.to_series() if isinstance(source, xr.DataArray) else source
            if hasattr(series, "columns"):
                series = (series.set_index("year") if "year" in series else series).squeeze("columns")
            pairs = [(int(getattr(key, "year", key)), float(value)) for key, value in series.items()]
        except (AttributeError, TypeError, ValueError):
            raise InputError("the covariate must be 'year', a file, or a Series of numbers by year.") from None
        if len(dict(pairs)) < len(pairs):
            raise InputError("the covariate has several values in one year. Give each year's mean.")
        return cls(name_of(source, "the covariate"), dict(pairs))

    def of(self, years: np.ndarray, whose: str = "the maxima") -> np.ndarray:
        if self.by_year is None:
            return years.astype(float)
        values = np.array([self.by_year.get(year, np.nan) for year in years.tolist()])
        if not np.isfinite(values).all():
            lacking = format_years(years[~np.isfinite(values)].tolist())
            raise InputError(f"{self.source}: the covariate is missing for {lacking}, which {whose} have. Add it.")
        return values


def _read_table(path: Path, encoding: str | None) -> dict[int, float]:
    from hydrogrid.formats.gauges.maxima_table import year_column
    from hydrogrid.formats.tables.row_keys import read_years
    from hydrogrid.formats.tables.table_reader import quoted, read_table

    table = read_table(path, encoding=encoding)
    key = year_column(table)
    columns = [name for name in table.columns if name != key and table.kind(name) == "number"]
    if key is None or len(columns) != 1:
        raise InputError(
            f"{path}: a covariate's table needs 'year' and one column of numbers, but this has "
            f"{quoted(table.columns)}. Save those two alone."
        )
    years, values = read_years(table, key), table.numbers(columns[0])
    table.require(np.isin(np.arange(len(years)), np.unique(years, return_index=True)[1]), key, "is repeated. Keep one.")
    return dict(zip(years.tolist(), np.where(_is_code(values), np.nan, values).tolist(), strict=True))


def _is_code(values: np.ndarray) -> np.ndarray:
    """Climate indices mark a missing year with nines, such as -99.9 or -999, far from all their values."""
    nines = np.array([f"{abs(value):.10g}".replace(".", "").strip("9") == "" and abs(value) > 9 for value in values])
    others = values[~nines & np.isfinite(values)]
    return nines & (abs(values - np.median(others)) > 2 * np.ptp(others)) if len(others) else nines


@dataclass(frozen=True, eq=False)
class Climate:
    """How the maxima follow the covariate. The arrays have a value for each duration, NaN where it has no cell."""

    covariate: Covariate
    value: float  # of the covariate, in the climate that is wanted
    seen: np.ndarray  # the covariate in the years with data
    slopes: np.ndarray
    margins: np.ndarray  # half the widths of their limits
    level: float

    @classmethod
    def fitted(
        cls, covariate: Covariate, value: float, maxima: Maxima, settings: FitSettings, engine: Engine
    ) -> "Climate":
        given = covariate.of(maxima.years)
        if np.ptp(given) == 0:
            raise InputError(f"{covariate.source}: the covariate is constant, at {given[0]:g}. Give one that varies.")
        sums = np.sum([part for _, part in first_pass(partial(_sums, given, settings), maxima, engine)], axis=0)
        years, slopes, errors = np.transpose([slope_of(of_duration) for of_duration in sums])
        if (np.isnan(slopes) & (years > 0)).any():
            raise InputError(
                f"{covariate.source}: the covariate is constant in all the years with data but one, so its slope "
                "cannot be tested. Give one that varies."
            )
        level = settings.interval or USUAL_LEVEL
        margins = errors * stdtrit(years - 1, (1 + level) / 2)
        seen = given[sums[:, 0].any(axis=0)] if years.any() else given
        if (abs(slopes) * abs(value - seen).max() > np.log(LARGEST_CHANGE)).any():
            raise InputError(
                f"{covariate.source}: --covariate-value {value:g} is so far from the covariate's {seen.min():g} to "
                f"{seen.max():g} that rain would change over {LARGEST_CHANGE} times. Give it in the covariate's units."
            )
        return cls(covariate, value, seen, rounded(slopes), rounded(margins), level)

    def factors(self, years: np.ndarray, whose: str = "the maxima") -> xr.Variable:
        """What brings each year to the wanted climate."""
        change = np.outer(np.nan_to_num(self.slopes), self.value - self.covariate.of(years, whose))
        return xr.Variable(("duration", "year"), np.exp(change))

    def correction(self, durations: tuple[int, ...], gauge_years: np.ndarray | None = None) -> Correction:
        """`gauge_years` has the year of each value of the gauges, if those set the level in place of the grid."""
        lower, upper = self.slopes - self.margins, self.slopes + self.margins
        labels, span = duration_labels(durations), f"{self.seen.min():g} to {self.seen.max():g}"
        found = [
            f"{100 * slope:+.3g}% ({100 * low:+.3g} to {100 * high:+.3g}){label}"
            for slope, low, high, label in zip(self.slopes, lower, upper, labels, strict=True)
        ]
        warnings = []
        if unsure := [text for text, low, high in zip(found, lower, upper, strict=True) if low <= 0 <= high]:
            warnings.append(
                f"The {self.level:.0%} limits of the covariate's slope include 0: {', '.join(unsure)}. "
                "These years do not show that the maxima follow it."
            )
        if not self.seen.min() <= self.value <= self.seen.max():
            warnings.append(f"--covariate-value {self.value:g} is outside the data, {span}: this is an extrapolation.")
        centre = (self.seen if gauge_years is None else self.covariate.of(gauge_years)).mean()
        if not self.seen.min() <= centre <= self.seen.max():
            warnings.append(
                f"Most of the gauges' years lie outside the grid's covariate, {span}, and are moved by the grid's "
                "slope. If that did not hold then, take the early years out of their table."
            )
        limits = {"covariate_slope": self.slopes, "covariate_slope_lower": lower, "covariate_slope_upper": upper}
        return Correction(
            "covariate",
            f"In the climate where {short(self.covariate.source)} is {self.value:g}. For each unit of it the maxima "
            f"change by {', '.join(found)}, with {self.level:.0%} limits.",
            Step(
                partial(_widen, np.nan_to_num(self.margins) * abs(self.value - centre)),
                summaries={name: shared(values) for name, values in limits.items()},
            ),
            warnings,
        )


def _sums(covariate: np.ndarray, settings: FitSettings, window: np.ndarray) -> np.ndarray:
    records = counted(window, settings.min_depth).reshape(*window.shape[:2], -1)
    return np.array(
        [slope_sums(one[:, np.isfinite(one).sum(axis=0) >= settings.min_years], covariate) for one in records]
    )


def _widen(margins: np.ndarray, result: TileResult, _: Tile) -> None:
    widen(result, margins[:, None, None, None])


def uplift(choices: Choices) -> Correction:
    factor, percent = choices.uplift_factor, choices.uplift_per_degree
    assert factor is not None
    how = "" if percent is None else f": {percent:g}% for each of {choices.warming:g} degrees of warming"
    warnings = []
    if not 0.5 <= factor <= 3:
        warnings.append(f"The uplift multiplies all rain by {factor:.4g}. For 10% more, give --uplift 1.1.")
    elif percent is not None and 0 < percent < 1.2:
        warnings.append(f"--uplift-per-degree {percent:g} means {percent:g}% for each degree. For 7%, give 7.")
    described = {"long_name": "factor by which the levels were multiplied for a changed climate", "units": "1"}
    variables = xr.Dataset({"uplift": ((), float(factor), described)})
    return Correction("uplift", f"Multiplied by {factor:.4g}{how}.", Step(partial(_raise, factor)), warnings, variables)


def _raise(factor: float, result: TileResult, _: Tile) -> None:
    multiply_index(result, np.float64(factor))
