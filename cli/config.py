"""`--config FILE.toml`: a table for each command, with the options' names as keys."""

import tomllib
from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError, naming, suggestion

CLUSTER = "cluster"


def load_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """Make the file's values this command's defaults, so that a flag beats them."""
    if path is None:
        return
    root = ctx.find_root()
    assert isinstance(root.command, click.Group)
    with naming(path):
        tables = _read(path)
        known = [*root.command.list_commands(root), CLUSTER]
        for name, table in tables.items():
            if not isinstance(table, dict):
                raise InputError(f"'{name}' stands outside any table. Put it under [{ctx.info_name}].")
            if name not in known:
                raise InputError(f"there is no table [{name}]. {suggestion(name, known)}")
        ctx.default_map = _defaults(ctx, tables.get(str(ctx.info_name), {}))
    ctx.meta["hydrogrid.config"] = path
    ctx.meta["hydrogrid.cluster"] = tables.get(CLUSTER)


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"the config file cannot be read ({error.strerror}). Check its name.") from None
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}.") from None


def _defaults(ctx: click.Context, table: dict[str, Any]) -> dict[str, Any]:
    options = {
        flag.removeprefix("--"): option
        for option in ctx.command.params
        for flag in option.opts
        if flag.startswith("--") and flag != "--config"
    }
    defaults = {}
    for key, value in table.items():
        option = options.get(key.replace("_", "-"))
        if option is None:
            raise InputError(f"[{ctx.info_name}] has no key '{key}'. {suggestion(key, options)}")
        if option.name in defaults:
            raise InputError(f"[{ctx.info_name}] gives '{key}' twice, in two spellings. Keep one.")
        # As text, a value gets the checks that it would get on the command line: 2.5 is no whole number.
        items = [str(item) for item in value] if isinstance(value, list) else [str(value)]
        text = items if option.multiple or option.nargs != 1 else ",".join(items)
        try:
            option.type_cast_value(ctx, text)
        except click.BadParameter as error:
            raise InputError(f"[{ctx.info_name}] {key}: {error.message}") from None
        defaults[str(option.name)] = text
    return defaults
