"""Outputs that are either whole or absent: written beside the target, and renamed."""

import os
import re
import shutil
import socket
import sys
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hydrogrid.errors import InputError, RunError, naming, require_extra
from hydrogrid.runtime.locations import is_url, is_zarr

ABANDONED_AFTER = 2 * 24 * 3600  # seconds without a write, for a part-file of another machine

_unfinished: dict[Path, Path] = {}  # each part-file's target


def check_output(target: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs.

    It also clears the part-files that killed runs left beside it.
    """
    if is_url(target):
        raise InputError(f"{target}: an output cannot be a URL. Write it to disk, and copy it there.")
    real = Path(os.path.realpath(target))
    if store := next((folder for folder in real.parents if is_zarr(folder) and _is_store(folder)), None):
        raise InputError(f"{target}: the output would lie inside the Zarr store {store.name}. Put it beside that.")
    if is_zarr(target):
        with naming(target):
            require_extra("zarr", "zarr")
            _check_store(real, inputs)
    elif os.path.exists(real):
        if not real.is_file():
            raise InputError(f"{target}: the output is a folder or a device. Give a file's name.")
        if any(source and os.path.exists(source) and real.samefile(source) for source in inputs):
            raise InputError(f"{target}: the output would replace one of the inputs. Give it another name.")
    try:
        _clear_abandoned(real)
        with _part_file(real):
            pass
    except FileNotFoundError:
        raise InputError(f"{target}: the output's folder does not exist. Create it first.") from None
    except OSError as error:
        raise InputError(f"{target}: the output cannot be written ({error.strerror}). Choose another place.") from None


def _is_store(folder: Path) -> bool:
    return any(os.path.exists(folder / name) for name in ("zarr.json", ".zgroup"))


def _check_store(real: Path, inputs: Iterable[Path | None]) -> None:
    """Replacing a store removes a whole folder, so it must be one, and hold nothing that is needed."""
    _settle(real)
    if any(source and Path(os.path.realpath(source)).is_relative_to(real) for source in inputs):
        raise InputError("the output would replace one of the inputs. Give it another name.")
    if os.path.exists(real) and not _is_store(real) and (not real.is_dir() or any(real.iterdir())):
        raise InputError("this is not a Zarr store, so it is not replaced. Remove it, or give another name.")


@contextmanager
def replacing(target: Path, is_store: bool = False) -> Iterator[Path]:
    """A file, or a store's folder, to write to. It becomes `target` if the block ends well, or else is removed."""
    real = Path(os.path.realpath(target))
    try:
        with _part_file(real, is_store) as part:
            yield part
            if not is_store:
                with part.open("rb+") as written:
                    os.fsync(written.fileno())
            with suppress(OSError):
                shutil.copymode(real, part)
            if is_store and real.exists():  # a folder cannot be renamed over another
                with naming(target):
                    _check_store(real, ())
                real.rename(_set_aside(real))
            part.replace(real)
    except OSError as error:
        raise write_failure(target, error.strerror or str(error)) from error


def _set_aside(target: Path) -> Path:
    return target.with_name(f"{hidden_prefix(target)}.old")


def _settle(target: Path) -> None:
    """Remove an older store that was set aside, or put it back if the new one never took its place."""
    with suppress(OSError):
        if target.exists():
            _remove(_set_aside(target).rename(_part_name(target)))  # so that half of it is never put back
        else:
            _set_aside(target).rename(target)


def _remove(part: Path) -> None:
    with suppress(OSError):
        if part.is_dir():
            shutil.rmtree(part.rename(part.with_stem(f"{part.stem}_")))  # out of the reach of workers that still write
        else:
            part.unlink()


def write_failure(target: Path, cause: str) -> RunError:
    return RunError(f"{target}: writing failed ({cause}). Is the disk full? Any older file is as it was.")


def remove_unfinished() -> None:
    """Remove this process's part-files. A signal handler calls it just before the process ends."""
    for part, target in list(_unfinished.items()):
        _settle(target)
        _remove(part)


def hidden_prefix(target: Path) -> str:
    # Cut short, so that a long name still leaves room; the checksum keeps two such names apart.
    return f".{target.name[:48]}.{zlib.crc32(os.fsencode(target.name)):08x}"


def this_machine() -> str:
    """Names the space in which process ids mean something: containers can share a host name."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(socket.gethostname() + namespace)):08x}"


def _part_name(target: Path) -> Path:
    return target.with_name(f"{hidden_prefix(target)}-{this_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}.part")


@contextmanager
def _part_file(target: Path, is_store: bool = False) -> Iterator[Path]:
    part = _part_name(target)
    _unfinished[part] = target
    try:
        if is_store:
            part.mkdir()
        else:
            part.touch(exist_ok=False)
        yield part
    finally:
        _settle(target)
        _remove(part)
        del _unfinished[part]


def _clear_abandoned(target: Path) -> None:
    pattern = re.compile(re.escape(hidden_prefix(target)) + r"-(\w+)-(\d+)-\w+\.part")
    with suppress(PermissionError):  # a drop box can be written but not listed
        for name in os.listdir(target.parent):
            if match := pattern.fullmatch(name):
                part = target.with_name(name)
                with suppress(OSError):
                    written = max(path.stat().st_mtime for path in (part, *part.glob("*")))
                    is_old = time.time() - written > ABANDONED_AFTER
                    if not is_running(int(match[2])) if match[1] == this_machine() else is_old:
                        _remove(part)


def is_running(pid: int) -> bool:
    """Whether a process of this machine still runs. One that was killed and not yet reaped does not."""
    if sys.platform == "win32":  # where os.kill would end it
        import _winapi

        try:
            process = _winapi.OpenProcess(0x1000, False, pid)  # PROCESS_QUERY_LIMITED_INFORMATION
        except OSError as error:
            return isinstance(error, PermissionError)  # another user's
        try:
            return _winapi.GetExitCodeProcess(process) == _winapi.STILL_ACTIVE
        finally:
            _winapi.CloseHandle(process)
    try:
        os.kill(pid, 0)
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[0] != b"Z"
    except ProcessLookupError:
        return False
    except OSError:  # another user's process, or no /proc
        return True
