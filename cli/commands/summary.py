from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError
from hydrogrid.formats.endings import GRID

from .. import options, summary_options
from ..console import log, provenance
from ..printing import print_json, print_table


@click.command(
    "summary",
    epilog=options.example("hydrogrid summary levels.nc --against design.nc --ratio-output ratio.nc --top 20"),
)
@click.argument("sources", metavar="LEVELS...", nargs=-1, type=options.PATH)
@options.output("Write the tables to this .xlsx or .csv file instead.", required=False)
@summary_options.inputs
@click.option("--return-periods", metavar="YEARS", help="These, in place of the fits' own.")
@click.option("--ratio-output", type=options.PATH, help="With --against: write the ratio's maps to this NetCDF file.")
@click.option("--top", type=int, metavar="N", help="Add the N largest records, one for each storm.")
@click.option("--seed", default=0, show_default=True, help="Seed of the trend test's permutations.")
@options.as_json
@options.common
def command(
    sources: tuple[Path, ...],
    output: Path | None,
    return_periods: str | None,
    ratio_output: Path | None,
    top: int | None,
    seed: int,
    as_json: bool,
    **given: Any,
) -> None:
    """Tables over the whole grid, by zone, and against another grid.

    Several fits are set side by side. With --maxima it also tests for a trend, for which it needs no fit.
    """
    if ratio_output and (len(sources) != 1 or not given["against"]):
        raise InputError("--ratio-output needs one fit, and --against. Give those, or leave it out.")
    options.claim_output(output, [*sources, *summary_options.input_paths(given)])
    options.claim_output(ratio_output, [*sources, *summary_options.input_paths(given)], GRID)
    from hydrogrid.answers.summary import summary
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.formats.tables.sheet_writer import check_spreadsheet, write_sheets
    from hydrogrid.report.summary_tables import summary_tables
    from hydrogrid.report.text_tables import flat_rows

    check_spreadsheet(output)
    fits = [read_levels(source) for source in sources]
    inputs = summary_options.read_inputs(given)
    tables = summary(fits, return_periods=return_periods, seed=seed, top=top, **inputs)
    if ratio_output:
        from hydrogrid.answers.ratio import level_ratio
        from hydrogrid.formats.grid_outputs import write_grid

        choices = {name: inputs[name] for name in ("against", "duration", "area")}
        ratio = level_ratio(fits[0], return_periods=return_periods, **choices)
        write_grid(ratio.assign_attrs(provenance()), ratio_output)
        log.info("Wrote %s.", ratio_output)
    if output:
        write_sheets(output, {name: flat_rows(rows) for name, rows in tables.items()})
        log.info("Wrote %s.", output)
    if as_json:
        print_json(tables)
    elif not output:
        for table in summary_tables(tables):
            print_table(table.header, table.rows, table.title, table.left)
