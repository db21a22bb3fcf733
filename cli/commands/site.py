from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import naming
from hydrogrid.notation import parse_return_periods
from hydrogrid.stats.estimators.methods import ESTIMATORS_OF, PLOTTING_POSITIONS

from .. import design_inputs as design
from .. import gauge_options as gauge
from .. import options
from ..console import log, progress
from ..printing import print_json

if TYPE_CHECKING:
    from hydrogrid.formats.gauges.annual_records import AnnualRecord
    from hydrogrid.formats.tables.sheet_writer import Sheet


@click.command("site", epilog=options.example("hydrogrid site maxima.csv --column day -o levels.csv --plot paper.png"))
@click.argument("inputs", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@options.output("Write the levels to this .csv or .xlsx file too.", required=False)
@click.option(
    "--distributions", "--distribution", metavar="NAMES", help=f"Of {', '.join(ESTIMATORS_OF)}.  [default: all]"
)
@gauge.estimator
@options.return_periods
@click.option(
    "--plotting-position",
    type=click.Choice(list(PLOTTING_POSITIONS), case_sensitive=False),
    help="[default: cunnane, but weibull for least squares]",
)
@click.option("--design-life", type=float, metavar="YEARS", help="Give each level's chance in so many years.")
@click.option("--site-column", metavar="NAME", help="The column that names each row's site.")
@click.option("--columns", metavar="NAMES", help="Columns that are each a site, or 'all'.")
@click.option("--min-years", type=int, help="Take only the sites with so many full years.  [a fit needs 10]")
@options.together(design.dry_years, gauge.days, gauge.duration, gauge.storm_gap, gauge.series)
@click.option("--regional", is_flag=True, help="Treat the sites as one region: D, H, Z and the growth curve.")
@click.option("--keep-discordant", is_flag=True, help="With --regional: report discordant sites, but leave them in.")
@click.option("--simulations", type=int, help="With --regional: simulated regions.  [default: 500]")
@click.option("--seed", type=int, help="With --regional: the simulation's seed.  [default: 0]")
@options.together(gauge.plot, options.as_json)
@options.common
def command(inputs: tuple[Path, ...], regional: bool, **given: Any) -> None:
    """Frequency analysis at gauges: fit distributions, compare them, and recommend one.

    FILE is a table of annual maxima, or a gauge series in one file or several.
    """
    given["return_periods"] = parse_return_periods(given["return_periods"])
    if regional:
        gauge.refuse(given, "estimator plotting_position design_life", "with --regional")
    else:
        gauge.refuse(given, "keep_discordant simulations seed", "without --regional")
    options.claim_output(output := given["output"], inputs)
    gauge.claim_plot(given["plot"], inputs, output)
    options.refuse_bombs(inputs)

    from hydrogrid.formats.gauges.annual_records import select_records
    from hydrogrid.formats.tables.sheet_writer import check_spreadsheet, write_sheets
    from hydrogrid.site.dry_records import DRY_DEPTH, DryRule
    from hydrogrid.site.gauge_source import name_part_years

    check_spreadsheet(output)
    source = gauge.take_source(inputs, given)
    columns = given["columns"] or ("all" if regional and source.has_sites_in_columns else None)
    records = source.sites(columns, given["duration"], given["storm_gap"])
    rule = DryRule(
        given["keep_dry_years"], DRY_DEPTH if regional and given["min_depth"] is None else given["min_depth"]
    )
    rule.warn(record.values for record in records)
    with naming(inputs[0]):
        records = select_records(records, given["min_years"], None if given["keep_dry_years"] else given["min_depth"])
        name_part_years(records)
        table = (_region if regional else _sites)(records, given, source.reading)
    if output:
        write_sheets(output, {"levels": table})
        log.info("Wrote %s.", output)


def _sites(records: list["AnnualRecord"], given: dict[str, Any], reading: str) -> "Sheet":
    from hydrogrid.site.site_results import fit_sites, site_objects, site_table

    from ..site_tables import print_sites

    names = "distributions", "return_periods", "plotting_position", "design_life", "estimator", "min_years"
    with progress("Fitting", len(records)) as advance:
        results = fit_sites(records, advance=advance, **gauge.chosen(given, *names, "keep_dry_years", "min_depth"))
    _, fits, chances = zip(*results, strict=True)
    if given["plot"]:
        from hydrogrid.report.site_plots import plot_sites

        plot_sites(given["plot"], records, fits, given["plotting_position"] or "cunnane")
    if given["as_json"]:
        print_json(site_objects(results, reading))
    else:
        print_sites(records, fits, chances, given["design_life"])
    return site_table(results)


def _region(records: list["AnnualRecord"], given: dict[str, Any], reading: str) -> "Sheet":
    from hydrogrid.site.regional import fit_region
    from hydrogrid.site.site_results import region_table

    from ..site_tables import print_region

    names = "return_periods", "simulations", "seed", "min_years", "min_depth", "keep_discordant", "keep_dry_years"
    sites = {record.site: record.values for record in records}
    fit = fit_region(sites, distribution=given["distributions"] or "auto", **gauge.chosen(given, *names))
    if given["plot"]:
        from hydrogrid.report.site_plots import plot_region

        plot_region(given["plot"], records, fit)
    if given["as_json"]:
        print_json(asdict(fit) | {"input_reading": reading})
    else:
        print_region(fit)
    return region_table(fit, records[0].units)
