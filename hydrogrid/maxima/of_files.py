"""From the names of an archive's or a gauge's files to their annual maxima: all that `hydrogrid maxima` does."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import refuse_bomb
from hydrogrid.formats.archives.listing import are_grids, list_files
from hydrogrid.formats.endings import GRID, TABLE, check_ending
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.maxima.archive.workspace import Workspace
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.runtime.atomic import check_output, hidden_prefix
from hydrogrid.runtime.locations import absolute, is_url

if TYPE_CHECKING:
    from hydrogrid.maxima.archive.run import Bar
    from hydrogrid.runtime.engine import Engine

log = logging.getLogger(__name__)

Inputs = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def names_of(inputs: Inputs) -> list[str]:
    return [absolute(one) if is_url(one) else os.fspath(one) for one in _listed(inputs)]


def _listed(inputs: Inputs) -> Iterable[str | os.PathLike[str]]:
    return [inputs] if isinstance(inputs, str | os.PathLike) else inputs


def write_maxima(inputs: Inputs, output: str | os.PathLike[str], *, update: bool = False, **options: Any) -> bool:
    """Write the annual maxima of an archive or a gauge, as ``hydrogrid maxima`` does.

    Parameters
    ----------
    inputs
        Files, folders, patterns, or text files with a name on each line.
    output
        A NetCDF file or a Zarr store for a grid, and a CSV file for a gauge or for basins.
    update
        Add only the new files to the output, or resume a stopped run.
    **options
        Any of `annual_maxima`; `mask` is a file here. Also `skip_bad`, `chunks`, `basins` and `basin_field`,
        for a table `site`.

    Returns
    -------
    bool
        False if an update found nothing new, and left the output as it was.
    """
    from hydrogrid.runtime.engine import LocalEngine

    workers, reading = options.pop("workers", None), ReadingOptions.taken_from(options)
    work = {
        name: options.pop(name)
        for name in ("mask", "basins", "basin_field", "skip_bad", "chunks", "site")
        if name in options
    }
    engine, settings = nullcontext(LocalEngine(workers)), MaximaSettings(**options)
    return run_maxima(names_of(inputs), Path(output), settings, reading, lambda: engine, update=update, **work)


def run_maxima(
    inputs: Iterable[str],
    output: Path,
    settings: MaximaSettings,
    options: ReadingOptions,
    open_engine: Callable[[], AbstractContextManager["Engine"]],
    *,
    mask: Path | None = None,
    basins: Path | None = None,
    basin_field: str | None = None,
    site: str | None = None,
    skip_bad: bool = False,
    update: bool = False,
    chunks: int | None = None,
    attributes: Mapping[str, Any] | None = None,
    bar: "Bar | None" = None,
    on_interrupt: list[Callable[[], object]] | None = None,
) -> bool:
    """`write_maxima`, with all that a command adds. `on_interrupt` is given what a signal handler must undo."""
    inputs = list(inputs)
    if inputs and not skip_bad:
        refuse_bomb(inputs[0])
    files = list_files(inputs, output, may_be_empty=update and output.exists())
    if not files:
        return False
    check_output(output, map(Path, files))
    check_output(output, [mask, basins])
    if basin_field and not basins:
        raise InputError("--basin-field names the basins of --basins. Give both.")
    if are_grids(files):
        _refuse("a grid", column=options.column, site=site)
        check_ending(output, (".csv", ".xlsx") if basins else GRID)
        from hydrogrid.maxima.archive.plan import Reading
        from hydrogrid.maxima.archive.run import archive_maxima, no_bar

        with _workspace(output, update, on_interrupt) as workspace, open_engine() as engine:
            run = partial(
                archive_maxima, files, settings=settings, reading=Reading(options, skip_bad, update), engine=engine,
                workspace=workspace, mask=mask and Path(mask), chunks=chunks, attributes=attributes, bar=bar or no_bar,
            )  # fmt: skip
            if basins:
                _refuse("--basins", areas=settings.areas or None, bbox=settings.bbox, mask=mask)
                return _basin_table(run, Path(basins), basin_field, output, settings, update)
            return run(output)
    gauge = f"a gauge series, which {files[0]} is taken for"
    _refuse(gauge, bbox=settings.bbox, mask=mask, variable=options.variable, crs=options.crs)
    _refuse(gauge, areas=settings.areas or None, basins=basins)
    check_ending(output, TABLE, f"the maxima of {gauge}, are")
    from hydrogrid.maxima.gauge_table import series_maxima

    with _workspace(output, update, on_interrupt):
        return series_maxima([*files], output, settings, reading=options, site=site, skip_bad=skip_bad, update=update)


def _basin_table(
    run: Callable[..., bool], basins: Path, field: str | None, output: Path, settings: MaximaSettings, update: bool
) -> bool:
    """A table has no room for state, so the basins' maxima are made as a grid of one row, hidden beside it."""
    from hydrogrid.formats.tables.sheet_writer import check_spreadsheet
    from hydrogrid.maxima.areal.basins import read_basins, write_table

    check_spreadsheet(output)
    polygons, real = read_basins(basins, field), Path(os.path.realpath(output))
    row = real.with_name(f"{hidden_prefix(real)}.basins.nc")
    if update and real.exists() and not row.exists():
        raise InputError(
            f"{output}: it has no state beside it. Run once with --update and another output, on all files."
        )
    try:
        if is_new := run(row, basins=polygons) or not real.exists():
            write_table(row, polygons, settings, output)
    finally:
        if not update:
            row.unlink(missing_ok=True)
    return is_new


@contextmanager
def _workspace(output: Path, update: bool, on_interrupt: list[Callable[[], object]] | None) -> Iterator[Workspace]:
    workspace, undone = Workspace(output, resumable=update), [] if on_interrupt is None else on_interrupt
    undone.append(workspace.release)
    try:
        with workspace:
            yield workspace
    finally:
        undone.remove(workspace.release)


def _refuse(what: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name} does not apply to {what}. Leave it out.")
