"""Brings other layouts of many gauges' maxima to the usual one, which has a row for each site and year."""

import re

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.maxima_table import MaximaTable, year_column
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.legend import stated_units
from hydrogrid.formats.tables.table_reader import Table
from hydrogrid.formats.tables.written_durations import duration_in

_FEWEST_COLUMNS = 5  # no fit takes fewer gauges or years
_YEAR = re.compile(r"(?:x|y|year)?[ _]?((?:1[789]|2[012])\d\d)年?")
_DURATION = re.compile(r"(?:duration|dur|dauer|dauerstufe|dur[ée]e)(?:[ _(\[]+(?:in )?(\w+)[)\]]?)?")


def by_site_and_year(table: Table, has_site_list: bool) -> Table:
    """From a column for each year, or for each site, whose places are then in another table."""
    years = {name: found[1] for name in table.columns if (found := _YEAR.fullmatch(plain(name)))}
    site, year = (keys := MaximaTable(table)).site_column, year_column(table)
    if site and not year and len(years) >= _FEWEST_COLUMNS:
        return _stacked(table, [name for name in table.columns if name not in years], "year", years)
    if year and not site and has_site_list and len(sites := keys.value_columns()) >= _FEWEST_COLUMNS:
        names = {name: re.sub(r"\s*[(\[].*", "", name) if table.units(name) else name for name in sites}
        return _stacked(table, [year], "site", names)
    return table


def _stacked(table: Table, kept: list[str], key: str, labels: dict[str, str]) -> Table:
    """The columns of `labels` one below another, with those labels under `key`."""
    units, *others = {stated_units(table, name) for name in labels}
    if others:
        raise InputError(f"{table.path}: the columns of its {key}s do not all state the same units. Head them alike.")
    starts = list(zip(*map(table.text, kept), strict=True))
    rows = [
        (*start, label, cell)
        for name, label in labels.items()
        for start, cell in zip(starts, table.text(name), strict=True)
    ]
    columns = [*kept, key, f"rain ({units})" if units else "rain"]
    return table.rearranged(columns, rows, np.tile(np.arange(len(table)), len(labels)))


def duration_column(table: Table) -> str | None:
    return next((name for name in table.columns if _DURATION.fullmatch(plain(name))), None)


def rows_by_duration(table: Table, column: str) -> dict[int, Table]:
    """By rising minutes. A bare number is minutes, unless the heading says otherwise, as in 'duration (h)'."""
    unit = duration_in("1 " + _DURATION.sub(r"\1", plain(column)), 0)
    labels, which = table.labels(column)
    if not unit and "24" in labels:  # which is seldom minutes
        raise InputError(f"{table.path}: '{column}' has 24 and no unit. Head it 'duration (h)' or 'duration (min)'.")
    minutes = np.array([duration_in(label, unit or 1) or 0 for label in labels])[which]
    table.require(minutes > 0, column, "is not a duration. Write it as 60min or 24h.")
    return {each: table.where(minutes == each) for each in np.unique(minutes).tolist()}
