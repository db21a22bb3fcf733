"""Reads a table of gauges' annual maxima: a row for each year, or for each site and year."""

import logging
import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.annual_records import AnnualRecord
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.mesh_table import COUNTER, YEAR_NAMES, read_years, titled_units
from hydrogrid.formats.tables.table_reader import Table, bare_name, quoted
from hydrogrid.grid.units import conversion
from hydrogrid.grid.world_records import FILL_VALUES, world_record
from hydrogrid.limits import MAX_YEARS, check_limit
from hydrogrid.notation import format_years, parse_duration, parse_years

log = logging.getLogger(__name__)

FULL_YEAR_DAYS = 330
_SITE_NAMES = ("site", "station", "gauge", "地点", "地点名", "観測所", "観測所名")
_NOT_RAIN = re.compile(r"coverage|rank|month|(?:n_?)?days(?:_.*)?|n_days.*")
_DURATION = re.compile(r"(?<![\d.])\d+\.?\d*[ _]?(?:min(?:ute)?s?|h(?:ou)?rs?|h|days?|d|分|時間|日)(?![a-z])")


class MaximaTable:
    """The keys of a table's rows, from which records are taken column by column."""

    def __init__(
        self, table: Table, site_column: str | None = None, days_column: str | None = None, years: object = None
    ) -> None:
        self.table = table
        self.site_column = table.pick(site_column) if site_column else table.find(*_SITE_NAMES)
        self._days = table.pick(days_column) if days_column else None
        self._rank = table.find("rank")
        self._year = year_column(table)
        self.years = read_years(table, self._year) if self._year else np.arange(1, len(table) + 1)
        self.wanted = np.ones(len(table), bool) if years is None else np.isin(self.years, list(parse_years(years)))
        if years is not None and not self._year:
            raise InputError(f"{table.path}: --years needs a column 'year', and there is none. Add one.")
        if not self.wanted.any():
            found = format_years(set(self.years.tolist()))
            raise InputError(f"{table.path}: --years picks none of the years that there are: {found}.")

    def value_columns(self) -> list[str]:
        """The columns that could hold rain."""
        keys = self.site_column, self._days, self._rank, self._year
        named = [name for name in self.table.columns if name not in keys and not _NOT_RAIN.fullmatch(plain(name))]
        return [name for name in named if self.table.kind(name) == "number" and not COUNTER.fullmatch(bare_name(name))]

    def only_column(self, column: str | None) -> str:
        if column is not None:
            return self.table.pick(column)
        found = self.value_columns()
        if len(found) != 1:
            problem = f"several columns could be meant: {quoted(found)}" if found else "no column holds numbers"
            raise InputError(f"{self.table.path}: {problem}. Pick one with --column.")
        return found[0]

    def duration_columns(self) -> dict[str, int]:
        """The columns whose names say their durations, such as '60', '24h' or 'max_10min_mm'."""
        named = {name: duration_in(name) for name in self.value_columns()}
        return {name: minutes for name, minutes in named.items() if minutes}

    def records(
        self, columns: Mapping[str, int | None], units: str | None, min_days: int = FULL_YEAR_DAYS, ranks: int = 0
    ) -> list[AnnualRecord]:
        """A record for each column and site. `columns` has their minutes, if known. With `ranks`, (rank, year)."""
        table = self.table
        rank_of = table.numbers(self._rank, whole=True) if self._rank else np.ones(len(table))
        if self._rank:
            table.require(rank_of >= 1, self._rank, "is not a rank. Correct it, or delete the row.")
        if ranks > rank_of.max():
            raise InputError(
                f"{table.path}: the table has {rank_of.max():.0f} of the {ranks} values a year that --ranks asks for. "
                "Give the gauge's series, or the output of `hydrogrid maxima --ranks`."
            )
        is_full = table.numbers(self._days) >= min_days if self._days else np.ones(len(table), bool)
        groups = self._groups(self.wanted & (rank_of <= max(ranks, 1)), rank_of)
        if not units and not titled_units(table) and (bare := [name for name in columns if not table.units(name)]):
            log.info(
                "%s: no units are stated for %s, so mm is assumed. --units gives others.", table.path, quoted(bare, 4)
            )

        records = []
        for column, minutes in columns.items():
            depths, new_units = column_depths(table, column, units, minutes)
            for site, rows in groups.items():
                present = rows[~np.isnan(depths[rows])]
                kept = present[is_full[present]]
                years, position = np.unique(self.years[kept], return_inverse=True)
                values = np.full((max(ranks, 1), len(years)), np.nan)
                values[rank_of[kept].astype(int) - 1, position] = depths[kept]
                part_years = tuple(np.unique(self.years[present[~is_full[present]]]).tolist())
                name = column if site is None else site if len(columns) == 1 else f"{site} {column}"
                records.append(AnnualRecord(name, years, values if ranks else values[0], part_years, new_units))
        return records

    def _site_names(self, column: str) -> list[str]:
        """Names that differ only in case, width or a full stop are one site, as it was first spelled."""
        texts = self.table.text(column)
        self.table.require(texts != "", column, "names no site. Fill it in on every row.")
        first: dict[str, str] = {}
        spelling = {text: first.setdefault(plain(text).rstrip("."), text) for text in dict.fromkeys(texts)}
        return [spelling[text] for text in texts]

    def _groups(self, chosen: np.ndarray, rank_of: np.ndarray) -> dict[str | None, np.ndarray]:
        """Each site's rows, in the table's order of sites."""
        table, sites = self.table, self._site_names(self.site_column) if self.site_column else [None] * len(self.table)
        groups: dict[str | None, dict[tuple[int, float], int]] = {}
        for row in np.flatnonzero(chosen).tolist():
            rows = groups.setdefault(sites[row], {})
            if (earlier := rows.setdefault((self.years[row], rank_of[row]), row)) != row:
                remedy = "Keep one" if self.site_column else "Keep one, or name the column of sites with --site-column"
                raise table.error(row, str(self._year), f"repeats the year of line {table.lines[earlier]}. {remedy}.")
        with naming(table.path):
            longest = max((len({year for year, _ in rows}) for rows in groups.values()), default=0)
            check_limit(longest, MAX_YEARS, "years", "Is this a series? Give it a column of dates.")
        return {site: np.array(list(rows.values())) for site, rows in groups.items()}


def year_column(table: Table) -> str | None:
    """The column of years, or else of dates. Under any name, a first column of rising years counts too."""
    named = table.find(*YEAR_NAMES) or next((name for name in table.columns if table.kind(name) == "time"), None)
    first = table.columns[0]
    if named or len(table.columns) < 2:
        return named
    return first if all(re.fullmatch(r"(1[789]|2[012])\d\d年?", plain(cell)) for cell in table.sample(first)) else None


def duration_in(name: str) -> int | None:
    """The minutes that a column's name states."""
    text = re.sub(r"[(\[][^\d]*[)\]]", "", plain(name)).strip()
    stated = _DURATION.findall(text)
    with suppress(InputError):
        return parse_duration(stated[0].replace("_", "") if len(stated) == 1 else text)
    return None


def column_depths(table: Table, column: str, units: str | None, minutes: int | None) -> tuple[np.ndarray, str]:
    """A column in mm, or in mm h-1 for a rate of unknown duration. Codes for missing values become NaN."""
    values = table.numbers(column)
    with naming(table.path):
        factor, new_units = conversion(units or table.units(column) or titled_units(table), minutes)
    usual = np.median(values[values > 0]) if (values > 0).any() else 0
    is_high = values * factor > world_record(minutes) if minutes else values > max(998, 4 * usual)
    is_code = (values < 0) | np.isinf(values) | (is_high & np.isin(values, FILL_VALUES))
    for rows, kind in (
        (np.flatnonzero(is_code), "negative or a fill value, and count as missing"),
        (np.flatnonzero(is_high & ~is_code & bool(minutes)), "above the world record, and are kept: check the units"),
    ):
        if len(rows):
            first = f"{values[rows[0]]:g} on line {table.lines[rows[0]]}"
            log.warning("%s: %d values of '%s', such as %s, are %s.", table.path, len(rows), column, first, kind)
    return np.where(is_code, np.nan, values * factor), new_units
