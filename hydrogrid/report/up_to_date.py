"""What each of an atlas's outputs was made from, so that a second run can tell which are out of date."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydrogrid.runtime.atomic import replacing
from hydrogrid.runtime.locations import is_zarr
from hydrogrid.version import __version__

NAME = ".atlas.json"


class Ledger:
    """One that is lost or damaged only costs the work again."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / NAME
        self._entries: dict[str, Any] = {}
        with suppress(OSError, ValueError, AttributeError):
            stored = json.loads(self._path.read_text("utf-8"))
            self._entries = {name: entry for name, entry in stored.items() if isinstance(entry, dict)}

    def __contains__(self, output: Path) -> bool:
        return output.name in self._entries

    def sources_of(self, output: Path) -> Mapping[str, Any]:
        """What it was made from. Nothing, if it has been changed or removed since."""
        entry = self._entries.get(output.name, {})
        return entry.get("sources", {}) if entry.get("output") == _own_digest(output) else {}

    def note(self, output: Path, sources: Mapping[str, Any]) -> None:
        self._entries[output.name] = {"sources": sources, "output": _own_digest(output)}
        with replacing(self._path) as part:
            part.write_text(json.dumps(self._entries, indent=1), "utf-8")


def _own_digest(output: Path) -> str:
    """By sizes and times alone, so that the folder may move."""
    return _digest(_version(path) for path in (output, *sorted(output.with_name(f"{output.stem}_files").glob("*.js"))))


def files_digest(paths: Iterable[str | os.PathLike[str]], until: int | None = None) -> str:
    """Of the files' names, sizes and times. With `until`, only of those that had arrived by that `last_arrival`."""
    kept = (path for path in paths if until is None or last_arrival([path]) <= until)
    return _digest((os.path.basename(path), _version(path)) for path in kept)


def last_arrival(paths: Iterable[str | os.PathLike[str]]) -> int:
    """When the last of the files was written or moved here [ns], whatever time it was given."""
    return max((os.stat(path).st_ctime_ns for path in paths if os.path.exists(path)), default=0)


def options_digest(options: Mapping[str, Any]) -> str:
    """An option that names a file stands for that file, and any of the same stem, such as a Shapefile's others."""

    def described(value: Any) -> Any:
        if isinstance(value, str | os.PathLike) and (os.path.isfile(value) or is_zarr(value)):
            path = Path(value)
            others = [path.with_suffix(ending) for ending in (".dbf", ".prj") if path.suffix == ".shp"]
            return files_digest([path, *others])
        if hasattr(value, "__array__") or hasattr(value, "data_vars"):  # whose text leaves values out
            from dask.base import tokenize

            return tokenize(value)
        return value

    return _digest([__version__, *((name, described(value)) for name, value in sorted(options.items()))])


def _version(path: str | os.PathLike[str]) -> Any:
    if os.path.isdir(path):  # a Zarr store
        return [_version(file) for file in sorted(Path(path).rglob("*")) if file.is_file()]
    try:
        status = os.stat(path)
    except OSError:
        return os.fspath(path) if ":" in os.fspath(path) else None  # a URL counts as unchanged
    return status.st_size, status.st_mtime_ns


def _digest(items: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for item in items:
        digest.update(ascii(item).encode())
    return digest.hexdigest()[:20]
