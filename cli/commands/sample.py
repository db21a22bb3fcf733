from pathlib import Path
from typing import Any

import click

from hydrogrid.formats.endings import GRID

from .. import options
from ..console import log, provenance


@click.command("sample", epilog=options.example("hydrogrid sample --coast --durations 60min,6h,24h -o maxima.nc"))
@options.output("The NetCDF file to write.")
@click.option("--size", type=int, nargs=2, default=(200, 200), metavar="ROWS COLUMNS", show_default=True)
@click.option("--n-years", type=int, default=16, show_default=True, help="How many years, ending in 2021.")
@click.option("--durations", metavar="TIMES", help="These, in place of 60min alone.")
@click.option("--coast", is_flag=True, help="Put the rain on Shikoku and its neighbours, not on an imaginary island.")
@click.option("--seed", type=int, default=0, show_default=True)
@options.common
def command(output: Path, size: tuple[int, int], **choices: Any) -> None:
    """Write a synthetic radar-like grid of annual maxima, to try the program on."""
    options.claim_output(output, endings=GRID)
    from hydrogrid.formats.grid_outputs import write_grid
    from hydrogrid.grid.sample import sample

    write_grid(sample(rows=size[0], columns=size[1], **choices).assign_attrs(provenance()), output)
    durations = choices["durations"] or "60min"
    log.info("Wrote %s: synthetic %s maxima, %d x %d cells, %d years.", output, durations, *size, choices["n_years"])
