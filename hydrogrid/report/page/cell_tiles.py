"""Every cell's design table and the facts behind it, in square tiles. `sheet.js` shows them."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hydrogrid.answers.fitted_maxima import maxima_on
from hydrogrid.answers.point import FLAGS
from hydrogrid.design.depth_table import DepthTable
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.output_grid import BLOCK_SIDE, Window
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.grid.places.zoning import Zones
from hydrogrid.grid.units import RATE
from hydrogrid.report.page.parts import Parts, pack

TILE_SIDE = 32  # cells. It divides BLOCK_SIDE.
_LEVELS = {"depth": "return_level", "lower": "return_level_lower", "upper": "return_level_upper"}
# Steps in one unit of each.
_FACTS = {"heterogeneity": 100} | dict.fromkeys(("status", "distribution", "n_years", "record_year", *FLAGS), 1)

_Field = tuple[str, int, np.ndarray]  # a name, its steps in one unit, and its values as (row, cell)


def cell_tiles(
    fit: Levels,
    durations: Sequence[int],
    has_data: np.ndarray,
    zones: Zones | None,
    maxima: Maxima | None,
    parts: Parts,
) -> dict[str, Any]:
    """Tiles are counted in the file's own order. Each holds a row for each value, and a column for each cell."""
    layout, tiles, described = Layout.of(fit), {}, {}
    for top, left in itertools.product(*(range(0, size, BLOCK_SIDE) for size in fit.shape)):
        window = slice(top, top + BLOCK_SIDE), slice(left, left + BLOCK_SIDE)
        rows, columns = np.nonzero(has_data[window])
        if not len(rows):
            continue
        down, across = (rows + top) // TILE_SIDE, (columns + left) // TILE_SIDE
        fields = [
            ("cell", 1, rows % TILE_SIDE * TILE_SIDE + columns % TILE_SIDE),
            *_whereabouts(layout, zones, rows + top, columns + left),
            *_results(fit, durations, rows + top, columns + left),
            *(_observed(fit, durations, maxima, window, rows, columns) if maxima else ()),
        ]
        described = {name: {"steps": steps, "rows": len(np.atleast_2d(values))} for name, steps, values in fields}
        table = np.vstack([values.astype(float) * steps for _, steps, values in fields])
        for north, east in sorted(set(zip(down.tolist(), across.tolist(), strict=True))):
            tiles[f"{north}/{east}"] = parts.add(pack(table[:, (down == north) & (across == east)]))
    return {"side": TILE_SIDE, "parts": tiles, "fields": [{"name": name, **each} for name, each in described.items()]}


def _whereabouts(layout: Layout, zones: Zones | None, rows: np.ndarray, columns: np.ndarray) -> Iterator[_Field]:
    if layout.is_placed:
        for name, degrees in zip(("lat", "lon"), layout.centres(rows, columns), strict=True):
            yield name, 10_000, degrees
    if zones:
        yield "zone", 1, zones.positions[rows, columns]


def _results(fit: Levels, durations: Sequence[int], rows: np.ndarray, columns: np.ndarray) -> Iterator[_Field]:
    facts = [name for name in _FACTS if (name, fit.method) != ("heterogeneity", "pooled")]
    values = fit.at([*facts, "record", *_LEVELS.values()], rows, columns)
    factors = np.array([to_depth(fit, at) for at in range(len(fit.minutes))])[:, None, None]
    levels = (values.get(name, np.nan * values["return_level"]) * factors for name in _LEVELS.values())
    table = DepthTable(fit.durations, fit.return_periods, *levels).in_order()
    for number, at in enumerate(durations):
        yield from ((f"{number}/{name}", _FACTS[name], values[name][at]) for name in facts if name in values)
        yield f"{number}/record", 10, values["record"][at] * factors[at, 0]
        # Finer under an hour, for the intensity's sake. An odd number of steps in 0.1 mm rounds as the depth does.
        steps = 10 * (60 // (fit.minutes[at] or 60) | 1)
        for name in (name for name in _LEVELS if _LEVELS[name] in values):
            yield f"{number}/{name}", steps if name == "depth" else 10, getattr(table, name)[at]


def _observed(
    fit: Levels, durations: Sequence[int], maxima: Maxima, window: Window, rows: np.ndarray, columns: np.ndarray
) -> Iterator[_Field]:
    for number, at in enumerate(durations):
        if not maxima.durations or fit.minutes[at] in (None, *maxima.durations):
            values = maxima_on(fit, at, maxima, window)[1][:, rows, columns]
            yield f"{number}/observed", 10, np.sort(values, axis=0) * to_depth(fit, at)


def to_depth(fit: Levels, at: int) -> float:
    """The factor from a fit's values to the depths of its table."""
    minutes = fit.minutes[at]
    return minutes / 60 if fit.units == RATE and minutes else 1.0
