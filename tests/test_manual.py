"""The manual's commands and code."""

import re
import shlex

import click
import pytest
from hydrogrid_cli.main import main

from tests.tutorial import DOCS, TUTORIAL, as_it_runs

NUMBER = re.compile(r"[ ]*(\d+(?:\.\d+)?)")


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    """After a change that was meant, run `python -m tests.tutorial`."""
    monkeypatch.chdir(tmp_path)
    shown = TUTORIAL.read_text("utf-8")
    printed = as_it_runs(shown)
    assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
    assert [*map(float, NUMBER.findall(printed))] == pytest.approx([*map(float, NUMBER.findall(shown))], rel=0.02)
    assert all((tmp_path / name).is_file() for name in ("atlas/index.html", "sheet.html", "storm.csv", "storm.png"))


def test_the_python_guide_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (DOCS / "how-to/python.md").read_text("utf-8"), re.DOTALL)[1], names)
    assert names["storm"].depths.sum() == pytest.approx(names["sheet"].depth[1, -2])


@pytest.mark.parametrize("page", [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))], ids=lambda page: page.name)
def test_every_command_that_a_page_shows_has_those_options(page):
    root = click.Context(main)
    for name, rest in re.findall(r"^(?:\$ )?hydrogrid ([a-z]+) (.*-.*)", _code_of(page), re.MULTILINE):
        known = {flag for option in main.get_command(root, name).params for flag in option.opts} | {"--help"}
        assert {word for word in shlex.split(rest, comments=True) if word.startswith("--")} <= known


def _code_of(page):
    return "\n".join(page.read_text("utf-8").replace("\\\n", " ").split("```")[1::2])
