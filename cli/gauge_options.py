"""Options that the commands for one site share."""

from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import InputError
from hydrogrid.stats.estimators.methods import ESTIMATORS

from . import options

if TYPE_CHECKING:
    from hydrogrid.site.gauge_source import GaugeSource

site = click.option("--site", metavar="NAME", help="The station to take, where a table's rows are of several.")
keep_large = click.option("--keep-large", is_flag=True, help="Keep a part-year that is above the full years' median.")
days_column = click.option("--days-column", metavar="NAME", help="The column that counts each year's observed days.")
series = options.together(
    options.column,
    options.years,
    options.units,
    options.series_meaning,
    options.encoding,
    site,
    click.option("--timezone", metavar="ZONE", help="For a series: the clock of its stamps, with its summer time."),
    keep_large,
    click.option("--min-coverage", type=float, help="The share of steps, or of days, in a full year.  [default: 0.9]"),
    click.option("--year-start", type=int, metavar="MONTH", help="For a series: the month in which a year begins."),
    click.option("--months", metavar="MONTHS", help="For a series: a season, such as 6,7,8."),
)
days = options.together(
    days_column,
    click.option("--min-days", type=int, help="A year with fewer is a part-year, and is left out.  [default: 330]"),
)
duration = click.option("--duration", metavar="TIME", help="The maxima's duration.  [default: a series' step]")
storm_gap = click.option("--storm-gap", metavar="TIME", help="For a series: take storm totals, with this dry gap.")
estimator = click.option("--estimator", metavar="NAME", help=f"{', '.join(ESTIMATORS)}.  [default: the usual one]")
distribution = click.option("--distribution", metavar="NAME", help="For a gauge's maxima.  [default: gum]")
min_years = click.option("--min-years", type=int, help="Full years that a fit needs; at least 5.  [default: 10]")
plot = click.option("--plot", type=options.PATH, metavar="FILE.png", help="Draw it too: PNG, SVG or PDF.")


def take_source(paths: tuple[Path, ...], given: dict[str, Any]) -> "GaugeSource":
    """The input, with the options that say how to read it."""
    from hydrogrid.site.gauge_source import GaugeSource

    return GaugeSource(paths, **{field.name: given[field.name] for field in fields(GaugeSource) if field.name in given})


def claim_plot(target: Path | None, inputs: Iterable[Path | None], output: Path | None = None) -> None:
    from hydrogrid.report.figures import check_picture

    check_picture(target)
    options.claim_output(target, inputs)
    if target and output and target.resolve() == output.resolve():
        raise InputError(f"{target}: --plot and -o name the same file. Give two names.")


def chosen(given: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named options that were given, so that the library's defaults hold for the rest."""
    return {name: given[name] for name in names if given[name] is not None}


def refuse(given: dict[str, Any], names: str, where: str) -> None:
    """Refuse any of the named options, which would have no effect `where`."""
    for name in names.split():
        if given[name] is not None and given[name] is not False:
            raise InputError(f"--{name.replace('_', '-')} does not apply {where}. Leave it out.")


def number(value: float | None, digits: int = 1) -> str:
    """A table's cell."""
    if value is None or value != value:
        return "-"
    return f"{value:.{digits}f}" if abs(value) < 1e7 else f"{value:.2g}"
