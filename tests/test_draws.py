"""A property test draws the same examples whatever ran before it."""

import importlib

from hypothesis import given, settings
from hypothesis import strategies as st


def draws():
    seen = []

    @settings(max_examples=300)
    @given(st.floats(0, 1000))
    def collect(value):
        seen.append(value)

    collect()
    return seen


def test_an_import_changes_no_draw(tmp_path, monkeypatch):
    before = draws()
    (tmp_path / "late_constants.py").write_text(f"VALUES = {[n + 0.123 for n in range(500)]}")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("late_constants")
    assert draws() == before
