"""Gathers the cells that stand for a whole duration: all of a small grid, and an even sample of a large one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.delayed import Delayed, delayed

from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.fitting.panels import is_small, join_panels, map_panels
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.places.spacing import Spacing
from hydrogrid.stats.pooling.survey import Census, Survey, cell_keys, scatter

MOST_GATHERED = 400_000  # cells with their neighbours
FEWEST_DRAWN = 2000

Offsets = Sequence[tuple[int, int]]


def survey_tasks(
    maxima: Maxima,
    settings: FitSettings,
    spacing: Spacing,
    drawn: int,
    offsets: Offsets = ((0, 0),),
) -> list[Delayed]:
    """For each duration, a task that gives its Survey, or None if it has no valid cell.

    Of a large grid, that has about `drawn` cells, and the neighbours at these steps south and east of them.
    """
    if is_small(maxima.grid):
        return [panels[0] for panels in map_panels(_whole, maxima, settings, spacing)]
    drawn = min(drawn, max(MOST_GATHERED // len(offsets), FEWEST_DRAWN))
    circle = maxima.grid.circle
    censuses = [join_panels(_add_up, counts) for counts in map_panels(_count, maxima, settings, spacing)]
    parts = map_panels(partial(_draw, drawn, offsets, circle), maxima, settings, spacing, censuses)
    join = partial(_sample, drawn, spacing, circle)
    return [join_panels(join, of_duration, census) for of_duration, census in zip(parts, censuses, strict=True)]


def unless_empty(function: Callable[..., Any], first: Delayed, *others: Any) -> Delayed:
    """A task that gives None for a duration without a valid cell."""
    return delayed(partial(_call_unless_none, function))(first, *others)


def _call_unless_none(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    return None if first is None else function(first, *others)


def _whole(survey: Survey, _: np.ndarray) -> Survey:
    return survey


def _count(survey: Survey, _: np.ndarray) -> Census:
    return Census(len(survey), survey.has_year)


def _add_up(parts: Sequence[Census]) -> Census:
    return Census(sum(part.cells for part in parts), np.any([part.has_year for part in parts], axis=0))


def _draw(
    drawn: int, offsets: Offsets, circle: int, survey: Survey, _: np.ndarray, census: Census
) -> tuple[np.ndarray, ...]:
    """The draw depends on a cell's place alone, so a panel knows which of its cells those of other panels need."""
    reach = int(np.abs(offsets).max())
    top, left = int(survey.rows.min()) - reach, int(survey.eastings.min()) - reach
    rows, eastings = np.ogrid[top : survey.rows.max() + reach + 1, left : survey.eastings.max() + reach + 1]
    is_drawn = scatter(rows, eastings % circle if circle else eastings) < drawn / census.cells
    wanted = is_drawn.copy()
    for offset in offsets:
        wanted |= np.roll(is_drawn, offset, (0, 1))
    cells = np.flatnonzero(wanted[survey.rows - top, survey.eastings - left])
    return survey.rows[cells], survey.columns[cells], survey.eastings[cells], survey.ranked[cells]


def _sample(drawn: int, spacing: Spacing, circle: int, census: Census, parts: Sequence[tuple[Any, ...]]) -> Survey:
    joined = [np.concatenate(each) for each in zip(*parts, strict=True)]
    order = np.argsort(cell_keys(joined[0], joined[2]), kind="stable")
    rows, columns, eastings, ranked = (each[order] for each in joined)
    cells = np.flatnonzero(scatter(rows, eastings) < drawn / census.cells)
    return Survey(rows, columns, ranked, *spacing, eastings - columns, circle, census, cells)
