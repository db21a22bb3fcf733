"""Reads the lines that a user wants on a map."""

import warnings
from pathlib import Path

import numpy as np

from hydrogrid.errors import InputError, naming, require_extra
from hydrogrid.formats.netcdf.lazy_reader import first_bytes
from hydrogrid.formats.zone_files import POLYGON_SUFFIXES, gdal_name
from hydrogrid.grid.places.basemap import joined
from hydrogrid.grid.places.georeference import transform


def read_outline(path: Path) -> np.ndarray:
    """The lines, and the edges of the polygons, in every layer of a GeoJSON, GeoPackage or Shapefile."""
    require_extra("gis", "pyogrio", "shapely")
    with naming(path):
        first_bytes(path)
        if path.suffix.lower() not in POLYGON_SUFFIXES:
            raise InputError(f"an outline must be lines or polygons, in a file ending {', '.join(POLYGON_SUFFIXES)}.")
        lines = np.concatenate([joined([]), *_layers_of(path)])
        if np.isnan(lines).all():
            raise InputError("there are no lines or polygons in it. Give those, not points.")
        if np.nanmax(abs(lines[:, 1])) > 90:
            raise InputError("its coordinates do not fit its coordinate system. Save it again with the right one.")
    return lines


def _layers_of(path: Path) -> list[np.ndarray]:
    import pyogrio.errors
    import pyogrio.raw
    import shapely

    try:
        with warnings.catch_warnings(action="ignore"):  # of heights and measures that are dropped
            names = [name for name, kind in pyogrio.list_layers(gdal_name(path)).tolist() if kind]
            layers = [pyogrio.raw.read(gdal_name(path), name, columns=[], force_2d=True) for name in names]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
        raise InputError("it is damaged, or of another kind. A Shapefile needs its .shx and .prj beside it.") from None
    found = []
    for meta, _, geometries, _ in layers:
        if meta["crs"] is None:
            raise InputError("it has no coordinate system. Save it with one; a Shapefile keeps that in its .prj.")
        parts = shapely.get_parts(shapely.get_parts(shapely.from_wkb(geometries, on_invalid="ignore")))
        strokes = [*parts[shapely.get_dimensions(parts) == 1], *shapely.get_rings(parts)]
        points = joined(map(shapely.get_coordinates, strokes))
        known = ~np.isnan(points[:, 0])
        if known.any():
            points[known] = np.transpose(transform(meta["crs"], 4326, *points[known].T))
        found.append(points)
    return found
