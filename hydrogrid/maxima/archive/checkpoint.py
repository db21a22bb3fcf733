"""Saves a run's progress in its workspace, and takes it up again if it is that of the very same work."""

import json
import logging
import os
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, RunError
from hydrogrid.formats.archives.bundles import Version
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.maxima.archive.plan import Plan
from hydrogrid.maxima.archive.rounds import Progress
from hydrogrid.maxima.archive.state import STATE_FORMAT, Blob, check_settings
from hydrogrid.maxima.archive.workspace import Workspace

log = logging.getLogger(__name__)


class Checkpoints:
    def __init__(
        self, workspace: Workspace, plan: Plan, settings: dict[str, Any], side: int, output: Version | None
    ) -> None:
        """`output` is the version of the old output that the plan builds on, if it builds on one."""
        self._workspace, self._plan, self._settings, self._output = workspace, plan, settings, output
        timeline = plan.timeline
        work = STATE_FORMAT, asdict(timeline.clock), side, output, plan.start, plan.continues, timeline.first_year
        self._work = json.loads(json.dumps(work))
        sources = plan.steps.sources
        digests = (zlib.crc32(repr((one.name, one.version, one.route)).encode(), one.checksum) for one in sources)
        files = np.fromiter(digests, np.int64, len(sources))
        rows = plan.steps.rows
        self._steps = (rows["stamp"] << 32) ^ files[rows["source"]] ^ rows["bad"]  # a number for each is enough

    def _digest(self, done: int) -> int:
        return zlib.crc32(self._steps[:done].data)

    def save(self, progress: Progress) -> None:
        def named(blobs: dict[int, Blob]) -> dict[int, Any]:
            return {tile: (os.path.basename(blob.path), blob.offset, blob.size) for tile, blob in blobs.items()}

        index = {
            "settings": self._settings,
            "work": self._work,
            "done": progress.done,
            "digest": self._digest(progress.done),
            "bad": progress.bad,
            "evidence": progress.evidence.as_json(),
            "carried": named(progress.carried),
            "closed": {year: named(tiles) for year, tiles in progress.closed.items()},
        }
        self._workspace.save(index, progress.blobs())

    def resume(self, skip_bad: bool) -> Progress | None:
        """The progress of a run that was stopped, if its files so far are this plan's, and nothing of it is damaged."""
        index = self._workspace.checkpoint()
        if index is None:
            return None
        if self._output is None and isinstance(index.get("settings"), dict):
            check_settings(index["settings"], self._settings, "the checkpoint of a stopped run was made")
        try:
            is_same = [index["settings"], index["work"]] == [self._settings, self._work]
            if is_same and index["digest"] == self._digest(index["done"]) and (skip_bad or not index["bad"]):
                closed = {int(year): self._blobs(tiles) for year, tiles in index["closed"].items()}
                evidence = Evidence.from_json(index["evidence"])
                progress = Progress(index["done"], self._blobs(index["carried"]), closed, index["bad"], evidence)
                for blob in progress.blobs():  # they are not synced to disk, so a power cut may have spoilt them
                    blob.load()
                log.info("Resuming from the checkpoint at %s.", self._plan.steps.describe(progress.done - 1))
                return progress
        except (KeyError, TypeError, AttributeError, InputError, RunError):
            pass
        log.info("The checkpoint of a stopped run does not fit these files, or is damaged, so it is not used.")
        return None

    def _blobs(self, named: dict[str, Any]) -> dict[int, Blob]:
        folder = self._workspace.folder
        return {int(tile): Blob(str(folder / name), offset, size) for tile, (name, offset, size) in named.items()}
