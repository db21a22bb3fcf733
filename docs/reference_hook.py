"""A MkDocs hook that fills the reference's pages from the commands' options and the public docstrings."""

import re
from inspect import cleandoc
from typing import Any

import click
from hydrogrid_cli.help_topics import commands_by_topic, options_by_topic
from hydrogrid_cli.main import main

import hydrogrid


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"<!-- (commands|python) -->.*", lambda found: _PARTS[found[1]](), markdown, flags=re.DOTALL)


def _commands() -> str:
    root, lines = click.Context(main, info_name="hydrogrid", help_option_names=[]), []
    for topic, commands in commands_by_topic(root).items():
        lines += [f"## {topic}", *(_command(click.Context(one, root, one.name)) for one in commands)]
    return "\n\n".join(lines)


def _command(context: click.Context) -> str:
    command = context.command
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    examples = [line.strip() for line in str(command.epilog).splitlines()[2:]]
    parts = [f"### {command.name}", f"`{usage}`", cleandoc(str(command.help)), "\n".join(["```sh", *examples, "```"])]
    for topic, records in options_by_topic(context).items():
        rows = (f"| <code>{_text(flags)}</code> | {_with_code(meaning)} |" for flags, meaning in records)
        parts.append("\n".join([f"| {topic} | |", "|---|---|", *rows]))
    return "\n\n".join(parts)


def _text(plain: str) -> str:
    return re.sub(r"[<>&|*_\[\]\\]", lambda found: f"&#{ord(found[0])};", plain)


def _with_code(meaning: str) -> str:
    return re.sub(r"(?<![\w`])--[a-z-]+", r"`\g<0>`", _text(meaning))


def _python() -> str:
    things = [getattr(hydrogrid, name) for name in hydrogrid.__all__ if not name.startswith("_")]
    return "\n\n".join(f"::: {thing.__module__}.{thing.__name__}" for thing in things)


_PARTS = {"commands": _commands, "python": _python}
