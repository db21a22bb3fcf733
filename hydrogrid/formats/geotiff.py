"""GeoTIFF: writes maps as named bands, north up, and reads one band, or an ESRI ASCII grid."""

import logging
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, require_extra, suggestion
from hydrogrid.formats.netcdf.lazy_reader import first_bytes
from hydrogrid.grid.map_layers import Layer
from hydrogrid.grid.output_grid import StoredGrid
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.limits import MAX_CELLS, check_limit
from hydrogrid.runtime.atomic import replacing

log = logging.getLogger(__name__)

PIXELS_PER_CELL = 4  # along each side, where a grid has to be resampled
MOST_RESAMPLED_PIXELS = 16_000_000


class _Raster(NamedTuple):
    crs: Any
    corner: tuple[float, float]  # west and north
    pixel: tuple[float, float]  # width and height
    shape: tuple[int, int]
    arrange: Callable[[np.ndarray], np.ndarray]


def is_tiff(start: bytes) -> bool:
    return start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_raster(start: bytes) -> bool:
    """Whether `open_geotiff` reads it."""
    return is_tiff(start) or start.lower().lstrip().startswith(b"ncols")


def open_geotiff(path: Path, band: str | None = None) -> xr.Dataset:
    """The only band, or the one with this name or number, with CF coordinates."""
    require_extra("gis", "rasterio")
    import pyproj
    import rasterio

    kind, driver = ("GeoTIFF", "GTiff") if is_tiff(first_bytes(path)) else ("ASCII grid", "AAIGrid")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path.absolute(), driver=driver) as image:
            check_limit(image.width * image.height, MAX_CELLS, "cells", "Cut the grid into parts.")
            number = _band_number(image.descriptions, band)
            values = image.read(number + 1, masked=True).astype(float).filled(np.nan)
            values = values * image.scales[number] + image.offsets[number]
            steps, system, units, tags = image.transform, image.crs, image.units[number], image.tags(number + 1)
    except rasterio.errors.RasterioError:
        raise InputError(f"the {kind} is cut off or damaged. Copy or make it again.") from None
    if system is None and driver != "GTiff":
        raise InputError("the ASCII grid has no coordinate system. Put its .prj file beside it.")
    if system is None or steps.b or steps.d:
        raise InputError("the GeoTIFF has no coordinate system, or is turned. Save it north up, with one.")
    crs = pyproj.CRS(system.to_wkt())
    y, x = ("y", "x") if crs.is_projected else ("rlat", "rlon") if crs.is_derived else ("lat", "lon")
    metres = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1
    described = {"units": "m"} if crs.is_projected else {}
    coordinates: dict[str, Any] = {
        y: (y, (steps.f + steps.e * (np.arange(values.shape[0]) + 0.5)) * metres, described),
        x: (x, (steps.c + steps.a * (np.arange(values.shape[1]) + 0.5)) * metres, described),
    }
    if "duration_minutes" in tags:
        coordinates["duration"] = tags["duration_minutes"]
    attributes = {"grid_mapping": "crs", "units": units or ""}
    return xr.Dataset({"band": ((y, x), values, attributes), "crs": ((), 0, crs.to_cf())}, coordinates)


def _band_number(descriptions: Sequence[str | None], band: str | None) -> int:
    numbers = [str(number) for number in range(1, len(descriptions) + 1)]
    names = [description or number for description, number in zip(descriptions, numbers, strict=True)]
    if band is None and len(names) > 1:
        raise InputError(f"the GeoTIFF has {len(names)} bands. Pick one with --variable, such as {names[0]}.")
    if band is not None and band not in names + numbers:
        raise InputError(f"there is no band '{band}'. {suggestion(band, names)}")
    return (names + numbers).index(band) % len(names) if band else 0


def write_geotiff(target: Path, stored: StoredGrid, layers: Sequence[Layer], tags: Mapping[str, Any]) -> None:
    """Float32 bands with NaN for no data. GeoTIFF has no words for a rotated pole, which goes in GDAL's side file."""
    require_extra("gis", "rasterio")
    import rasterio

    layout = Layout.of(stored)
    is_regular = layout.y.is_even and layout.x.is_even and layout.crs is not None
    raster = _as_it_is(layout, stored) if is_regular or not layout.is_placed else _resampled(layout)
    needs_side_file = raster.crs is not None and raster.crs.is_geographic and raster.crs.is_derived
    profile = {
        "driver": "GTiff", "height": raster.shape[0], "width": raster.shape[1], "count": len(layers),
        "dtype": "float32", "nodata": np.nan, "interleave": "band", "tiled": True, "bigtiff": "if_safer",
        "compress": "deflate", "predictor": 3, "zlevel": 1,
        "transform": rasterio.Affine(raster.pixel[0], 0, raster.corner[0], 0, -raster.pixel[1], raster.corner[1]),
        "crs": None if raster.crs is None or needs_side_file else raster.crs.to_wkt(),
    }  # fmt: skip
    # In memory first: GDAL can close a file on a full disk without an error.
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        with memory.open(**profile) as image:
            image.update_tags(**{name: _text(value) for name, value in tags.items()})
            for band, layer in enumerate(layers, 1):
                image.set_band_description(band, layer.name)
                image.set_band_unit(band, layer.units)
                image.update_tags(band, **_band_tags(layer))
            for band, layer in enumerate(layers, 1):
                image.write(raster.arrange(layer.read().astype(np.float32)), band)
        with replacing(target) as part:
            part.write_bytes(memory.getbuffer())
            _replace_side_file(target, raster.crs if needs_side_file else None)


def _text(value: Any) -> str:
    return str(value).encode(errors="replace").decode()


def _band_tags(layer: Layer) -> dict[str, str]:
    tags = {
        "long_name": layer.title,
        "duration_minutes": layer.minutes,
        "return_period_years": layer.return_period and f"{layer.return_period:.10g}",
        "codes": ", ".join(f"{code} {meaning}" for code, meaning in layer.flags.items()),
    }
    return {name: _text(value) for name, value in tags.items() if value}


def _replace_side_file(target: Path, crs: Any) -> None:
    """An older one goes in any case: GDAL would trust its reference system and statistics over the new file's."""
    side = target.with_name(target.name + ".aux.xml")
    if crs is None:
        side.unlink(missing_ok=True)
        return
    axes = "1,2" if crs.axis_info[0].direction == "east" else "2,1"
    with replacing(side) as part:
        system = f'<SRS dataAxisToSRSAxisMapping="{axes}">{escape(crs.to_wkt())}</SRS>'
        part.write_text(f"<PAMDataset>\n  {system}\n</PAMDataset>\n", "utf-8")
    log.info("GeoTIFF cannot hold a rotated pole, so that is in %s. Keep the two files together.", side)


def _as_it_is(layout: Layout, stored: StoredGrid) -> _Raster:
    if layout.crs is None:
        log.warning("%s: nothing ties the grid to the Earth, so the GeoTIFF has no coordinate system.", stored.name)
    scale = layout.scale(layout.crs) if layout.crs else 1.0
    y, x = layout.y, layout.x
    west, north = float(np.nan_to_num(x.edges.min())) * scale, float(np.nan_to_num(y.edges.max())) * scale
    width, height = (float(np.nan_to_num(abs(axis.step), nan=1)) * scale for axis in (x, y))
    turn = 0  # columns past 180 E, which move to the front of a grid that circles the Earth
    if layout.is_geographic and abs(width * layout.shape[1] - 360) < width / 100:
        turn = int((x.centres > 180).sum())
        west -= turn * width
    elif layout.is_geographic and west >= 180:
        west -= 360

    def arrange(values: np.ndarray) -> np.ndarray:
        return np.roll(stored.grid.north_up(values), turn, axis=1)

    return _Raster(layout.crs, (west, north), (width, height), layout.shape, arrange)


def _resampled(layout: Layout) -> _Raster:
    """Small pixels in latitude and longitude, each with the value of the cell that holds its centre."""
    import pyproj

    log.warning("The grid has uneven steps or no grid mapping, so the GeoTIFF resamples it to latitude and longitude.")
    latitude, longitude = layout.centres(*np.indices(layout.shape))
    middle = longitude[layout.shape[0] // 2, layout.shape[1] // 2]
    longitude = (middle + 180) % 360 - 180 + (longitude - middle + 180) % 360 - 180
    fineness = min(PIXELS_PER_CELL, math.sqrt(MOST_RESAMPLED_PIXELS / latitude.size))
    edges = []
    for values, cells in zip((latitude, longitude), layout.shape, strict=True):
        margin = (np.nanmax(values) - np.nanmin(values)) / max(cells - 1, 1)
        edges.append(
            np.linspace(np.nanmin(values) - margin, np.nanmax(values) + margin, int((cells + 1) * fineness) + 1)
        )
    north, east = np.meshgrid(*((along[1:] + along[:-1]) / 2 for along in edges), indexing="ij")
    rows, columns = (found.reshape(north.shape)[::-1] for found in layout.locate(north.ravel(), east.ravel()))

    def arrange(values: np.ndarray) -> np.ndarray:
        return np.where(rows >= 0, values[rows, columns], np.float32(np.nan))

    pixel = edges[1][1] - edges[1][0], edges[0][1] - edges[0][0]
    return _Raster(pyproj.CRS(4326), (edges[1][0], edges[0][-1]), pixel, rows.shape, arrange)
