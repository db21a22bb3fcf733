import shlex
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError

from .. import options, place_options, summary_options
from ..console import log, provenance
from ..printing import print_json, print_table


@click.command("rarity")
@click.argument("source", metavar="LEVELS", type=options.PATH)
@click.argument("rain")
@options.output("The NetCDF file to write.", required=False)
@place_options.place
@click.option("--since", type=int, metavar="YEAR", help="With record: the largest value from this year on.")
@summary_options.maxima
@options.together(options.variable, options.column, options.units, options.duration, options.as_json)
@options.common
def command(
    source: Path,
    rain: str,
    output: Path | None,
    mesh: str | None,
    at: str | None,
    since: int | None,
    maxima: tuple[Path, ...],
    as_json: bool,
    **reading: Any,
) -> None:
    """The return period of a given rainfall, cell by cell.

    RAIN is a grid (NetCDF, GeoTIFF, a mesh table or one JMA file), a number, or `record` for each cell's own.
    With --mesh or --at it prints the answer at that place.
    """
    if mesh is None and at is None and (as_json or not output):
        raise InputError("give -o FILE for a map, or --mesh or --at for one place. --json needs a place.")
    event: Any = rain
    with suppress(ValueError):
        event = float(rain)
    is_file = isinstance(event, str) and rain != "record"
    options.claim_output(output, [source, Path(rain) if is_file else None, *maxima])
    from hydrogrid.answers.rarity import rarity, rarity_at, rarity_summary
    from hydrogrid.formats.grid_files import read_maxima
    from hydrogrid.formats.meaning.reading_options import ReadingOptions
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.formats.netcdf.tile_writer import write_netcdf
    from hydrogrid.grid.places.lookup import fitted_cell, one_place
    from hydrogrid.maxima.archive.event import rain_in
    from hydrogrid.report.place_tables import place_title, rarity_table

    levels, place = read_levels(source), one_place(mesh, at)
    cell = fitted_cell(levels, place) if place else None
    if is_file:
        event = rain_in(Path(rain), ReadingOptions(reading["variable"], reading["column"]))
    observed = None
    if maxima:
        observed, reading["units"] = read_maxima(maxima, **reading), None
    elif rain == "record" and since is not None:
        observed = _fitted_maxima(str(levels.attributes.get("command", "")), source, output)
    result = rarity(levels, event, since=since, maxima=observed, units=reading["units"], duration=reading["duration"])
    answers = rarity_at(result, cell) if cell else []
    if output:
        write_netcdf(result.assign_attrs(provenance()), output)
        for line in [*rarity_summary(result), f"Wrote {output}."]:
            log.info("%s", line)
    if as_json:
        print_json(answers)
    elif answers:
        table = rarity_table(answers)
        print_table(table.header, table.rows, place_title(answers[0]), table.left)


def _fitted_maxima(command_line: str, source: Path, output: Path | None) -> Any:
    """The maxima that a fit's command line names, if they can still be read from here or from beside the fit."""
    from hydrogrid.formats.grid_files import read_maxima

    from .fit import command as fit

    try:
        given, _, _ = fit.make_parser(click.Context(fit)).parse_args(shlex.split(command_line)[2:])
    except (click.UsageError, ValueError):
        return None
    names = given["inputs"] if isinstance(given.get("inputs"), tuple) else ()
    for paths in ([Path(name) for name in names], [source.with_name(Path(name).name) for name in names]):
        if paths and all(path.is_file() for path in paths):
            options.claim_output(output, paths)
            with suppress(InputError):
                maxima = read_maxima(
                    paths, **{key: given.get(key) for key in ("variable", "column", "units", "duration")}
                )
                log.info("Taking the maxima from %s, as the fit did.", paths[0])
                return maxima
    return None
