"""What each file of an archive holds, from its header alone."""

import os
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.formats.archives import bundles, jma_grib2
from hydrogrid.formats.archives.listing import is_data_name
from hydrogrid.formats.netcdf.lazy_reader import SIGNATURES, open_netcdf
from hydrogrid.grid.checked_maxima import pick_variable
from hydrogrid.grid.clock import Clock
from hydrogrid.grid.geometry import Grid, find_grid
from hydrogrid.grid.time_axis import read_time_axis

GRIB2, NETCDF = "GRIB2", "NetCDF"
TEN_MINUTE_MARK = "aper10min"  # in the names of JMA's ten-minute product; its headers are those of the half-hourly one
_SAME_PLACE = 0.05  # of a cell's side


class Form(NamedTuple):
    """How a file holds its rain. It has only what JSON can store, and many files share one."""

    format: str
    shape: tuple[int, ...]  # rows and columns
    marks: tuple[float, ...]  # GRIB2: the frame's corners. NetCDF: five places along each axis, then the pole
    period: int | None  # minutes that a value covers, where the file says
    spacing: int | None  # seconds between steps, where the file or its name says
    calendar: str = Clock.calendar
    timezone: str = "Asia/Tokyo"
    variable: str = ""
    units: str | None = None
    dtype: str = ""
    stored_shape: tuple[int, ...] = ()
    axes: tuple[int, ...] = ()  # of time, rows and columns in `stored_shape`
    block: int = 1  # steps that are best read together

    def has_grid_of(self, other: "Form") -> bool:
        if self.shape != other.shape or len(self.marks) != len(other.marks):
            return False
        mine, theirs = np.array(self.marks), np.array(other.marks)
        if self.format == GRIB2:
            return bool((abs(mine - theirs) <= 10).all())
        sides = [abs(mine[5 * n + 4] - mine[5 * n]) / max(size - 1, 1) for n, size in enumerate(self.shape)]
        tolerance = np.concatenate([np.repeat(sides, 5) * _SAME_PLACE, np.full(len(mine) - 10, 1e-3)])
        return bool((abs(mine - theirs) <= tolerance + 1e-6 * abs(mine)).all())


class Source(NamedTuple):
    """A file, or a member of a tar file."""

    path: str  # absolute
    version: bundles.Version
    form: Form
    length: int  # of the GRIB2 message, or of the NetCDF file [bytes]
    checksum: int  # of its first bytes
    member: str = ""
    offset: int = 0  # of the member
    size: int = 0

    @property
    def label(self) -> str:
        return label_of(self.path, self.member)

    @property
    def name(self) -> str:
        """What stays the same when an archive is moved, gzipped or bundled."""
        return os.path.basename(self.member or self.path).removesuffix(".gz")

    def grid(self) -> Grid:
        if self.form.format == GRIB2:
            return jma_grib2.Frame(*self.form.shape, *map(int, self.form.marks)).grid()
        dataset, name = open_netcdf(self.path), self.form.variable  # type: ignore[arg-type]
        return find_grid(dataset, name, (str(dataset.variables[name].dims[self.form.axes[0]]),))


class Fault(NamedTuple):
    """A file that cannot be used."""

    path: str
    member: str
    cause: str

    def __str__(self) -> str:
        return f"{label_of(self.path, self.member)}: {self.cause}"


Found = tuple[Source, Sequence[int] | np.ndarray]  # with its stamps, in its own order


def label_of(path: str, member: str = "") -> str:
    """A file's name for a message."""
    shown = path.removeprefix(os.path.join(os.getcwd(), ""))
    return f"{shown}, member {''.join(filter(str.isprintable, member))}" if member else shown


def fault_of(path: str, member: str, error: InputError) -> Fault:
    return Fault(path, member, str(error).removeprefix(f"{path}: "))


def scan_files(paths: Sequence[str], variable: str | None) -> tuple[list[Found], list[Fault]]:
    """Read the headers of some files, and of the members of those that are tar files."""
    found: list[Found] = []
    faults: list[Fault] = []
    forms: dict[Form, Form] = {}
    for path in paths:
        try:
            for item in _scan(path, variable):
                if isinstance(item, Fault):
                    faults.append(item)
                else:
                    found.append((item[0]._replace(form=forms.setdefault(item[0].form, item[0].form)), item[1]))
        except InputError as error:
            faults.append(fault_of(path, "", error))
    return found, faults


def _scan(path: str, variable: str | None) -> Iterator[Found | Fault]:
    version = bundles.version_of(path) or (0, 0)
    with bundles.unpacked(path) as stream:
        start, is_plain = stream.read(jma_grib2.HEADER_BYTES), hasattr(stream, "fileno")
        if bundles.is_tar(start):
            yield from _scan_tar(path, version, stream)
            return
    if is_plain and start.startswith(SIGNATURES):
        yield _scan_netcdf(start, path, version, variable)
    else:
        yield _scan_message(start, version[0] if is_plain else None, path, version)


def _scan_tar(path: str, version: bundles.Version, stream: Any) -> Iterator[Found | Fault]:
    count = 0
    for member, offset, size in bundles.members(stream):
        try:
            start = bundles.read_member(stream, offset, size, jma_grib2.HEADER_BYTES)
            if is_data_name(member) or start.startswith(jma_grib2.SIGNATURE):
                count += 1
                yield _scan_message(start, None, path, version, member, offset, size)
        except InputError as error:
            yield fault_of(path, member, error)
    if not count:
        raise InputError("the tar file holds no GRIB2 file. Leave it out.")


def _scan_message(start: bytes, length: int | None, path: str, version: bundles.Version, *member: Any) -> Found:
    """`length` is the file's, where it is known unread; `member` is the name, offset and size inside a tar file."""
    if not start:
        raise InputError("the file is empty. Copy it again.")
    if start.startswith(SIGNATURES) or bundles.is_tar(start):
        raise InputError("a NetCDF or tar file cannot be read from inside another. Unpack it first.")
    if not jma_grib2.SIGNATURE.startswith(start[:4]):
        raise InputError("this is not a GRIB2 or NetCDF file. Copy it again, or leave it out.")
    header = jma_grib2.read_header(start)
    if length is not None:
        jma_grib2.check_length(header, length)
    spacing = 600 if TEN_MINUTE_MARK in os.path.basename(member[0] if member else path).lower() else None
    form = Form(GRIB2, header.frame[:2], header.frame[2:], jma_grib2.PERIOD, spacing)
    return Source(path, version, form, header.length, zlib.crc32(start), *member), (header.stamp,)


def _scan_netcdf(start: bytes, path: str, version: bundles.Version, variable: str | None) -> Found:
    dataset = open_netcdf(path)  # type: ignore[arg-type]
    name = pick_variable(dataset, variable)
    axis = read_time_axis(dataset, name)
    grid = find_grid(dataset, name, (axis.dim,))
    values = dataset.variables[name]
    if values.dtype.kind not in "iuf":
        raise InputError(f"'{name}' does not hold numbers. Name the right variable with --variable.")
    axes = tuple(values.get_axis_num(dim) for dim in (axis.dim, *grid.dims))
    spacings = np.diff(np.unique(axis.stamps))
    form = Form(
        NETCDF, grid.shape, _marks(grid), axis.period, int(spacings.min()) if len(spacings) >= 3 else None,
        axis.calendar, axis.timezone, name, str(values.attrs.get("units", "")).strip() or None,
        values.dtype.name, values.shape, axes, values.chunks[axes[0]][0] if values.chunks else 1,
    )  # fmt: skip
    return Source(path, version, form, version[0], zlib.crc32(start)), axis.stamps


def _marks(grid: Grid) -> tuple[float, ...]:
    """Enough of a grid's coordinates to tell another grid, in whatever precision each was saved."""
    marks: list[float] = []
    for dim, size, kind in zip(grid.dims, grid.shape, ("latitude", "longitude"), strict=True):
        along = grid.variables.coords[dim] if dim in grid.variables.coords else grid.coordinate(kind)
        if along is None or along.dtype.kind not in "iuf":
            along = xr.DataArray(np.arange(size), dims=dim)
        picks = {name: np.linspace(0, along.sizes[name] - 1, 5).astype(int) for name in along.dims}
        marks += np.nan_to_num(along.values[tuple(picks.values())].astype(float)).tolist()
    mapping = grid.variables[grid.mapping].attrs if grid.mapping else {}
    return *marks, *(
        float(np.ravel(mapping.get(f"grid_north_pole_{kind}", 0))[0]) for kind in ("latitude", "longitude")
    )
