"""Results on standard output: tables for people, and strict JSON for programs."""

import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click


def print_json(value: Any) -> None:
    """JSON has no NaN or infinity, so those become null. It is UTF-8, whatever the console's encoding."""
    text = json.dumps(_plain(value), indent=2, ensure_ascii=False, allow_nan=False)
    click.echo(text.encode(errors="replace") if hasattr(sys.stdout, "buffer") else text)


def prepare_streams() -> None:
    """Make a letter that the console's encoding lacks a question mark, and not a crash."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure") and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="replace")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # numpy
        value = value.tolist()
    if isinstance(value, Mapping):
        return {f"{key:.10g}" if isinstance(key, float) else str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], title: str | None = None, left: int = 1, rule: bool = True
) -> None:
    """Aligned plain text that is never cut or wrapped, so it can be pasted. The first `left` columns align left."""
    prepare_streams()
    lines = [[_printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    lines[1:1] = [["-" * width for width in widths]] * rule
    if title:
        click.echo(_printable(title))
    for line in lines:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [cell + gap if i < left else gap + cell for i, (cell, gap) in enumerate(zip(line, gaps, strict=True))]
        click.echo("  ".join(cells).rstrip())
    click.echo()


def _printable(text: str) -> str:
    """Users' names must not carry control codes to the terminal."""
    return "".join(" " if unicodedata.category(character) == "Cc" else character for character in text)


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)
