"""Opens zones: polygons, or a grid of zone numbers."""

import logging
import os
import re
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, naming, require_extra, suggestion
from hydrogrid.formats.geotiff import is_raster, open_geotiff
from hydrogrid.formats.grid_files import read_field
from hydrogrid.formats.netcdf.lazy_reader import first_bytes, is_netcdf, open_netcdf
from hydrogrid.grid.checked_maxima import pick_variable
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.georeference import transform
from hydrogrid.grid.places.place_lists import role_of
from hydrogrid.grid.places.zoning import Polygons, ZoneGrid, Zones, zone_grid, zones_on

log = logging.getLogger(__name__)

POLYGON_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".kml", ".fgb", ".zip")
_OTHER_LAYERS = {"polygons": "Point|Line", "points": "Polygon|Line"}
_NAME_FIELDS = ("name", "zone_name", "zone", "名称", "名前")


def open_zones(path: str | os.PathLike[str], *, field: str | None = None) -> Polygons | ZoneGrid:
    """Zones from a file, for the `zones` of ``fit``, ``summary`` and ``report``.

    Parameters
    ----------
    path
        Polygons in any coordinate system (GeoJSON, GeoPackage, Shapefile), or zone numbers on a grid (NetCDF, GeoTIFF,
        a mesh table).
    field
        The attribute, variable or column that names the zones, where several could be meant.
    """
    source = Path(path)
    with naming(source):
        start = first_bytes(source)
        if source.suffix.lower() in POLYGON_SUFFIXES:
            return _polygons(source, field)
        if is_raster(start):
            dataset = open_geotiff(source, field)
            return zone_grid(dataset, pick_variable(dataset, None, 2), str(source))
        if is_netcdf(source):
            dataset = open_netcdf(source)
            try:
                name = "zone" if field is None and "zone" in dataset else pick_variable(dataset, field, 2)
            except InputError as error:
                raise InputError(str(error).replace("--variable", "--zone-field")) from None
            return zone_grid(dataset, name, str(source))
        table = read_field(source, field)
        return ZoneGrid(table.values, table.grid, table.labels, str(source))


def read_zones(path: Path, grid: Grid, field: str | None = None) -> Zones:
    return zones_on(grid, open_zones(path, field=field))


def is_shapes(path: Path) -> bool:
    """A zip file may also hold a table."""
    return bool(_zipped_shapes(path)) if path.suffix.lower() == ".zip" else path.suffix.lower() in POLYGON_SUFFIXES


def _zipped_shapes(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError):
        return []
    return [name for name in names if name.lower().endswith((".shp", ".gpkg")) and not name.startswith("__MACOSX")]


def gdal_name(path: Path) -> str:
    """GDAL looks only at the top of a zip file, where most hold a folder."""
    members = _zipped_shapes(path) if path.suffix.lower() == ".zip" else []
    folders = {name.rpartition("/")[0] for name in members}
    if len(folders) != 1 or folders == {""}:
        return str(path.absolute())
    return f"/vsizip/{path.absolute()}/{members[0] if len(members) == 1 else folders.pop()}"


def read_points(path: Path) -> Any:
    """A DataFrame of the points' attributes, with their `lat` and `lon` in place of any that those give."""
    require_extra("gis", "pyogrio", "shapely")
    import pandas as pd
    import shapely

    with naming(path):
        meta, shapes, columns, _ = _features(path, None, "points")
        is_point = shapely.get_dimensions(shapes) == 0
        if not is_point.any() or meta["crs"] is None:
            raise InputError("it has no points with a coordinate system. Give those, or a table of 'lat' and 'lon'.")
        centres = shapely.centroid(shapes[is_point])
        longitude, latitude = transform(meta["crs"], 4326, shapely.get_x(centres), shapely.get_y(centres))
    attributes = {
        _mended(name): [_label(value) for value in column[is_point].tolist()]
        for name, column in zip(meta["fields"], columns, strict=True)
        if role_of(name) not in ("lat", "lon", "mesh")
    }
    return pd.DataFrame(attributes).assign(lat=latitude, lon=longitude)


def _features(path: Path, field: str | None, kind: str) -> tuple[dict[str, Any], np.ndarray, Any, str | None]:
    """The layer of 'points' or 'polygons': its description, shapes and attributes, and what is left of `field`."""
    import pyogrio.errors
    import pyogrio.raw
    import shapely

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of heights and measures that are dropped, and of rings that are closed
            layer, field = _layer(path, field, kind)
            meta, _, geometries, columns = pyogrio.raw.read(gdal_name(path), layer, force_2d=True)
            shapes = np.empty(0, object) if geometries is None else shapely.from_wkb(geometries, on_invalid="ignore")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
        remedy = (
            "Keep its .shx, .dbf and .prj beside it" if path.suffix.lower() == ".shp" else "Save it again, in UTF-8"
        )
        raise InputError(f"the {kind} cannot be read: the file is damaged, or of another kind. {remedy}.") from None
    return meta, shapes, columns, field


def _polygons(path: Path, field: str | None) -> Polygons:
    require_extra("gis", "pyogrio", "shapely")
    import shapely

    meta, shapes, columns, field = _features(path, field, "polygons")
    has_area = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)
    if not has_area.any():
        raise InputError("there are no polygons in it. Give areas, not points or lines.")
    attributes = {
        _mended(name): [_label(value) for value in column[has_area].tolist()]
        for name, column in zip(meta["fields"], columns, strict=True)
    }
    field = _name_field(attributes, field)
    names = attributes[field] if field else [str(number) for number in range(1, has_area.sum() + 1)]
    is_named = np.array([bool(name) for name in names])
    if not is_named.any():
        raise InputError(f"no polygon has a value for '{field}'. Name another attribute with --zone-field.")
    if left_out := len(shapes) - int(is_named.sum()):
        log.warning("%s: %d of %d features have no area or no name, and are left out.", path, left_out, len(shapes))
    return Polygons(shapes[has_area][is_named], list(filter(None, names)), meta["crs"], str(path))


def _layer(path: Path, field: str | None, kind: str) -> tuple[str, str | None]:
    """The layer of that kind, and what is left of --zone-field, which may be LAYER:FIELD."""
    import pyogrio

    layers = dict(pyogrio.list_layers(gdal_name(path)).tolist())
    if field and ":" in field and field.partition(":")[0] in layers:
        return field.partition(":")[0], field.partition(":")[2] or None
    others = "points or lines" if kind == "polygons" else "polygons or lines"
    found = [name for name, own in layers.items() if own and not re.search(_OTHER_LAYERS[kind], own)]
    if len(found) > 1:
        remedy = "Pick one with --zone-field LAYER:FIELD" if kind == "polygons" else "Save one alone"
        raise InputError(f"it has several layers: {', '.join(found)}. {remedy}.")
    if not found:
        raise InputError(f"there are no {kind} in it. Give those, not {others}.")
    return found[0], field


def _label(value: Any) -> str:
    if value is None or value != value:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else _mended(str(value)).strip()


def _mended(text: str) -> str:
    """A Shapefile without a .cpg is read as Latin-1, though Japanese ones are in cp932 and others often in UTF-8."""
    for encoding in ("utf-8", "cp932"):
        try:
            again = text.encode("latin-1").decode(encoding)
        except UnicodeError:
            continue
        # An accented letter and the next can pass for one kanji, but then it stands against a Latin letter.
        if encoding == "utf-8" or not re.search(r"[a-z][^\x00-\x7f]|[^\x00-\x7f][a-z]|^[^\x00-\x7f]*[ｦ-ﾟ][A-Z]", again):
            return again
    return text


def _name_field(attributes: Mapping[str, list[str]], field: str | None) -> str | None:
    if field is not None:
        alike = [name for name in attributes if name.lower() == field.lower()]
        field = alike[0] if len(alike) == 1 else field
        if field not in attributes:
            raise InputError(f"the polygons have no attribute '{field}'. {suggestion(field, attributes)}")
        return field
    filled = [name for name, values in attributes.items() if any(values)]
    usual = [name for wanted in _NAME_FIELDS for name in filled if name.lower() == wanted]
    texts = [name for name in filled if not all(re.fullmatch(r"[-+\d.e]*", value) for value in attributes[name])]
    choices = usual[:1] or texts or filled
    together = len(set(zip(*(attributes[name] for name in choices), strict=True)))
    if any(len(set(attributes[name])) != together for name in choices):
        raise InputError(f"several attributes could name the zones: {', '.join(filled)}. Pick one with --zone-field.")
    if len(filled) > 1:
        log.info("The zones are named by '%s'. --zone-field picks another attribute.", choices[0])
    return choices[0] if choices else None
