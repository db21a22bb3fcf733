from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import naming
from hydrogrid.notation import parse_return_periods
from hydrogrid.stats.estimators.methods import ESTIMATORS_OF, PLOTTING_POSITIONS

from .. import gauge_options as gauge
from .. import options
from ..console import log, progress
from ..printing import print_json

if TYPE_CHECKING:
    from hydrogrid.formats.gauges.annual_records import AnnualRecord


@click.command("site")
@click.argument("inputs", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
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
@click.option("--min-depth", type=float, help="A value up to this is a missing year, as on a grid.")
@options.together(gauge.days, gauge.duration, gauge.storm_gap, gauge.series)
@click.option("--regional", is_flag=True, help="Treat the sites as one region: D, H, Z and the growth curve.")
@click.option("--keep-discordant", is_flag=True, help="With --regional: report discordant sites, but leave them in.")
@click.option("--simulations", type=int, help="With --regional: simulated regions.  [default: 500]")
@click.option("--seed", type=int, help="With --regional: the simulation's seed.  [default: 0]")
@options.together(gauge.plot, options.as_json)
@options.common
def command(inputs: tuple[Path, ...], regional: bool, **given: Any) -> None:
    """Frequency analysis at gauges: fit distributions, and compare them.

    FILE is a table of annual maxima, or a gauge series in one file or several.
    """
    given["return_periods"] = parse_return_periods(given["return_periods"])
    if regional:
        gauge.refuse(given, "estimator plotting_position design_life", "with --regional")
    else:
        gauge.refuse(given, "keep_discordant simulations seed", "without --regional")
    gauge.claim_plot(given["plot"], inputs)

    from hydrogrid.formats.gauges.annual_records import select_records
    from hydrogrid.site.gauge_source import name_part_years

    source = gauge.take_source(inputs, given)
    columns = given["columns"] or ("all" if regional and source.has_sites_in_columns else None)
    records = source.sites(columns, given["duration"], given["storm_gap"])
    with naming(inputs[0]):
        records = select_records(records, given["min_years"], given["min_depth"])
    name_part_years(records)
    if regional:
        with naming(inputs[0]):
            _region(records, given)
    else:
        _sites(records, given)


def _sites(records: list["AnnualRecord"], given: dict[str, Any]) -> None:
    from hydrogrid.site.frequency import exceedance_chance, fit_site

    from ..site_tables import print_sites

    def chances(record: "AnnualRecord") -> dict[float, float]:
        years = len(record.years) if given["design_life"] is None else given["design_life"]
        return {period: exceedance_chance(period, years) for period in given["return_periods"] if len(record.years)}

    settings = gauge.chosen(given, "distributions", "estimator", "return_periods", "plotting_position", "min_years")
    fits = []
    with progress("Fitting", len(records)) as advance:
        for record in records:
            fits.append(fit_site(record.values, **settings))
            advance()
    if failed := sum(fit.status != "ok" for own in fits for fit in own):
        log.warning("%d of the %d fits have no result, and give the reason.", failed, sum(map(len, fits)))
    chances_of = [chances(record) for record in records]
    if given["plot"]:
        from hydrogrid.report.site_plots import plot_sites

        plot_sites(given["plot"], records, fits, given["plotting_position"] or "cunnane")
    if not given["as_json"]:
        print_sites(records, fits, chances_of, given["design_life"])
        return
    print_json(
        [
            {"site": record.site, **asdict(fit), "exceedance_chances": chance, "part_years": record.part_years}
            for record, own, chance in zip(records, fits, chances_of, strict=True)
            for fit in own
        ]
    )


def _region(records: list["AnnualRecord"], given: dict[str, Any]) -> None:
    from hydrogrid.site.regional import fit_region

    from ..site_tables import print_region

    names = "return_periods", "simulations", "seed", "min_years", "min_depth", "keep_discordant"
    sites = {record.site: record.values for record in records}
    fit = fit_region(sites, distribution=given["distributions"] or "auto", **gauge.chosen(given, *names))
    if given["plot"]:
        from hydrogrid.report.site_plots import plot_region

        plot_region(given["plot"], records, fit)
    if given["as_json"]:
        print_json(asdict(fit))
    else:
        print_region(fit)
