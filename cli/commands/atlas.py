from functools import partial
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .. import maxima_options, options, place_options, process
from ..console import log, progress, provenance
from .fit import FIT_OPTIONS


@click.command(
    "atlas",
    epilog=options.example(
        "hydrogrid atlas radolan/ -o atlas", "hydrogrid atlas maxima.nc --duration 1h --years 1981-2000 -o atlas"
    ),
)
@click.argument("inputs", metavar="FILES...", nargs=-1, required=True)
@options.output("The folder for maxima.nc, levels.nc and index.html.")
@click.option("--title", help="The page's heading.")
@options.together(place_options.places, place_options.outline, place_options.area)
@click.option("--against", type=options.PATH, help="Add maps of the levels over this grid, such as a design rainfall.")
@click.option("--update", is_flag=True, help="Keep what earlier runs took in from files that are now gone.")
@options.together(maxima_options.durations, options.duration, options.years)
@options.together(maxima_options.other_quantities, maxima_options.fixed_interval, maxima_options.areas)
@options.together(maxima_options.record, maxima_options.reading, *FIT_OPTIONS)
@options.together(options.workers, options.chunks, options.scheduler)
@options.common
def command(inputs: tuple[str, ...], output: Path, workers: int | None, scheduler: str | None, **choices: Any) -> None:
    """From an archive, or from annual maxima, to a map with the design table of every place.

    It runs `maxima`, `fit` and `report`, and takes their options. Run again, it does only what is out of date.
    """
    from hydrogrid.report.atlas import PAGE, AtlasRun

    source_of = click.get_current_context().get_parameter_source
    given = {name: value for name, value in choices.items() if source_of(name) is not ParameterSource.DEFAULT}
    engine = partial(options.open_engine, workers, scheduler)
    if not AtlasRun(output, given, engine, progress, provenance(), process.on_interrupt).run(inputs):
        log.info("Nothing is out of date, so %s is as it was.", output)
    log.info("Open %s in a browser.", output / PAGE)


# The library applies these, and help shows them.
for option in command.params:
    if isinstance(option, click.Option):
        shown = {"method": "pooled; with --zones, local", "interval": "0.9", "durations": "the usual, 5min to 72h"}
        option.show_default = shown.get(str(option.name), option.show_default)
