"""What the national services' tables mean without saying so. Each is known by its columns."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.tables.headers import plain
from hydrogrid.formats.tables.legend import decimals, is_whole
from hydrogrid.formats.tables.table_reader import Table


class Download(NamedTuple):
    name: str = "gauge series"
    rain: tuple[str, ...] = ()  # the columns of totals; the first that is there is taken
    units: Callable[[Table, str], str | None] = lambda table, column: None
    missing: tuple[float, ...] = ()
    trace: tuple[float, ...] = ()
    zone: str | None = None  # of times of day
    ends_steps: bool = False  # whether a time of day ends its step
    failed: tuple[str, ...] = ()  # in the rain's column of flags, in lower case
    incomplete: tuple[str, ...] = ()
    knows_flags: bool = False  # whether every other flag is known to leave the value good


def _by_decimals(table: Table, column: str) -> str | None:
    """NOAA writes whole tenths of a millimetre, millimetres with one decimal, or inches with two."""
    places = decimals(table, column)
    if places == 0:
        return "0.1 mm" if table.find("PRCP_ATTRIBUTES") else None
    return {1: "mm", 2: "in"}.get(places)


def _lcd_units(table: Table, column: str) -> str:
    """The first version, whose stations are numbers, is in inches."""
    is_first = table.find("STATION") and not re.match("[A-Z]{2}", table.sample("STATION")[0])
    return "in" if is_first or decimals(table, column) == 2 else "mm"


def _in_mm(table: Table, column: str) -> str:
    return "mm"


JMA = Download("JMA download", failed=("0", "1", "2", ""), incomplete=("4",), knows_flags=True)
LCD = Download("NOAA LCD", ("HourlyPrecipitation", "DailyPrecipitation"), _lcd_units, ends_steps=True)
_BY_COLUMNS = {
    ("REPORT_TYPE", "HourlyPrecipitation"): LCD,
    ("STATION", "PRCP", "FRSHTT"): Download("NOAA GSOD", ("PRCP",), lambda *_: "in", (99.99,), knows_flags=True),
    ("STATION", "DATE", "PRCP"): Download("NOAA GHCN-Daily", ("PRCP",), _by_decimals, (-9999,)),
    ("STATIONS_ID", "MESS_DATUM"): Download(
        "DWD download", ("RSK", "RS", "R1", "RWS_10", "RS_05", "RS_01", "NIEDERSCHLAGSHOEHE"), _in_mm, (-999,),
        zone="UTC", ends_steps=True, knows_flags=True,
    ),
    ("STN", "YYYYMMDD"): Download(
        "KNMI download", ("RH", "RD"), lambda *given: "0.1 mm" if is_whole(*given) else None, trace=(-1,),
        zone="UTC", ends_steps=True,
    ),
    ("NUM_POSTE", "NOM_USUEL"): Download(
        "Météo-France download", ("RR1", "RR"), _in_mm, ends_steps=True, failed=("2",), knows_flags=True
    ),
    ("station", "valid", "p01i"): Download("Iowa Environmental Mesonet", ("p01i",), lambda *_: "in", ends_steps=True),
    ("Product code", "Bureau of Meteorology station number"): Download("BoM download", knows_flags=True),
}  # fmt: skip


def is_jma_download(table: Table) -> bool:
    has_title = any("ダウンロードした時刻" in title for title in table.titles)
    return has_title or any("品質情報" in heading or "均質番号" in heading for heading in table.headings)


def find_download(table: Table) -> Download:
    """The service whose table this is, or else a Download that knows nothing."""
    if is_jma_download(table):
        return JMA
    found = next((one for names, one in _BY_COLUMNS.items() if set(names) <= set(table.columns)), Download())
    # Anyone may head columns STATION, DATE and PRCP.
    if found.units is _by_decimals and not re.fullmatch(r"(GHCND:)?[A-Z]{2}\w{9}", table.sample("STATION")[0]):
        return Download()
    return found


def lcd_reports(table: Table, column: str) -> Table:
    """The rows that hold a column's totals. Special reports repeat a part of the hour's rain."""
    kind = "sod" if column.startswith("Daily") else "fm-15"
    kinds, which = table.labels("REPORT_TYPE")
    chosen = np.array([plain(text) == kind for text in kinds])[which]
    if not chosen.any():
        raise InputError(f"{table.path}: no row is a report of type {kind.upper()}. Pick another --column.")
    return table.where(chosen)


def lcd_steps(times: np.ndarray, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Each report's day, or the full hour after it; and which reports are the last of theirs."""
    unit, lead = ("M8[D]", 0) if column.startswith("Daily") else ("M8[h]", 3599)
    steps = (times + np.timedelta64(lead, "s")).astype(unit).astype("M8[s]")
    return steps, np.append(steps[1:] != steps[:-1], True)
