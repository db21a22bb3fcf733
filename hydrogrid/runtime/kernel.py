"""The compile options of every kernel."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

log = logging.getLogger(__name__)

Array = NDArray[Any]
Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_REORDERED = {"reassoc", "contract", "nsz"}


def _compiled(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        from hydrogrid.runtime.quick_compile import Kernel

        return Kernel(function, {}, options)
    except Exception as error:
        log.debug("%s is compiled plainly, and not kept: %r", function.__name__, error)
        return numba.jit(**options)(function)


def kernel(function: Function) -> Function:
    """Compile on first use and cache. The GIL is released, and division by zero gives NaN or infinity."""
    return _compiled(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered and fused, so that its loops vectorize. NaN still works."""
    return _compiled(function, fastmath=_REORDERED)


def hot_kernel(function: Function) -> Function:
    """A vector kernel that is inlined and counts no references. Neither it nor what it calls may allocate."""
    return _compiled(function, fastmath=_REORDERED, forceinline=True, _nrt=False)


def loop_kernel(function: Function) -> Function:
    """A kernel that counts no references, and so compiles faster. Neither it nor what it calls may allocate."""
    return _compiled(function, fastmath=False, _nrt=False)
