"""The WRF model's output: rain in several variables, each the total since the run began."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, suggestion
from hydrogrid.formats.archives import hdf5_files
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.interface import ArchiveFormat, Contents, Form
from hydrogrid.formats.archives.map_grids import checked_shape, crs_of, map_grid, placed_grid, projected
from hydrogrid.formats.archives.name_times import stamp_of
from hydrogrid.formats.archives.products.cf_netcdf import CfNetcdf
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.netcdf.c_library import opened
from hydrogrid.grid.geometry import Grid, geographic_grid
from hydrogrid.grid.tiles import Tile

_PARTS = ("RAINC", "RAINNC", "RAINSH")
_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d).(\d\d).(\d\d).(\d\d)")
_PLACES = ("XLAT", "XLONG")
_PROJECTIONS = {
    1: "+proj=lcc +lat_1={TRUELAT1} +lat_2={TRUELAT2} +lat_0={MOAD_CEN_LAT}",
    2: "+proj=stere +lat_ts={TRUELAT1} +lat_0={pole}",
    3: "+proj=merc +lat_ts={TRUELAT1}",
}


class Wrf(ArchiveFormat):
    """A form's marks are the places of two corners. Its layout is each variable to add, with its factor."""

    name = "WRF"
    usual_names = r"wrfout_d\d\d_[-_:\d]+"

    def owns(self, file: File) -> bool:
        if file.start.startswith(b"CDF"):
            return b"DateStrLen" in file.start and b"south_north" in file.start
        return {"Times", "south_north"} <= hdf5_files.top_names(file)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        if file.start.startswith(b"CDF"):
            CfNetcdf().dataset(file)  # which finds a file that is cut off
        with _opened(file) as handle:
            names = options.variable.split("+") if options.variable else _parts(handle)
            if absent := [name for name in names if name not in handle.variables]:
                raise InputError(f"it has no variable '{absent[0]}'. {suggestion(absent[0], handle.variables)}")
            stamps, shapes = _stamps(handle["Times"][:]), {handle[name].shape for name in names}
            if len(shapes) > 1 or next(iter(shapes))[:-2] != (len(stamps),):
                raise InputError(f"{'+'.join(names)} is not a grid at each time. Name the rain with --variable.")
            shape, bucket = checked_shape(*shapes.pop()[1:]), float(getattr(handle, "BUCKET_MM", 0))
            layout = [(name, 1.0) for name in names]
            layout += [(f"I_{name}", bucket) for name in names if bucket > 0 and name in _PARTS[:2]]
            if absent := [name for name, _ in layout if name not in handle.variables]:
                raise InputError(f"it empties its rain into buckets, but lacks {absent[0]}. Keep that in the file.")
            counts = [f"I_{name}" for name in names if f"I_{name}" in handle.variables]
            if not bucket and any(handle[name][-1].any() for name in counts):
                raise InputError(f"{counts[0]} counts buckets of rain, but BUCKET_MM is gone. Keep that attribute.")
            corners = np.array([handle[name][..., at, at] for name in _PLACES for at in (0, -1)], float).reshape(4, -1)
            units, description = (getattr(handle[names[0]], key, "") for key in ("units", "description"))
            began = str(getattr(handle, "SIMULATION_START_DATE", ""))  # which a restart keeps
        if np.ptp(corners, axis=1).max() > 1e-4:
            raise InputError("the nest moves, so no cell keeps its place. Give a domain that stands still.")
        accumulated = "running" if names[0] in _PARTS else None
        declared = Declared("+".join(names), units or None, None, "end", accumulated)
        declared = declared._replace(description="" if accumulated else description.lower())
        marks, block = tuple(corners[:, 0].tolist()), 1 if file.is_plain else len(stamps)
        form = Form(self.name, shape, marks, declared, "WRF's rain", layout=tuple(layout), block=block)
        is_dated = accumulated and _TIME.match(began) and not began.startswith("0000")
        return Contents(form._replace(origin=_stamps([began])[0] if is_dated else 0), stamps)

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        with _opened(file) as handle:
            latitudes, longitudes = (handle[name][(0,) * (handle[name].ndim - 2) + (...,)] for name in _PLACES)
            attributes = handle.__dict__
        if template := _PROJECTIONS.get(attributes.get("MAP_PROJ")):
            known = {key: str(attributes.get(key, 0)) for key in ("TRUELAT1", "TRUELAT2", "MOAD_CEN_LAT", "STAND_LON")}
            text = template.format(pole=-90 if latitudes.mean() < 0 else 90, **known)
            crs = crs_of(options.crs or f"{text} +lon_0={known['STAND_LON']} +R=6370000")
            x, y = projected(crs, longitudes, latitudes)
            across = float(attributes.get("DX", 0)) * np.arange(form.shape[1])
            up = float(attributes.get("DY", 0)) * np.arange(form.shape[0])
            west, south = x - across, y - up[:, None]
            if max(np.ptp(west), np.ptp(south)) < 0.1 * attributes.get("DX", 0):
                return map_grid(crs, south.mean() + up, west.mean() + across, (latitudes, longitudes))
        if max(np.ptp(latitudes, axis=1).max(), np.ptp(longitudes, axis=0).max()) < 1e-4:
            return geographic_grid(latitudes[:, 0], longitudes[0])
        return placed_grid(latitudes, longitudes)

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> np.ndarray:
        first = int(positions.min())
        key = slice(first, int(positions.max()) + 1), *window
        with _opened(file) as handle:
            # In single precision, a total of years would lose an hour's drizzle.
            total = sum(factor * handle[name][key].astype(float) for name, factor in form.layout)
        return np.asarray(total)[positions - first]

    def has_same_grid(self, form: Form, other: Form) -> bool:
        return bool(np.allclose(form.marks, other.marks, rtol=0, atol=1e-4))

    def step_bytes(self, form: Form, lengths: np.ndarray, shape: tuple[int, int]) -> float:
        return 8.0 * shape[0] * shape[1]


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    try:
        with opened(file.on_disk()) as handle:
            handle.set_auto_mask(False)
            handle.set_auto_chartostring(False)
            if absent := [name for name in ("Times", *_PLACES) if name not in handle.variables]:
                raise InputError(f"it lacks WRF's variable {absent[0]}. Keep that in the file.")
            yield handle
    except (OSError, RuntimeError, UnicodeError) as error:
        raise InputError(f"the NetCDF file is cut off or damaged ({error}). Copy it again.") from None


def _parts(handle: Any) -> list[str]:
    """Without a scheme for convection, all the rain is in RAINNC."""
    needed = {"RAINNC", "RAINC"} if getattr(handle, "CU_PHYSICS", 0) > 0 else {"RAINNC"}
    if absent := sorted(needed - set(handle.variables)):
        raise InputError(f"it lacks {absent[0]}, which is part of WRF's rain. Name the rain with --variable.")
    return [name for name in _PARTS if name in handle.variables]


def _stamps(times: Iterable[Any]) -> list[int]:
    texts = [time if isinstance(time, str) else time.tobytes().decode("latin-1") for time in times]
    matches = [_TIME.match(text) for text in texts]
    if not matches or not all(matches):
        raise InputError("its Times are missing or are no dates, as when a run is stopped. Leave it out.")
    # With an adaptive time step, the output comes some seconds late.
    return [stamp_of(*map(int, match.groups())) // 60 * 60 for match in matches if match]
