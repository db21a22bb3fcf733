"""Rainfall frequency analysis on grids.

The names in ``__all__`` are the public interface, and keep working from release to release. The modules behind them
are private. Each loads on first use, so that ``import hydrogrid`` is instant.
"""

from importlib import import_module
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.version import __version__

_HOMES = {
    "fit": "hydrogrid.grid.fit",
    "sample": "hydrogrid.grid.sample",
}

__all__ = ["InputError", "__version__"]
__all__.extend(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hydrogrid' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
