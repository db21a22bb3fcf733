from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import naming
from hydrogrid.notation import parse_return_periods
from hydrogrid.stats.estimators.methods import choose_method

from .. import design_inputs as design
from .. import gauge_options as gauge
from .. import options
from ..printing import print_json, print_table


@click.command("ranks", epilog=options.example("hydrogrid ranks daily.csv --ranks 5 --separation 3d"))
@click.argument("inputs", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@click.option("--ranks", type=click.IntRange(1, 100), default=5, show_default=True, help="Values to take from a year.")
@click.option("--distribution", metavar="NAME", default="auto", help="For each rank.  [default: ln2; takase: ln3]")
@click.option("--estimator", metavar="NAME", help="hazen, takase (his moments), or one of `site`.  [default: hazen]")
@click.option("--separation", metavar="TIME", help="Keep one value from each storm: at least this far apart.")
@options.together(
    options.return_periods, gauge.min_years, design.dry_years, gauge.duration, gauge.storm_gap, gauge.series
)
@options.together(gauge.plot, options.as_json)
@options.common
def command(inputs: tuple[Path, ...], ranks: int, plot: Path | None, as_json: bool, **given: Any) -> None:
    """Return levels that count each year's second, third and later values too.

    FILE is a gauge series, or the table of `hydrogrid maxima --ranks`.
    """
    choose_method(given["distribution"], given["estimator"], ranks=2)
    parse_return_periods(given["return_periods"])
    gauge.claim_plot(plot, inputs)

    from hydrogrid.site.ranks import fit_ranks

    source = gauge.take_source(inputs, given)
    record = source.ranked(ranks, given["separation"], given["duration"], given["storm_gap"])
    with naming(inputs[0]):
        fit = fit_ranks(record.values, **gauge.chosen(given, "return_periods", *design.FITTING))
    if plot:
        from hydrogrid.report.site_plots import plot_ranks

        plot_ranks(plot, record, fit)
    if as_json:
        print_json(
            {"site": record.site, **asdict(fit), "part_years": record.part_years, "input_reading": source.reading}
        )
        return
    print_table(
        ["Rank", *fit.parameters[0]],
        ([str(rank), *(f"{value:.6g}" for value in row.values())] for rank, row in enumerate(fit.parameters, 1)),
        f"{record.site}: {fit.distribution} by {fit.estimator}, {fit.n_years} years",
        left=0,
    )
    columns = fit.return_levels, fit.annual_maximum_levels, fit.annual_maximum_return_periods
    print_table(
        ["T (years)", "All ranks", "First rank alone", "Its T by all ranks"],
        ([f"{period:g}", *(gauge.number(column[period], 2) for column in columns)] for period in fit.return_levels),
        f"Return levels ({record.units})",
        left=0,
    )
