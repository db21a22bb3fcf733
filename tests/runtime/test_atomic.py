"""What a killed run leaves, on any system."""

import os
import sys
from types import SimpleNamespace

import pytest

from hydrogrid.runtime import atomic


def test_on_windows_only_a_dead_runs_part_file_is_cleared(tmp_path, monkeypatch):
    exit_codes = {1: 259, 2: 1, 3: PermissionError, 4: OSError}  # running, ended, another user's, unknown

    def open_process(access, inherit, pid):
        if isinstance(exit_codes[pid], type):
            raise exit_codes[pid]
        return pid

    calls = {"OpenProcess": open_process, "GetExitCodeProcess": exit_codes.get, "CloseHandle": lambda _: None}
    monkeypatch.setitem(sys.modules, "_winapi", SimpleNamespace(STILL_ACTIVE=259, **calls))
    monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform="win32"))
    target = tmp_path / "levels.nc"
    parts = {pid: f"{atomic.hidden_prefix(target)}-{atomic.this_machine()}-{pid}-0a.part" for pid in exit_codes}
    for name in parts.values():
        (tmp_path / name).touch()
    atomic.check_output(target)
    assert set(os.listdir(tmp_path)) == {parts[1], parts[3]}


@pytest.mark.parametrize(("left", "kept"), [(["old"], "old"), (["old", "new"], "new")])
def test_a_kill_while_stores_change_places_loses_neither(tmp_path, left, kept):
    target = tmp_path / "levels.zarr"
    for name in left:
        (folder := target if name == "new" else tmp_path / f"{atomic.hidden_prefix(target)}.old").mkdir()
        (folder / ".zgroup").write_text(name)
    atomic.check_output(target)
    assert os.listdir(tmp_path) == [target.name]
    assert (target / ".zgroup").read_text() == kept
