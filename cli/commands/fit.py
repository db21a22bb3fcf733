from pathlib import Path
from typing import Any

import click

from hydrogrid.fitting.fit_job import FitJob
from hydrogrid.fitting.fit_settings import METHODS, FitSettings

from .. import gauge_options, options
from ..console import log, progress, provenance


def _setting(*flags: str, **details: Any) -> options.Decorator:
    """An option for the field of FitSettings with the same name, and with its default."""
    default = getattr(FitSettings, flags[0].removeprefix("--").replace("-", "_"))
    return click.option(*flags, default=default, show_default=True, is_flag=default is False or None, **details)


# What decides a fit, by the names that FitJob takes. `atlas` has them too.
FIT_OPTIONS = [
    _setting("--method", metavar="|".join(METHODS), help="Regions around each cell, wide pooling, or each cell alone."),
    _setting("--neighbourhood", "--neighborhood", metavar="SHAPE", help="1, cross, or NxN up to 15x15."),
    click.option(
        "--zones", type=options.PATH, help="Regions in place of neighbourhoods: an integer grid, or polygons."
    ),
    click.option("--zone-field", metavar="NAME", help="The variable or attribute that names the zones."),
    _setting(
        "--distribution", metavar="NAME", help="gum, gev, pe3, glo, gno, gpa or wak; for site also sqrtet, ln2, ln3."
    ),
    options.return_periods,
    _setting("--interval", type=float, metavar="LEVEL", help="Add confidence limits at this level, such as 0.9."),
    _setting("--dependence", help="Add H and Z that allow for the correlation between cells."),
    _setting("--windows", metavar="KM,KM,KM", help="For pooled: the windows of the mean, L-CV and L-skewness."),
    _setting("--keep-edges", help="For pooled: keep the ridges and steps that the records clearly show."),
    _setting("--cell-size", metavar="KM", help="A cell's side, or HEIGHT,WIDTH, where the coordinates do not tell."),
    _setting("--estimator", metavar="NAME", help="For site: lmoments, mle, moments, least-squares, iwai or hazen."),
    _setting("--ranks", help="For site: how many of each year's largest values to use."),
    _setting("--simulations", help="Simulated regions for H and Z."),
    _setting("--seed", help="Seed of the simulation."),
    _setting("--min-years", help="Years that a cell needs; at least 5."),
    _setting("--min-depth", help="A value up to this is a missing year."),
    _setting("--keep-discordant", help="Report discordant cells, but leave them in."),
    _setting("--all-heterogeneity", help="Add H2 and H3."),
    click.option("--keep-dry-years", is_flag=True, help="A year up to --min-depth is dry, not missing."),
    click.option("--gauges", type=options.PATH, help="For pooled: correct the grid to these gauges' annual maxima."),
    click.option("--sites", type=options.PATH, help="The gauges' site, lat and lon, if their table lacks them."),
    click.option("--gauge-column", metavar="NAME", help="The gauges' column, or NAME=DURATION,... for several."),
    click.option("--gauge-units", metavar="UNITS", help="The gauges' units, if their table does not say; else mm."),
    click.option("--climatology", type=options.PATH, help="For pooled: mean annual rainfall, to keep sharp features."),
    click.option("--covariate", metavar="year|FILE", help="For pooled: what the climate changes with."),
    click.option("--covariate-value", type=float, metavar="VALUE", help="Its value in the climate to design for."),
    click.option("--uplift", type=float, metavar="FACTOR", help="Multiply the levels by this, such as 1.1."),
    click.option("--uplift-per-degree", type=float, metavar="PERCENT", help="Or raise them so much for each degree."),
    click.option("--warming", type=float, metavar="DEGREES", help="The warming for --uplift-per-degree."),
]


@click.command(
    "fit",
    epilog=options.example(
        "hydrogrid fit maxima.nc --method pooled --interval 0.9 -o levels.nc",
        "hydrogrid fit radar.nc --method pooled --gauges gauges.csv --sites sites.csv --uplift 1.1 -o design.nc",
    ),
)
@click.argument("inputs", metavar="MAXIMA...", nargs=-1, required=True, type=options.PATH)
@options.output("The NetCDF file or .zarr store to write.")
@options.together(*FIT_OPTIONS)
@click.option("--like", type=options.PATH, help="Fit a table of gauges alone, onto this grid's valid cells.")
@options.together(gauge_options.days_column, gauge_options.keep_large)
@click.option("--min-coverage", type=float, help="With --days-column: the share of its days that a year needs.")
@options.together(options.missing, options.trace, options.encoding)
@options.together(options.variable, options.column, options.years, options.units, options.duration)
@options.together(options.workers, options.chunks, options.scheduler)
@options.common
def command(inputs: tuple[Path, ...], output: Path, workers: int | None, scheduler: str | None, **given: Any) -> None:
    """Return levels and the chosen distribution for every cell: the main job.

    MAXIMA is a grid of annual maxima: one NetCDF file, one for each year, or a mesh table (CSV or xlsx). With
    --like, it is a table of gauges' annual maxima.
    """
    options.refuse_bombs(inputs)
    job = FitJob(inputs, **given)
    options.claim_output(output, job.files)
    with options.open_engine(workers, scheduler) as engine:
        summary = job.write(output, engine, progress, provenance())
    for line in summary:
        log.info("%s", line)
    log.info("Wrote %s.", output)
