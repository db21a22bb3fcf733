"""A grid that hydrogrid wrote, in a file or in a Dataset, read part by part.

Making any xarray object imports dask.array and scipy, which takes longer than all the rest of a look-up of one cell. So
this holds plain headers and reads plain arrays, and only `grid` makes one.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError
from hydrogrid.grid.geometry import Grid, find_grid, standard_name_of
from hydrogrid.grid.metadata import FORMAT_VERSION
from hydrogrid.limits import MAX_CELLS, check_limit
from hydrogrid.notation import format_duration, parse_duration

WHOLE = slice(None), slice(None)
BLOCK_SIDE = 256  # cells that lie in one such square are read together

Window = tuple[slice, slice]  # rows and columns
Request = tuple[str, tuple[slice, ...]]  # a variable, and a slice for each of its dimensions
Fetch = Callable[[Sequence[Request]], list[np.ndarray]]


class Header(NamedTuple):
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: dict[str, Any]


class StoredGrid:
    """Any of hydrogrid's grids. Its values come as (duration, ..., y, x), even where it has no duration axis."""

    def __init__(self, name: str, headers: Mapping[str, Header], attributes: Mapping[Any, Any], fetch: Fetch) -> None:
        self.name, self.headers, self.attributes, self._fetch = name, headers, dict(attributes), fetch
        self._check()
        self.dims = self._horizontal_dims()
        self.fields = [label for label in self._data_names() if set(self.dims) <= set(headers[label].dims)]
        first = headers[self.fields[0]]
        self.shape = first.shape[first.dims.index(self.dims[0])], first.shape[first.dims.index(self.dims[1])]
        check_limit(self.shape[0] * self.shape[1], MAX_CELLS, "cells", "Is the file's header right?")
        if 0 in first.shape:
            raise InputError("the grid has no cells.")
        self.has_duration_axis = "duration" in first.dims
        # In minutes; empty where the one duration is unknown.
        self.durations = tuple(int(minutes) for minutes in self.values("duration").flat) if "duration" in self else ()
        if self.has_duration_axis and not self.durations:
            raise InputError("the dimension 'duration' has lost its values. Give the file as hydrogrid wrote it.")

    @classmethod
    def of(cls, data: "xr.Dataset | StoredGrid", name: str = "the fit") -> Self:
        """Check a dataset. What has been checked already passes through."""
        if isinstance(data, cls):
            return data
        if isinstance(data, StoredGrid):
            return cls(data.name, data.headers, data.attributes, data._fetch)
        if not isinstance(data, xr.Dataset):
            raise InputError(f"give the whole Dataset that hydrogrid made, not a {type(data).__name__}.")
        variables = {str(label): variable for label, variable in data.variables.items()}
        headers = {label: Header(tuple(map(str, v.dims)), v.shape, dict(v.attrs)) for label, v in variables.items()}

        def fetch(requests: Sequence[Request]) -> list[np.ndarray]:
            import dask

            return [np.asarray(part) for part in dask.compute(*(variables[label][key].data for label, key in requests))]

        return cls(name, headers, data.attrs, fetch)

    def _check(self) -> None:
        written = np.ravel(self.attributes.get("hydrogrid_format", FORMAT_VERSION))
        if written.dtype.kind not in "iuf" or (written > FORMAT_VERSION).any():
            raise InputError(
                f"this was written in a newer format, by hydrogrid {self.attributes.get('hydrogrid_version', '?')}. "
                "Upgrade hydrogrid, or make the file again with this version."
            )

    def _data_names(self) -> list[str]:
        bounds = {header.attributes.get("bounds") for header in self.headers.values()}
        return [
            label
            for label, header in self.headers.items()
            if len(set(header.dims) - {"duration"}) >= 2
            and label not in bounds
            and not standard_name_of(label, header.attributes)
        ]

    def _horizontal_dims(self) -> tuple[str, str]:
        others = {"duration", "area", "return_period", "parameter", "candidate", "rank", "year"}
        for label in self._data_names():
            dims = [dim for dim in self.headers[label].dims if dim not in others]
            if len(dims) == 2:
                first = self.headers[dims[0]].attributes if dims[0] in self else {}
                is_transposed = (
                    first.get("axis") == "X" or standard_name_of(dims[0], first) == "projection_x_coordinate"
                )
                return (dims[1], dims[0]) if is_transposed else (dims[0], dims[1])
        raise InputError("there is no grid here. Give a NetCDF file that hydrogrid wrote.")

    def __contains__(self, name: str) -> bool:
        return name in self.headers

    @property
    def minutes(self) -> tuple[int | None, ...]:
        """An entry for each position along the duration axis: None where the one duration is unknown."""
        return self.durations or (None,)

    @property
    def duration_coordinate(self) -> dict[str, Any]:
        """What `build_template` needs to give another output the same durations."""
        return {"duration": self.durations if self.has_duration_axis else self.durations[0]} if self.durations else {}

    def pick_durations(self, wanted: str | int | None) -> list[int]:
        """The position of the duration that --duration names, or all positions without it."""
        if wanted is None or (parse_duration(wanted) and not self.durations):
            return list(range(len(self.minutes)))
        if (minutes := parse_duration(wanted)) not in self.durations:
            raise InputError(
                f"{self.name} has no duration {format_duration(minutes)}, "
                f"only {', '.join(map(format_duration, self.durations))}. Give one of those."
            )
        return [self.durations.index(minutes)]

    def extra_dims(self, name: str) -> tuple[str, ...]:
        """A field's dimensions between the duration and the grid."""
        dims = [dim for dim in self.headers[name].dims if dim not in ("duration", *self.dims)]
        return tuple(sorted(dims, key=lambda dim: dim != "rank"))

    def flags(self, name: str) -> dict[int, str]:
        """What a field's codes mean. Empty for a field of numbers."""
        attributes = self.headers[name].attributes
        meanings = str(attributes.get("flag_meanings", "")).split()
        return dict(zip(np.ravel(attributes.get("flag_values", ())).tolist(), meanings, strict=False))

    def values(self, name: str) -> np.ndarray:
        """A whole variable, just as it is stored."""
        return self._fetch([(name, (slice(None),) * len(self.headers[name].dims))])[0]

    def read(self, name: str, duration: int, window: Window = WHOLE, **positions: int) -> np.ndarray:
        """One duration of a field, by its position, as (..., y, x). `positions` picks along other dimensions."""
        parts = {dim: slice(at, at + 1) for dim, at in {"duration": duration, **positions}.items()}
        block = self._blocks([name], window, parts)[0][0]
        return block[tuple(0 if dim in positions else slice(None) for dim in self.extra_dims(name))]

    def at(self, names: Iterable[str], rows: np.ndarray, columns: np.ndarray) -> dict[str, np.ndarray]:
        """Fields at some cells, each as (duration, ..., cell). Fields that are absent are left out."""
        present = [name for name in names if name in self.fields]
        squares = rows // BLOCK_SIDE * self.shape[1] + columns // BLOCK_SIDE
        result: dict[str, np.ndarray] = {}
        for square in set(squares.tolist()):
            inside = np.flatnonzero(squares == square)
            y, x = rows[inside], columns[inside]
            window = slice(int(y.min()), int(y.max()) + 1), slice(int(x.min()), int(x.max()) + 1)
            for name, block in zip(present, self._blocks(present, window, {}), strict=True):
                if name not in result:
                    result[name] = np.empty((*block.shape[:-2], len(rows)), block.dtype)
                result[name][..., inside] = block[..., y - y.min(), x - x.min()]
        return result

    def _blocks(self, names: Sequence[str], window: Window, parts: Mapping[str, slice]) -> list[np.ndarray]:
        parts = {**parts, **dict(zip(self.dims, window, strict=True))}
        keys = [tuple(parts.get(dim, slice(None)) for dim in self.headers[name].dims) for name in names]
        blocks = []
        for name, block in zip(names, self._fetch(list(zip(names, keys, strict=True))), strict=True):
            dims, block = self.headers[name].dims, self._tidy(name, block)
            if "duration" not in dims:
                count = len(self.minutes[parts.get("duration", slice(None))])
                dims, block = ("duration", *dims), np.broadcast_to(block, (count, *block.shape))
            blocks.append(
                block.transpose([dims.index(dim) for dim in ("duration", *self.extra_dims(name), *self.dims)])
            )
        return blocks

    def _tidy(self, name: str, values: np.ndarray) -> np.ndarray:
        return values

    @cached_property
    def grid(self) -> Grid:
        """The full description of the grid, for matching it with another or for writing on it."""
        wanted = [
            label
            for label, header in self.headers.items()
            if label not in self.fields and (not header.dims or set(header.dims) & set(self.dims))
        ]
        dataset = xr.Dataset({n: (self.headers[n].dims, self.values(n), self.headers[n].attributes) for n in wanted})
        name = self.fields[0]
        dataset[name] = self.dims, np.broadcast_to(np.int8(0), self.shape), self.headers[name].attributes
        return find_grid(dataset, name)
