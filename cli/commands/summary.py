from pathlib import Path
from typing import Any

import click

from .. import options, summary_options
from ..console import log
from ..printing import print_json, print_table


@click.command("summary")
@click.argument("sources", metavar="LEVELS...", nargs=-1, type=options.PATH)
@options.output("Write the tables to this .xlsx or .csv file instead.", required=False)
@summary_options.inputs
@click.option("--return-periods", metavar="YEARS", help="These, in place of the fits' own.")
@click.option("--seed", default=0, show_default=True, help="Seed of the trend test's permutations.")
@options.as_json
@options.common
def command(
    sources: tuple[Path, ...], output: Path | None, return_periods: str | None, seed: int, as_json: bool, **given: Any
) -> None:
    """Tables over the whole grid, by zone, and against another grid.

    Several fits are set side by side. With --maxima it also tests for a trend, for which it needs no fit.
    """
    options.claim_output(output, [*sources, *summary_options.input_paths(given)])
    from hydrogrid.answers.summary import summary
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.formats.tables.sheet_writer import check_spreadsheet, write_sheets
    from hydrogrid.report.summary_tables import summary_tables
    from hydrogrid.report.text_tables import flat_rows

    check_spreadsheet(output)
    fits = [read_levels(source) for source in sources]
    tables = summary(fits, return_periods=return_periods, seed=seed, **summary_options.read_inputs(given))
    if output:
        write_sheets(output, {name: flat_rows(rows) for name, rows in tables.items()})
        log.info("Wrote %s.", output)
    if as_json:
        print_json(tables)
    elif not output:
        for table in summary_tables(tables):
            print_table(table.header, table.rows, table.title, table.left)
