"""What the commands for one site read: a gauge series or a table of annual maxima, whichever the file is."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.gauges.annual_records import AnnualRecord, by_duration, check_depths_agree
from hydrogrid.formats.gauges.local_clock import in_zone
from hydrogrid.formats.gauges.maxima_table import MaximaTable, year_column
from hydrogrid.formats.gauges.outages import without_outages
from hydrogrid.formats.gauges.rain_column import station_rows
from hydrogrid.formats.gauges.series import GaugeSeries
from hydrogrid.formats.gauges.series_reader import is_gauge_series, read_gauge
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.tables.part_years import days_needed
from hydrogrid.formats.tables.table_reader import quoted, read_table
from hydrogrid.formats.tables.text_files import read_unpacked
from hydrogrid.formats.tables.written_durations import duration_in
from hydrogrid.grid.units import conversion
from hydrogrid.maxima.maxima_settings import MaximaSettings, split_season
from hydrogrid.notation import describe_season, format_duration, format_years, parse_duration, parse_years, split_list
from hydrogrid.runtime.locations import is_zarr
from hydrogrid.site import events

log = logging.getLogger(__name__)

USUAL_DURATIONS = (5, 10, 20, 30, 40, 60, 80, 120, 180, 360, 720, 1440)  # Ishiguro's eight, and on to a day
DEFAULT_STORM_GAP = 360


@dataclass(frozen=True)
class GaugeSource:
    """One table of maxima, or the files of one series, with the options that say how to read them."""

    paths: tuple[Path, ...]
    column: str | None = None
    years: str | None = None
    units: str | None = None
    site_column: str | None = None
    days_column: str | None = None
    min_days: int | None = None
    min_coverage: float | None = None
    year_start: int | None = None
    months: str | None = None
    keep_large: bool = False
    fixed_interval: bool = False
    site: str | None = None
    timezone: str | None = None
    accumulated: str | None = None
    period: str | None = None
    stamps: str | None = None
    max_rate: float | None = None
    missing: str | None = None
    trace: str | None = None
    encoding: str | None = None
    _readings: list[str] = field(default_factory=list, init=False, repr=False, compare=False)  # of a series' columns

    @cached_property
    def options(self) -> ReadingOptions:
        return ReadingOptions.taken_from(dict(vars(self)))

    @property
    def reading(self) -> str:
        """The line that says how the values that were taken were understood."""
        return "; ".join(self._readings or [self.series.reading]) if self.is_series else self.table.reading

    @cached_property
    def is_series(self) -> bool:
        path = self.paths[0]
        with naming(path):
            is_netcdf = is_zarr(path) or read_unpacked(path, 8).startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"))
        if is_netcdf:
            raise InputError(f"{path}: this is a NetCDF file. Give a gauge's table, or use `hydrogrid fit` on a grid.")
        if is_gauge_series(path, self.encoding):
            self._refuse("a gauge series", site_column=self.site_column, days_column=self.days_column)
            self._refuse("a gauge series", min_days=self.min_days)
            return True
        if len(self.paths) > 1:
            raise InputError(f"{path}: only a gauge series can come in several files. Give one table.")
        names = "year_start", "months", "timezone", "accumulated", "period", "stamps", "max_rate"
        self._refuse("this table", **{name: getattr(self, name) for name in names})
        self._refuse("this table", min_coverage=None if self.days_column else self.min_coverage)
        if self.fixed_interval:
            why = "which has it already" if self.table.has_fixed_interval else "whose step is unknown"
            self._refuse(f"a table of maxima, {why}", fixed_interval=True)
        if self.min_days is not None and not self.days_column:
            raise InputError("--min-days needs the column that counts the days. Name it with --days-column.")
        return False

    @cached_property
    def series(self) -> GaugeSeries:
        return self._read(self.column, self.units)

    def _read(self, column: str | None, units: str | None) -> GaugeSeries:
        series = read_gauge(self.paths, column, units, reading=self.options, site=self.site, timezone=self.timezone)
        series = without_outages(in_zone(series, self.timezone))
        self._readings.append(series.reading)
        return series

    @cached_property
    def table(self) -> MaximaTable:
        table = read_table(self.paths[0], encoding=self.encoding)
        if self.site is not None:
            table, _ = station_rows(table, self.site, self.site_column)
        return MaximaTable(table, self.site_column, self.days_column, self.years, self.options, self.keep_large)

    @property
    def has_fixed_interval(self) -> bool:
        return self.fixed_interval if self.is_series else self.table.has_fixed_interval

    @property
    def season(self) -> str:
        """A sentence, if only some months count."""
        return describe_season(MaximaSettings(durations=1, months=self.months).months) if self.months else ""

    @property
    def has_sites_in_columns(self) -> bool:
        """Whether a region's sites can only be the table's columns."""
        return not (self.column or self.is_series or self.table.site_column)

    def sites(
        self, columns: str | None = None, duration: str | None = None, storm_gap: str | None = None
    ) -> list[AnnualRecord]:
        """Each site's annual maxima. `columns` lists columns that are each a site, or is 'all'."""
        if columns and self.column:
            raise InputError("--column and --columns both pick the rain. Give one of them.")
        if self.is_series:
            self._refuse("a gauge series", columns=columns)
            (record,) = self._from_series(*self._quantity(duration, storm_gap))
            return [replace(record, values=record.values[0])]
        self._refuse("a table of maxima", storm_gap=storm_gap)
        if columns == "all":
            names = self.table.value_columns()
        else:
            names = [self.table.table.pick(name) for name in split_list(columns or "")]
        return self._from_table(names or [self.table.only_column(self.column)], duration)

    def ranked(self, ranks: int, separation: str | None, duration: str | None, storm_gap: str | None) -> AnnualRecord:
        """One site's largest values, as (rank, year)."""
        if not self.is_series:
            self._refuse("a table of maxima", separation=separation, storm_gap=storm_gap)
            (record,) = self._one_site(self._from_table([self.table.only_column(self.column)], duration, ranks), 1)
        elif separation is None:
            (record,) = self._from_series(*self._quantity(duration, storm_gap), ranks=ranks)
        else:
            self._refuse("single steps with --separation", duration=duration, storm_gap=storm_gap)
            series = self.series.without_overlap()
            years = self.years_of(series, ranks=ranks)
            values = events.separated_peaks(series, years, ranks, parse_duration(separation))
            record = AnnualRecord(self.series.columns[0], np.array(years.full), values, tuple(years.part))
        name_part_years([record])
        return record

    def durations(
        self, columns: str | None = None, durations: object = None, also: Iterable[str] = ()
    ) -> dict[int, np.ndarray]:
        """One site's annual maximum depths by minutes, for two durations or more. See `duration_records`."""
        records = self.duration_records(columns, durations, also, fewest=2)
        return {minutes: record.values for minutes, record in records.items()}

    def duration_records(
        self, columns: str | None = None, durations: object = None, also: Iterable[str] = (), fewest: int = 1
    ) -> dict[int, AnnualRecord]:
        """One site's annual maxima by rising minutes.

        `columns` is like 'day=1d,hour=60min'. A series gives the durations in `also` as well. A table's only column,
        or the one that `column` names, may have its duration from `durations`.
        """
        wanted = None if durations is None else sorted({parse_duration(item) for item in split_list(durations)})
        if self.is_series:
            self._refuse("a gauge series", columns=columns)
            wanted = sorted({*(wanted or usual_durations(self.series.period)), *map(parse_duration, also)})
            self.check_step(wanted)
            records = self._from_series(wanted, None)
            name_part_years(records[:1])
            return {minutes: replace(one, values=one.values[0]) for minutes, one in zip(wanted, records, strict=True)}
        self._check_layout()
        if fewest == 1 and not columns and (self.column or len(self.table.value_columns()) == 1):
            name = self.table.only_column(self.column)
            minutes = self.table.duration_columns().get(name) or (wanted[0] if wanted and len(wanted) == 1 else None)
            if minutes is None:
                raise InputError(
                    f"{self.paths[0]}: no duration is known for '{name}'. Give it: --columns '{name}=24h'."
                )
            named = {name: minutes}
        else:
            self._refuse("a table with a column for each duration", column=self.column)
            named = self._duration_columns(columns, fewest)
        if missing := set(wanted or ()) - set(named.values()):
            raise InputError(
                f"{self.paths[0]}: there is no column for {format_duration(min(missing))}. "
                f"Choose from {', '.join(map(format_duration, sorted(named.values())))}."
            )
        named = {name: minutes for name, minutes in named.items() if not wanted or minutes in wanted}
        records = self._one_site(self.table.records(named, self._min_days), len(named))
        name_part_years(records)
        found = by_duration(dict(zip(named.values(), records, strict=True)))
        with naming(self.paths[0]):
            check_depths_agree(found)
        return found

    def check_step(self, durations: object) -> None:
        """Refuse a duration that is shorter than a series' step: the data say nothing about it."""
        shortest = min(map(parse_duration, split_list(durations)), default=None)
        if self.is_series and shortest and shortest < self.series.step:
            raise InputError(
                f"{self.paths[0]}: there are no data for {format_duration(shortest)}. "
                f"Durations can be from the series' step, {format_duration(self.series.step)}, up."
            )

    def storms(
        self, total_column: str | None, peak_column: str | None, storm_gap: str | None, peak_duration: str | None
    ) -> tuple[events.Storms, int]:
        """The storms of the full years, and the number of those years."""
        if (total_column is None) != (peak_column is None):
            raise InputError(
                "--total-column and --peak-column go together. Give both, or neither for an hourly series."
            )
        if total_column and peak_column:
            self._refuse("a table with a row for each storm", column=self.column, storm_gap=storm_gap)
            minutes = parse_duration(peak_duration) if peak_duration else duration_in(peak_column) or 60
            read = self._steps_as_storms if self.is_series else self._listed_storms
            return read(total_column, peak_column, minutes)
        if not self.is_series:
            raise InputError(f"{self.paths[0]}: this is no series. Name its --total-column and --peak-column.")
        series = self.series.without_overlap()
        step = series.step
        gap = parse_duration(storm_gap) if storm_gap else -(-DEFAULT_STORM_GAP // step) * step
        years = self.years_of(series, storm_gap=gap)
        with naming(self.paths[0]):
            storms = events.split_storms(series, years, gap, parse_duration(peak_duration or 60))
        log.info("A storm ends after %s without rain, which gives %d storms.", format_duration(gap), len(storms.totals))
        _name_years(self.series.columns[0], years.part)
        return storms, len(years.full)

    def _steps_as_storms(self, total_column: str, peak_column: str, minutes: int) -> tuple[events.Storms, int]:
        # The peak covers its own duration and not the step, so it is read as it stands and converted here.
        head = read_table(self.paths[0], head=True, encoding=self.encoding)
        with naming(self.paths[0]):
            factor, _ = conversion(self.units or head.units(head.pick(peak_column)), minutes)
        series = self._read(total_column, self.units)
        totals, peaks = series.depths[0], self._read(peak_column, "mm").depths[0] * (factor * 60 / minutes)
        years = self.years_of(replace(series, depths=np.stack([totals, peaks])))
        _name_years(f"{total_column} with {peak_column}", years.part)
        kept = years.of_step != events.LEFT_OUT
        return events.Storms(totals[kept], peaks[kept], years.of_step[kept]), len(years.full)

    def _listed_storms(self, total_column: str, peak_column: str, minutes: int) -> tuple[events.Storms, int]:
        table = self.table.table
        if not year_column(table):
            raise InputError(f"{table.path}: a list of storms needs a column of years or dates. Add one.")
        names = table.pick(total_column), table.pick(peak_column)
        found = self.table.depths({names[0]: None, names[1]: minutes})
        totals, peaks = (found[name][0] for name in names)
        kept, listed = self.table.wanted, self.table.years
        observed = parse_years(self.years) if self.years else range(listed.min(), listed.max() + 1)
        log.info("The list is taken to hold the storms of %s. --years gives other years.", format_years(observed))
        return events.Storms(totals[kept], peaks[kept] * 60 / minutes, listed[kept]), len(observed)

    def _check_layout(self) -> None:
        table, headers = self.table.table, sorted(self.table.duration_columns().values())
        has_years_across = len(headers) > 4 and headers[0] >= 1800 and headers[-1] <= 2200
        listed = table.find("duration")
        if has_years_across or (listed and len(set(self.table.years)) < len(table) and not self.table.site_column):
            raise InputError(
                f"{table.path}: the durations are in rows. Give a row for each year and a column for each duration, "
                "headed like year,10min,1h,24h."
            )

    def _duration_columns(self, columns: str | None, fewest: int) -> dict[str, int]:
        table = self.table.table
        named = {} if columns else self.table.duration_columns()
        for item in split_list(columns or ""):
            name, _, duration = item.rpartition("=") if "=" in item else (item, "", "")
            name = table.pick(name.strip())
            named[name] = parse_duration(duration or self.table.duration_columns().get(name) or name)
        unnamed = [] if columns else [name for name in self.table.value_columns() if name not in named]
        if len(named) == 1 < fewest and not unnamed:
            raise InputError(
                f"{table.path}: this needs two durations or more, and there is only {quoted(list(named))}. "
                "`hydrogrid sheet` gives its depths, and `hydrogrid hyetograph` takes a --total and a --peak."
            )
        if len(named) < fewest:
            raise InputError(
                f"{table.path}: too few of {quoted(table.columns)} are known as durations. "
                "Give them theirs, like --columns day=1d,hour=60min."
            )
        if len(set(named.values())) < len(named):
            raise InputError(f"{table.path}: two of {quoted(list(named))} have one duration. Choose with --columns.")
        if unnamed:
            log.warning(
                "%s: no duration is known for %s, so left out. --columns gives it.", table.path, quoted(unnamed)
            )
        return named

    @property
    def _min_days(self) -> float:
        return days_needed(self.min_coverage) if self.min_days is None else self.min_days

    def _from_table(self, names: list[str], duration: str | None, ranks: int = 0) -> list[AnnualRecord]:
        minutes = parse_duration(duration) if duration else None
        return self.table.records(dict.fromkeys(names, minutes), self._min_days, ranks)

    def _one_site(self, records: list[AnnualRecord], count: int) -> list[AnnualRecord]:
        if len(records) != count:
            raise InputError(f"{self.paths[0]}: the table has {len(records) // count} sites. Pick one with --site.")
        return records

    def _quantity(self, duration: str | None, storm_gap: str | None) -> tuple[list[int], str | None]:
        if duration and storm_gap:
            raise InputError("--duration and --storm-gap both say what a maximum is. Give one of them.")
        return [] if storm_gap else [parse_duration(duration or self.series.period)], storm_gap

    def _from_series(self, durations: list[int], storm_gap: str | None, ranks: int = 1) -> list[AnnualRecord]:
        """A record of (rank, year) for each duration."""
        from hydrogrid.maxima.of_series import gauge_maxima

        settings = self._settings(durations=durations, storm_gap=storm_gap, ranks=ranks)
        with naming(self.paths[0]):
            maxima = gauge_maxima(self.series, settings)
        full = ~np.isnan(maxima.values[0, 0])
        part_years = tuple(maxima.years[~full & (maxima.coverage > 0)].tolist())
        name = self.series.columns[0]
        return [AnnualRecord(name, maxima.years[full], values[:, full], part_years) for values in maxima.values]

    def years_of(self, series: GaugeSeries, **quantity: Any) -> events.Years:
        settings = self._settings(durations=None if "storm_gap" in quantity else series.step, **quantity)
        with naming(self.paths[0]):
            return events.sort_years(series, settings)

    def _settings(self, **quantity: Any) -> MaximaSettings:
        given = {name: getattr(self, name) for name in ("years", "min_coverage", "year_start", "months")}
        given |= {name: True for name in ("keep_large", "fixed_interval") if getattr(self, name)}
        settings = MaximaSettings(**quantity, **{name: value for name, value in given.items() if value is not None})
        if warning := split_season(settings):
            log.warning("%s", warning)
        return settings

    def _refuse(self, what: str, **options: object) -> None:
        for name, value in options.items():
            if value is not None:
                raise InputError(f"{self.paths[0]}: --{name.replace('_', '-')} does not apply to {what}. Leave it out.")


def usual_durations(step: int) -> list[int]:
    """The usual ones that a series with this step [minutes] has data for."""
    found = sorted({step, *(minutes for minutes in USUAL_DURATIONS if minutes % step == 0)})
    return found if len(found) > 2 else [step * count for count in (1, 2, 3)]


def name_part_years(records: Iterable[AnnualRecord]) -> None:
    for record in records:
        _name_years(record.site, record.part_years)


def _name_years(site: str, years: Iterable[int]) -> None:
    if named := format_years(years):
        log.info("Part-years left out of %s: %s.", " ".join(site.split()), named)
