"""Composites and other images in ODIM, the HDF5 layout of OPERA and of most of Europe's weather services."""

import re
from typing import Any

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.archives import hdf5_files
from hydrogrid.formats.archives.bundles import File
from hydrogrid.formats.archives.hdf5_files import Hdf5
from hydrogrid.formats.archives.interface import CompanionFile, Contents, Form, RadarFormat
from hydrogrid.formats.archives.map_grids import centres, checked_shape, crs_of, in_metres, map_grid, projected
from hydrogrid.formats.archives.name_times import stamp_of
from hydrogrid.formats.archives.run_finding import Packing, runs_of
from hydrogrid.formats.archives.runs import Runs
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.tiles import Tile

_UNITS = {"ACRR": "mm", "RATE": "mm/h"}
_COMPANIONS = {"QIND", "HGHT"}


class Odim(RadarFormat):
    """A form's marks are the longitudes and latitudes of two opposite corners. Its layout is the data's group."""

    name = "ODIM"
    usual_names = r"\.(?:hdf5?|h5)|[-.]hd5"

    def owns(self, file: File) -> bool:
        return {"what", "dataset1"} <= hdf5_files.top_names(file)

    def scan(self, file: File, options: ReadingOptions) -> Contents:
        with hdf5_files.opened(file) as hdf5:
            if (kind := hdf5.text("what", "object")) not in ("COMP", "IMAGE", ""):
                raise InputError(f"it is a radar's scan ({kind}), as of reflectivity. Give composites of rain.")
            quantity, groups = _rain_groups(hdf5, hdf5_files.top_names(file), options.variable)
            nominal = _stamp(hdf5, "", "")
            stamps, periods = zip(*(_period(hdf5, group, quantity, nominal, options) for group in groups), strict=True)
            shapes = {hdf5.dataset(f"{group}/data").shape for group in groups}
            marks = _corners(hdf5, groups[0])
            is_simulated = _found(hdf5, groups[0], "how", "simulated") == "True"
        if len(shapes) > 1 or len(set(periods)) > 1 or len(set(stamps)) < len(stamps):
            raise InputError(f"it has several kinds of {quantity}. Pick one, such as --variable {groups[0]}.")
        # A total may be named by its start, but no observation starts after its name.
        if is_simulated or (nominal and max(stamps) - 60 * (periods[0] or 0) > nominal + 60):
            raise InputError("this is a forecast. Give only observed rain.")
        declared = Declared(quantity, _UNITS.get(quantity), periods[0], "end", "no")
        shape = checked_shape(*shapes.pop())
        return Contents(Form(self.name, shape, marks, declared, f"the quantity {quantity}", layout=groups), stamps)

    def grid(self, file: File, form: Form, options: ReadingOptions) -> Grid:
        with hdf5_files.opened(file) as hdf5:
            text, *given = (_found(hdf5, form.layout[0], "where", name) for name in ("projdef", "xscale", "yscale"))
            sides = [float(side or 0) for side in given]
        crs, axes = crs_of(options.crs or in_metres(text)), []
        for ends, side, count in zip(
            projected(crs, form.marks[::2], form.marks[1::2]), sides, form.shape[::-1], strict=True
        ):
            # Most corners are outer edges and some are centres: the middle is the same. A few sides are true distances.
            span = abs(ends[1] - ends[0])
            side = side if abs(span - count * side) <= 1.5 * side else span / count
            axes.append(centres(ends.mean() - count * side / 2, side, count))
        return map_grid(crs, axes[1][::-1], axes[0])

    def read(self, file: File, form: Form, positions: np.ndarray, window: Tile) -> list[Runs]:
        groups = [form.layout[position] for position in positions]
        with hdf5_files.opened(file) as hdf5:
            packings = [_packing(hdf5, group) for group in groups]
        parts = (hdf5_files.read_part(file, f"{group}/data", window) for group in groups)
        return [runs_of(part, packing, window, form.shape) for packing, part in zip(packings, parts, strict=True)]

    def has_same_grid(self, form: Form, other: Form) -> bool:
        cell = abs(form.marks[3] - form.marks[1]) / form.shape[0]
        return bool(np.allclose(form.marks, other.marks, rtol=0, atol=0.1 * cell))


def _found(hdf5: Hdf5, group: str, kind: str, name: str) -> str:
    """An attribute in `what`, `where` or `how`, from the innermost level that has it."""
    levels = dict.fromkeys((group, group.rpartition("/")[0], ""))
    return next(filter(None, (hdf5.text(f"{level}/{kind}", name) for level in levels)), "")


def _numbered(names: Any, stem: str) -> list[str]:
    return sorted((name for name in names if re.fullmatch(rf"{stem}\d+", name)), key=lambda name: (len(name), name))


def _rain_groups(hdf5: Hdf5, names: frozenset[str], wanted: str | None) -> tuple[str, tuple[str, ...]]:
    """The quantity to take, and the groups that hold it. `wanted` is a quantity or a group."""
    groups = [f"{top}/{data}" for top in _numbered(names, "dataset") for data in _numbered(hdf5.names(top), "data")]
    held = {group: _found(hdf5, group, "what", "quantity") for group in groups}
    if wanted in held:
        held, wanted = {wanted: held[wanted]}, held[wanted]
    quantity = wanted or next((name for name in _UNITS if name in held.values()), "")
    listed = ", ".join(sorted(set(held.values()))) or "nothing"
    if not quantity and held and set(held.values()) <= _COMPANIONS:
        raise CompanionFile(f"it holds {listed}, not rain. Give composites of ACRR or RATE.")
    if quantity not in held.values() or not quantity or re.match("DBZ|T[HV]$", quantity):
        what = "reflectivity" if re.search(r"DBZ|\bT[HV]\b", listed) else "it"
        raise InputError(f"it holds {listed}, and {what} is not {wanted or 'rain'}. Give composites of ACRR or RATE.")
    return quantity, tuple(group for group in held if held[group] == quantity)


def _stamp(hdf5: Hdf5, group: str, side: str) -> int | None:
    text = "".join(_found(hdf5, group, "what", side + name) for name in ("date", "time"))
    match = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?", text)
    return stamp_of(*map(int, match.groups("0"))) if match else None


def _period(hdf5: Hdf5, group: str, quantity: str, nominal: int | None, options: ReadingOptions) -> tuple[int, Any]:
    """The end of what an image covers, and its minutes if they are told."""
    start, end = _stamp(hdf5, group, "start"), _stamp(hdf5, group, "end")
    if start and end and (minutes := round((end - start) / 60)) > 0:
        # A rate's bounds may be only those of the radars' scans.
        is_window = minutes % 5 == 0 and (start + 1) % 60 <= 2 and (end + 1) % 60 <= 2
        if quantity != "RATE" or is_window:
            return round(end / 60) * 60, None if quantity == "RATE" and options.period else minutes
    if not (stamp := nominal or end):
        raise InputError("it states no date and time, so it is damaged. Copy it again.")
    return stamp // 60 * 60, None


def _corners(hdf5: Hdf5, group: str) -> tuple[float, ...]:
    for pair in (("LL", "UR"), ("UL", "LR")):
        texts = [_found(hdf5, group, "where", f"{corner}_{axis}") for corner in pair for axis in ("lon", "lat")]
        if all(texts) and np.isfinite(corners := tuple(map(float, texts))).all():
            return corners
    raise InputError("it does not state the corners of its grid, so it is damaged. Copy it again.")


def _packing(hdf5: Hdf5, group: str) -> Packing:
    gain, offset, *codes = (_found(hdf5, group, "what", name) for name in ("gain", "offset", "nodata", "undetect"))
    missing, dry = ((float(code),) if code else () for code in codes)
    return Packing(float(gain or 1), float(offset or 0), missing, () if dry == missing != (0,) else dry)
