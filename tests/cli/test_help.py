import shlex

import click
import pytest
from hydrogrid_cli.main import main

ROOT = click.Context(main)
NAMES = main.list_commands(ROOT)


@pytest.mark.parametrize("name", NAMES)
def test_help_shows_every_option_once_in_short_groups_and_ends_in_examples_that_parse(cli, name):
    command, text = main.get_command(ROOT, name), cli(name, "--help").stdout
    parts = text[text.index("\nOptions:") :].split("\n\n")
    groups = [[line for line in part.splitlines() if line.startswith("  -")] for part in parts]
    shown = [line.split()[0].rstrip(",") for group in groups for line in group]
    flags = [min(one.opts, key=lambda flag: flag[1] == "-") for one in command.params if isinstance(one, click.Option)]
    assert sorted(shown) == sorted([*flags, "-h"])
    assert max(map(len, groups)) <= 16
    assert f"\n  {name} " in cli("--help").stdout
    for line in text.split("Example:\n")[1].splitlines():
        assert shlex.split(line)[:2] == ["hydrogrid", name]
        command.make_context(name, shlex.split(line)[2:], ROOT)
