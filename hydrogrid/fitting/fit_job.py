"""One run of `fit`, from its inputs and options to a file or a Dataset. It imports nothing heavy until it runs."""

import logging
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrogrid.errors import InputError, naming
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.runtime.atomic import check_output

if TYPE_CHECKING:
    import xarray as xr

    from hydrogrid.fitting.run_summary import RunSummary
    from hydrogrid.grid.checked_maxima import Maxima
    from hydrogrid.grid.tiles import TiledDataset
    from hydrogrid.runtime.engine import Engine

log = logging.getLogger(__name__)

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


class FitJob:
    """`maxima` is an xarray object, a file or several. The options are those of `hydrogrid.fit`, checked at once."""

    def __init__(
        self, maxima: Any, zones: Any = None, zone_field: str | None = None, chunks: int | None = None, **options: Any
    ) -> None:
        self.settings = _take(FitSettings, options)
        self._maxima, self._paths = maxima, _paths_in(maxima)
        self._zones, self._zone_field, self._chunks, self._reading = zones, zone_field, chunks, options

    @property
    def files(self) -> list[Path]:
        """All that it reads."""
        return [*self._paths, *_paths_in(self._zones)]

    def check_output(self, target: Path) -> None:
        if target.suffix.lower() in _OTHER_FORMATS:
            raise InputError(
                f"{target}: a fit is a NetCDF file. End its name in .nc; `hydrogrid export` makes other formats of it."
            )
        check_output(target, self.files)

    def write(
        self,
        target: Path,
        engine: "Engine",
        progress: Progress = lambda *_: nullcontext(lambda: None),
        attributes: Mapping[str, Any] | None = None,
    ) -> list[str]:
        """Write the fit tile by tile, with these attributes too. Logs the warnings, and returns the summary's lines."""
        from hydrogrid.formats.netcdf.tile_writer import writing_netcdf

        self.check_output(target)
        plan, summary = self._plan(engine)
        log.debug("Fitting %d tiles on %d workers.", len(plan.tiles), engine.workers)
        with writing_netcdf(target) as writer, progress("Fitting", len(plan.tiles)) as advance:

            def watch(result: dict[str, Any]) -> None:
                summary.add(result)
                advance()

            writer.put_tiles(plan, engine, watch)
            writer.set_attributes({**(attributes or {}), **summary.close()})
        return summary.lines()

    def dataset(self, engine: "Engine") -> "xr.Dataset":
        """The fit in memory, or backed by dask if the maxima were given so."""
        from hydrogrid.fitting.run_summary import lazy_with_warnings

        plan, summary = self._plan(engine)
        if not self._paths and summary.maxima.ranked.chunks:
            return lazy_with_warnings(plan, summary)
        dataset = plan.computed(engine, summary.add)
        dataset.attrs.update(summary.close())
        for line in summary.lines():
            log.info("%s", line)
        return dataset

    def _plan(self, engine: "Engine") -> tuple["TiledDataset", "RunSummary"]:
        from hydrogrid.fitting.planning import plan_fit
        from hydrogrid.fitting.run_summary import RunSummary

        maxima, zones = self._read(), self._zones
        log.debug("Read %d years of %d x %d cells, in %s.", len(maxima.years), *maxima.grid.shape, maxima.units)
        if _paths_in(zones):
            from hydrogrid.formats.zone_files import read_zones

            zones = read_zones(Path(zones), maxima.grid, self._zone_field)
        with naming(self._paths[0]) if self._paths else nullcontext():
            plan = plan_fit(maxima, self.settings, self._chunks, zones)
        return plan, RunSummary(maxima, self.settings, zones is not None)

    def _read(self) -> "Maxima":
        from hydrogrid.formats.grid_files import read_maxima
        from hydrogrid.grid.checked_maxima import as_maxima

        given = {name: value for name, value in self._reading.items() if value is not None}
        if self._paths:
            return read_maxima(self._paths, **given)
        if "column" in given:
            raise InputError("`column` picks from a table. Of a Dataset, pick with `variable`.")
        return as_maxima(self._maxima, **given)


_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".tif", ".tiff", ".png", ".jpg", ".pdf", ".svg", ".html",
                  ".json", ".geojson", ".gpkg", ".shp", ".asc", ".zarr", ".grib", ".grib2")  # fmt: skip


def _take(settings: Any, options: dict[str, Any]) -> Any:
    """A dataclass of the options that it has fields for, which are removed."""
    return settings(**{field.name: options.pop(field.name) for field in fields(settings) if field.name in options})


def _paths_in(source: Any) -> list[Path]:
    listed = source if isinstance(source, list | tuple) else [source]
    return [Path(item) for item in listed if isinstance(item, str | os.PathLike)]
