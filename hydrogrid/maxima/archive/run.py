"""From an archive of grids to a file of annual maxima, in one run or night by night."""

import logging
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.archives.bundles import version_of
from hydrogrid.formats.archives.packed_lists import Paths
from hydrogrid.formats.meaning.verdict import conclude
from hydrogrid.grid.geometry import Grid
from hydrogrid.grid.places.cropping import Area, boxed, cropped, masked
from hydrogrid.grid.places.zoning import Polygons
from hydrogrid.grid.tiles import cut_tiles
from hydrogrid.limits import check_limit
from hydrogrid.maxima.archive.checkpoint import Checkpoints
from hydrogrid.maxima.archive.output import write_maxima
from hydrogrid.maxima.archive.plan import Plan, Reading, plan_run, scan
from hydrogrid.maxima.archive.rounds import Progress, Rounds
from hydrogrid.maxima.archive.state import State, check_settings, read_state
from hydrogrid.maxima.archive.steps import Steps, grid_of
from hydrogrid.maxima.archive.workspace import Workspace
from hydrogrid.maxima.areal.averaging import Averaging
from hydrogrid.maxima.left_out_years import report_coverage
from hydrogrid.maxima.maxima_settings import MaximaSettings
from hydrogrid.maxima.of_grid import TILE_SIDE, locator
from hydrogrid.notation import format_years
from hydrogrid.runtime.engine import Engine

log = logging.getLogger(__name__)

MAX_TILES = 20_000
LARGEST_SIDE = 1024
SMALL_STATE_BYTES = 2**25  # accumulators up to this size are stored even without --update

Bar = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


@contextmanager
def no_bar(description: str, total: int) -> Iterator[Callable[[int], None]]:
    yield lambda steps: None


def archive_maxima(
    paths: Paths | Sequence[str],
    target: Path,
    settings: MaximaSettings,
    reading: Reading,
    engine: Engine,
    workspace: Workspace,
    *,
    mask: Path | None = None,
    basins: Polygons | None = None,
    chunks: int | None = None,
    attributes: Mapping[str, Any] | None = None,
    bar: Bar = no_bar,
) -> bool:
    """Write the annual maxima of these files, or add them to `target`. False if there was nothing new."""
    old, update = version_of(target), reading.update
    stored = read_state(target) if update and old else None
    mask_field = None
    identity = settings.attributes() | {
        name: value for name, value in reading.options.attributes().items() if name not in ("variable", "encoding")
    }
    if mask:
        from hydrogrid.formats.grid_files import read_field

        mask_field = read_field(mask)
        kept = np.packbits(np.nan_to_num(mask_field.values.values) != 0)
        identity["mask"] = f"of checksum {zlib.crc32(kept.tobytes()):08x}"
    if basins:
        from hydrogrid.maxima.areal.basins import checksum_of

        identity["basins"] = f"of checksum {checksum_of(basins):08x}"
    if stored:
        with naming(target):
            _check_same(stored, identity, reading)

    with bar("Listing", len(paths)) as advance:
        given = scan(paths, reading, stored, engine, advance)
    plan = plan_run(given, settings, reading, stored)
    del given  # the plan has its own copy, which is large for a million files
    if plan is None:
        return False
    plan.timeline.warn()

    grid = grid_of(plan.steps, reading.options)
    with naming(plan.steps.source(-1).label):
        area = boxed(grid, settings.bbox)
    if mask_field:
        with naming(mask):
            area = masked(area, mask_field.values, mask_field.grid)
    with naming(plan.steps.source(-1).label):
        averaging = _averaging(area, grid, settings, basins)
    read = cropped(grid, averaging.window) if averaging else area.grid
    area = averaging.output if averaging else area
    side = stored.side if stored and plan.continues else _side(chunks, area.grid.shape)
    tiles = cut_tiles(area.grid.shape, side) * (len(settings.areas) or 1)
    rounds = Rounds(plan, area, tiles, side, reading, engine, workspace, averaging)

    checkpoints = Checkpoints(workspace, plan, identity, side, old if stored else None)
    with naming(target):
        progress = checkpoints.resume(reading.skip_bad) if update else None
    if progress is None:
        workspace.clear()
        progress = Progress(plan.start, dict(stored.carried or {}) if stored and plan.continues else {})
    with bar("Reading", len(plan.steps.rows) - progress.done) as advance:
        progress = rounds.run(progress, checkpoints.save, advance)

    rows = plan.steps.rows.copy() if progress.bad else plan.steps.rows
    rows["bad"][progress.bad] = True
    if rows["bad"].all():
        raise InputError("none of the files can be read. Copy them again.")
    try:
        if doubt := rounds.check_scales(progress.evidence):
            log.warning("%s", doubt)
        with naming(plan.steps.source(0).label):
            clock = plan.timeline.clock
            line = conclude(progress.evidence, plan.meaning, locator(read, clock.calendar), clock.timezone)
    except InputError:
        workspace.clear()
        raise
    keeps = update or sum(blob.size for blob in progress.carried.values()) <= SMALL_STATE_BYTES
    steps = Steps(plan.steps.sources, rows)
    state = State(identity, plan.timeline.clock, plan.cadence, side, plan.years, steps, {} if keeps else None)
    described = {**(attributes or {}), "input_reading": line, **({"mask": str(mask)} if mask else {})}
    best = write_maxima(target, rounds, progress, state, old, described, partial(bar, "Writing"))
    report_coverage(best, settings)
    _summarize(plan, read.shape)
    return True


def _averaging(area: Area, grid: Grid, settings: MaximaSettings, basins: Polygons | None) -> Averaging | None:
    if basins:
        from hydrogrid.maxima.areal.basins import Basins

        return Basins.on(grid, basins, settings)
    if settings.areas:
        from hydrogrid.maxima.areal.squares import Squares

        return Squares.around(area, grid, settings)
    return None


def _check_same(stored: State, identity: Mapping[str, Any], reading: Reading) -> None:
    # A default that is spelled out is no difference.
    form = stored.steps.source(0).form
    defaults = {"timezone": form.timezone, "variable": form.declared.name, "accumulated": "no"}
    if form.declared.accumulated:
        defaults["accumulated"] = form.declared.accumulated
    variable = {"variable": reading.options.variable} if reading.options.variable else {}
    check_settings(defaults | stored.settings, {**defaults, **variable, **identity})


def _side(chunks: int | None, shape: tuple[int, int]) -> int:
    if chunks is not None and chunks < 1:
        raise InputError(f"--chunks must be at least 1, not {chunks}.")
    half = max(-(-max(shape) // 2), TILE_SIDE // 4)  # so that a small grid, too, has work for several cores
    side = min(chunks or min(half, TILE_SIDE), LARGEST_SIDE)
    check_limit(-(-shape[0] // side) * -(-shape[1] // side), MAX_TILES, "tiles", "Raise --chunks, or give a --bbox.")
    return side


def _summarize(plan: Plan, shape: tuple[int, int]) -> None:
    rows = plan.steps.rows[plan.start :]
    log.info(
        "Took in %s steps from %s file(s), %s to %s UTC. Years %s, on %d x %d cells.",
        f"{len(rows):,}", f"{len(np.unique(rows['source'])):,}", plan.steps.describe(plan.start),
        plan.steps.describe(-1), format_years(plan.years), *shape,
    )  # fmt: skip
