from pathlib import Path
from typing import Any

import click

from .. import options, place_options, summary_options
from ..console import log, progress


@click.command("report")
@click.argument("source", metavar="LEVELS", type=options.PATH)
@options.output("The HTML file to write.")
@click.option("--title", help="The page's heading.")
@place_options.places
@summary_options.inputs
@options.common
def command(source: Path, output: Path, title: str | None, places: Path | None, **given: Any) -> None:
    """One page of maps and tables, which works offline."""
    options.claim_output(output, [source, places, *summary_options.input_paths(given)])
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.formats.tables.place_table import read_places
    from hydrogrid.report.page.html_page import write_report

    levels, listed = read_levels(source), read_places(places) if places else None
    inputs = summary_options.read_inputs(given)
    with progress("Drawing", None):
        write_report(levels, output, title=title, places=listed, **inputs)
    log.info("Wrote %s.", output)
