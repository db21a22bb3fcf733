from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError
from hydrogrid.formats.endings import GRID
from hydrogrid.runtime.locations import is_zarr

from .. import options
from ..console import log, provenance
from ..gauge_options import refuse


@click.command(
    "sample",
    epilog=options.example(
        "hydrogrid sample --coast --durations 60min,6h,24h -o maxima.nc", "hydrogrid sample --archive -o rain.nc"
    ),
)
@options.output("The NetCDF file to write.")
@click.option("--archive", is_flag=True, help="Write every hour's rain, not annual maxima.")
@click.option("--size", type=int, nargs=2, metavar="ROWS COLUMNS", help="[default: 200 200; for an archive, 20 30]")
@click.option("--n-years", type=int, default=16, show_default=True, help="How many years, ending in 2021.")
@click.option("--durations", metavar="TIMES", help="These, in place of 60min alone.")
@click.option("--coast", is_flag=True, help="Put the rain on Shikoku and its neighbours, not on an imaginary island.")
@click.option("--seed", type=int, default=0, show_default=True)
@options.common
def command(output: Path, archive: bool, size: tuple[int, int] | None, **choices: Any) -> None:
    """Write synthetic annual maxima or hourly rain, to try the program on."""
    options.claim_output(output, endings=GRID)
    choices |= {"rows": size[0], "columns": size[1]} if size else {}
    if archive:
        from hydrogrid.grid.sample_archive import sample_archive
        from hydrogrid.runtime.atomic import replacing

        refuse(choices, "durations coast", "to an archive")
        if is_zarr(output):
            raise InputError(f"{output}: a sample archive is a NetCDF file. End its name in .nc.")
        del choices["durations"], choices["coast"]
        dataset, what = sample_archive(**choices), "hourly rain"
        with replacing(output) as part:
            dataset.assign_attrs(provenance()).to_netcdf(part)
    else:
        from hydrogrid.formats.grid_outputs import write_grid
        from hydrogrid.grid.sample import sample

        dataset, what = sample(**choices), f"{choices['durations'] or '60min'} maxima"
        write_grid(dataset.assign_attrs(provenance()), output)
    cells = dataset.sizes["lat"], dataset.sizes["lon"]
    log.info("Wrote %s: synthetic %s, %d x %d cells, %d years.", output, what, *cells, choices["n_years"])
