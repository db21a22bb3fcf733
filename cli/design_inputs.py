"""What `idf` and `hyetograph` start from: a fit, a gauge, or intensities on the command line."""

from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError, naming
from hydrogrid.notation import parse_duration, split_list

from . import gauge_options as gauge
from . import options, place_options

# Names of options, for `gauge.refuse`.
READING = "column years units min_coverage year_start months"
GAUGE_FIT = "columns days_column min_days distribution estimator min_years"
PLACE = "mesh at"

inputs = options.together(
    click.argument("inputs", metavar="[FILE...]", nargs=-1, type=options.PATH),
    click.option("--intensities", metavar="TIME=MM/H,...", help="In place of a file, such as 10min=89.9,60min=40."),
    place_options.place,
    click.option("--durations", metavar="TIMES", help="The input's durations to use.  [default: all, or the usual]"),
    click.option(
        "--columns", metavar="NAME=TIME,...", help="A table's columns and their durations: day=1d,hour=60min."
    ),
)
gauge_fit = options.together(gauge.distribution, gauge.estimator, gauge.min_years, gauge.days, gauge.series)


def is_fit(paths: tuple[Path, ...]) -> bool:
    from hydrogrid.formats.netcdf.lazy_reader import is_netcdf

    if not paths or not is_netcdf(paths[0]):
        return False
    if len(paths) > 1:
        raise InputError(f"{paths[0]}: a fit is one file. Give only that.")
    return True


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


def place_levels(path: Path, given: dict[str, Any], periods: object) -> tuple[str, dict[int, dict[float, float]]]:
    """The name of the cell at --mesh or --at, and its return levels by minutes."""
    from hydrogrid.design.formula_maps import cell_levels
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.grid.places.lookup import fitted_cell, one_place

    place, levels = one_place(given["mesh"], given["at"]), read_levels(path)
    if place is None:
        raise InputError(f"{path}: a fit has many cells. Name one with --mesh or --at.")
    cell = fitted_cell(levels, place)
    with naming(path):
        return str(cell), cell_levels(levels, cell, given["durations"], periods)
