"""Levels of each duration alone, from a gauge or from a cell of a fit, and what they rest on."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.design.formula_maps import cell_levels
from hydrogrid.design.gauge_formulas import gauge_method
from hydrogrid.design.sheet import FIXED_INTERVAL, NOT_APPLIED, SEASON, Sheet
from hydrogrid.errors import InputError, naming
from hydrogrid.formats.netcdf.lazy_reader import is_netcdf
from hydrogrid.formats.netcdf.own_files import read_levels
from hydrogrid.grid.places.lookup import fitted_cell, one_place
from hydrogrid.notation import format_years
from hydrogrid.site.dry_records import DryRule
from hydrogrid.site.gauge_source import GaugeSource
from hydrogrid.stats.distributions.names import NAMES, TITLES

log = logging.getLogger(__name__)

FIRST_YEAR = 1000  # a table without years counts its rows from 1
_RAISED = {"fixed_interval": "Maxima of one to four steps were raised, since their windows cannot slide."}


class Basis(NamedTuple):
    place: str
    distribution: str  # or several, with commas
    estimator: str
    years: Sequence[int]  # empty where they are not stated
    n_years: int
    corrections: dict[str, str]
    input_reading: str | None

    def __str__(self) -> str:
        names = " and ".join(TITLES[name] for name in self.distribution.split(","))
        years = f"{self.n_years} years" + (f", {format_years(self.years)}" if self.years else "")
        estimator = self.estimator.replace("lmoments", "L-moments")
        return " ".join([f"Levels: {names} by {estimator}, from {years}.", *self.corrections.values()])

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if name != "place"}


def sheet_basis(sheet: Sheet) -> Basis:
    """That of a gauge's sheet."""
    assert sheet.gauge_model is not None
    model = sheet.gauge_model
    shape = "" if model.shape is None else f" with a shape of {model.shape:g}"
    estimator = f"{model.method.estimator}{shape}, all durations at once"
    count = model.maxima.shape[1] + model.dry_years
    raised = {} if sheet.corrections[FIXED_INTERVAL] == NOT_APPLIED else _RAISED
    raised = raised | ({"season": sheet.corrections[SEASON]} if SEASON in sheet.corrections else {})
    return Basis(sheet.source, model.method.distribution, estimator, sheet.years, count, raised, sheet.input_reading)


def is_fit(paths: tuple[Path, ...]) -> bool:
    if paths and (inside := paths[0] / "levels.nc").is_file():
        raise InputError(f"{paths[0]}: this is a folder. Give the fit in it: {inside}.")
    if not paths or not is_netcdf(paths[0]):
        return False
    if len(paths) > 1:
        raise InputError(f"{paths[0]}: a fit is one file. Give only that.")
    return True


def place_levels(
    path: Path,
    periods: object,
    mesh: object = None,
    at: object = None,
    area: float | None = None,
    durations: object = None,
) -> tuple[dict[int, dict[float, float]], Basis]:
    """The return levels of the cell at a place, by minutes and then by period. The fit's warnings are logged."""
    place, levels = one_place(mesh, at), read_levels(path).at_area(area)
    if place is None:
        raise InputError(f"{path}: a fit has many cells. Name one with --mesh or --at.")
    cell = fitted_cell(levels, place)
    with naming(path):
        depths = cell_levels(levels, cell, durations, periods)
    for warning in str(levels.attributes.get("warnings", "")).splitlines():
        log.warning("%s: %s", path, warning)
    rows = [levels.durations.index(minutes) for minutes in depths]
    values = levels.at(["distribution", "n_years"], *cell.indices)
    return depths, Basis(
        str(cell),
        ",".join(dict.fromkeys(NAMES[code] for code in values["distribution"][rows, 0])),
        str(levels.attributes.get("estimator", f"{levels.method} lmoments")),
        levels.years,
        int(values["n_years"][rows].max()) or len(levels.years),
        levels.corrections,
        levels.attributes.get("input_reading"),
    )


def gauge_maxima(
    source: GaugeSource,
    columns: str | None,
    durations: object,
    also: Iterable[str] = (),
    *,
    distribution: str | None = None,
    estimator: str | None = None,
    keep_dry_years: bool = False,
    min_depth: float | None = None,
    **_: Any,
) -> tuple[dict[int, np.ndarray], Basis]:
    """A gauge's annual maxima by minutes, and what levels that are fitted with these settings rest on."""
    records, rule = source.duration_records(columns, durations, also, fewest=2), DryRule(keep_dry_years, min_depth)
    years = sorted({int(y) for one in records.values() for y in one.years[rule.split(one.values)[0] | keep_dry_years]})
    corrections = {"dry_years": "Dry years count as a share apart."} if keep_dry_years else {}
    corrections |= _RAISED if source.has_fixed_interval else {}
    corrections |= {"season": source.season} if source.season else {}
    return {minutes: record.values for minutes, record in records.items()}, Basis(
        source.paths[0].name,
        *gauge_method(distribution, estimator),
        [year for year in years if years[0] >= FIRST_YEAR],
        len(years),
        corrections,
        source.reading,
    )
