"""The years of a table of maxima that were observed on too few days."""

import logging
import re

import numpy as np

from hydrogrid.formats.meaning.quantities import words
from hydrogrid.formats.tables.table_reader import Table, quoted

log = logging.getLogger(__name__)

FULL_YEAR_DAYS = 330
_DAYS = re.compile(r"\b(?:n?days|n ?obs|n|count|\w*tage|jours|dias|giorni|dagen)\b|日数|資料数|дней")
_SHARES = ("coverage", "completeness", "availability")


def days_needed(min_coverage: float | None) -> float:
    return FULL_YEAR_DAYS if min_coverage is None else min_coverage * 365


def names_days(name: str) -> bool:
    return bool(_DAYS.search(words(name)))


def days_columns(table: Table) -> list[str]:
    """The columns that look like counts of each year's observed days."""

    def counts_days(name: str) -> bool:
        cells = [cell.removesuffix(".0") for cell in table.sample(name) if cell]
        if not cells or not all(cell.isdecimal() and len(cell) < 4 and int(cell) <= 366 for cell in cells):
            return False
        full = np.mean([int(cell) >= 365 for cell in cells])
        return bool(full > 0.5 or (names_days(name) and max(map(int, cells)) >= FULL_YEAR_DAYS))

    return [name for name in table.columns if counts_days(name)]


def days_observed(table: Table, column: str) -> np.ndarray:
    """A column such as 'coverage' may hold a share or a percentage of the year."""
    numbers = table.numbers(column)
    most = np.nanmax(numbers, initial=0)
    if column != table.find(*_SHARES) or most > 100:
        return numbers
    return numbers * 365 / (1 if most <= 1 else 100)


def suggest_share_column(table: Table, has_value: np.ndarray) -> None:
    column = table.find(*_SHARES)
    if column and table.kind(column) == "number":  # noqa: SIM102
        if count := int((has_value & (days_observed(table, column) < days_needed(0.9))).sum()):
            log.warning(
                "%s: %d maxima are of years whose '%s' is under 90%%. They are taken as full years, unless "
                "--days-column names that column.", table.path, count, column,
            )  # fmt: skip


def suggest_days_column(table: Table) -> None:
    """Warn where a column that was not named shows part-years."""
    short = {name: int((table.numbers(name) < FULL_YEAR_DAYS).sum()) for name in days_columns(table)}
    if named := [name for name, count in short.items() if count]:
        log.warning(
            "%s: %s may count the days observed, and %d rows have under %d. They are taken as full years, unless "
            "--days-column names the column.", table.path, quoted(named), short[named[0]], FULL_YEAR_DAYS,
        )  # fmt: skip


def kept_rows(
    table: Table, column: str, depths: np.ndarray, is_full: np.ndarray, groups: np.ndarray, keep_large: bool
) -> np.ndarray:
    """Which rows count: the full years and, with `keep_large`, the others that are above their median.

    Each of `groups` is a number for one place and duration. `depths` are NaN in the rows that are not in question.
    """
    is_part = ~is_full & ~np.isnan(depths)
    if not is_part.any():
        return is_full
    import pandas as pd

    full = pd.Series(np.where(is_full, depths, np.nan)).groupby(groups)
    if keep_large:
        is_large = is_part & (depths > full.transform("median").to_numpy())
        log.info("%s: kept %d part-years of '%s' that are above the median.", table.path, is_large.sum(), column)
        return is_full | is_large
    records = np.flatnonzero(is_part & (depths > full.transform("max").to_numpy()))
    if len(records):
        row = records[depths[records].argmax()]
        log.warning(
            "%s: %d part-years of '%s' are left out though above every full year, such as %g on line %d. "
            "--keep-large keeps them.", table.path, len(records), column, depths[row], table.lines[row],
        )  # fmt: skip
    else:
        row = np.flatnonzero(is_part)[depths[is_part].argmax()]
        log.info(
            "%s: %d part-years of '%s' are left out; the largest is %g on line %d.",
            table.path, is_part.sum(), column, depths[row], table.lines[row],
        )  # fmt: skip
    return is_full
