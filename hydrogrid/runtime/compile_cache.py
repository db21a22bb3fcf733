"""Keeps compiled kernels on disk.

Numba's own cache goes stale when a kernel calls into another file, keeps an index that racing processes can mix up,
and refuses to start where it cannot write. Here each compiled signature is one file, named by a hash of everything
that it depends on and renamed into place when whole.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

_PACKAGE_PARENT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from (hydrogrid[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_folder() -> Path:
    """Under NUMBA_CACHE_DIR if that is set, else under the user's cache folder."""
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if base.startswith("~"):
        raise FileNotFoundError("this user has no home folder")
    return Path(base) / "hydrogrid"


@cache
def _read_source(file: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A module's text, and the files of the hydrogrid modules that it imports."""
    text = file.read_bytes()
    imported = []
    for module, names in _OWN_IMPORT.findall(text):
        base = _PACKAGE_PARENT.joinpath(*module.decode().split("."))
        imported += [base.with_suffix(".py"), *(base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names))]
    return text, tuple(path for path in imported if path.is_file())


@cache
def _fingerprint(file: Path) -> str:
    """A hash of a module and of all that it imports from hydrogrid, however indirectly."""
    files = [file]
    for known in files:
        files.extend(path for path in dict.fromkeys(_read_source(known)[1]) if path not in files)
    return hashlib.sha256(b"".join(_read_source(path)[0] for path in files)).hexdigest()


@cache
def _say_unwritable() -> None:
    log.warning(
        "The compile cache cannot be written, so every run will compile again. "
        "To keep it, set NUMBA_CACHE_DIR to a writable folder."
    )


class KernelCache(NullCache):
    """The cache of one kernel, as numba's dispatcher calls it."""

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Hashed at import, so that it describes the code that is running even if the files change later.
        self._sources = _fingerprint(Path(function.__code__.co_filename))

    def _file(self, signature: Any, codegen: Any) -> Path:
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK
        key = repr((self._sources, str(signature), codegen.magic_tuple(), tools))
        return cache_folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = self._file(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:32], stored[32:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        # Machine code needs only numba's runtime, not the compiler's registries, which are slow to import.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        part = None
        try:
            payload = dumps(cres._reduce())
            file = self._file(sig, cres.codegen)
            file.parent.mkdir(parents=True, exist_ok=True)
            part = file.with_suffix(f".{uuid.uuid4().hex}.part")
            part.write_bytes(hashlib.sha256(payload).digest() + payload)
            part.replace(file)
        except OSError:
            _say_unwritable()
        except Exception as error:
            log.debug("%s cannot be kept: %r", self._name, error)
        finally:
            if part:
                with suppress(OSError):
                    part.unlink()
