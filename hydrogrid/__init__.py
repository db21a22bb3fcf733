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
    "sample_archive": "hydrogrid.grid.sample_archive",
    "annual_maxima": "hydrogrid.maxima.in_memory",
    "inspect": "hydrogrid.maxima.inspection",
    "write_maxima": "hydrogrid.maxima.of_files",
    "open_maxima": "hydrogrid.formats.grid_files",
    "open_zones": "hydrogrid.formats.zone_files",
    "fit": "hydrogrid.fitting.fit",
    "rarity": "hydrogrid.answers.rarity",
    "point": "hydrogrid.answers.point",
    "summary": "hydrogrid.answers.summary",
    "level_ratio": "hydrogrid.answers.ratio",
    "export": "hydrogrid.report.export",
    "write_report": "hydrogrid.report.page.html_page",
    "atlas": "hydrogrid.report.atlas",
    "fit_site": "hydrogrid.site.frequency",
    "exceedance_chance": "hydrogrid.site.frequency",
    "fit_ranks": "hydrogrid.site.ranks",
    "fit_region": "hydrogrid.site.regional",
    "fit_idf": "hydrogrid.design.formulas",
    "fit_idf_to_maxima": "hydrogrid.design.gauge_formulas",
    "map_idf": "hydrogrid.design.formula_maps",
    "fit_storms": "hydrogrid.design.joint_storm",
    "Freund": "hydrogrid.design.freund",
    "hashino_hyetograph": "hydrogrid.design.hyetograph",
    "alternating_block_hyetograph": "hydrogrid.design.alternating_blocks",
    "design_sheet": "hydrogrid.design.sheet_sources",
    "write_sheet": "hydrogrid.report.sheet_files",
    "design_storm": "hydrogrid.design.storm_from_levels",
    "write_swmm_rain": "hydrogrid.design.storm_files",
}

__all__ = ["InputError", "__version__"]
__all__.extend(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hydrogrid' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
