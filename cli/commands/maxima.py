from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import InputError
from hydrogrid.maxima.maxima_settings import MaximaSettings

from .. import options, process
from ..console import log, progress, provenance

if TYPE_CHECKING:
    from hydrogrid.maxima.archive.workspace import Workspace

_NOTHING_NEW = "Nothing is new, so %s is as it was."


@click.command("maxima")
@click.argument("inputs", metavar="FILES...", nargs=-1, required=True)
@options.output("The NetCDF file to write; for a gauge series, the CSV file.")
@click.option("--durations", metavar="TIMES", help="Lengths of the sliding windows, such as 60min,24h.")
@click.option("--storm-gap", metavar="TIME", help="Storm totals instead: a storm ends after this long without rain.")
@click.option("--soil-water-index", is_flag=True, help="JMA's soil water index instead.")
@click.option("--ranks", default=1, show_default=True, help="Keep this many of each year's largest, with no overlap.")
@click.option("--min-coverage", default=0.9, show_default=True, help="A year with a smaller share of steps is missing.")
@click.option("--year-start", default=1, metavar="MONTH", help="10 gives water years, named by the year of their end.")
@click.option("--months", metavar="MONTHS", help="A season, such as 6-9 or 12,1,2.")
@click.option("--timezone", metavar="ZONE", help="Where years turn.  [default: Asia/Tokyo for JMA, else the data's]")
@click.option("--bbox", metavar="WEST,SOUTH,EAST,NORTH", help="Keep the cells whose centres are in this box.")
@click.option("--mask", type=options.PATH, help="Keep the cells where this grid is neither zero nor missing.")
@click.option("--skip-bad", is_flag=True, help="Leave out files that cannot be read, with a warning.")
@click.option("--update", is_flag=True, help="Add only new files to the output, or resume a stopped run.")
@options.together(options.variable, options.column, options.years, options.units)
@options.together(options.workers, options.chunks, options.scheduler)
@options.common
def command(
    inputs: tuple[str, ...],
    output: Path,
    mask: Path | None,
    skip_bad: bool,
    update: bool,
    variable: str | None,
    column: str | None,
    units: str | None,
    workers: int | None,
    chunks: int | None,
    scheduler: str | None,
    **others: Any,
) -> None:
    """Annual maxima from a rainfall archive or a gauge series.

    FILES are JMA's GRIB2 analyses (also in gzip or tar), NetCDF files, or one gauge's tables. Each may also be a
    folder, a quoted pattern, or a text file with a name on each line.
    """
    settings = MaximaSettings(**others)
    options.claim_output(output, [mask, *(Path(name.removeprefix("@")) for name in inputs)])

    from hydrogrid.formats.archives.listing import holds_grids, list_files

    files = list_files(inputs, output, may_be_empty=update and output.exists())
    if not files:
        log.info(_NOTHING_NEW, output)
        return
    options.claim_output(output, map(Path, files))
    if holds_grids(files[0]) or holds_grids(files[-1]):
        _refuse("a grid", column=column)
        _check_ending(output, "a grid", ".nc", (".csv", ".tsv", ".txt", ".xlsx", ".tif", ".tiff"))
        from hydrogrid.maxima.archive.plan import Reading
        from hydrogrid.maxima.archive.run import archive_maxima

        with _workspace(output, update) as workspace, options.open_engine(workers, scheduler) as engine:
            written = archive_maxima(
                files, output, settings, Reading(variable, units, skip_bad, update), engine, workspace,
                mask=mask, chunks=chunks, attributes=provenance(), bar=progress,
            )  # fmt: skip
    else:
        _refuse(f"a gauge series, which {files[0]} is taken for", bbox=settings.bbox, mask=mask, variable=variable)
        _check_ending(output, f"a gauge series, which {files[0]} is taken for,", ".csv", (".nc", ".nc4", ".xlsx"))
        from hydrogrid.maxima.gauge_table import series_maxima

        with _workspace(output, update):
            written = series_maxima(
                files, output, settings, column=column, units=units, skip_bad=skip_bad, update=update
            )
    log.info("Wrote %s." if written else _NOTHING_NEW, output)


@contextmanager
def _workspace(output: Path, update: bool) -> Iterator["Workspace"]:
    from hydrogrid.maxima.archive.workspace import Workspace

    workspace = Workspace(output, resumable=update)
    process.on_interrupt.append(workspace.release)
    try:
        with workspace:
            yield workspace
    finally:
        process.on_interrupt.remove(workspace.release)


def _refuse(what: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name} does not apply to {what}. Leave it out.")


def _check_ending(output: Path, what: str, right: str, wrong: tuple[str, ...]) -> None:
    if output.suffix.lower() in wrong:
        raise InputError(f"{output}: the maxima of {what} are written as a {right} file. Give the output that ending.")
