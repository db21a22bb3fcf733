"""Finds the files of an archive whose rain is on another scale than the others', as under a stale unit."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.world_records import world_record

_DAY = 86400
_FAR, _VAST = 5, 50  # ratios: weather seldom makes the first between years, nor the second between months
_FEWEST_WET_DAYS, _FEWEST_PEERS, _YEAR = 3, 5, 300


class _File(NamedTuple):
    level: float  # [mm]: the grid's largest value is above it on a tenth of the wet days
    number: int
    days: np.ndarray
    wet_days: int


def check_scales(
    daily_tops: Mapping[int, float],
    stamps: np.ndarray,
    files: np.ndarray,
    label: Callable[[int], str],
    meaning: Meaning,
) -> str | None:
    """Refuse, or return a doubt of, files beyond a wide gap in levels. `files` has each stamp's file."""
    found = sorted(_levels(daily_tops, stamps // _DAY, files), key=lambda file: file[:2])
    if len(found) < 2:
        return None
    gaps = np.exp(np.diff(np.log([file.level for file in found])))
    cut, gap = int(gaps.argmax()) + 1, gaps.max()
    low, high = found[:cut], found[cut:]
    is_impossible = high[0].level > world_record(meaning.period or 1440)
    odd, usual = (high, low) if len(high) < len(low) or is_impossible else (low, high)
    are_years = all(len(file.days) >= _YEAR and file.wet_days >= 30 for file in (low[-1], high[0]))
    least = _FAR if are_years or len(usual) >= _FEWEST_PEERS else _VAST
    if gap < max(least, usual[-1].level / usual[0].level) or not (
        is_impossible or are_years or _is_no_season(low, high)
    ):
        return None
    others = f" and {len(odd) - 1:,} more files" * (len(odd) > 1)
    levels = [np.median([file.level for file in group]) for group in (odd, usual)]
    complaint = (
        f"{label(odd[0].number)}{others}: heavy rain is about {levels[0]:.3g} mm here, but {levels[1]:.3g} mm in the "
        "other files, as if the units were stale. Correct the attribute `units` where it is wrong"
    )
    if gap >= _VAST and (are_years or is_impossible) and not meaning.options.units:
        raise InputError(f"{complaint}, or give --units if all are in the same after all.")
    return f"{complaint}."


def _levels(daily_tops: Mapping[int, float], days: np.ndarray, files: np.ndarray) -> list[_File]:
    is_own = ~np.isin(days, days[1:][(files[1:] != files[:-1]) & (days[1:] == days[:-1])])
    days, firsts = np.unique(days[is_own], return_index=True)
    order = np.argsort(files[is_own][firsts], kind="stable")
    numbers, starts, counts = np.unique(files[is_own][firsts][order], return_index=True, return_counts=True)
    found = []
    for at in np.flatnonzero(counts >= _FEWEST_WET_DAYS):
        own = days[order[starts[at] : starts[at] + counts[at]]]
        wet = sorted(daily_tops[day] for day in own.tolist() if day in daily_tops)
        if len(set(wet)) >= _FEWEST_WET_DAYS:  # a residue of packing is always the same
            found.append(_File(wet[int(0.9 * (len(wet) - 1) + 0.5)], int(numbers[at]), own, len(wet)))
    return found


def _is_no_season(low: list[_File], high: list[_File]) -> bool:
    """A dry season has fewer wet days, and comes back each year."""
    days = [np.concatenate([file.days for file in group]) for group in (low, high)]
    shares = [sum(file.wet_days for file in group) / len(own) for group, own in zip((low, high), days, strict=True)]
    months = [set((own.astype("M8[D]").astype("M8[M]").astype(int) % 12).tolist()) for own in days]
    is_yearly = min(np.ptp(own) for own in days) > 365 and not (months[0] <= months[1] or months[1] <= months[0])
    return shares[0] >= 0.6 * shares[1] and not is_yearly
