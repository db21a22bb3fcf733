"""The process as a whole: its threads, its signals and its end."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from hydrogrid.runtime.atomic import remove_unfinished

# hydrogrid spreads its own tiles over the cores, so no library may start a pool of its own.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)  # fmt: skip

# pandas, xarray and dask import these wherever they are installed, which takes a sixth of the start. We use none.
_UNUSED = ("bottleneck", "numexpr", "pint", "pyarrow", "scipy.fftpack")

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # of glibc's mallopt

# What else must be undone at a signal, such as jobs in a batch queue.
on_interrupt: list[Callable[[], object]] = []


def prepare() -> None:
    """Call this before numpy is imported."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    for name in _UNUSED:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    _reuse_memory()
    gc.set_threshold(600_000)  # the imports make no garbage, and collecting during them is slow
    gc.callbacks.append(lambda *_: gc.set_threshold(100_000, 50, 100))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure") and stream.encoding.lower() in (
            "ascii",
            "ansi_x3.4-1968",
            "us-ascii",
            "utf-8",
        ):
            stream.reconfigure(encoding="utf-8", errors="surrogateescape")  # names as they are, under cron's LANG=C
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # respect nohup
            signal.signal(number, _interrupted)


def _reuse_memory() -> None:
    """glibc gives each freed tile back to the system, which must then clear its pages again for the next one."""
    with suppress(ImportError, OSError, AttributeError, TypeError):
        import ctypes

        mallopt = ctypes.CDLL(None).mallopt
        for setting, size in (_TRIM_THRESHOLD, 2**29), (_TOP_PAD, 2**26), (_MMAP_THRESHOLD, 2**25):
            mallopt(setting, size)


def _interrupted(number: int, _: object) -> NoReturn:
    """End at once. An exception could be swallowed by the code that it lands in, such as a compiler callback."""
    remove_unfinished()
    with suppress(OSError):
        os.write(2, (b"\x1b[?25h\n" if os.isatty(2) else b"") + b"Interrupted.\n")
    for undo in reversed(on_interrupt):
        with suppress(Exception):
            undo()
    remove_unfinished()
    os._exit(128 + number)


def leave(code: int) -> NoReturn:
    """Exit without unloading the libraries: that is slow, and HDF5 can crash in it after a full disk."""
    atexit._run_exitfuncs()
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except OSError:
        code = code or 1
    os._exit(code)
