"""Opens zones: polygons, or a grid of zone numbers."""

import logging
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, naming, require_extra, suggestion
from hydrogrid.formats.geotiff import is_tiff, open_geotiff
from hydrogrid.formats.grid_files import read_field
from hydrogrid.formats.netcdf.lazy_reader import first_bytes, is_netcdf, open_netcdf
from hydrogrid.grid.checked_maxima import pick_variable
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.zoning import Polygons, ZoneGrid, Zones, zone_grid, zones_on

log = logging.getLogger(__name__)

POLYGON_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip")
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
        if is_tiff(start):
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


def _polygons(path: Path, field: str | None) -> Polygons:
    require_extra("gis", "pyogrio", "shapely")
    import pyogrio.errors
    import pyogrio.raw
    import shapely

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of heights and measures that are dropped, and of rings that are closed
            layer, field = _layer(path, field)
            meta, _, geometries, columns = pyogrio.raw.read(path.absolute(), layer, force_2d=True)
            shapes = np.empty(0, object) if geometries is None else shapely.from_wkb(geometries, on_invalid="ignore")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
        remedy = (
            "Keep its .shx, .dbf and .prj beside it" if path.suffix.lower() == ".shp" else "Save it again, in UTF-8"
        )
        raise InputError(f"the polygons cannot be read: the file is damaged, or of another kind. {remedy}.") from None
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


def _layer(path: Path, field: str | None) -> tuple[str, str | None]:
    """The layer of polygons, and what is left of --zone-field, which may be LAYER:FIELD."""
    import pyogrio

    layers = dict(pyogrio.list_layers(path.absolute()).tolist())
    if field and ":" in field and field.partition(":")[0] in layers:
        return field.partition(":")[0], field.partition(":")[2] or None
    areas = [name for name, kind in layers.items() if kind and not re.search("Point|Line", kind)]
    if len(areas) > 1:
        raise InputError(f"it has several layers: {', '.join(areas)}. Pick one with --zone-field LAYER:FIELD.")
    if not areas:
        raise InputError("there are no polygons in it. Give areas, not points or lines.")
    return areas[0], field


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
