from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError
from hydrogrid.formats.endings import GRID

from .. import maxima_options, options, place_options, summary_options
from ..console import log, provenance
from ..printing import print_json, print_table


@click.command(
    "rarity",
    epilog=options.example(
        "hydrogrid rarity levels.nc 101 --duration 60min --at 34.48,132.48",
        "hydrogrid rarity levels.nc radolan/ --from 2021-07-13 --to 2021-07-16 -o rarity.nc",
    ),
)
@click.argument("source", metavar="LEVELS", type=options.PATH)
@click.argument("rain", metavar="RAIN...", nargs=-1, required=True)
@options.output("The NetCDF file to write.", required=False)
@options.together(place_options.place, place_options.area, options.duration, options.as_json)
@click.option("--from", "start", metavar="TIME", help="With an archive: the event's start, such as 2021-07-14T06:00.")
@click.option("--to", "end", metavar="TIME", help="Its end. Both are UTC, unless they or --timezone say otherwise.")
@click.option("--since", type=int, metavar="YEAR", help="With record: the largest value from this year on.")
@summary_options.maxima
@options.together(maxima_options.reading, maxima_options.timezone, maxima_options.skip_bad, options.workers)
@options.common
def command(
    source: Path,
    rain: tuple[str, ...],
    output: Path | None,
    mesh: str | None,
    at: str | None,
    maxima: tuple[Path, ...],
    as_json: bool,
    **choices: Any,
) -> None:
    """The return period of a given rainfall, cell by cell.

    RAIN is a number; `record` for each cell's own; a grid (NetCDF, GeoTIFF or a mesh table); one step of any archive;
    or an archive's files, whose largest totals between --from and --to are rated. With --mesh or --at it prints the
    answer at that place.
    """
    if mesh is None and at is None and (as_json or not output):
        raise InputError("give -o FILE for a map, or --mesh or --at for one place. --json needs a place.")
    options.claim_output(output, [source, *map(Path, rain), *maxima], GRID)
    from hydrogrid.answers.fitted_maxima import maxima_files
    from hydrogrid.answers.rarity import rarity, rarity_at, rarity_summary
    from hydrogrid.formats.grid_files import read_maxima
    from hydrogrid.formats.grid_outputs import write_grid
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.grid.places.lookup import fitted_cell, one_place
    from hydrogrid.report.place_tables import place_title, rarity_table

    event: Any = rain[0] if len(rain) == 1 else rain
    with suppress(ValueError, TypeError):
        event = float(event)
    levels, place = read_levels(source).at_area(choices.pop("area")), one_place(mesh, at)
    cell = fitted_cell(levels, place) if place else None
    options.claim_output(output, maxima_files(levels))
    if maxima:
        reading = {name: choices.pop(name) for name in ("variable", "column", "units")}
        choices["maxima"] = read_maxima(maxima, duration=choices["duration"], **reading)
    elif event == "record" or isinstance(event, float):
        choices |= {"variable": None, "column": None}  # a config's table may hold them for other runs
    given = {name: value for name, value in choices.items() if value is not None and value is not False}
    result = rarity(levels, event, **given)
    answers = rarity_at(result, cell) if cell else []
    if output:
        write_grid(result.assign_attrs(provenance()), output)
        for line in [*rarity_summary(result), f"Wrote {output}."]:
            log.info("%s", line)
    if as_json:
        print_json(answers)
    elif answers:
        table = rarity_table(answers)
        print_table(table.header, table.rows, place_title(answers[0]), table.left)
