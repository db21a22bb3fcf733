"""`--config FILE.toml`: a table for each command, with the options' names as keys."""

import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError, naming, suggestion

CLUSTER = "cluster"
_MOST_BYTES = 2**24
# What a line that TOML refuses looks like, and the remedy.
_SLIPS = {
    r"[“”‘’„]": "Use plain quotes, not curly ones.",
    r"^[^\"'#]*[＝［］＂０-９]": "Use plain signs and digits, not full-width ones.",
    r'"[^"]*\\': "Put a path with backslashes in 'single quotes'.",
    r"=\s*\d+,\d+\s*$": "Write a decimal point, or put a list in [brackets].",
    r"(?i)=\s*(true|false|yes|no|on|off)\s*$": "Write true or false, in lower case.",
    r"=\s*[^\s\"'\[{]": 'Put text in "quotes".',
}


def load_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """Make the file's values this command's defaults, so that a flag beats them."""
    if path is None:
        return
    root = ctx.find_root()
    assert isinstance(root.command, click.Group)
    with naming(path):
        tables: dict[str, Any] = {}
        known = [*root.command.list_commands(root), CLUSTER]
        for name, table in _read(path).items():
            if not isinstance(table, dict):
                raise InputError(f"'{name}' stands outside any table. Put it under [{ctx.info_name}].")
            if _plain(name) not in known:
                raise InputError(f"there is no table [{name}]. {suggestion(_plain(name), known)}")
            if tables.setdefault(_plain(name), table) is not table:
                raise InputError(f"[{name}] is there twice, in two spellings. Keep one.")
        ctx.default_map = _defaults(ctx, tables.get(str(ctx.info_name), {}))
    ctx.meta["hydrogrid.config"] = path
    ctx.meta["hydrogrid.runtime.cluster"] = tables.get(CLUSTER)


def _plain(name: str) -> str:
    return re.sub("[_ ]", "-", unicodedata.normalize("NFKC", name).strip().lower()).removeprefix("--")


def _read(path: Path) -> dict[str, Any]:
    from hydrogrid.formats.tables.text_files import as_utf8

    try:
        with open(path, "rb") as file:
            content = file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(f"the config file cannot be read ({error.strerror}). Check its name.") from None
    try:
        text = as_utf8(content).decode()
    except InputError:
        raise InputError("this is not a text file, or it is damaged. Save it as UTF-8.") from None
    # Pasted from a page or typed in Japanese, spaces are of other kinds. Within quotes they stay.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\xa0　]""", lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(text, str(error))) from None


def _syntax_message(text: str, complaint: str) -> str:
    where = re.search(r" \(at (?:line (\d+).*|end of document)\)", complaint)
    lines = text.rstrip("\n").split("\n")
    number = min(int(where[1]), len(lines)) if where and where[1] else len(lines)
    line, cause = lines[number - 1], complaint[: where.start()] if where else complaint
    slip = next(
        (remedy for pattern, remedy in _SLIPS.items() if re.search(pattern, line)), 'Write it like key = "value".'
    )
    remedy = "Keep one of the two." if re.search("twice|overwrite", cause) else slip
    return f"line {number} is not valid TOML ({cause.lower()}): {line[:60]}. {remedy}"


def _defaults(ctx: click.Context, table: dict[str, Any]) -> dict[str, Any]:
    options = {
        flag.removeprefix("--"): option
        for option in ctx.command.params
        for flag in option.opts
        if flag.startswith("--") and flag != "--config"
    }
    defaults = {}
    for key, value in table.items():
        option = options.get(_plain(key))
        if option is None:
            raise InputError(f"[{ctx.info_name}] has no key '{key}'. {suggestion(_plain(key), options)}")
        if option.name in defaults:
            raise InputError(f"[{ctx.info_name}] gives '{key}' twice, in two spellings. Keep one.")
        try:
            text = _as_text(option, value)
            option.type_cast_value(ctx, text)
        except click.BadParameter as error:
            raise InputError(f"[{ctx.info_name}] {key}: {error.message}") from None
        defaults[str(option.name)] = text
    return defaults


def _as_text(option: click.Parameter, value: Any) -> str | list[str]:
    """As text, a value gets the checks that it would get on the command line: 2.5 is no whole number."""
    items = []
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, dict) or (isinstance(item, bool) and option.type.name != "boolean"):
            raise click.BadParameter("give a number, some text or a list, as on the command line.")
        text = ",".join(map(str, item)) if isinstance(item, list) else str(item)
        if re.search(r"[\x00-\x1f]", text):
            raise click.BadParameter("a backslash in \"double quotes\" is an escape. Use 'single quotes'.")
        items.append(os.path.expanduser(text) if isinstance(option.type, click.Path) else text.strip())
    if option.nargs != 1 and len(items) == 1:
        return re.split(r"[,\s]+", items[0])
    return items if option.multiple or option.nargs != 1 else ",".join(items)
