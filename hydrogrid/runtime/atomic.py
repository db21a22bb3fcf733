"""Outputs that are either whole or absent: written beside the target, and renamed."""

import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hydrogrid.errors import InputError, RunError

ABANDONED_AFTER = 2 * 24 * 3600  # seconds without a write, for a part-file of another machine

_unfinished: set[Path] = set()


def check_output(target: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that is one of the inputs.

    It also clears the part-files that killed runs left beside it.
    """
    real = Path(os.path.realpath(target))
    if os.path.exists(real):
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


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to. It becomes `target` if the block ends well, and is removed otherwise."""
    real = Path(os.path.realpath(target))
    try:
        with _part_file(real) as part:
            yield part
            with part.open("rb+") as written:
                os.fsync(written.fileno())
            with suppress(OSError):
                shutil.copymode(real, part)
            part.replace(real)
    except OSError as error:
        raise write_failure(target, error.strerror or str(error)) from error


def write_failure(target: Path, cause: str) -> RunError:
    return RunError(f"{target}: writing failed ({cause}). Is the disk full? Any older file is as it was.")


def remove_unfinished() -> None:
    """Remove this process's part-files. A signal handler calls it just before the process ends."""
    for part in list(_unfinished):
        with suppress(OSError):
            part.unlink()


def hidden_prefix(target: Path) -> str:
    # Cut short, so that a long name still leaves room; the checksum keeps two such names apart.
    return f".{target.name[:48]}.{zlib.crc32(os.fsencode(target.name)):08x}"


def this_machine() -> str:
    """Names the space in which process ids mean something: containers can share a host name."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(socket.gethostname() + namespace)):08x}"


@contextmanager
def _part_file(target: Path) -> Iterator[Path]:
    part = target.with_name(f"{hidden_prefix(target)}-{this_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}.part")
    _unfinished.add(part)
    try:
        part.touch(exist_ok=False)
        yield part
    finally:
        with suppress(OSError):
            part.unlink()
        _unfinished.discard(part)


def _clear_abandoned(target: Path) -> None:
    pattern = re.compile(re.escape(hidden_prefix(target)) + r"-(\w+)-(\d+)-\w+\.part")
    with suppress(PermissionError):  # a drop box can be written but not listed
        for name in os.listdir(target.parent):
            if match := pattern.fullmatch(name):
                part = target.with_name(name)
                with suppress(OSError):
                    is_old = time.time() - part.stat().st_mtime > ABANDONED_AFTER
                    if not is_running(int(match[2])) if match[1] == this_machine() else is_old:
                        part.unlink()


def is_running(pid: int) -> bool:
    """Whether a process of this machine still runs. One that was killed and not yet reaped does not."""
    if os.name != "posix":
        return True
    try:
        os.kill(pid, 0)
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[0] != b"Z"
    except ProcessLookupError:
        return False
    except OSError:  # another user's process, or no /proc
        return True
