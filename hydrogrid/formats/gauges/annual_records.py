"""The checked forms of annual maxima at gauges."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hydrogrid.errors import InputError
from hydrogrid.limits import FEWEST_ALLOWED_YEARS, MAX_YEARS, check_limit
from hydrogrid.notation import DEFAULT_MIN_YEARS, format_duration, parse_duration
from hydrogrid.stats.status import DEPTH_MARGIN

log = logging.getLogger(__name__)

Value = TypeVar("Value")
# A table of maxima says in a column of its own that they are corrected: unlike a comment, that trips no reader.
FIXED_INTERVAL_COLUMN, APPLIED = "fixed_interval", "applied"
_AGREEMENT = 0.7  # room for columns of different years, or of fixed and sliding windows


@dataclass(frozen=True, eq=False)
class AnnualRecord:
    """One site's annual maxima of one duration, for its full years."""

    site: str
    years: np.ndarray
    values: np.ndarray  # mm, as (year); or (rank, year), NaN where a year lacks that rank
    part_years: tuple[int, ...] = ()  # left out
    units: str = "mm"  # or mm h-1, for a rate of unknown duration
    blank_years: tuple[int, ...] = ()  # that a table lists without a value


def as_depths(values: ArrayLike, what: str = "annual maxima", dims: int = 1) -> np.ndarray:
    """A caller's rainfall as float64, with NaN for what is missing or masked."""
    try:
        depths = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"the {what} must be numbers, with NaN for a missing one.") from None
    if depths.ndim != dims:
        raise InputError(f"the {what} must have {dims} dimension{'s' * (dims > 1)}, not {depths.ndim}.")
    if (wrong := (depths < 0) | np.isinf(depths)).any():
        raise InputError(f"the {what} hold {depths[wrong][0]:g}, which is no rainfall. Make a missing value NaN.")
    return depths


def as_record(values: ArrayLike) -> np.ndarray:
    """A caller's annual maxima, sorted, without the missing years."""
    depths = as_depths(values)
    check_limit(len(depths), MAX_YEARS, "years", "Give one value for each year.")
    return np.sort(depths[~np.isnan(depths)])


def check_min_years(min_years: int) -> None:
    if not min_years >= FEWEST_ALLOWED_YEARS:
        raise InputError(f"--min-years must be at least {FEWEST_ALLOWED_YEARS}, not {min_years}.")


def by_duration(values: Mapping[Any, Value]) -> dict[int, Value]:
    """The same values by rising minutes, from keys such as '10min' or 60."""
    minutes = [(parse_duration(duration), value) for duration, value in values.items()]
    if len(dict(minutes)) < len(minutes):
        raise InputError(f"two of {', '.join(map(str, values))} are the same duration. Give each once.")
    return dict(sorted(minutes, key=lambda pair: pair[0]))


def check_depths_agree(records: Mapping[int, AnnualRecord]) -> None:
    """Refuse maxima, by rising minutes, that cannot all be depths: tables of intensities often state no unit."""
    usual = {t: float(np.median(wet)) for t, one in records.items() if len(wet := one.values[one.values > 0]) >= 5}
    for (short, less), (long, more) in combinations(usual.items(), 2):
        if more < _AGREEMENT * less:
            remedy = "If these are intensities, give --units mm/h; else check the columns' durations and units."
        elif _AGREEMENT * more / long > less / short:
            remedy = "Check --units, and the columns' durations."
        else:
            continue
        raise InputError(
            f"the usual maximum is {less:.4g} mm in {format_duration(short)} and {more:.4g} mm in "
            f"{format_duration(long)}, which no rain can give. {remedy}"
        )


def select_records(records: list[AnnualRecord], min_years: int | None, min_depth: float | None) -> list[AnnualRecord]:
    """Drop the years up to `min_depth` and the sites with under `min_years`, where those are given."""
    needed = DEFAULT_MIN_YEARS if min_years is None else min_years
    check_min_years(needed)
    if min_depth is not None:
        if not 0 <= min_depth < math.inf:
            raise InputError(f"--min-depth must be 0 or more, not {min_depth}.")
        counted = [record.values > min_depth * DEPTH_MARGIN for record in records]
        records = [replace(r, years=r.years[c], values=r.values[c]) for r, c in zip(records, counted, strict=True)]
    longest = max((len(record.years) for record in records), default=0)
    if longest < needed:
        remedy = "Give more years" + (", or lower --min-years" if longest >= FEWEST_ALLOWED_YEARS else "")
        raise InputError(
            f"too few years: no site has more than {longest} full ones, where {needed} are needed. {remedy}."
        )
    if min_years is None:
        return records
    if short := [record.site for record in records if len(record.years) < min_years]:
        named = ", ".join(short[:5]) + (f" and {len(short) - 5} more, which -v names" if len(short) > 5 else "")
        log.info("Left out for too few years (under %d): %s.", min_years, named)
        log.debug("Too few years: %s.", ", ".join(short))
    return [record for record in records if len(record.years) >= min_years]
