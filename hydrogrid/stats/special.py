"""Special functions for kernels.

scipy's are linked by symbol name, because a ctypes pointer would make the calling kernel uncacheable.
"""

import ctypes
import math
from typing import Any

from llvmlite import binding
from numba import types
from scipy.special import cython_special

from hydrogrid.runtime.kernel import kernel

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def from_scipy(name: str, arguments: int) -> Any:
    """scipy.special's function of so many doubles. Call it with a last argument of 0, Cython's dispatch flag."""
    wanted = f"double ({'double, ' * arguments}int".encode()
    for exported, capsule in cython_special.__pyx_capi__.items():
        if name in (exported, exported.removeprefix("__pyx_fuse_")[1:]) and _capsule_name(capsule).startswith(wanted):
            binding.add_symbol(f"hydrogrid_{name}", _capsule_pointer(capsule, _capsule_name(capsule)))
            return types.ExternalFunction(f"hydrogrid_{name}", types.float64(*[types.float64] * arguments, types.intc))
    raise ImportError(f"scipy.special.cython_special has no {name} of {arguments} doubles")


_ndtri = from_scipy("ndtri", 1)
_gammainc = from_scipy("gammainc", 2)
_gammaincinv = from_scipy("gammaincinv", 2)


@kernel
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@kernel
def normal_quantile(probability: float) -> float:
    return _ndtri(probability, 0)


@kernel
def gamma_cdf(x: float, shape: float) -> float:
    return _gammainc(shape, x, 0) if x > 0 else 0.0


@kernel
def gamma_quantile(probability: float, shape: float) -> float:
    """Halley's steps from Wilson and Hilferty's cube, where that is close. They are quicker than scipy's own."""
    if 1 <= shape <= 1e4 and 0.1 <= probability <= 0.9999:
        x = shape * (1 - 1 / (9 * shape) + normal_quantile(probability) / (3 * math.sqrt(shape))) ** 3
        log_gamma = math.lgamma(shape)
        for _ in range(5):
            step = (_gammainc(shape, x, 0) - probability) * math.exp(x + log_gamma - (shape - 1) * math.log(x))
            x -= step / (1 - step * ((shape - 1) / x - 1) / 2)
            if step * step < 1e-6 * min(shape, x):  # what is left is of the order of its cube
                return x
    return _gammaincinv(shape, probability, 0)


@kernel
def bend(variate: float, shape: float) -> float:
    """(1 - exp(-k y))/k, which turns a reduced variate y into its generalized form. It is y itself at k = 0."""
    return -math.expm1(-shape * variate) / shape if shape != 0 else variate


@kernel
def unbend(standardized: float, shape: float) -> float:
    """The inverse of `bend`: infinite beyond the distribution's bound."""
    if shape == 0:
        return standardized
    if shape * standardized >= 1:
        return math.copysign(math.inf, shape)
    return -math.log1p(-shape * standardized) / shape


@kernel
def log_gamma_slope(x: float, step: float) -> float:
    """(lgamma(x + step) - lgamma(x))/step, without the cancellation at a small step or a large x."""
    if abs(step) > 1e-3 and x < 1e3:
        return (math.lgamma(x + step) - math.lgamma(x)) / step
    if abs(step) < 1e-9:
        step = 1e-9
    total = 0.0
    while min(x, x + step) < 15:
        total -= math.log1p(step / x)
        x += 1
    end = x + step
    total += (x - 0.5) * math.log1p(step / x) + step * (math.log(end) - 1)  # Stirling's series
    total += -step / (12 * x * end) - (end**-3 - x**-3) / 360 + (end**-5 - x**-5) / 1260
    return total / step
