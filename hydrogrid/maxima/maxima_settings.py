"""The settings of annual maxima, checked. This module imports nothing heavy, so a bad option is refused at once."""

import calendar
import re
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.limits import MAX_DURATIONS, check_limit
from hydrogrid.notation import (
    format_duration,
    format_years,
    parse_duration,
    parse_numbers,
    parse_timezone,
    parse_years,
    split_list,
)

MAX_RANKS = 100
LONGEST_DURATION = 366 * 1440  # minutes
LONGEST_STORM_GAP = 90 * 1440  # minutes; well under a year, so that a storm can only end in the year after its own
MAX_AREAS = 32
DEFAULT_AREA_SHARE = 0.9
# By the steps in a duration: how much more a window holds that is free to slide (DWA-A 531, table 1).
FIXED_INTERVAL_FACTORS = {1: 1.14, 2: 1.07, 3: 1.04, 4: 1.03}
ALL_MONTHS = tuple(range(1, 13))

WINDOW_TOTAL, STORM_TOTAL, SOIL_WATER_INDEX = "window_total", "storm_total", "soil_water_index"


@dataclass(frozen=True)
class MaximaSettings:
    """Everything that decides the numbers of annual maxima. `hydrogrid.annual_maxima` describes the fields.

    Each takes what a user would write, and holds the form that its comment gives.
    """

    durations: Any = None  # rising minutes; empty for the other two quantities
    storm_gap: Any = None  # minutes, or None
    soil_water_index: bool = False
    ranks: int = 1
    min_coverage: float = 0.9
    year_start: int = 1
    months: Any = None  # rising month numbers
    timezone: str | None = None
    years: Any = None  # a frozenset, or None for all
    bbox: Any = None  # west, south, east, north, or None
    keep_large: bool = False
    fixed_interval: bool = False
    areas: Any = None  # rising km2, from 0; or empty
    min_area_share: float = DEFAULT_AREA_SHARE
    cell_size: Any = None  # km: a side, or height and width; or None

    def __post_init__(self) -> None:
        tidy = {
            "durations": _durations(self.durations),
            "storm_gap": None if self.storm_gap is None else parse_duration(self.storm_gap),
            "months": ALL_MONTHS if self.months is None else _months(self.months),
            "years": None if self.years is None else parse_years(self.years),
            "bbox": None if self.bbox is None else _bbox(self.bbox),
            "areas": _areas(self.areas),
            "cell_size": None if self.cell_size is None else parse_numbers(self.cell_size, "--cell-size"),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)

        if bool(self.durations) + bool(self.storm_gap) + bool(self.soil_water_index) != 1:
            raise InputError("give exactly one of --durations (such as 60min,24h), --storm-gap and --soil-water-index.")
        check_limit(self.storm_gap or 0, LONGEST_STORM_GAP, "minutes of --storm-gap", "Give a shorter gap.")
        if not (isinstance(self.ranks, Integral) and 1 <= self.ranks <= MAX_RANKS):
            raise InputError(f"--ranks must be a whole number from 1 up to the limit of {MAX_RANKS}, not {self.ranks}.")
        if self.soil_water_index and self.ranks > 1:
            raise InputError("--ranks does not apply to --soil-water-index, which has no windows. Leave it out.")
        if not 0 <= self.min_coverage <= 1:
            raise InputError(f"--min-coverage is a share from 0 to 1, such as 0.9, not {self.min_coverage}.")
        if self.year_start not in ALL_MONTHS:
            raise InputError(f"--year-start is a month from 1 to 12, not {self.year_start}.")
        if self.fixed_interval and not self.durations:
            raise InputError("--fixed-interval corrects the totals of --durations only. Leave it out.")
        if not 0 <= self.min_area_share <= 1:
            raise InputError(f"--min-area-share is a share from 0 to 1, such as 0.9, not {self.min_area_share}.")
        if self.cell_size and not (len(self.cell_size) <= 2 and all(0 < side < 1e5 for side in self.cell_size)):
            raise InputError("--cell-size takes kilometres above 0, as SIDE or HEIGHT,WIDTH.")
        if self.timezone is not None:
            parse_timezone(self.timezone)

    @property
    def quantity(self) -> str:
        return WINDOW_TOTAL if self.durations else STORM_TOTAL if self.storm_gap else SOIL_WATER_INDEX

    def attributes(self) -> dict[str, Any]:
        """The settings that are in use, as options spell them, for NetCDF attributes."""
        spelled = {
            "durations": ",".join(map(format_duration, self.durations)) or None,
            "storm_gap": self.storm_gap and format_duration(self.storm_gap),
            "soil_water_index": "true" if self.soil_water_index else None,
            "keep_large": "true" if self.keep_large else None,
            "fixed_interval": "true" if self.fixed_interval else None,
            "areas": ",".join(f"{area:.10g}" for area in self.areas[1:]) or None,
            "min_area_share": self.min_area_share if self.areas or self.min_area_share != DEFAULT_AREA_SHARE else None,
            "cell_size": self.cell_size and ",".join(f"{side:.10g}" for side in self.cell_size),
            "months": ",".join(map(str, self.months)),
            "years": self.years and format_years(self.years),
            "bbox": self.bbox and ",".join(f"{edge:.10g}" for edge in self.bbox),
        }
        values = {field.name: getattr(self, field.name) for field in fields(self)} | spelled
        return {name: value for name, value in values.items() if value is not None}


def _durations(value: object) -> tuple[int, ...]:
    minutes = tuple(sorted({parse_duration(item) for item in ([] if value is None else split_list(value))}))
    check_limit(len(minutes), MAX_DURATIONS, "durations", "Ask for fewer.")
    check_limit(max(minutes, default=0), LONGEST_DURATION, "minutes in one duration", "Give a year at most.")
    return minutes


def _areas(value: object) -> tuple[float, ...]:
    if value is None or (isinstance(value, tuple) and not value):
        return ()
    areas = sorted(set(parse_numbers(value, "--areas")))
    if isinstance(value, tuple) and len(areas) > 1 and areas[0] == 0:  # tidied already
        del areas[0]
    if not all(0 < area < float("inf") for area in areas):
        raise InputError(f"--areas takes positive areas in km2, such as 10,100,1000; not '{value}'. 0 is always added.")
    check_limit(len(areas), MAX_AREAS, "areas", "Ask for fewer.")
    return 0.0, *areas


def _months(value: object) -> tuple[int, ...]:
    """The months in '12,1,2', '6-9' or '11-3'."""
    months: set[int] = set()
    for item in split_list(value) or [""]:
        match = re.fullmatch(r"0?(1[0-2]|[1-9])(?:\s*[-–]\s*0?(1[0-2]|[1-9]))?", item)
        if not match:
            raise InputError(f"--months takes months from 1 to 12, like 12,1,2 or 6-9; not '{item}'.")
        first, last = int(match[1]), int(match[2] or match[1])
        months.update((first + later - 1) % 12 + 1 for later in range((last - first) % 12 + 1))
    return tuple(sorted(months))


def _bbox(value: object) -> tuple[float, ...]:
    edges = parse_numbers(value, "--bbox")
    if len(edges) == 4:
        west, south, east, north = edges
        if -90 <= south <= north <= 90 and abs(west) <= 360 and abs(east) <= 360:
            return edges
    raise InputError(f"--bbox takes WEST,SOUTH,EAST,NORTH in degrees, such as 139,35,140.5,36.2; not '{value}'.")


def split_season(settings: MaximaSettings) -> str | None:
    """A warning if the chosen months run through the start of the year, which cuts each season in two."""
    start, months = settings.year_start, settings.months
    if len(months) == 12 or start not in months or (start - 2) % 12 + 1 not in months:
        return None
    while (start - 2) % 12 + 1 in months:
        start = (start - 2) % 12 + 1
    return (
        f"Years start in {calendar.month_name[settings.year_start]}, so each holds parts of two seasons. "
        f"--year-start {start} keeps a season together."
    )
