"""The hidden folder beside an output in which a run of `hydrogrid maxima` keeps its claim and its checkpoint.

It needs no locks from the file system. A run adds a claim of its own and then looks for others: of two that start at
once, at least one sees the other. Even if two did run, each writes only new files, and outputs are renamed when whole.
"""

import json
import os
import random
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrogrid.errors import RunError
from hydrogrid.maxima.archive.packing import Packed
from hydrogrid.runtime.atomic import hidden_prefix, is_running, this_machine, write_failure

if TYPE_CHECKING:
    from hydrogrid.maxima.archive.state import Blob

HEARTBEAT = 20  # seconds between touches of a claim
STALE_AFTER = 300  # seconds without one: the only sign that a run on another machine was killed
PATIENCE = 3  # seconds to wait for another run's claim to go
_INDEX = "checkpoint.json"
_CLAIM = re.compile(r"claim-(\w+)-(\d+)-\w+")


class Workspace:
    def __init__(self, target: Path, resumable: bool) -> None:
        """With `resumable`, the last checkpoint outlives a run that fails or is interrupted."""
        real = Path(os.path.realpath(target))
        self.folder = real.with_name(f"{hidden_prefix(real)}.work")
        self._target, self._resumable = target, resumable
        self._claim = self.folder / f"claim-{this_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
        self._is_owner = False
        self._kept: set[str] | None = None  # the checkpoint's files; None for one that this run has not looked at
        self._ended = threading.Event()

    def __enter__(self) -> "Workspace":
        deadline = time.monotonic() + PATIENCE
        while (rival := self._try_claim()) is not None:
            if time.monotonic() > deadline:
                raise RunError(f"{self._target}: another run ({rival}) is writing it. Run again when that has ended.")
            time.sleep(random.uniform(0.05, 0.3))
        self._is_owner = True
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if failure is None:
            self._kept = set()
        self.release()

    def release(self) -> None:
        """Give up the claim, and remove all but a checkpoint that can be resumed. A signal handler may call it."""
        self._ended.set()
        if self._is_owner and self._kept is not None:
            self._sweep(self._kept if self._resumable else ())
        self._is_owner = False
        with suppress(OSError):
            self._claim.unlink()
        with suppress(OSError):
            self.folder.rmdir()

    def _try_claim(self) -> str | None:
        """Claim the output, or describe the run that has it."""
        try:
            self.folder.mkdir(exist_ok=True)
            self._claim.touch()
            now = self._claim.stat().st_mtime  # the file system's clock, which all machines share
            names = os.listdir(self.folder)
        except (FileNotFoundError, FileExistsError):
            return "just ending"  # and removing the folder
        except OSError as error:
            raise write_failure(self._target, error.strerror or str(error)) from error
        for name in names:
            if name != self._claim.name and (match := _CLAIM.fullmatch(name)):
                with suppress(FileNotFoundError):
                    is_here = match[1] == this_machine()
                    is_fresh = now - (self.folder / name).stat().st_mtime < STALE_AFTER
                    if is_fresh and (not is_here or is_running(int(match[2]))):
                        self._claim.unlink()
                        return f"process {match[2]}" + ("" if is_here else " on another machine")
                    (self.folder / name).unlink()
        return None

    def _beat(self) -> None:
        while not self._ended.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(self._claim)

    def _sweep(self, kept: Iterable[str]) -> None:
        with suppress(OSError):
            if self._claim.exists():  # else this run stood still for so long that another took over
                # The index goes first, so that a kill never leaves one that names a removed file.
                for name in sorted(set(os.listdir(self.folder)) - set(kept), key=lambda name: name != _INDEX):
                    if not _CLAIM.fullmatch(name):
                        (self.folder / name).unlink()

    @contextmanager
    def new_file(self) -> Iterator[Callable[[Packed], "Blob"]]:
        """A function that appends bytes to a new file, and says where they lie."""
        from hydrogrid.maxima.archive.state import Blob  # which brings libraries that a gauge's run does without

        path = self.folder / f"{uuid.uuid4().hex}.blobs"
        try:
            with path.open("xb") as file:
                yield lambda buffers: Blob(str(path), file.tell(), sum(map(file.write, buffers)))
        except OSError as error:
            raise write_failure(self._target, error.strerror or str(error)) from error

    def checkpoint(self) -> dict[str, Any] | None:
        """What was last saved, by this run or by one that was stopped."""
        try:
            return dict(json.loads((self.folder / _INDEX).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def save(self, index: dict[str, Any], blobs: Iterable["Blob"]) -> None:
        """Replace the checkpoint, and remove the files that only the old one needed."""
        with self.new_file() as write:
            written = write([json.dumps(index).encode()])
        self._kept = {_INDEX, *(os.path.basename(blob.path) for blob in blobs)}
        try:
            os.replace(written.path, self.folder / _INDEX)
        except OSError as error:
            raise write_failure(self._target, error.strerror or str(error)) from error
        self._sweep(self._kept)

    def clear(self) -> None:
        self._kept = set()
        self._sweep(())
