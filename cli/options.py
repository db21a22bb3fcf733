"""Options that several commands share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrogrid.errors import naming
from hydrogrid.formats.endings import check_ending
from hydrogrid.formats.meaning.reading_options import ACCUMULATIONS, ENDS
from hydrogrid.notation import DEFAULT_RETURN_PERIODS
from hydrogrid.runtime.atomic import check_output
from hydrogrid.runtime.locations import as_path

from . import process
from .config import load_config
from .console import set_verbosity

if TYPE_CHECKING:
    from hydrogrid.runtime.engine import Engine

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _PathOrUrl(click.Path):
    def coerce_path_result(self, value: Any) -> Path:
        return as_path(value)


# The library checks that files exist, with better messages than click's.
PATH = _PathOrUrl(readable=False)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def common(function: Callable[..., Any]) -> Callable[..., Any]:
    """--config, -q and -v. Put it last, just above the function, which does not receive them."""

    @click.option(
        "--config",
        type=PATH,
        is_eager=True,
        expose_value=False,
        callback=load_config,
        help="TOML file of options, in a table named after the command. A flag beats it.",
    )
    @click.option("-q", "--quiet", is_flag=True, help="Print no messages on success.")
    @click.option("-v", "--verbose", is_flag=True, help="Say more.")
    @wraps(function)
    def command(quiet: bool, verbose: bool, **options: Any) -> Any:
        set_verbosity(quiet, verbose)
        return function(**options)

    return command


def example(*lines: str) -> str:
    """The `epilog` of a command's help."""
    return "\n  ".join(["\b\nExample:", *lines])


def output(description: str, required: bool = True) -> Decorator:
    return click.option("-o", "--output", type=PATH, required=required, help=description)


def refuse_bombs(inputs: Iterable[Path]) -> None:
    """Before the heavy imports, so that the refusal is quick."""
    from hydrogrid.formats.archives.bundles import refuse_bomb

    for path in inputs:
        refuse_bomb(str(path))


def claim_output(target: Path | None, inputs: Iterable[Path | None] = (), endings: Sequence[str] = ()) -> None:
    """Check an output before the work starts. The config file counts as an input. See `check_ending`."""
    if target is not None:
        check_ending(target, endings)
        check_output(target, [*inputs, click.get_current_context().meta.get("hydrogrid.config")])


variable = click.option("--variable", metavar="NAME", help="The NetCDF variable, where several could be meant.")
column = click.option("--column", metavar="NAME", help="The table's column, where several could be meant.")
years = click.option("--years", metavar="FIRST-LAST", help="Take only these years, such as 1981-2000.")
units = click.option(
    "--units", metavar="UNITS", help="The input's units, in place of what the file says: mm, in, mm/h..."
)
missing = click.option("--missing", metavar="CODES", help="Numbers that stand for no value, such as 444,-1; or none.")
trace = click.option("--trace", metavar="CODES", help="Numbers that stand for no echo or a trace, which is 0.")
encoding = click.option("--encoding", metavar="NAME", help="A table's encoding, such as cp1251, in place of the guess.")
# What the values of a series mean. `ReadingOptions.taken_from` collects these, and the other reading options.
series_meaning = together(
    click.option(
        "--accumulated",
        type=click.Choice(ACCUMULATIONS),
        help="Each value is the total since the day began, or since the run began, or is its own step's.",
    ),
    click.option("--period", metavar="TIME", help="What one value covers, where that is not the step between them."),
    click.option("--stamps", type=click.Choice(ENDS), help="Which end of its period a time stamp names."),
    click.option("--max-rate", type=float, metavar="MM/H", help="Values above this rate are missing, as clutter."),
    missing,
    trace,
)
duration = click.option(
    "--duration", metavar="TIME", help="The input's duration, such as 60min, if the file does not say."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
return_periods = click.option(
    "--return-periods",
    metavar="YEARS",
    default=",".join(f"{period:g}" for period in DEFAULT_RETURN_PERIODS),
    show_default=True,
    help="Return periods, above 1.",
)
workers = click.option("--workers", type=int, help="Threads to use.  [default: the cores allowed]")
chunks = click.option("--chunks", type=int, metavar="N", help="A tile's side in cells. It changes no result.")
scheduler = click.option("--scheduler", metavar="ADDRESS|FILE", help="Run on this dask.distributed cluster.")


@contextmanager
def open_engine(workers: int | None, scheduler: str | None = None) -> Iterator["Engine"]:
    """This machine's threads, or the cluster that --scheduler or the config file's [cluster] table asks for."""
    meta = click.get_current_context().meta
    table = meta.get("hydrogrid.runtime.cluster")
    if scheduler is None and table is None:
        from hydrogrid.runtime.engine import LocalEngine

        yield LocalEngine(workers)
        return
    from hydrogrid.runtime.cluster import cluster_engine
    from hydrogrid.runtime.jobqueue import JobQueue

    with naming(meta.get("hydrogrid.config")):
        queue = None if table is None else JobQueue.from_table(table, needed=scheduler is None)
    with cluster_engine(scheduler, queue, process.on_interrupt.append) as engine:
        yield engine
