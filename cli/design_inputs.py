"""What `sheet`, `idf` and `hyetograph` start from: a fit, a gauge, or intensities on the command line."""

from dataclasses import fields
from typing import Any

import click

from hydrogrid.errors import InputError
from hydrogrid.notation import parse_duration, split_list

from . import gauge_options as gauge
from . import maxima_options, options, place_options

# Names of options, for `gauge.refuse`.
GAUGE_FIT = "columns days_column min_days distribution estimator min_years keep_dry_years min_depth"
PLACE = "mesh at area"

area = click.option("--area", type=float, metavar="KM2", help="For a fit with areas: this one.  [default: 0, the cell]")
columns = click.option(
    "--columns", metavar="NAME=TIME,...", help="A table's columns and their durations: day=1d,hour=60min."
)
shape = click.option("--shape", type=float, help="Fix the GEV's shape, in Hosking's sign. DWA-A 531 takes -0.1.")
dry_years = options.together(
    click.option("--min-depth", type=float, metavar="MM", help="A year up to this is missing, as on a grid; or dry."),
    click.option("--keep-dry-years", is_flag=True, help="Count years up to --min-depth (0.4) as a share without rain."),
)
inputs = options.together(
    click.argument("inputs", metavar="[FILE...]", nargs=-1, type=options.PATH),
    click.option("--intensities", metavar="TIME=MM/H,...", help="In place of a file, such as 10min=89.9,60min=40."),
    place_options.place,
    area,
    click.option("--durations", metavar="TIMES", help="The input's durations to use.  [default: all, or the usual]"),
    columns,
)
gauge_fit = options.together(
    gauge.distribution,
    gauge.estimator,
    gauge.min_years,
    dry_years,
    gauge.days,
    gauge.series,
    maxima_options.fixed_interval,
)
CELL = "mesh", "at", "area", "durations"
FITTING = "distribution", "estimator", "min_years", "keep_dry_years", "min_depth"


def reading(given: dict[str, Any]) -> str:
    """The names of the options that say how to read a gauge."""
    from hydrogrid.site.gauge_source import GaugeSource

    return " ".join(field.name for field in fields(GaugeSource) if field.name in given)


def parse_pairs(text: str, option: str, example: str) -> dict[int, float]:
    """The numbers of '10min=89.9,60min=40', by minutes."""
    pairs: dict[int, float] = {}
    for item in split_list(text) or [""]:
        duration, _, value = item.partition("=")
        try:
            number = float(value)
        except ValueError:
            raise InputError(f"{option} is written like {example}, not '{item}'.") from None
        if parse_duration(duration) in pairs:
            raise InputError(f"{option} gives {duration} twice. Keep one.")
        pairs[parse_duration(duration)] = number
    return pairs


def given_intensities(given: dict[str, Any]) -> dict[int, float]:
    return parse_pairs(given["intensities"], "--intensities", "10min=89.9,60min=40")


def given_depths(given: dict[str, Any]) -> dict[int, float]:
    from hydrogrid.design.formulas import as_depths_of

    return as_depths_of(given_intensities(given))
