"""The package's outside: its public names, and the way its imports run."""

import re
from pathlib import Path

import pytest

import hydrogrid

LAYERS = ["stats", "site", "grid", "io", "report"]
PACKAGE = Path(hydrogrid.__file__).parent


@pytest.mark.parametrize("name", [name for name in hydrogrid.__all__ if name != "__version__"])
def test_a_public_name_loads_and_is_documented(name):
    assert getattr(hydrogrid, name).__doc__
    assert f"`{name}" in (Path(__file__).parents[1] / "docs/library.md").read_text("utf-8")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    above = "|".join(["hydrogrid_cli", *(rf"hydrogrid\.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])])
    upward = re.compile(rf"^\s*(from|import) ({above})\b", re.MULTILINE)
    assert not [file.name for file in (PACKAGE / layer).rglob("*.py") if upward.search(file.read_text("utf-8"))]
