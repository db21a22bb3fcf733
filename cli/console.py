"""Messages and progress, on standard error."""

import logging
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import click

log = logging.getLogger("hydrogrid")

_QUIET = logging.ERROR


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno == logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def set_verbosity(quiet: bool, verbose: bool) -> None:
    """Show the library's log: warnings and notes by default, details with -v, and nothing with -q."""
    log.handlers = [_Messages()]
    log.setLevel(_QUIET if quiet else logging.DEBUG if verbose else logging.INFO)


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[..., None]]:
    """A function that advances a bar by 1, or by its argument. The bar shows only on a terminal."""
    if log.level >= _QUIET or not sys.stderr.isatty():
        yield lambda steps=1: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps=1: bar.advance(task, steps)


def provenance() -> dict[str, Any]:
    """The attributes that say how and when an output was made."""
    arguments = click.get_current_context().meta.get("hydrogrid.arguments", [])
    command = shlex.join(["hydrogrid", *map(str, arguments)])
    return {"command": command, "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {command}"}
