from pathlib import Path

import click

from .. import options
from ..console import log, provenance


@click.command("sample")
@options.output("The NetCDF file to write.")
@click.option("--size", type=int, nargs=2, default=(200, 200), metavar="ROWS COLUMNS", show_default=True)
@click.option("--n-years", type=int, default=16, show_default=True, help="How many years, ending in 2021.")
@click.option("--seed", type=int, default=0, show_default=True)
@options.common
def command(output: Path, size: tuple[int, int], n_years: int, seed: int) -> None:
    """Write a synthetic radar-like grid of annual maxima, to try the program on."""
    options.claim_output(output)
    from hydrogrid.formats.netcdf.tile_writer import write_netcdf
    from hydrogrid.grid.sample import sample

    write_netcdf(sample(rows=size[0], columns=size[1], n_years=n_years, seed=seed).assign_attrs(provenance()), output)
    log.info("Wrote %s: synthetic 60min maxima, %d x %d cells, %d years.", output, *size, n_years)
