"""Where a grid lies: in a file, or in a Zarr store on disk or at a URL. It imports nothing heavy."""

import os
import re
from pathlib import Path

# One letter would be a Windows drive. Path turns the two slashes into one.
_URL = re.compile(
    r"((?:\w+::)*(?:s3a?|gc?s|https?|abfss?|az|adl|s?ftp|hdfs|oss|file|memory)):[/\\]{1,2}(.*)", re.DOTALL
)
_STORE = re.compile(r"\.zarr(?:[/\\][^.]*)?$", re.IGNORECASE)


class _Url(type(Path())):  # type: ignore[misc]
    def __str__(self) -> str:
        return absolute(super().__str__())


def is_url(path: str | os.PathLike[str]) -> bool:
    return _URL.match(os.fspath(path)) is not None


def is_zarr(path: str | os.PathLike[str]) -> bool:
    """By the name alone: a store's, or a group's in one. Only Zarr is read from a URL, so any ending will do there."""
    return _STORE.search(os.fspath(path)) is not None or is_url(path)


def as_path(text: str | os.PathLike[str]) -> Path:
    """A Path that still reads as a URL if it was one."""
    return _Url(text) if is_url(text) else Path(text)


def absolute(path: str | os.PathLike[str]) -> str:
    """The name by which any worker finds it."""
    if not (url := _URL.match(os.fspath(path))):
        return os.path.abspath(path)
    rest = url[2].replace("\\", "/").strip("/")
    return f"{url[1]}://{'/' * url[1].endswith('file')}{rest}"
