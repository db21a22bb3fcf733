"""Gets at a store's arrays so that nothing which failed to arrive passes for a value.

Zarr reads an absent chunk as the fill value, since writers leave out chunks that hold nothing else. So the absent ones
are listed and reported beforehand, and any other that cannot be had is an error.
"""

import asyncio
import base64
import math
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, cast

import numpy as np
import zarr
from zarr.abc.store import RangeByteRequest
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore, StorePath, WrapperStore

from hydrogrid.errors import InputError, RunError, naming, require_extra
from hydrogrid.limits import MAX_CHUNK_BYTES, check_limit
from hydrogrid.runtime.locations import absolute, is_url

ORDER = "hydrogrid_order"  # of the variables, which Zarr does not keep, and the columns of an export follow
MAX_CHUNKS = 10**8
PAUSES = (0.5, 3.0)  # seconds before a failed request is made again
_ROOTS = ("zarr.json", ".zmetadata", ".zgroup")
_AT_ONCE = 32  # requests to a server that cannot list
_CHANGED = "the store changed while it was being read. Run again."


@contextmanager
def _failures(name: str) -> Iterator[None]:
    """Each file system and each codec has errors of its own."""
    with naming(name):
        try:
            yield
        except (InputError, RunError, MemoryError):
            raise
        except Exception as error:
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise InputError(
                f"the Zarr store is damaged, or cannot be read ({cause}). Copy or make it again."
            ) from None


@contextmanager
def _transfer(location: str) -> Iterator[None]:
    """A bad connection is not the input's fault, so --skip-bad never passes over it."""
    try:
        yield
    except Exception as error:
        if not is_url(location):
            raise
        cause = str(error).partition("\n")[0] or type(error).__name__
        if _is_refusal(error):
            raise InputError(f"access is refused ({cause}). Check the address and your credentials.") from None
        raise RunError(f"{location}: the transfer failed ({cause}). Check the connection, and run again.") from None


def _is_refusal(error: Exception) -> bool:
    return isinstance(error, PermissionError) or getattr(error, "status", None) in (401, 403)


class _Watched(WrapperStore):
    """A store whose failures are told apart, and which for one array lets only the known chunks be absent."""

    def __init__(self, store: Any, location: str, absent: "_Absent | None" = None, is_blosc: bool = False) -> None:
        super().__init__(store)
        self.location, self._absent, self._is_blosc = location, absent, is_blosc

    def with_read_only(self, read_only: bool = False) -> "_Watched":
        return self

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        with _transfer(self.location):
            for pause in (*PAUSES * is_url(self.location), None):
                try:
                    found = await self._store.get(key, prototype or default_buffer_prototype(), byte_range)
                    break
                except Exception as error:
                    if pause is None or _is_refusal(error):
                        raise
                    await asyncio.sleep(pause)
        if found is None:
            if self._absent is not None and key not in self._absent:
                raise RunError(f"{self.location}: its chunk {key} is gone. Check the store, and run again.")
        elif self._is_blosc and int.from_bytes(found[12:16].to_bytes(), "little") != max(len(found), 16):
            raise InputError(f"its chunk {key} is cut off. Copy the store again.")  # Blosc would read past the end
        return found

    async def list_dir(self, prefix: str) -> Any:
        with _transfer(self.location):
            async for name in self._store.list_dir(prefix):
                yield name


@dataclass(frozen=True)
class _Absent:
    """Which of an array's chunks are not stored, in a bit each."""

    name: str
    counts: tuple[int, ...]
    text: str  # the bits, deflated, as text that can be stored; empty if none is absent

    @cached_property
    def _bits(self) -> bytes:
        return zlib.decompress(base64.b64decode(self.text)) if self.text else b""

    def __len__(self) -> int:
        return int.from_bytes(self._bits).bit_count()

    def __contains__(self, key: str) -> bool:
        number = _chunk_number(key.removeprefix(self.name), self.counts)
        return bool(self.text) and number is not None and bool(self._bits[number // 8] & 128 >> number % 8)


def _chunk_number(key: str, counts: tuple[int, ...]) -> int | None:
    """The place in raster order of a key such as /c/0/1 or /0.1. None for anything else."""
    if not re.fullmatch(r"/(c|(c[./])?\d+([./]\d+)*)", key):
        return None
    places, number = [int(part) for part in re.findall(r"\d+", key)], 0
    if counts and (len(places) != len(counts) or any(map(int.__ge__, places, counts))):
        return None
    for place, count in zip(places, counts, strict=False):
        number = number * count + place
    return number


def chunk_counts(array: zarr.Array) -> tuple[int, ...]:
    """Stored objects along each axis: shards, where there are any."""
    return tuple(-(-size // max(side, 1)) for size, side in zip(array.shape, array.shards or array.chunks, strict=True))


@dataclass(frozen=True, eq=False)
class CheckedArray:
    """An array's values as they are stored. It pickles, so any worker can read it."""

    store: "Store"
    array: zarr.Array
    absent: _Absent
    digest: int  # changes when a chunk is added or written again, where the store can list them

    def __getitem__(self, key: Any) -> np.ndarray:
        with _failures(self.store.name):
            try:
                return np.asarray(self.array[key])
            finally:
                self.store.check_unchanged()


class Store:
    """A store that is open for reading."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name, self.location = str(path), absolute(path)
        if not is_url(path) and not os.path.exists(path):
            raise InputError(f"{path}: no such Zarr store. Check the name and the folder.")
        with _failures(self.name):
            self._raw: Any = _connect(self.location) if is_url(path) else LocalStore(self.location, read_only=True)
            self.version = self._version()
        if self.version is None:
            remedy = "Check the address; other formats must be downloaded first." if is_url(path) else "Copy it again."
            raise InputError(f"{path}: there is no Zarr store here (no zarr.json or .zgroup). {remedy}")

    def _version(self) -> tuple[int, int] | None:
        for name in _ROOTS:
            if (found := sync(_Watched(self._raw, self.location).get(name))) is not None:
                self._format: Any = 3 if name == "zarr.json" else 2
                changed = 0 if is_url(self.location) else os.stat(os.path.join(self.location, name)).st_mtime_ns
                return zlib.crc32(found.to_bytes()), changed
        return None

    def check_unchanged(self) -> None:
        """On disk, where a store is replaced whole. At a URL it would double the requests."""
        if not is_url(self.location) and (version := self._version()) != self.version:
            raise InputError(_CHANGED if version else "the store is gone. On a cluster, every worker must see it here.")

    def group(self, name: str = "") -> tuple[dict[str, Any], dict[str, zarr.Array]]:
        """A group's attributes and arrays, which are empty if there is no such group."""
        with _failures(self.name), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of stray files, and of codecs outside the specification
            root = zarr.open_group(_Watched(self._raw, self.location), mode="r")
            group = root.get(name) if name else root
            if not isinstance(group, zarr.Group):
                return {}, {}
            attributes, arrays = dict(group.attrs), dict(sorted(group.arrays()))
            order = [name for name in str(attributes.pop(ORDER, "")).split() if name in arrays]
            return attributes, {name: arrays[name] for name in (*order, *arrays)}

    def array(self, name: str) -> zarr.Array:
        """One array, without reading about all the others."""
        with _failures(self.name), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return zarr.open_array(_Watched(self._raw, self.location), path=name, mode="r", zarr_format=self._format)

    def checked(self, array: zarr.Array, absent: str | None = None) -> CheckedArray:
        """The array, with its absent chunks listed. If an earlier listing's text is given, only those may be absent."""
        counts, digest = chunk_counts(array), 0
        with _failures(self.name):
            if absent is None:
                check_limit(math.prod(counts), MAX_CHUNKS, f"chunks in '{array.path}'", "Rechunk it.")
                size = math.prod(array.chunks) * array.dtype.itemsize
                check_limit(size, MAX_CHUNK_BYTES, "bytes in one chunk", "Rechunk it.")
                is_absent = np.ones(math.prod(counts), bool)
                for key, mark in self._chunks(array):
                    if (number := _chunk_number(key, counts)) is not None:
                        is_absent[number] = False
                        digest = (digest + zlib.crc32(f"{key} {mark}".encode())) % 2**32
                absent = base64.b64encode(zlib.compress(np.packbits(is_absent).data)).decode() * bool(is_absent.any())
            known = _Absent(array.path, counts, absent)
            is_blosc = not array.shards and "Blosc" in "".join(type(one).__name__ for one in array.compressors[-1:])
            place = StorePath(_Watched(self._raw, self.location, known, is_blosc), array.path)
            return CheckedArray(self, zarr.Array(zarr.AsyncArray(cast(Any, array.metadata), place)), known, digest)

    def _chunks(self, array: zarr.Array) -> Iterator[tuple[str, object]]:
        """The keys under an array, each with something that changes with its content."""
        if not is_url(self.location):
            top = os.path.join(self.location, array.path)
            for folder, _, names in os.walk(top, followlinks=True):
                for path in (os.path.join(folder, name) for name in names):
                    status = os.stat(path)
                    yield path.removeprefix(top).replace(os.sep, "/"), (status.st_size, status.st_mtime_ns)
        elif re.search("https?://", self.location):
            watched, places = _Watched(self._raw, self.location), np.ndindex(chunk_counts(array))

            async def first_bytes(keys: list[str]) -> list[Any]:
                return await asyncio.gather(*(watched.get(array.path + k, None, RangeByteRequest(0, 16)) for k in keys))

            while keys := [f"/{array.metadata.encode_chunk_key(place)}" for place in islice(places, _AT_ONCE)]:
                starts = zip(keys, sync(first_bytes(keys)), strict=True)
                yield from ((key, start[:16].to_bytes()) for key, start in starts if start is not None)
        else:
            top = f"{self._raw.path}/{array.path}"
            with _transfer(self.location):
                listed = sync(self._raw.fs._find(top, detail=True))
            for path, about in listed.items():
                marks = [about.get(name) for name in ("size", "ETag", "etag", "mtime")]
                yield path.lstrip("/").removeprefix(top.lstrip("/")), marks


def _connect(url: str) -> Any:
    require_extra("zarr", "fsspec")
    options: dict[str, Any] = {}
    if re.match("s3a?:", url):
        require_extra("zarr", "s3fs")
        import botocore.session
        from fsspec.config import conf

        options |= {"use_listings_cache": False, "max_concurrency": 1}  # else each chunk takes two requests
        # Public archives need no account.
        if not conf.get("s3", {}).keys() & {"anon", "key", "profile"}:
            options["anon"] = botocore.session.get_session().get_credentials() is None
    try:
        return FsspecStore.from_url(url, options, read_only=True)
    except ImportError as error:
        raise InputError(f"this kind of URL needs another package ({error}).") from None
