"""Rainfall frequency analysis on grids.

The names in ``__all__`` are the public interface, and keep working from release to release. The modules behind them
are private. Each loads on first use, so that ``import hydrogrid`` is instant.
"""

from importlib import import_module
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.version import __version__

_HOMES = {
    "sample": "hydrogrid.grid.sample",
    "annual_maxima": "hydrogrid.grid.maxima",
    "open_maxima": "hydrogrid.io.grids",
    "open_zones": "hydrogrid.io.zones",
    "fit": "hydrogrid.grid.fit",
    "rarity": "hydrogrid.grid.rarity",
    "point": "hydrogrid.grid.point",
    "summary": "hydrogrid.grid.summary",
    "export": "hydrogrid.report.export",
    "write_report": "hydrogrid.report.page",
    "fit_site": "hydrogrid.site.frequency",
    "exceedance_chance": "hydrogrid.site.frequency",
    "fit_ranks": "hydrogrid.site.ranks",
    "fit_region": "hydrogrid.site.regional",
    "fit_idf": "hydrogrid.site.idf",
    "fit_idf_to_maxima": "hydrogrid.site.gauge_idf",
    "map_idf": "hydrogrid.grid.idf",
    "fit_storms": "hydrogrid.site.storm",
    "Freund": "hydrogrid.site.freund",
    "hashino_hyetograph": "hydrogrid.site.hyetograph",
    "alternating_block_hyetograph": "hydrogrid.site.hyetograph",
    "write_swmm_rain": "hydrogrid.io.storm_files",
}

__all__ = ["InputError", "__version__"]
__all__.extend(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hydrogrid' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
