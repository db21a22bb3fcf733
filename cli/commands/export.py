from pathlib import Path
from typing import Any

import click

from .. import options, place_options
from ..console import log, progress


@click.command("export", epilog=options.example("hydrogrid export levels.nc --return-period 100 -o map.png"))
@click.argument("source", metavar="LEVELS", type=options.PATH)
@options.output("The file to write: .tif, .csv, .xlsx, .png, .svg or .pdf.")
@click.option("--variable", metavar="NAMES", help="The variables to write, such as distribution,heterogeneity.")
@click.option("--return-periods", "--return-period", metavar="YEARS", help="These, in place of the fit's own.")
@click.option("--duration", metavar="TIME", help="Only this duration, such as 24h.")
@place_options.area
@place_options.outline
@options.common
def command(source: Path, output: Path, **choices: Any) -> None:
    """A fit as a GeoTIFF, a table with a row for each cell, or a picture of one map.

    The output's ending names the format. LEVELS may also be a grid that `rarity`, `summary` or `idf` wrote.
    """
    options.claim_output(output, [source, choices["outline"]])
    from hydrogrid.formats.netcdf.own_files import read_stored
    from hydrogrid.report.export import export

    with progress("Writing", None):
        export(read_stored(source), output, **choices)
    log.info("Wrote %s.", output)
