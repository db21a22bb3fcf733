"""The errors that users are meant to read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib.util import find_spec


class InputError(ValueError):
    """A bad option or input. The message names the file, the cause and the remedy, and the command exits with 2."""


class RunError(RuntimeError):
    """A failure that is not the input's fault, such as a full disk or a lost cluster. The command exits with 1."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file's name in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}:"):
            raise
        raise InputError(f"{source}: {error}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them."""
    known = list(choices)
    nearest = get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from {', '.join(known)}."


def require_extra(extra: str, *modules: str) -> None:
    """Stop, saying what to install, unless these optional modules are there."""
    for module in modules:
        if find_spec(module) is None:
            raise InputError(
                f"this needs {module}, from the extra '{extra}'. In hydrogrid's folder, run: pip install \".[{extra}]\""
            )
