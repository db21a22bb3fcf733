"""The gauges that a fit can use: their records for each duration, and their cells."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming
from hydrogrid.fitting.corrections.correction import counted
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.screening import duration_labels
from hydrogrid.formats.gauges.network import GaugeTable
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.georeference import Layout, unit_vectors
from hydrogrid.limits import check_limit
from hydrogrid.stats.lmoments import describe_records
from hydrogrid.stats.status import OK

log = logging.getLogger(__name__)

FEWEST_GAUGES, MOST_GAUGES = 5, 10_000
EARTH_RADIUS = 6371.0  # km
SITING_ERROR = 0.03  # of a gauge's mean, however long its record
MOST_NAMED = 20
MOST_DRY = 0.05


class Statistics(NamedTuple):
    """The log mean, log L-CV and L-skewness of one duration's gauges."""

    values: np.ndarray  # (3, gauge)
    errors: np.ndarray  # (3, gauge): their variances
    n_years: np.ndarray


@dataclass(frozen=True, eq=False)
class Network:
    source: str
    grid: Grid
    valid: np.ndarray  # (duration, row, column), north up: the cells that get a curve
    names: list[str]
    places: np.ndarray  # (gauge, 3) [km]
    rows: np.ndarray  # from the north
    columns: np.ndarray
    years: np.ndarray
    values: np.ndarray  # (duration, year, gauge); all NaN for a duration at which a gauge cannot be used
    warnings: list[str]

    @classmethod
    def of(cls, table: GaugeTable, grid: Grid, valid: np.ndarray, settings: FitSettings) -> "Network":
        """Drops and names the gauges that cannot be used."""
        latitudes, longitudes = table.positions
        has_place = np.isfinite(latitudes)
        rows, columns = np.full((2, len(has_place)), -1)
        layout = Layout.of(grid)
        if has_place.any():
            rows[has_place], columns[has_place] = layout.locate(latitudes[has_place], longitudes[has_place])
        on_grid = rows >= 0
        rows, columns = _turned(grid, rows.clip(0), columns.clip(0))
        values = counted(table.values, settings.min_depth)
        statuses = np.array([describe_records(one, settings.min_years, 0).status for one in values])
        tests = {
            "have no place": np.broadcast_to(has_place, statuses.shape),
            "lie off the valid cells": on_grid & valid[:, rows, columns],
            f"have under {settings.min_years} full years, or all values equal": statuses == OK,
        }
        usable, dropped, names = np.ones(statuses.shape, bool), [], np.array(table.names)
        labels = duration_labels(table.durations)
        for reason, holds in tests.items():
            failing, usable = usable & ~holds, usable & holds
            always = failing.all(axis=0)
            for label, which in ("", always), *zip(labels, failing & ~always, strict=True):
                if which.any():
                    dropped.append(f"{which.sum():,} that {reason}{label}: {listed(names[which].tolist())}")
        for label, count in zip(labels, usable.sum(axis=1), strict=True):
            if count < FEWEST_GAUGES:
                raise InputError(
                    f"{table.source}: too few usable gauges{label}: {count}, where {FEWEST_GAUGES} are needed. "
                    + "".join(f"Left out: {text}. " for text in dropped)
                    + "Give more gauges."
                )
        kept = usable.any(axis=0)
        with naming(table.source):
            check_limit(int(kept.sum()), MOST_GAUGES, "gauges", "Give those with the longest records.")
        warnings = [f"Gauges left out: {text}." for text in dropped]
        given, values = (np.where(usable[:, None], each, np.nan)[..., kept] for each in (table.values, values))
        if (dry := 1 - np.isfinite(values).sum() / np.isfinite(given).sum()) > MOST_DRY:
            warnings.append(f"{dry:.0%} of the gauges' years are at or below --min-depth. Their curves omit those.")
        has_year = np.isfinite(values).any(axis=(0, 2))
        places = EARTH_RADIUS * unit_vectors(latitudes[kept], longitudes[kept])
        cells, records = (rows[kept], columns[kept]), (table.years[has_year], values[:, has_year])
        return cls(table.source, grid, valid, names[kept].tolist(), places, *cells, *records, warnings)

    @cached_property
    def usable(self) -> np.ndarray:
        """(duration, gauge)"""
        return np.isfinite(self.values).any(axis=1)

    @property
    def coordinate(self) -> xr.Dataset:
        return xr.Dataset(coords={"gauge": ("gauge", self.names, {"long_name": "name of the gauge"})})

    def statistics(self, duration: int) -> Statistics:
        """Of the usable gauges, less the bias of a short sample, which no number of gauges would average out."""
        records = describe_records(self.values[duration][:, self.usable[duration]].astype(np.float32), 1, 0)
        n, (mean, l_cv, l_skewness) = records.n_years, records.moments.T[:3]
        errors = np.array([(2 * np.median(l_cv)) ** 2 / n, 0.8 / n, 0.45 / n])
        shortfall = np.average(l_skewness, weights=(n - 1) * l_cv) - np.average(l_skewness, weights=n - 1)
        values = np.array(
            [np.log(mean) + errors[0] / 2, np.log(l_cv) + errors[1] / 2, l_skewness + shortfall * n.mean() / n]
        )
        errors[0] += SITING_ERROR**2
        return Statistics(values, errors, n)

    def on_lattice(self, duration: int, nodes: float, *fields: Callable[[np.ndarray], np.ndarray]) -> "Lattice":
        """Functions of places, worked out at about so many nodes among the valid cells."""
        valid, layout = self.valid[duration], Layout.of(self.grid)
        for step in int(np.ceil(np.sqrt(valid.sum() / nodes))), 1:  # all cells, if a node at sea has no coordinates
            axes = [np.unique(np.append(np.arange(0, size, step), size - 1)) for size in valid.shape]
            needed = np.zeros([len(axis) for axis in axes], bool)
            cells = np.nonzero(valid)
            for row in cells[0] // step, -(-cells[0] // step):
                for column in cells[1] // step, -(-cells[1] // step):
                    needed[row, column] = True
            rows, columns = (axis[at] for axis, at in zip(axes, np.nonzero(needed), strict=True))
            places = EARTH_RADIUS * unit_vectors(*layout.centres(*_turned(self.grid, rows, columns)))
            if np.isfinite(places).all():
                break
        values = np.zeros((len(fields), *needed.shape), np.float32)
        values[:, needed] = [field(places) for field in fields]
        return Lattice(axes[0], axes[1], values)


class Lattice(NamedTuple):
    """Smooth fields at every few rows and columns, north up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # (field, row, column)

    def within(self, rows: slice, columns: slice) -> np.ndarray:
        """At every cell, by bilinear interpolation."""
        values = self.values
        for nodes, part in (self.rows, rows), (self.columns, columns):
            position = np.interp(np.arange(part.start, part.stop), nodes, np.arange(len(nodes)))
            before, share = position.astype(int), (position % 1)[:, None]
            values = (values[:, before] * (1 - share) + values[:, np.ceil(position).astype(int)] * share).swapaxes(1, 2)
        return values


def _turned(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the file's order to north up and west left, or back."""
    return (
        rows if grid.rows_run_south else grid.shape[0] - 1 - rows,
        columns if grid.columns_run_east else grid.shape[1] - 1 - columns,
    )


def listed(names: list[str]) -> str:
    if len(names) <= MOST_NAMED:
        return ", ".join(names)
    log.debug("In full: %s.", ", ".join(names))
    return f"{', '.join(names[:MOST_NAMED])} and {len(names) - MOST_NAMED:,} more, which -v names"
