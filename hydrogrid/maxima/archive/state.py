"""What an output of `hydrogrid maxima` keeps, in a group of its own, so that --update can go on from it.

Being inside the output, the state is replaced in the same rename, and the two can never disagree.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydrogrid.errors import InputError, RunError, naming
from hydrogrid.formats.archives.bundles import Version, version_of
from hydrogrid.formats.archives.sources import Sources
from hydrogrid.formats.netcdf.lazy_reader import is_netcdf
from hydrogrid.formats.netcdf.own_files import raw_output
from hydrogrid.grid.clock import Clock
from hydrogrid.grid.metadata import FORMAT_VERSION
from hydrogrid.maxima.archive.packing import deflate, inflate, json_array, unpack
from hydrogrid.maxima.archive.steps import Steps

STATE_FORMAT = 2  # format 1 listed its files plainly
TOTALS = -1  # in place of a tile's number: the last running totals of the whole grid
GROUP, BYTES = "hydrogrid_state", "bytes"
AFRESH = "Run once without --update, on the whole archive, or name another output."


class Blob(NamedTuple):
    """Where some packed arrays lie: in a checkpoint's file, or, deflated, in the output with this version."""

    path: str
    offset: int
    size: int
    output: Version | None = None

    def load(self) -> dict[str, np.ndarray]:
        try:
            if self.output:
                with raw_output(self.path) as old:
                    check_unchanged(self.path, self.output)
                    data = old.variable(f"{GROUP}/{BYTES}")[self.offset : self.offset + self.size].tobytes()
                return inflate(data)
            return unpack(np.fromfile(self.path, np.uint8, self.size, offset=self.offset))
        except FileNotFoundError:
            raise RunError(f"{self.path} is gone. On a cluster, every worker must see the output's folder.") from None
        except RunError:
            raise
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{self.path}: the stored state is damaged ({error}). {AFRESH}") from None


def check_unchanged(path: str | Path, version: Version | None) -> None:
    if version_of(path) != version:
        raise RunError(f"{path}: another program replaced it during this run, and it is left as it is. Run again.")


@dataclass(frozen=True, eq=False)
class State:
    settings: dict[str, Any]  # by the options' names
    clock: Clock
    cadence: int
    side: int  # of a tile
    years: list[int]  # of the output
    steps: Steps  # all that were taken in
    carried: dict[int, Blob] | None  # each tile's accumulator, if they were kept; a tile without data has none


def check_settings(stored: Mapping[str, Any], given: Mapping[str, Any], what: str = "it was made") -> None:
    for name in dict.fromkeys([*stored, *given]):
        if stored.get(name) != given.get(name):
            flag = "--" + name.replace("_", "-")
            then, now = (_spelled(flag, one.get(name)) for one in (stored, given))
            raise InputError(
                f"the settings differ: {what} {then}, and this run is {now}. Use the same, or drop --update."
            )


def _spelled(flag: str, value: Any) -> str:
    return f"without {flag}" if value is None else f"with {flag}" if value == "true" else f"with {flag} {value}"


def read_state(path: Path) -> State:
    """The state of an earlier output."""
    real = os.path.realpath(path)
    version = version_of(real)
    with naming(path):
        try:
            if not is_netcdf(path):
                raise InputError(f"this is no NetCDF output of `hydrogrid maxima`, so it cannot be updated. {AFRESH}")
            with raw_output(real) as old:
                if (stored := old.attributes(GROUP)) is None:
                    raise InputError(f"it has no state from `hydrogrid maxima`, so it cannot be updated. {AFRESH}")
                outer = (old.attributes("") or {}).get("hydrogrid_format")
        except (OSError, RuntimeError):
            raise InputError(f"the file is cut off or damaged, so it cannot be updated. {AFRESH}") from None
        for found, known in ((stored.get("format_version"), STATE_FORMAT), (outer, FORMAT_VERSION)):
            if str(found) not in map(str, range(1, int(known) + 1)):
                raise InputError(f"its state has format version {found}, and this hydrogrid reads {known}. {AFRESH}")
        try:
            arrays = Blob(real, int(stored["index_offset"]), int(stored["index_size"]), version).load()
            return _state(json.loads(arrays["index"].tobytes()), arrays, real, version)
        except (KeyError, TypeError, IndexError, json.JSONDecodeError):
            raise InputError(f"the stored state is damaged. {AFRESH}") from None


def _state(index: dict[str, Any], arrays: dict[str, np.ndarray], path: str, version: Version | None) -> State:
    sources = Sources.from_format_1(index) if "sources" in index else Sources.from_arrays(arrays)
    carried = index["carried"]
    if carried is not None:
        carried = {int(tile): Blob(path, offset, size, version) for tile, (offset, size) in carried.items()}
    clock, steps = Clock(**index["clock"]), Steps(sources, arrays["steps"])
    return State(index["settings"], clock, index["cadence"], index["side"], index["years"], steps, carried)


class StateWriter:
    """Adds the state's group to an output that is being written."""

    def __init__(self, writer: Any, target: Path) -> None:
        self._writer = writer

    def add(self, deflated: bytes) -> Blob:
        return Blob("", self._writer.add_bytes(GROUP, deflated, "state for hydrogrid maxima --update"), len(deflated))

    def finish(self, state: State) -> None:
        index = {
            "settings": state.settings,
            "clock": asdict(state.clock),
            "cadence": state.cadence,
            "side": state.side,
            "years": state.years,
            "carried": None if state.carried is None else {tile: blob[1:3] for tile, blob in state.carried.items()},
        }
        blob = self.add(
            deflate({"index": json_array(index), "steps": state.steps.rows, **state.steps.sources.arrays()})
        )
        self._writer.set_attributes(
            {"format_version": STATE_FORMAT, "index_offset": blob.offset, "index_size": blob.size}, GROUP
        )
