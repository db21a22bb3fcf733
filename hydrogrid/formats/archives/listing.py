"""Turns the folders, patterns and list files of a command line into the files of an archive."""

import codecs
import glob
import logging
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.bundles import File, Opener
from hydrogrid.formats.archives.packed_lists import Paths
from hydrogrid.limits import check_limit
from hydrogrid.runtime.locations import is_url, is_zarr

log = logging.getLogger(__name__)

MAX_LIST_BYTES = 2**29
_TABLE_NAME = re.compile(r"\.(csv|tsv|txt|dat|xlsx|zip)(\.gz|\.bz2)?$", re.IGNORECASE)
_ONLY_TABLE_NAME = re.compile(r"\.(csv|tsv|xlsx)(\.gz|\.bz2)?$", re.IGNORECASE)
_MEMBERS_SEEN = 20  # of a bundle, to tell grids from tables
_UNFINISHED_NAME = re.compile(r"\.(part|partial|filepart|tmp|crdownload)$", re.IGNORECASE)


class _NoFilesError(InputError):
    """A folder, a pattern or a list that gives no file."""


def list_files(arguments: Iterable[str], output: Path | None = None, may_be_empty: bool = False) -> Paths:
    """Every file meant. An earlier run's `output` is passed over where a folder or a pattern would bring it in."""
    real = os.path.realpath(output) if output and _is_maxima(output) else ""
    names = (os.path.basename(real), output.name) if output else ()

    def is_output(path: str) -> bool:
        return path.endswith(names) and os.path.realpath(path) == real

    @contextmanager
    def perhaps_empty() -> Iterator[None]:
        try:
            yield
        except _NoFilesError as error:
            if not may_be_empty:
                raise
            log.warning("%s", error)

    def entries() -> Iterator[str]:
        for argument in arguments:
            with perhaps_empty():
                if argument.startswith("@") and not os.path.lexists(argument):
                    yield from _entries(argument[1:])
                else:
                    yield from _entries(argument) if _is_list(argument) else [argument]

    def files() -> Iterator[str]:
        for entry in entries():
            with perhaps_empty():
                yield from _expand(entry, is_output)

    return Paths(files())


def are_grids(files: Paths) -> bool:
    """Whether these are a gridded archive, and not a gauge's tables."""
    return holds_grids(files[0]) or holds_grids(files[-1])


def _is_grid_name(name: str) -> bool:
    """The formats are slow to import, so they are not asked about tables."""
    if _ONLY_TABLE_NAME.search(name):
        return False
    from hydrogrid.formats.archives.registry import usual_name

    return bool(usual_name().search(name))


def holds_grids(path: str) -> bool:
    if is_zarr(path) or _is_grid_name(path):
        return True
    if _ONLY_TABLE_NAME.search(path):
        return False
    from hydrogrid.formats.archives.registry import format_of

    with naming(path), Opener(path) as opener:
        for file in islice(opener.walk(), _MEMBERS_SEEN):
            if isinstance(file, File):
                with file:
                    if _is_grid_name(file.member) or format_of(file):
                        return True
    return False


def _is_maxima(path: Path) -> bool:
    if not os.path.exists(path):
        return False
    try:
        if is_zarr(path):
            return os.path.isdir(os.path.join(path, "annual_maximum"))
        with open(path, "rb") as file:
            if re.match(rb"(#.*\n)*(site,)?year,[\w,]+\n", file.read(4096)):
                return True
        # This brings xarray, which a gauge does without.
        from hydrogrid.formats.netcdf.lazy_reader import is_netcdf, open_netcdf

        return is_netcdf(path) and "annual_maximum" in open_netcdf(path).variables
    except InputError:
        return False


def _expand(entry: str, is_output: Callable[[str], bool]) -> Iterator[str]:
    if entry.lower().endswith(".zarr.zip"):
        raise InputError(f"{entry}: this is a zipped Zarr store. Unpack it into a folder with the ending .zarr.")
    if is_url(entry) or os.path.isfile(entry) or (is_zarr(entry) and os.path.isdir(entry)):
        return iter([entry])
    if any(os.path.exists(os.path.join(entry, name)) for name in ("zarr.json", ".zgroup")):
        raise InputError(f"{entry}: this is a Zarr store. Give its folder the ending .zarr.")
    if os.path.isdir(entry):
        empty = f"{entry}: the folder has no file of rain in any format that is read. Check its name."
        return _not_empty(_data_files(_walk(entry), entry, is_output), empty)
    if os.path.exists(entry):
        raise InputError(f"{entry}: this is a pipe or a device. Save it as a file first.")
    if not glob.has_magic(entry):
        if _is_grid_name(entry):
            return iter([entry])  # its reader says that it is missing, and --skip-bad can leave it out
        raise InputError(f"{entry}: no such file or folder. Check the name.")
    matches = sorted(path for path in glob.glob(os.path.expanduser(entry), recursive=True) if not is_output(path))
    folders = [path for path in matches if os.path.isdir(path) and not is_zarr(path)]
    files = filter(set(matches).difference(folders).__contains__, matches)
    if os.path.basename(entry) != "**":  # which matches every folder, and every file in it too
        files = chain(files, _data_files(chain.from_iterable(map(_walk, folders)), entry, is_output))  # type: ignore[assignment]
    return _not_empty(files, f"{entry}: the pattern matches no file. Check it.")


def _not_empty(files: Iterator[str], complaint: str) -> Iterator[str]:
    if (first := next(files, None)) is None:
        raise _NoFilesError(complaint)
    return chain([first], files)


def _walk(folder: str, above: frozenset[str] = frozenset()) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:  # a link back up
        return
    try:
        with os.scandir(folder) as found:
            names = [entry.name + "\0" * entry.is_dir() for entry in found if not entry.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be read ({error.strerror}). Make it readable.") from None
    names.sort()
    for name in names:
        path = os.path.join(folder, name.removesuffix("\0"))
        yield from _walk(path, above | {real}) if name.endswith("\0") and not is_zarr(path) else [path]


def _data_files(found: Iterable[str], where: str, is_output: Callable[[str], bool]) -> Iterator[str]:
    """Grids by their names or, failing that, by their bytes; else tables. Notes and checksums are left."""
    others, has_grids = [], False
    for path in found:
        if _UNFINISHED_NAME.search(path) or is_output(path):
            continue
        if _is_grid_name(path) or _starts_like_grid(path):
            has_grids = True
            yield path
        else:
            others.append(path)
    tables = [] if has_grids else [path for path in others if _TABLE_NAME.search(path)]
    yield from tables
    if (has_grids or tables) and (others := sorted(set(others) - set(tables))):
        log.info("Passed over %d other files in %s, such as %s.", len(others), where, others[0])


def _starts_like_grid(path: str) -> bool:
    try:
        return (os.path.isfile(path) or is_zarr(path)) and holds_grids(path)
    except InputError:
        return False


def _text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "ignore").encode()
    # Not os.fsdecode, which on Windows refuses other bytes than UTF-8.
    return data.removeprefix(codecs.BOM_UTF8).decode(sys.getfilesystemencoding(), "surrogateescape")


def _lines(text: str) -> list[str]:
    lines = (line.strip().strip('"') for line in re.split(r"[\r\n]+", text))
    return [line for line in lines if line and not line.startswith("#")]


def _located(entry: str, listing: str) -> str | None:
    """A relative name is looked for beside the list, and then in the working folder."""
    spellings = [entry]
    if not entry.isascii() or "\\" in entry:  # as Windows saves them
        written = entry.encode(sys.getfilesystemencoding(), "surrogateescape")
        spellings.append(_text(written.decode("cp932", "replace").replace("\\", "/").encode()))
        spellings.append(entry.replace("\\", "/"))
    for spelling in spellings:
        for path in (os.path.join(os.path.dirname(listing), spelling), spelling):
            if os.path.lexists(path) or (glob.has_magic(path) and next(glob.iglob(path, recursive=True), None)):
                return path
    return None


def _is_list(path: str) -> bool:
    """Whether a file's first lines are the names of files or folders."""
    if _is_grid_name(path) or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        lines = _lines(_text(file.read(2**16)))[:2]

    def is_name(line: str) -> bool:
        if "\0" in line or len(line) > 4096:
            return False
        return _located(line, path) is not None or (
            line.isprintable() and "." in line[-8:] and not re.search("[,;]", line) and _is_grid_name(line)
        )

    return all(map(is_name, lines))


def _entries(listing: str) -> Iterator[str]:
    with naming(listing):
        try:
            check_limit(os.path.getsize(listing), MAX_LIST_BYTES, "bytes in a list of files", "Give folders.")
            lines = _lines(_text(Path(listing).read_bytes()))
        except OSError as error:
            raise InputError(f"the list cannot be read ({error.strerror}). Check its name.") from None
        if any("\0" in line for line in lines):
            raise InputError("this is no list of files. Give one name on each line.")
    if not lines:
        raise _NoFilesError(f"{listing}: the file is empty. Give data, or a list with one name on each line.")
    return (_located(line, listing) or line for line in lines)
