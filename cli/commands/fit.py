from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import naming
from hydrogrid.fitting.fit_settings import METHODS, FitSettings

from .. import options
from ..console import log, progress, provenance


def _setting(*flags: str, **details: Any) -> options.Decorator:
    """An option for the field of FitSettings with the same name, and with its default."""
    default = getattr(FitSettings, flags[0].removeprefix("--").replace("-", "_"))
    return click.option(*flags, default=default, show_default=True, is_flag=default is False or None, **details)


@click.command("fit")
@click.argument("inputs", metavar="MAXIMA...", nargs=-1, required=True, type=options.PATH)
@options.output("The NetCDF file to write.")
@_setting("--method", metavar="|".join(METHODS), help="Regions around each cell, wide pooling, or each cell alone.")
@_setting("--neighbourhood", "--neighborhood", metavar="SHAPE", help="1, cross, or NxN up to 15x15.")
@click.option("--zones", type=options.PATH, help="Regions in place of neighbourhoods: an integer grid, or polygons.")
@click.option("--zone-field", metavar="NAME", help="The variable or attribute that names the zones.")
@_setting("--distribution", metavar="NAME", help="gum, gev, pe3, glo, gno, gpa or wak; for site also sqrtet, ln2, ln3.")
@options.return_periods
@_setting("--interval", type=float, metavar="LEVEL", help="Add confidence limits at this level, such as 0.9.")
@_setting("--dependence", help="Add H and Z that allow for the correlation between cells.")
@_setting("--windows", metavar="KM,KM,KM", help="For pooled: the windows of the mean, L-CV and L-skewness.")
@_setting("--cell-size", metavar="KM", help="A cell's side, or HEIGHT,WIDTH, where the coordinates do not tell.")
@_setting("--estimator", metavar="NAME", help="For site: lmoments, mle, moments, least-squares, iwai or hazen.")
@_setting("--ranks", help="For site: how many of each year's largest values to use.")
@_setting("--simulations", help="Simulated regions for H and Z.")
@_setting("--seed", help="Seed of the simulation.")
@_setting("--min-years", help="Years that a cell needs; at least 5.")
@_setting("--min-depth", help="A value up to this is a missing year.")
@_setting("--keep-discordant", help="Report discordant cells, but leave them in.")
@_setting("--all-heterogeneity", help="Add H2 and H3.")
@options.together(options.variable, options.column, options.years, options.units, options.duration)
@options.together(options.workers, options.chunks, options.scheduler)
@options.common
def command(
    inputs: tuple[Path, ...],
    output: Path,
    zones: Path | None,
    zone_field: str | None,
    workers: int | None,
    chunks: int | None,
    scheduler: str | None,
    **others: Any,
) -> None:
    """Return levels and the chosen distribution for every cell: the main job.

    MAXIMA is a grid of annual maxima: one NetCDF file, one for each year, or a mesh table (CSV or xlsx).
    """
    reading = {name: others.pop(name) for name in ("variable", "column", "years", "units", "duration")}
    settings = FitSettings(**others)
    options.claim_output(output, [*inputs, zones])

    from hydrogrid.fitting.fit import plan_fit
    from hydrogrid.fitting.run_summary import RunSummary
    from hydrogrid.formats.grid_files import read_maxima
    from hydrogrid.formats.netcdf.tile_writer import writing_netcdf

    maxima = read_maxima(inputs, **reading)
    log.debug("Read %d years of %d x %d cells, in %s.", len(maxima.years), *maxima.grid.shape, maxima.units)
    regions = None
    if zones:
        from hydrogrid.formats.zone_files import read_zones

        regions = read_zones(zones, maxima.grid, zone_field)
    with naming(inputs[0]):
        plan = plan_fit(maxima, settings, chunks, regions)
    tally = RunSummary(maxima)
    with options.open_engine(workers, scheduler) as engine:
        log.debug("Fitting %d tiles on %d workers.", len(plan.tiles), engine.workers)
        with writing_netcdf(output) as writer, progress("Fitting", len(plan.tiles)) as advance:

            def watch(result: dict[str, Any]) -> None:
                tally.add(result)
                advance()

            writer.put_tiles(plan, engine, watch)
            writer.set_attributes(provenance() | tally.warn() | tally.attributes())
    for line in tally.summary():
        log.info("%s", line)
    log.info("Wrote %s.", output)
