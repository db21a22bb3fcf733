from functools import partial
from pathlib import Path
from typing import Any

import click

from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.maxima.maxima_settings import MaximaSettings

from .. import gauge_options, maxima_options, options, process
from ..console import log, progress, provenance


@click.command("maxima", epilog=options.example("hydrogrid maxima radolan/ --durations 1h,24h --update -o maxima.nc"))
@click.argument("inputs", metavar="FILES...", nargs=-1, required=True)
@options.output("The NetCDF file or Zarr store to write; for a gauge series, the CSV file.")
@maxima_options.durations
@maxima_options.other_quantities
@click.option("--ranks", default=1, show_default=True, help="Keep this many of each year's largest, with no overlap.")
@maxima_options.fixed_interval
@maxima_options.areas
@click.option("--basins", type=options.PATH, help="The means over these polygons instead of cells, as a CSV table.")
@click.option("--basin-field", metavar="NAME", help="The attribute that names the basins.")
@click.option("--cell-size", metavar="KM", help="For --areas: a cell's side, or HEIGHT,WIDTH, if nothing else tells.")
@click.option("--update", is_flag=True, help="Add only new files to the output, or resume a stopped run.")
@options.together(options.years, maxima_options.record, maxima_options.reading, gauge_options.site)
@options.together(options.workers, options.chunks, options.scheduler)
@options.common
def command(inputs: tuple[str, ...], output: Path, workers: int | None, scheduler: str | None, **given: Any) -> None:
    """Annual maxima from a rainfall archive or a gauge series.

    FILES are radar, satellite or model grids as they were downloaded, also in gzip, bzip2, tar or zip; or one gauge's
    tables. Each may also be a folder, a quoted pattern, or a text file with a name on each line. `hydrogrid inspect`
    shows how they are read.
    """
    reading = ReadingOptions.taken_from(given)
    work = {name: given.pop(name) for name in ("mask", "basins", "basin_field", "site", "skip_bad", "update", "chunks")}
    settings = MaximaSettings(**given)
    options.claim_output(output, [Path(name.removeprefix("@")) for name in inputs])

    from hydrogrid.maxima.of_files import run_maxima

    written = run_maxima(
        inputs, output, settings, reading, partial(options.open_engine, workers, scheduler),
        attributes=provenance(), bar=progress, on_interrupt=process.on_interrupt, **work,
    )  # fmt: skip
    log.info("Wrote %s." if written else "Nothing is new, so %s is as it was.", output)
