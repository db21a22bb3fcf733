from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import design_inputs as design
from .. import gauge_options as gauge
from .. import maxima_options, options, place_options, summary_options
from ..console import log, provenance
from ..printing import prepare_streams, print_json, print_table

if TYPE_CHECKING:
    from hydrogrid.design.sheet import Sheet


@click.command(
    "sheet",
    epilog=options.example(
        "hydrogrid sheet gauge.csv -o sheet.html",
        "hydrogrid sheet levels.nc --at 53.48,-2.24 --durations 1h,90min,6h --ari --return-periods 1,10,100",
    ),
)
@click.argument("inputs", metavar="SOURCE...", nargs=-1, required=True, type=options.PATH)
@options.output("Write it: FILE.html to print, FILE.xlsx, or FILE.csv in long form.", required=False)
@click.option("--durations", metavar="TIMES", help="Any within the source's range.  [default: the source's own]")
@click.option("--return-periods", metavar="YEARS", help="[default: a fit's own, or 2 to 200; with --ari, 1 to 100]")
@click.option("--ari", is_flag=True, help="Return periods are mean times between exceedances, and may be 1 or less.")
@options.together(place_options.place, place_options.places, design.area, summary_options.maxima, options.duration)
@design.shape
@click.option("--interval", type=float, help="For a gauge: the limits' confidence level.  [default: 0.9]")
@click.option("--distribution", metavar="NAME", help="For a gauge's maxima.  [default: gev]")
@options.together(gauge.estimator, gauge.min_years, design.dry_years, design.columns, gauge.days, gauge.series)
@maxima_options.fixed_interval
@options.as_json
@options.common
def command(
    inputs: tuple[Path, ...],
    output: Path | None,
    places: Path | None,
    maxima: tuple[Path, ...],
    as_json: bool,
    **given: Any,
) -> None:
    """A design sheet: depths by duration and return period, with limits and what they rest on.

    SOURCE is a fit, with --at, --mesh or --places; or a gauge series; or a table of annual maxima with a column for
    each duration. A gauge's durations are fitted all at once.
    """
    options.claim_output(output, [*inputs, places, *maxima])

    from hydrogrid.design.sheet_sources import design_sheet
    from hydrogrid.report.sheet_files import check_sheet_file, write_sheet

    if output:
        check_sheet_file(output)
    result = design_sheet(inputs, places=places, maxima=maxima or None, **gauge.chosen(given, *given))
    command = provenance()["command"]
    if output:
        write_sheet(result, output, command=command)
        log.info("Wrote %s.", output)
    sheets = result if places else [result]
    if as_json:
        objects = [sheet.as_dict() | {"command": command} for sheet in sheets]
        print_json(objects if places else objects[0])
    elif not output:
        for sheet in sheets:
            _print_sheet(sheet, command)


def _print_sheet(sheet: "Sheet", command: str) -> None:
    from hydrogrid.report.sheet_tables import basis, number_tables

    prepare_streams()
    for table in () if sheet.reason else number_tables(sheet).values():
        print_table(table.header, table.rows, table.title)
    lines = [*basis(sheet, command), *(("Warning", warning) for warning in sheet.warnings)]
    width = max(len(name) for name, _ in lines)
    for name, text in lines:
        click.echo(f"{name:<{width}}  {''.join(letter if letter.isprintable() else ' ' for letter in text)}")
    click.echo()
