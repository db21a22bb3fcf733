from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError
from hydrogrid.report.figures import check_picture

from .. import options, place_options, summary_options
from ..console import log
from ..printing import print_json, print_table


@click.command("point", epilog=options.example("hydrogrid point levels.nc --at 53.48,-2.24 --return-periods 25,100"))
@click.argument("source", metavar="LEVELS", type=options.PATH)
@place_options.place
@place_options.places
@summary_options.only_duration
@place_options.area
@click.option("--return-periods", metavar="YEARS", help="These, in place of the fit's own.")
@options.output("Write the results to this .xlsx or .csv file instead.", required=False)
@click.option("--plot", type=options.PATH, help="Draw the frequency curves in this .png, .svg or .pdf file.")
@options.together(summary_options.maxima, options.variable, options.column, options.years, options.units)
@options.as_json
@options.common
def command(
    source: Path,
    places: Path | None,
    output: Path | None,
    plot: Path | None,
    maxima: tuple[Path, ...],
    as_json: bool,
    **choices: Any,
) -> None:
    """Levels, intervals and tests at places: by mesh code, by latitude and longitude, or from a list.

    With --plot, --maxima adds the observed values to the curves.
    """
    reading = {name: choices.pop(name) for name in ("variable", "column", "years", "units")}
    if (maxima and not plot) or (any(reading.values()) and not maxima):
        raise InputError("--maxima goes with --plot, and --variable, --column, --years and --units with --maxima.")
    check_picture(plot)
    for target in (output, plot):
        options.claim_output(target, [source, places, *maxima])
    from hydrogrid.answers.point import point
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.formats.tables.sheet_writer import check_spreadsheet, write_sheets
    from hydrogrid.report.place_tables import one_place_tables, place_tables, place_title
    from hydrogrid.report.text_tables import flat_rows

    check_spreadsheet(output)
    levels = read_levels(source).at_area(choices.pop("area"))
    answers = point(levels, places=places, **choices)
    if plot:
        from hydrogrid.formats.grid_files import read_maxima
        from hydrogrid.report.frequency_curves import plot_places

        observed = read_maxima(maxima, duration=choices["duration"], **reading) if maxima else None
        plot_places(plot, levels, answers, observed)
    if output:
        write_sheets(output, {"places": flat_rows(answers)})
    for target in filter(None, (plot, output)):
        log.info("Wrote %s.", target)
    if as_json:
        print_json(answers)
    elif not output:
        if not places:
            click.echo(f"{place_title(answers[0])}\n")
        for table in place_tables(answers) if places else one_place_tables(answers):
            print_table(table.header, table.rows, table.title, table.left)
        for sentence in levels.corrections.values():
            click.echo(f"Applied: {sentence}")
