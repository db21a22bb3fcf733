import click

from .. import options
from ..console import log

JOBS = ("fit", "maxima", "site")


@click.command("compile", epilog=options.example("hydrogrid compile fit maxima"))
@click.argument("jobs", metavar="[fit] [maxima] [site]", nargs=-1, type=click.Choice(JOBS))
@options.common
def command(jobs: tuple[str, ...]) -> None:
    """Fill the compile cache ahead of time, for an image or a cluster's module.

    Without this, each run compiles what it needs the first time. Name some jobs to compile only theirs. The code is
    for this kind of processor, so run it where the work will run. NUMBA_CACHE_DIR names the folder.
    """
    from hydrogrid.rehearsal import fill_cache

    log.info("The kernels are in %s.", fill_cache(jobs or JOBS))
