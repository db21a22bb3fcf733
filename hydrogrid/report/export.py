"""`export`: a fit, or any other of hydrogrid's grids, for a GIS, a spreadsheet or a slide."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.geotiff import write_geotiff
from hydrogrid.formats.tables import sheet_writer
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.map_layers import Layer, select_layers
from hydrogrid.grid.output_grid import StoredGrid
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.grid.places.lookup import codes_at
from hydrogrid.grid.places.zoning import stored_zones
from hydrogrid.report import figures
from hydrogrid.report.maps.map_picture import write_map
from hydrogrid.runtime.atomic import check_output
from hydrogrid.stats.status import NO_DATA

log = logging.getLogger(__name__)

GEOTIFF = (".tif", ".tiff")
ROWS_AT_ONCE = 20_000
_TABLE_OF_A_FIT = (
    "return_level", "return_level_lower", "return_level_upper", "distribution", "status",
    "n_years", "record", "record_year", "heterogeneity",
)  # fmt: skip


def export(
    data: xr.Dataset | StoredGrid,
    path: str | os.PathLike[str],
    *,
    variable: str | Sequence[str] | None = None,
    return_periods: float | Sequence[float] | str | None = None,
    duration: str | int | None = None,
    area: float | None = None,
    outline: str | os.PathLike[str] | None = None,
) -> None:
    """Write maps in the format that the file's ending names.

    Parameters
    ----------
    data
        A fit, or the result of ``rarity`` or ``level_ratio``.
    path
        .tif for a GeoTIFF with a band for each map; .csv or .xlsx for a row for each cell; .png, .svg or .pdf for a
        picture of one map.
    variable
        The variables to write. By default a fit gives its return levels, and in a table its main results too.
    return_periods
        [years]. By default those of the fit; for a picture, the nearest to 100. Others come from the stored curves.
    duration
        Only this duration, such as '24h'.
    area
        Which of a fit's areas [km2]. By default the cell itself.
    outline
        A file of lines or polygons to draw on a picture, beside the coasts and towns.
    """
    target, suffix = Path(path), Path(path).suffix.lower()
    known = (*GEOTIFF, *sheet_writer.SUFFIXES, *figures.FORMATS)
    if suffix not in known:
        raise InputError(f"{target}: the ending names the format, and must be one of {', '.join(known)}.")
    if outline is not None and suffix not in figures.FORMATS:
        raise InputError(f"{target}: --outline is drawn on pictures only. Leave it out.")
    check_output(target)
    stored = StoredGrid.of(data)
    if area is not None or ("return_level" in stored and "parameters" in stored):
        stored = Levels.of(stored).at_area(area)
    if (
        suffix in figures.FORMATS
        and return_periods is None
        and "return_period" in stored.headers.keys() - stored.fields
    ):
        return_periods = min(stored.values("return_period").flat, key=lambda period: abs(np.log(period / 100)))
    variables = variable or _usual_variables(stored, suffix in sheet_writer.SUFFIXES)
    layers = select_layers(stored, variables, return_periods, duration)
    if suffix in GEOTIFF:
        write_geotiff(target, stored, layers, stored.attributes | ({"area_km2": area} if area else {}))
    elif suffix in sheet_writer.SUFFIXES:
        _write_table(target, stored, layers)
    else:
        write_map(target, stored, layers[0], outline)
        if len(layers) > 1:
            log.info("A picture holds one map, so this is the first of %d: %s.", len(layers), layers[0].name)


def _usual_variables(stored: StoredGrid, for_table: bool) -> list[str]:
    if not isinstance(stored, Levels):
        return stored.fields
    return [name for name in _TABLE_OF_A_FIT if name in stored] if for_table else ["return_level"]


def _write_table(target: Path, stored: StoredGrid, layers: Sequence[Layer]) -> None:
    """A row for each cell with data. Durations lie side by side, since Japan's cells fill a third of Excel's rows."""
    rows, columns = np.nonzero(_cells_with_data(stored, layers))
    table = _identities(stored, rows, columns)
    if len(rows) >= sheet_writer.EXCEL_ROWS or len(table) + len(layers) > sheet_writer.EXCEL_COLUMNS:
        size = f"{len(rows):,} rows of {len(table) + len(layers):,} columns are more than Excel holds"
        if target.suffix.lower() == ".xlsx":
            raise InputError(f"{target}: {size}. Write a .csv or a .tif.")
        log.warning("%s: %s, so it will show only a part.", target, size)
    for layer in layers:
        values = layer.read()[rows, columns]
        table[layer.name] = _named(values, layer.flags) if layer.flags else values
    sheet_writer.write_sheets(target, {"cells": (list(table), _rows(list(table.values())))})


def _cells_with_data(stored: StoredGrid, layers: Sequence[Layer]) -> np.ndarray:
    found = np.zeros(stored.shape, bool)
    if isinstance(stored, Levels):
        for minutes in {layer.minutes for layer in layers}:
            found |= stored.read("status", stored.minutes.index(minutes)) != NO_DATA
        return found
    for layer in layers:
        values = layer.read()
        found |= ~np.isnan(values) if values.dtype.kind == "f" else False
    return found if found.any() else ~found


def _identities(stored: StoredGrid, rows: np.ndarray, columns: np.ndarray) -> dict[str, np.ndarray]:
    layout = Layout.of(stored)
    table: dict[str, np.ndarray] = {}
    if layout.is_placed:
        latitude, longitude = layout.centres(rows, columns)
        table |= {"mesh": codes_at(latitude, longitude)} if layout.is_mesh else {}
        table |= {"lat": latitude.round(6), "lon": longitude.round(6)}
    if not layout.is_geographic:
        table |= {stored.dims[0]: layout.y.centres[rows].round(6), stored.dims[1]: layout.x.centres[columns].round(6)}
    if zones := stored_zones(stored):
        table["zone_name"] = _named(zones.numbers[rows, columns], dict(zones.names))
    return table


def _named(codes: np.ndarray, names: dict[int, str]) -> np.ndarray:
    present, positions = np.unique(codes, return_inverse=True)
    return np.array([names.get(code) for code in present.tolist()], object)[positions]


def _rows(columns: Sequence[np.ndarray]) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(columns[0]), ROWS_AT_ONCE):
        yield from zip(*(_plain(column[start : start + ROWS_AT_ONCE]) for column in columns), strict=True)


def _plain(values: np.ndarray) -> list[Any]:
    """Float32 to the seven digits that it has, and whole numbers such as years without a point."""
    if values.dtype != np.float32:
        return values.tolist()
    exact = values.astype(float)
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.nan_to_num(6 - np.floor(np.log10(np.abs(exact)))).clip(0, 20)
        rounded = (np.rint(exact * scale) / scale).astype(object)
    whole = (exact == np.floor(exact)) & (np.abs(exact) < 2**24)
    rounded[whole] = exact[whole].astype(int)
    return rounded.tolist()
