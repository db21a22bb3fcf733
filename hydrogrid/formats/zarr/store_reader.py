"""Reads a Zarr store into what the NetCDF readers give: unpacked values, with NaN where missing."""

import base64
import logging
import math
import os
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.errors import InputError, naming, require_extra
from hydrogrid.formats.netcdf.unpacking import PACKING, unpacked
from hydrogrid.grid.output_grid import Fetch, Header, Request
from hydrogrid.limits import MAX_CELLS, check_limit

log = logging.getLogger(__name__)

BLOCK_BYTES = 2**24
MANY_CHUNKS = 10**7  # to list, in a store that is opened whole


def open_store(path: str | os.PathLike[str]) -> Any:
    """A `store_access.Store`, or the advice to install the extra."""
    with naming(path):
        require_extra("zarr", "zarr")
    from hydrogrid.formats.zarr.store_access import Store

    return Store(path)


@dataclass(frozen=True, eq=False)
class StoreVariable:
    """One array, unpacked by CF's rules with the arithmetic of netCDF4, so that both formats give the same bits."""

    stored: Any  # a CheckedArray
    dims: tuple[str, ...]
    attributes: dict[str, Any]
    packing: dict[str, Any]
    keeps_invalid: bool = False

    @classmethod
    def of(cls, store: Any, array: Any, absent: str | None = None) -> "StoreVariable":
        attributes = _attributes(array.attrs)
        packing = {name: attributes.pop(name) for name in PACKING if name in attributes}
        if isinstance(text := packing.get("_FillValue"), str) and len(text) == 12:  # xarray's way with floats
            packing["_FillValue"] = struct.unpack("<d", base64.b64decode(text))[0]
        # Format 2 has one field for both meanings. Zero is only its default: dry is not missing.
        if array.metadata.zarr_format == 2 and array.fill_value is not None:  # noqa: SIM102
            if array.fill_value != 0 or packing.get("add_offset"):
                packing.setdefault("_FillValue", array.fill_value)
        return cls(store.checked(array, absent), _dims(array), attributes, packing)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored.array.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        own = self.stored.array.dtype.newbyteorder("=") if self.is_numeric else np.dtype(str)
        is_float = self.is_numeric and (self.packing or (self.ndim > 2 and own.itemsize > 1))
        return np.result_type(own, np.float32) if is_float else own

    @property
    def is_numeric(self) -> bool:
        return self.stored.array.dtype.kind in "iufb"

    def __getitem__(self, key: Any) -> np.ndarray:
        return self._unpacked(self.stored[key])

    def _unpacked(self, raw: np.ndarray) -> np.ndarray:
        if raw.dtype.kind in "OT":
            return raw.astype(object).astype(str)
        if self.dtype.kind != "f":
            return raw.astype(self.dtype, copy=False) if self.is_numeric else raw
        rules = {
            name: _as_written(self.packing[name]) for name in ("scale_factor", "add_offset") if name in self.packing
        }
        return unpacked(raw, self.packing | rules, self.dtype, self.keeps_invalid)

    def absence(self) -> str | None:
        """What a user must know of the chunks that are not stored."""
        from hydrogrid.formats.zarr.store_access import chunk_counts

        array = self.stored.array
        if not len(self.stored.absent):
            return None
        fill = self._unpacked(np.full(1, 0 if array.fill_value is None else array.fill_value, array.dtype))[0]
        if self.ndim == 0 and "grid_mapping_name" in self.attributes:  # whose value means nothing
            return None
        meaning = "missing" if fill != fill else f"{fill:g}" if self.is_numeric else "blank"
        total = math.prod(chunk_counts(array))
        return f"{len(self.stored.absent):,} of {total:,} chunks of '{array.path}' (read as {meaning})"

    def variable(self) -> xr.Variable:
        """With the large ones as dask arrays of whole chunks."""
        import dask.array as da

        if self.ndim <= 1 or not self.is_numeric:
            check_limit(math.prod(self.shape), MAX_CELLS, f"values of '{self.stored.array.path}'", "Is that right?")
            return xr.Variable(self.dims, self[...], self.attributes)
        block = [max(min(pair), 1) for pair in zip(self.stored.array.chunks, self.shape, strict=True)]
        for axis in (-1, *range(self.ndim - 2), -2):
            block[axis] = max(min(block[axis] * max(BLOCK_BYTES // (math.prod(block) * 4), 1), self.shape[axis]), 1)
        lazy = da.from_array(self, tuple(block), name=False, meta=np.empty((), self.dtype), fancy=False)
        return xr.Variable(self.dims, lazy, self.attributes, {**self.packing, "dtype": self.stored.array.dtype})


def _as_written(number: Any) -> np.floating:
    """JSON keeps no type, but a number that fits single precision exactly was written in it."""
    double = np.float64(np.ravel(number)[0])
    return np.float32(double) if np.float32(double) == double else double


def _dims(array: Any) -> tuple[str, ...]:
    dims = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    if len(dims) != array.ndim or not all(dims):
        raise InputError(f"the dimensions of '{array.path}' have no names. Write the store with xarray.")
    return tuple(dims)


def _attributes(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: np.array(value) if isinstance(value, list) and all(type(v) in (int, float) for v in value) else value
        for name, value in stored.items()
        if not name.lower().startswith(("_array_", "_nczarr")) and not isinstance(value, dict | None)
    }


def store_variables(store: Any, with_fields: bool = True) -> tuple[dict[str, StoreVariable], dict[str, Any]]:
    """A store's variables and attributes. Without `with_fields`, no chunks are listed past two dimensions."""
    from hydrogrid.formats.zarr.store_access import chunk_counts

    attributes, arrays = store.group()
    if not arrays:
        raise InputError("no arrays are found in the store. Name their group, as in x.zarr/rain, or consolidate it.")
    listed = [name for name, array in arrays.items() if with_fields or array.ndim <= 2]
    count = sum(math.prod(chunk_counts(arrays[name])) for name in listed)
    check_limit(count, MANY_CHUNKS, "chunks", "If this is an archive of rain, give it to `hydrogrid maxima` first.")
    variables = {name: StoreVariable.of(store, array, None if name in listed else "") for name, array in arrays.items()}
    return variables, _attributes(attributes)


def absence_note(variables: Mapping[str, StoreVariable]) -> str:
    found = [text for one in variables.values() if (text := one.absence())]
    if not found:
        return ""
    return (
        f"absent from the store: {', '.join(found)}. A writer may leave out chunks that hold nothing else; "
        "if these were lost, copy the store again."
    )


def as_dataset(variables: Mapping[str, StoreVariable], attributes: Mapping[str, Any]) -> xr.Dataset:
    try:
        dataset = xr.Dataset({name: one.variable() for name, one in variables.items()}, attrs=attributes)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the store's arrays do not fit together ({error}). Is it still being written?") from None
    owners: list[Any] = [dataset, *dataset.variables.values()]
    named = " ".join(str(owner.attrs.pop("coordinates", "")) for owner in owners)
    return dataset.set_coords([name for name in dict.fromkeys(named.split()) if name in dataset.variables])


def _announced(path: str | os.PathLike[str]) -> tuple[dict[str, StoreVariable], dict[str, Any]]:
    variables, attributes = store_variables(open_store(path))
    if note := absence_note(variables):
        log.warning("%s: %s", path, note)
    return variables, attributes


def open_zarr(path: str | os.PathLike[str], keeps_invalid: bool = False) -> xr.Dataset:
    """As `open_netcdf`, with a warning that counts any absent chunks."""
    with naming(path):
        variables, attributes = _announced(path)
        kept = {name: replace(one, keeps_invalid=keeps_invalid and one.ndim > 2) for name, one in variables.items()}
        return as_dataset(kept, attributes)


def store_parts(path: str | os.PathLike[str]) -> tuple[str, dict[str, Header], dict[str, Any], Fetch]:
    """What makes a StoredGrid."""
    variables, attributes = _announced(path)
    headers = {name: Header(one.dims, one.shape, one.attributes) for name, one in variables.items()}
    return str(path), headers, attributes, _Fetch(variables)


@dataclass(frozen=True, eq=False)
class _Fetch:
    variables: dict[str, StoreVariable]

    def __call__(self, requests: Sequence[Request]) -> list[np.ndarray]:
        return [self.variables[name][key or ...] for name, key in requests]
