"""Reads a table of gauges' annual maxima: a row for each year, or for each site and year."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.annual_records import APPLIED, FIXED_INTERVAL_COLUMN, AnnualRecord
from hydrogrid.formats.gauges.rain_column import station_columns
from hydrogrid.formats.gauges.row_times import time_columns
from hydrogrid.formats.meaning.declared import Declared
from hydrogrid.formats.meaning.depths import depths_of
from hydrogrid.formats.meaning.quantities import other_quantity
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.meaning.settle import settle_maxima
from hydrogrid.formats.meaning.verdict import check_maxima, left_out_notes
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.legend import is_whole, stated_codes, stated_units
from hydrogrid.formats.tables.part_years import (
    FULL_YEAR_DAYS,
    days_columns,
    days_observed,
    kept_rows,
    names_days,
    suggest_days_column,
    suggest_share_column,
)
from hydrogrid.formats.tables.row_keys import YEAR_NAMES, YEAR_SPAN, is_counter, read_years
from hydrogrid.formats.tables.table_reader import Table, quoted
from hydrogrid.formats.tables.written_durations import duration_in, titled_unit
from hydrogrid.grid.units import conversion
from hydrogrid.grid.world_records import world_record
from hydrogrid.limits import MAX_YEARS, check_limit
from hydrogrid.notation import format_duration, format_years, parse_years

log = logging.getLogger(__name__)

_SITE_NAMES = ("site", "station", "gauge", "地点", "地点名", "観測所", "観測所名")
_NOT_RAIN = re.compile(r"coverage|completeness|availability|rank|month|(?:n_?)?days(?:_.*)?|n_days.*")
_OWN_HEADER = re.compile(r"year,(?:rank,)?(?:(?:\d+|storm_total|soil_water_index),)+coverage(?:,\w+)*")


class MaximaTable:
    """The keys of a table's rows, from which records are taken column by column."""

    def __init__(
        self,
        table: Table,
        site_column: str | None = None,
        days_column: str | None = None,
        years: object = None,
        options: ReadingOptions | None = None,
        keep_large: bool = False,
        units_flag: str = "--units",
    ) -> None:
        self.table, self.options, self.keep_large = table, options or ReadingOptions(), keep_large
        self._units_flag = units_flag
        self._is_own = bool(_OWN_HEADER.fullmatch(",".join(table.columns)))
        self.reading = ""  # how the columns that were last taken were understood
        self.site_column = table.pick(site_column) if site_column else table.find(*_SITE_NAMES)
        self._days = table.pick(days_column) if days_column else None
        self._rank = table.find("rank")
        self._year = year_column(table)
        self.years = read_years(table, self._year) if self._year else np.arange(1, len(table) + 1)
        self.site_column = self.site_column or self._likely_sites()
        self._refuse_calendar()
        self.wanted = np.ones(len(table), bool) if years is None else np.isin(self.years, list(parse_years(years)))
        if years is not None and not self._year:
            raise InputError(f"{table.path}: --years needs a column 'year', and there is none. Add one.")
        if not self.wanted.any():
            found = format_years(set(self.years.tolist()))
            raise InputError(f"{table.path}: --years picks none of the years that there are: {found}.")

    def _likely_sites(self) -> str | None:
        """A heading such as 'place' names the sites only where years repeat: one gauge may be moved or renamed."""
        table = self.table
        column = next((name for name in station_columns(table) if len(table.labels(name)[0]) > 1), None)
        ranks = table.text(self._rank) if self._rank else np.ones(len(table))
        if column is None or len(set(zip(self.years.tolist(), ranks, strict=True))) < len(table):
            return column
        log.warning(
            "%s: '%s' has several names, but no year comes twice, so this is one record. --site-column parts it.",
            *(table.path, column),
        )
        return None

    def _refuse_calendar(self) -> None:
        """Many columns with many zeros, in rows that are no years: a series whose headings were not understood."""
        table = self.table
        if len(table.columns) < 12 or self._rank:
            return
        sites = table.labels(self.site_column)[1] if self.site_column else np.zeros(len(table), int)
        has_repeats = len(set(zip(sites.tolist(), self.years.tolist(), strict=True))) <= len(table) / 2
        has_shape = (
            len(table) % 31 == 0 if len(table.columns) < 18 else len(table) % 12 == 0 and len(table.columns) > 30
        )
        if has_repeats or (has_shape and not self._year):
            cells = [cell for name in table.columns[-31:] for cell in table.sample(name) if cell]
            if sum(bool(re.fullmatch(r"0+(?:[.,]0*)?|-+", cell)) for cell in cells) > len(cells) / 5:
                raise InputError(
                    f"{table.path}: this looks like a calendar of daily rain, not annual maxima, but its headings "
                    f"({quoted(table.columns, 5)}) do not say so. Head it year, month, 1 ... 31, or year, day, "
                    "Jan ... Dec. Maxima need a column 'year', with one row for each year and site."
                )

    @property
    def has_fixed_interval(self) -> bool:
        """Whether `maxima --fixed-interval` has corrected these values."""
        column = self.table.find(FIXED_INTERVAL_COLUMN)
        return column is not None and APPLIED in map(plain, self.table.labels(column)[0])

    def value_columns(self) -> list[str]:
        """The columns that could hold rain."""
        if len(self.table.columns) == 1 and not self.table.has_header:
            return self.table.columns
        keys = self.site_column, self._days, self._rank, self._year, *filter(names_days, days_columns(self.table))
        if len(dates := time_columns(self.table)) > 2 and all(is_whole(self.table, name) for name in dates[:3]):
            keys += tuple(dates[:3])  # of each maximum
        named = [name for name in self.table.columns if name not in keys and not _NOT_RAIN.fullmatch(plain(name))]
        return [name for name in named if self.table.kind(name) == "number" and not is_counter(self.table, name)]

    def only_column(self, column: str | None) -> str:
        if column is not None:
            return self.table.pick(column)
        numeric = self.value_columns()
        found = [name for name in numeric if not other_quantity(name)]
        if len(found) != 1:
            if not self._days:
                suggest_days_column(self.table)
            problem = f"{quoted(numeric)} is no rain" if numeric else "no column holds numbers"
            problem = f"several columns could be meant: {quoted(found)}" if found else problem
            raise InputError(f"{self.table.path}: {problem}. Pick one with --column.")
        return found[0]

    def duration_columns(self) -> dict[str, int]:
        """The columns whose names say their durations, such as '60', '24h' or 'max_10min_mm'."""
        unit = titled_unit(self.table) or 0
        named = {name: duration_in(name, unit) for name in self.value_columns() if not other_quantity(name)}
        return {name: minutes for name, minutes in named.items() if minutes}

    def records(
        self, columns: Mapping[str, int | None], min_days: float = FULL_YEAR_DAYS, ranks: int = 0
    ) -> list[AnnualRecord]:
        """A record for each column and site. `columns` has their minutes, if known. With `ranks`, (rank, year)."""
        table = self.table
        rank_of = self._ranks()
        if ranks > rank_of.max():
            raise InputError(
                f"{table.path}: the table has {rank_of.max():.0f} of the {ranks} values a year that --ranks asks for. "
                "Give the gauge's series, or the output of `hydrogrid maxima --ranks`."
            )
        has_days = days_observed(table, self._days) >= min_days if self._days else np.ones(len(table), bool)
        if not self._days:
            suggest_days_column(table)
        groups = self._groups(self.wanted & (rank_of <= max(ranks, 1)), rank_of)
        site_of, largest = np.full(len(table), -1), np.arange(len(table))  # and the row of each row's rank 1
        for number, rows in enumerate(groups.values()):
            site_of[rows] = number
            if ranks > 1:
                firsts = {self.years[row]: row for row in rows[rank_of[rows] == 1]}
                largest[rows] = np.array([firsts.get(self.years[row], row) for row in rows])

        records = []
        for column, (depths, units, is_complete) in self.depths(columns).items():
            maxima = np.where((site_of >= 0) & (rank_of == 1), depths, np.nan)
            if not self._days and not self._is_own:  # `maxima` has judged its years already
                suggest_share_column(table, ~np.isnan(maxima))
            is_full = kept_rows(table, column, maxima, has_days & is_complete, site_of, self.keep_large)[largest]
            for site, rows in groups.items():
                present = rows[~np.isnan(depths[rows])]
                kept = present[is_full[present]]
                years, position = np.unique(self.years[kept], return_inverse=True)
                values = np.full((max(ranks, 1), len(years)), np.nan)
                values[rank_of[kept].astype(int) - 1, position] = depths[kept]
                part_years = tuple(np.unique(self.years[present[~is_full[present]]]).tolist())
                name = column if site is None else site if len(columns) == 1 else f"{site} {column}"
                blank = tuple(np.setdiff1d(self.years[rows], self.years[present]).tolist())
                records.append(AnnualRecord(name, years, values if ranks else values[0], part_years, units, blank))
        _warn_of_outages(table, records)
        return records

    def depths(self, columns: Mapping[str, int | None]) -> dict[str, tuple[np.ndarray, str, np.ndarray]]:
        """Each column in mm, or in mm h-1 for a rate of unknown duration; those units; and which values are complete.

        Codes for missing values become NaN.
        """
        table, flag, found, notes = self.table, self._units_flag, {}, []
        by_units: dict[str | None, list[str]] = {}
        is_found_out, doubts = False, []
        for column, minutes in columns.items():
            units = self.options.units or stated_units(table, column) or ("mm" if self._is_own else None)
            missing, trace = stated_codes(table, column)
            declared = Declared(column, units, missing=missing, trace=trace)
            values, marks = table.marked_numbers(column, "]")
            with naming(table.path):
                if units is None and declared.is_named_rate():
                    raise InputError(f"'{column}' is named as a rate, but has no units. Give them: {flag} mm/h.")
                factor, new_units = conversion(units, minutes)
            meaning = settle_maxima(declared, replace(self.options, column=column), factor, minutes)
            depths, evidence = depths_of(values, table.lines, meaning)
            notes += [f"in '{column}', {note}" for note in left_out_notes(evidence, lambda spot: f"line {spot.stamp}")]
            is_found_out |= any(not item.is_declared for item in evidence.left_out.values())
            _warn_of_size(table, column, depths, minutes if new_units == "mm" else None, flag)
            if not self._is_own and len(wet := depths[depths > 0]):
                text = " ".join([column, *([] if duration_in(column) else table.titles)])
                with naming(table.path):
                    doubts.append(check_maxima(column, text, float(np.median(wet)), minutes, bool(self.options.column)))
            by_units.setdefault(units, []).append(column)
            found[column] = depths, new_units, marks == 0
        for doubt in [*filter(None, doubts)][:3]:
            log.warning("%s: %s", table.path, doubt)
        described = [
            f"{quoted(names, 4)}: annual maxima in {units or f'mm (assumed; {flag} gives others)'}"
            for units, names in by_units.items()
        ]
        described += ["the fixed-interval correction is in them already"] * self.has_fixed_interval
        self.reading = "; ".join([*described, *notes[:10], *[f"and {len(notes) - 10} more"] * (len(notes) > 10)])
        log.log(logging.WARNING if is_found_out else logging.INFO, "%s: %s.", table.path, self.reading)
        return found

    def _ranks(self) -> np.ndarray:
        """Each row's rank within its year. Where no year comes twice, a column 'rank' only orders the years."""
        table = self.table
        if not self._rank:
            return np.ones(len(table))
        ranks = table.numbers(self._rank, whole=True)
        table.require(ranks >= 1, self._rank, "is not a rank. Correct it, or delete the row.")
        sites = table.labels(self.site_column)[1] if self.site_column else np.zeros(len(table), int)
        is_order = len(set(zip(sites.tolist(), self.years.tolist(), strict=True))) == len(table)
        return np.ones(len(table)) if is_order and len(np.unique(ranks)) > 1 else ranks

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
    if named or len(table.columns) < 2:
        return named
    first = table.columns[len(table.columns) > 2 and is_counter(table, table.columns[0])]
    form = rf"(1[789]|2[012])\d\d年?|{YEAR_SPAN.pattern}"
    return first if all(re.fullmatch(form, plain(cell)) for cell in table.sample(first)) else None


def _warn_of_size(table: Table, column: str, depths: np.ndarray, minutes: int | None, units_flag: str) -> None:
    if minutes and len(rows := np.flatnonzero(depths > world_record(minutes))):
        log.warning(
            "%s: %d values of '%s', such as %g mm on line %d, are above the world record for %s, and are kept. "
            "Check %s and --missing.",
            table.path, len(rows), column, depths[rows[0]], table.lines[rows[0]], format_duration(minutes), units_flag,
        )  # fmt: skip
    wet = depths[depths > 0]
    if len(wet) >= 5 and (wet.max() < 0.3 or (not minutes and np.median(wet) > world_record(1440))):
        log.warning(
            "%s: the usual maximum of '%s' is %.3g mm. Check %s.", table.path, column, np.median(wet), units_flag
        )


def _warn_of_outages(table: Table, records: list[AnnualRecord]) -> None:
    """A rare year of 0, where no other comes near it."""
    found = []
    for record in records:
        values = np.atleast_2d(record.values)[0]
        wet, dry = values[values > 0], record.years[values == 0]
        if 0 < len(dry) <= len(values) / 10 and wet.min() > np.median(wet) / 4:
            found.append(f"{record.site} in {format_years(dry.tolist())}")
    if found:
        log.warning(
            "%s: no rain at all at a wet place looks like an outage: %s. Blank it, or give --missing 0.",
            table.path, "; ".join(found[:5]) + f" and {len(found) - 5} more" * (len(found) > 5),
        )  # fmt: skip
