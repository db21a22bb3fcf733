"""One run of `fit`, from its inputs and options to a file or a Dataset. It imports nothing heavy until it runs."""

import logging
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrogrid.errors import InputError, naming
from hydrogrid.fitting.corrections.choices import Choices
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.formats.endings import GRID, check_ending
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.notation import describe_season, parse_duration
from hydrogrid.runtime.atomic import check_output
from hydrogrid.runtime.locations import as_path

if TYPE_CHECKING:
    import xarray as xr

    from hydrogrid.fitting.run_summary import RunSummary
    from hydrogrid.formats.maxima_reading import MaximaReading
    from hydrogrid.grid.checked_maxima import Maxima
    from hydrogrid.grid.tiles import TiledDataset
    from hydrogrid.runtime.engine import Engine

log = logging.getLogger(__name__)

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


class FitJob:
    """`maxima` is an xarray object, a file or several. The options are those of `hydrogrid.fit`, checked at once."""

    def __init__(
        self,
        maxima: Any,
        zones: Any = None,
        zone_field: str | None = None,
        chunks: int | None = None,
        years: object = None,
        duration: str | int | None = None,
        days_column: str | None = None,
        min_coverage: float | None = None,
        keep_large: bool = False,
        **options: Any,
    ) -> None:
        self.settings: FitSettings = _take(FitSettings, options)
        self.choices: Choices = _take(Choices, options)
        self._reading = ReadingOptions(**options)
        self._maxima, self._paths = maxima, _paths_in(maxima)
        self._zones, self._zone_field, self._chunks = zones, zone_field, chunks
        self._years, self._duration = years, duration
        self._part_years: dict[str, Any] = {
            "days_column": days_column,
            "min_coverage": min_coverage,
            "keep_large": keep_large,
        }
        if days_column is None and (min_coverage is not None or keep_large):
            raise InputError("--min-coverage and --keep-large need the column that counts the days: --days-column.")
        if min_coverage is not None and not 0 <= min_coverage <= 1:
            raise InputError(f"--min-coverage is a share from 0 to 1, such as 0.9; not {min_coverage}.")
        self.choices.check_method(self.settings.method, self.settings.distribution, self.settings.ranks)
        if self.choices.like is not None:
            self._check_gauges_alone()

    @property
    def files(self) -> list[Path]:
        """All that it reads."""
        return [*self._paths, *_paths_in([self._zones, *self.choices.sources])]

    def write(
        self,
        target: Path,
        engine: "Engine",
        progress: Progress = lambda *_: nullcontext(lambda: None),
        attributes: Mapping[str, Any] | None = None,
    ) -> list[str]:
        """Write the fit tile by tile, with these attributes too. Logs the warnings, and returns the summary's lines."""
        from hydrogrid.formats.grid_outputs import writing_grid

        check_ending(target, GRID)
        check_output(target, self.files)
        plan, summary = self._plan(engine)
        log.debug("Fitting %d tiles on %d workers.", len(plan.tiles), engine.workers)
        with writing_grid(target) as writer, progress("Fitting", len(plan.tiles)) as advance:

            def watch(result: dict[str, Any]) -> None:
                summary.add(result)
                advance()

            writer.put_tiles(plan, engine, watch)
            with self._naming():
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
        from hydrogrid.fitting.run_summary import RunSummary, with_evidence

        if self.choices.like is not None:
            plan, maxima = self._plan_gauges()
            return plan, RunSummary(maxima, plan)
        reading = self._read()
        plan = with_evidence(self._plan_grid(reading.maxima, engine), reading)
        _name_earlier_choices(plan.template.attrs, reading.maxima)
        return plan, RunSummary(reading.maxima, plan, reading)

    def _plan_grid(self, maxima: "Maxima", engine: "Engine") -> "TiledDataset":
        from hydrogrid.fitting.planning import check_years, plan_fit
        from hydrogrid.grid.tiles import cut_tiles

        zones, choices, chain = self._zones, self.choices, None
        log.debug("Read %d years of %d x %d cells, in %s.", len(maxima.years), *maxima.grid.shape, maxima.units)
        with self._naming():
            check_years(maxima, self.settings)
            tiles = cut_tiles(maxima.grid.shape, self._chunks)
        if _paths_in(zones):
            from hydrogrid.formats.zone_files import read_zones

            zones = read_zones(as_path(zones), maxima.grid, self._zone_field)
        if choices.has_any:
            from hydrogrid.fitting.corrections.chain import Chain

            gauges = None
            if choices.gauges is not None:
                from hydrogrid.formats.gauges.network import read_network
                from hydrogrid.grid.places.georeference import Layout

                with self._naming():
                    Layout.of(maxima.grid).require_placed()
                    if maxima.areas and maxima.areas[0] > 0:
                        raise InputError("gauges measure at a point, but these maxima lack the area 0. Keep it in.")
                options = replace(self._reading, variable=None, column=choices.gauge_column, units=choices.gauge_units)
                wanted = maxima.durations, options, "--gauge-"
                gauges = read_network(choices.gauges, choices.sites, *wanted, **self._part_years)
            chain = Chain(maxima, self.settings, choices, gauges, engine, self._reading.encoding)
        with self._naming():
            return plan_fit(maxima, self.settings, tiles, zones, chain)

    def _plan_gauges(self) -> tuple["TiledDataset", "Maxima"]:
        from hydrogrid.fitting.corrections.gauges_alone import fit_gauges
        from hydrogrid.formats.gauges.network import read_network

        source = self._paths[0] if self._paths else self._maxima
        durations = None if self._duration is None else (parse_duration(self._duration),)
        table = read_network(
            source, self.choices.sites, durations, self._reading, years=self._years, **self._part_years
        )
        return fit_gauges(table, replace(self.settings, method="pooled"), self.choices, self._chunks)

    def _check_gauges_alone(self) -> None:
        if len(self._paths) > 1:
            raise InputError(f"{self._paths[1]}: --like takes one table of gauges. Join the tables.")
        allowed = {"method": ("local", "pooled"), "distribution": ("auto", "gev")}
        unused = [
            field.name
            for field in fields(FitSettings)
            if field.name not in ("return_periods", "min_years", "min_depth", "interval")
            and getattr(self.settings, field.name) not in allowed.get(field.name, (field.default,))
        ] + ["zones"] * (self._zones is not None)
        if unused:
            raise InputError(
                f"--{unused[0].replace('_', '-')} does not go with --like, which kriges a GEV. Leave it out."
            )

    def _naming(self) -> AbstractContextManager[None]:
        return naming(self._paths[0]) if self._paths else nullcontext()

    def _read(self) -> "MaximaReading":
        from hydrogrid.formats.grid_files import open_reading
        from hydrogrid.formats.maxima_reading import MaximaReading

        part_years = {} if self.choices.gauges is not None else self._part_years
        if self._paths:
            return open_reading(self._paths, self._reading, self._years, self._duration, **part_years)
        if self._reading.column or part_years.get("days_column"):
            raise InputError("`column` and `days_column` pick from a table's file. Of a Dataset, pick a `variable`.")
        reading = MaximaReading.of(self._maxima, self._reading, self._duration)
        if reading.lacks_units:
            log.warning("'%s' has no units, so mm is assumed. --units gives others.", reading.declared.name)
        return reading.in_years(self._years)


def _name_earlier_choices(attributes: dict[Any, Any], maxima: "Maxima") -> None:
    """Those that `maxima` made, which come before all corrections of the fit."""
    others = attributes.get("corrections", "").split()
    raised = (
        "The grid's maxima of one to four steps were raised, since their windows cannot slide."
        + " The gauges set the level, so theirs must be of sliding windows, or raised too." * ("gauges" in others)
    )
    sentences = {"season": describe_season(maxima.months), "fixed_interval": raised * maxima.fixed_interval}
    if made := [name for name in sentences if sentences[name]]:
        attributes["corrections"] = " ".join([*made, *others])
        attributes.update({f"correction_{name}": sentences[name] for name in made})


def _take(settings: Any, options: dict[str, Any]) -> Any:
    """A dataclass of the options that it has fields for, which are removed."""
    return settings(**{field.name: options.pop(field.name) for field in fields(settings) if field.name in options})


def _paths_in(source: Any) -> list[Path]:
    listed = source if isinstance(source, list | tuple) else [source]
    return [as_path(item) for item in listed if isinstance(item, str | os.PathLike)]
