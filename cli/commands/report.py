from pathlib import Path
from typing import Any

import click

from .. import options, place_options, summary_options
from ..console import log, progress


@click.command("report", epilog=options.example("hydrogrid report levels.nc --maxima maxima.nc -o report.html"))
@click.argument("source", metavar="LEVELS", type=options.PATH)
@options.output("The HTML file to write.")
@click.option("--title", help="The page's heading.")
@place_options.places
@place_options.outline
@summary_options.inputs
@options.common
def command(
    source: Path, output: Path, title: str | None, places: Path | None, outline: Path | None, **given: Any
) -> None:
    """A page with a map, each cell's design table and the diagnostics. It works offline."""
    options.claim_output(output, [source, places, outline, *summary_options.input_paths(given)])
    from hydrogrid.formats.netcdf.own_files import read_levels
    from hydrogrid.report.page.html_page import write_report

    levels, inputs = read_levels(source), summary_options.read_inputs(given)
    with progress("Drawing", None):
        write_report(levels, output, title=title, places=places, outline=outline, **inputs)
    log.info("Wrote %s.", output)
