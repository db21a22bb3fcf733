"""Turns the folders, patterns and list files of a command line into the files of an archive."""

import codecs
import glob
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.bundles import is_tar, unpacked
from hydrogrid.formats.netcdf.c_library import opened
from hydrogrid.formats.netcdf.lazy_reader import SIGNATURES, first_bytes, is_netcdf
from hydrogrid.limits import check_limit

log = logging.getLogger(__name__)

MAX_LIST_BYTES = 2**29
_GRID_NAME = re.compile(r"\.(bin|gri?b2?|gb2|nc[34]?|cdf|netcdf|tar|tgz)(\.gz)?$", re.IGNORECASE)
_TABLE_NAME = re.compile(r"\.(csv|tsv|txt|dat|xlsx)(\.gz)?$", re.IGNORECASE)
_UNFINISHED_NAME = re.compile(r"\.(part|partial|filepart|tmp|crdownload)$", re.IGNORECASE)


class _NoFilesError(InputError):
    """A folder, a pattern or a list that gives no file."""


def list_files(arguments: Iterable[str], output: Path | None = None, may_be_empty: bool = False) -> list[str]:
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

    entries: list[str] = []
    for argument in arguments:
        with perhaps_empty():
            if argument.startswith("@") and not os.path.lexists(argument):
                entries += _entries(argument[1:])
            else:
                entries += _entries(argument) if _is_list(argument) else [argument]
    files: list[str] = []
    for entry in entries:
        with perhaps_empty():
            files += _expand(entry, is_output)
    return files


def holds_grids(path: str) -> bool:
    """Whether a file is part of a gridded archive, and not a gauge's table."""
    if _GRID_NAME.search(path):
        return True
    with naming(path), unpacked(path) as stream:
        start = stream.read(512)
    return start.startswith((b"GRIB", *SIGNATURES)) or is_tar(start)


def is_data_name(name: str) -> bool:
    """Whether a file that was found in a folder or a tar file is named like a grid. Hidden files are not."""
    return bool(_GRID_NAME.search(name)) and not os.path.basename(name).startswith(".")


def _is_maxima(path: Path) -> bool:
    try:
        if not is_netcdf(path):
            return bool(re.match(rb"year,[\w,]+,coverage\n", first_bytes(path, 1024)))
        with opened(path) as handle:
            return "annual_maximum" in handle.variables
    except (InputError, OSError, RuntimeError):
        return False


def _expand(entry: str, is_output: Callable[[str], bool]) -> list[str]:
    if os.path.isfile(entry):
        return [entry]
    if os.path.isdir(entry):
        return _in_folder(entry, is_output)
    if os.path.exists(entry):
        raise InputError(f"{entry}: this is a pipe or a device. Save it as a file first.")
    if not glob.has_magic(entry):
        if _GRID_NAME.search(entry):
            return [entry]  # its reader says that it is missing, and --skip-bad can leave it out
        raise InputError(f"{entry}: no such file or folder. Check the name.")
    matches = sorted(path for path in glob.glob(os.path.expanduser(entry), recursive=True) if not is_output(path))
    if os.path.basename(entry) == "**":  # which matches every folder, and every file in it too
        matches = [path for path in matches if not os.path.isdir(path)]
    files = [file for path in matches for file in (_walk(path) if os.path.isdir(path) else [])]
    files = [path for path in matches if not os.path.isdir(path)] + _data_files(files, entry, is_output)
    if not files:
        raise _NoFilesError(f"{entry}: the pattern matches no file. Check it.")
    return files


def _in_folder(folder: str, is_output: Callable[[str], bool]) -> list[str]:
    files = _data_files(list(_walk(folder)), folder, is_output)
    if not files:
        raise _NoFilesError(f"{folder}: the folder has no GRIB2, NetCDF, tar or CSV file. Check its name.")
    return files


def _walk(folder: str, above: frozenset[str] = frozenset()) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:  # a link back up
        return
    try:
        with os.scandir(folder) as found:
            entries = sorted((entry.path, entry.is_dir()) for entry in found if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be read ({error.strerror}). Make it readable.") from None
    for path, is_folder in entries:
        yield from _walk(path, above | {real}) if is_folder else [path]


def _data_files(found: list[str], where: str, is_output: Callable[[str], bool]) -> list[str]:
    """Grids by their names or, failing that, by their first bytes; else tables. Notes and checksums are left."""
    found = [path for path in found if not _UNFINISHED_NAME.search(path) and not is_output(path)]
    files = [path for path in found if _GRID_NAME.search(path) or _starts_like_grid(path)]
    files = files or [path for path in found if _TABLE_NAME.search(path)]
    if files and (others := sorted(set(found) - set(files))):
        log.info("Passed over %d other files in %s, such as %s.", len(others), where, others[0])
    return files


def _starts_like_grid(path: str) -> bool:
    try:
        return os.path.isfile(path) and holds_grids(path) and not _TABLE_NAME.search(path)
    except InputError:
        return False


def _text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "ignore").encode()
    return os.fsdecode(data.removeprefix(codecs.BOM_UTF8))


def _lines(text: str) -> list[str]:
    lines = (line.strip().strip('"') for line in re.split(r"[\r\n]+", text))
    return [line for line in lines if line and not line.startswith("#")]


def _located(entry: str, listing: str) -> str | None:
    """A relative name is looked for beside the list, and then in the working folder."""
    spellings = [entry]
    if not entry.isascii() or "\\" in entry:  # as Windows saves them
        spellings.append(os.fsdecode(os.fsencode(entry).decode("cp932", "replace").replace("\\", "/").encode()))
        spellings.append(entry.replace("\\", "/"))
    for spelling in spellings:
        for path in (os.path.join(os.path.dirname(listing), spelling), spelling):
            if os.path.lexists(path) or (glob.has_magic(path) and next(glob.iglob(path, recursive=True), None)):
                return path
    return None


def _is_list(path: str) -> bool:
    """Whether a file's first lines are the names of files or folders."""
    if _GRID_NAME.search(path) or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        lines = _lines(_text(file.read(2**16)))[:2]

    def is_name(line: str) -> bool:
        if "\0" in line or len(line) > 4096:
            return False
        return bool(_GRID_NAME.search(line)) or _located(line, path) is not None

    return all(map(is_name, lines))


def _entries(listing: str) -> list[str]:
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
    return [_located(line, listing) or line for line in lines]
