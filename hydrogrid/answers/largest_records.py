"""The largest records of a grid, one for each storm (Nakaya and Kanazawa, figures 2.4 and 2.5)."""

import numpy as np

from hydrogrid.answers.summary_rows import Row, Rows
from hydrogrid.grid.places.georeference import EARTH_RADIUS, Layout, unit_vectors
from hydrogrid.grid.places.lookup import codes_at

STORM_REACH = 50  # km


def largest_records(record: np.ndarray, year: np.ndarray, layout: Layout, units: str, count: int) -> Rows:
    """From the maps of the records and of their years.

    Annual maxima have no dates. So a storm is a patch of touching cells whose records fell in one year, with any
    lesser patch of that year whose peak is within STORM_REACH.
    """
    listed: list[tuple[int, np.ndarray | None]] = []
    for peak in _peaks(record, year):
        cell = np.unravel_index([peak], record.shape)
        when, where = int(year[cell][0]), layout.centres(*cell) if layout.is_placed else None
        spot = None if where is None else unit_vectors(*where)
        others = [other for other_year, other in listed if other_year == when and other is not None]
        if any(EARTH_RADIUS * np.linalg.norm(other - spot) < STORM_REACH for other in others):
            continue
        listed.append((when, spot))
        row: Row = {"rank": len(listed), "record": float(record[cell][0]), "units": units, "year": when}
        if where is not None:
            row |= {"mesh": codes_at(*where).item()} if layout.is_mesh else {}
            row |= {"lat": where[0].item(), "lon": where[1].item()}
        yield "top", row | {"row": cell[0].item(), "column": cell[1].item()}
        if len(listed) == count:
            return


def _peaks(record: np.ndarray, year: np.ndarray) -> np.ndarray:
    """The highest cell of each patch, in raster order's numbers, from the largest."""
    from scipy import ndimage

    known = np.isfinite(record + year)
    patches, total = np.zeros(record.shape, np.int64), 0
    for each in np.unique(year[known]):
        inside = known & (year == each)
        numbers, found = ndimage.label(inside, np.ones((3, 3)))
        patches[inside] = numbers[inside] + total
        total += found
    cells = np.flatnonzero(known)[np.argsort(-record[known], kind="stable")]
    return cells[np.sort(np.unique(patches.ravel()[cells], return_index=True)[1])]
