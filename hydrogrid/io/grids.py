"""Opens any grid of annual maxima."""

from collections.abc import Sequence
from pathlib import Path

from hydrogrid.errors import naming
from hydrogrid.grid.form import Maxima, as_maxima
from hydrogrid.io.netcdf import open_netcdf


def read_maxima(
    paths: Sequence[Path],
    variable: str | None = None,
    column: str | None = None,
    years: object = None,
    units: str | None = None,
    duration: str | int | None = None,
) -> Maxima:
    (path,) = paths
    with naming(path):
        return as_maxima(open_netcdf(path), variable, years, units, duration)
