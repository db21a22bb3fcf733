"""The columns that tell the rows of a table of maxima apart: their years, or mere counters."""

import re

import numpy as np

from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.table_reader import Table, bare_name
from hydrogrid.formats.tables.written_dates import ERAS
from hydrogrid.limits import MAX_YEARS

YEAR_NAMES = (
    "year", "年", "年度", "西暦", "西暦年", "yr", "yyyy", "years", "water year", "jahr", "観測年", "対象年", "annee",
    "année", "año", "ano", "anno", "jaar", "rok", "год", "년", "연도", "年份", "år", "vuosi", "yıl",
    "év", "tahun", "năm", "ปี",
)  # fmt: skip
YEAR_SPAN = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})")
COUNTER = re.compile(r"no|id|index|fid|objectid|row|番号|column1|unnamed0")


def is_counter(table: Table, column: str) -> bool:
    """By its name, or because it stands first and runs 1, 2, 3 and so on."""
    cells = table.text(column, np.s_[:10]).tolist()
    runs_on = len(table.columns) > 2 and cells == [str(number) for number in range(1, 11)]
    return bool(COUNTER.fullmatch(bare_name(column))) or (runs_on and column == table.columns[0])


def read_years(table: Table, column: str) -> np.ndarray:
    if table.kind(column) == "time":
        times = table.times(column)
        years = np.where(np.isnat(times), np.nan, times.astype("M8[Y]").astype(int) + 1970)
    else:
        eras = {f"{era}{n}{end}": start + n for era, start in ERAS.items() for n in range(1, 65) for end in ("", "年")}
        eras |= {f"{era}元年": start + 1 for era, start in ERAS.items()}
        years = table.numbers(column, whole=True, marks=eras | _water_years(table, column))
    table.require((years >= 1) & (years <= MAX_YEARS), column, "is not a year. Correct it, or delete the row.")
    return years.astype(int)


def _water_years(table: Table, column: str) -> dict[str, int]:
    """1981/82 and 1981-1982 are named by the year in which they end."""
    spans = filter(None, (YEAR_SPAN.fullmatch(plain(text)) for text in table.labels(column)[0]))
    return {span[0]: int(span[1]) + 1 for span in spans if str(int(span[1]) + 1).endswith(span[2])}
