"""Picks the column of rain in a gauge's table, and the rows of one station and of rain."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from hydrogrid.errors import InputError, suggestion
from hydrogrid.formats.gauges.downloads import JMA, Download
from hydrogrid.formats.gauges.row_times import time_columns
from hydrogrid.formats.meaning.quantities import (
    describes_values,
    names_peak,
    names_rain,
    names_rate,
    other_quantity,
    words,
)
from hydrogrid.formats.tables.headers import is_missing, plain
from hydrogrid.formats.tables.legend import definition
from hydrogrid.formats.tables.row_keys import is_counter
from hydrogrid.formats.tables.table_reader import Table, bare_name, quoted
from hydrogrid.notation import split_list

log = logging.getLogger(__name__)

_KEY = re.compile(r"^(?:q|qc|qn|id|no|index|station|stn|site|staid|souid)(?![a-z])|flag")
_NORMAL = re.compile(r"(?<![a-z])(?:normals?|climatolog\w*)(?![a-z])|平年")
_INITIAL = re.compile(r"[pr](?![a-z])")
_VALUE = re.compile(r"values?|valore?|valeur|wert|waarde|result|значение")
_ELEMENT = re.compile(r"param(?:eter|etro|etre)?(?:name)?|element[oe]?|variable(?:name)?|datatype")
_RUNNING = re.compile(r"\b(?:cumulative|running|to date)\b|累[積计計加]")
_STATION = (
    r"(?:stations?|stn|sta|site|(?:rain)?gau?ge|estaci[oó]n|esta[cç][aã]o|stazione|poste?|messstelle|stacja|stanice"
    r"|станция|地点|観測所|站点?|지점)"
)
# A number is preferred, since a station may change its name.
_STATION_NAMES = (
    rf".*{_STATION}(?:id|no|nr|number|cod(?:e|igo)|番号|号)|(?:num|id|cod(?:e|igo)?){_STATION}|climateid"
    r"|(?:wmo|wban|icao)(?:id)?",
    rf"{_STATION}(?:name|名)?",
    "name|location|place|city|town|id",
)


def rain_column(table: Table, download: Download) -> str:
    """The only column that can be meant."""
    if known := next((name for name in download.rain if name in table.columns), None):
        return known
    times = time_columns(table)
    others = [name for name in table.columns if name not in times and not _KEY.search(plain(name))]
    others = [name for name in others if table.kind(name) != "time" and not is_counter(table, name)]
    numeric = [name for name in others if table.kind(name) == "number"]
    if download is JMA:
        found = [name for name in others if names_rain(name) and _is_jma_total(table, name)]
    else:
        found = _candidates(table, others, numeric)
    if len(found) > 1:
        raise InputError(f"{table.path}: several columns could be the rain: {quoted(found)}. Pick one with --column.")
    if not found:
        raise InputError(
            f"{table.path}: none of {quoted(table.columns)} is known as a column of rain. Name it with --column."
        )
    if len(numeric) > 1 and download is not JMA:
        log.info("%s: the rain is taken to be '%s'. --column picks another.", table.path, found[0])
    return found[0]


def _candidates(table: Table, others: list[str], numeric: list[str]) -> list[str]:
    texts = {name: (name, definition(table, name)) for name in others}
    possible = [
        name
        for name in others
        if not any(map(other_quantity, texts[name]))
        and not _NORMAL.search(plain(name))
        and (table.units(name) or not any(map(describes_values, texts[name])))
    ]
    named = [name for name in possible if any(map(names_rain, texts[name]))]
    if found := [name for name in named if name in numeric]:
        depths = [name for name in found if not names_rate(name)] or found
        own = [name for name in depths if not _RUNNING.search(words(name))]
        return own if own and not any(map(names_peak, own)) else depths
    unnamed = [name for name in possible if name in numeric]
    if len(numeric) > 1:
        unnamed = [name for name in unnamed if _has_dry_steps(table, name)]
        # One that is left over must still show that it is rain. Centimetres are more often snow.
        if len(unnamed) == 1 and table.units(unnamed[0]) in (None, "cm"):
            is_shown = _INITIAL.match(plain(unnamed[0])) or _VALUE.fullmatch(plain(unnamed[0]))
            unnamed = unnamed if is_shown else []
    elif unnamed and not (_INITIAL.match(plain(unnamed[0])) or table.units(unnamed[0])):
        is_rain = any(map(names_rain, table.titles)) or _has_dry_steps(table, unnamed[0], r"-.*|0?[.,]\d+|0|.*e-\d+")
        unnamed = unnamed if is_rain else []
    return [name for name in unnamed if _INITIAL.match(plain(name))] or named or unnamed


def _has_dry_steps(table: Table, column: str, dry: str = "[0.,]*") -> bool:
    cells = table.sample(column)
    return len(cells) < 20 or sum(is_missing(cell) or bool(re.fullmatch(dry, cell)) for cell in cells) > len(cells) / 20


def rain_rows(table: Table, is_named: bool) -> Table:
    """Where a column says what each row measures, the rows of rain. A column that `is_named` may hold anything."""
    name = next((name for name in table.columns if _ELEMENT.fullmatch(bare_name(name))), None)
    if name is None or table.kind(name) != "text":
        return table
    texts, which = table.labels(name)
    rain = [text for text in texts if names_rain(text) and not other_quantity(text) and not describes_values(text)]
    if len(rain) == 1:
        return table.where(which == texts.index(rain[0]))
    if len(texts) > 1 or (other_quantity(texts[0]) and not is_named):
        raise InputError(f"{table.path}: '{name}' lists {quoted(rain or texts)}. Keep only the rows of the rain.")
    return table


def _is_jma_total(table: Table, column: str) -> bool:
    _, name, *below = table.heading(column)
    return not any(below) and "最大" not in name and "日数" not in name


def station_columns(table: Table) -> list[str]:
    """The columns that name each row's station, the surest first."""
    columns = [name for form in _STATION_NAMES for name in table.columns if re.fullmatch(form, bare_name(name))]
    return [name for name in dict.fromkeys(columns) if _is_in_stretches(table, name)]


def station_rows(table: Table, wanted: str | None, column: str | None = None) -> tuple[Table, str]:
    """The rows of the only station, or of those `wanted`; and its name, which is empty where the table has none."""
    columns = station_columns(table)
    if wanted is not None:
        return _picked(table, [table.pick(column)] if column else columns, wanted), ""
    if not columns:
        return table, ""
    found = {_key(text): text for text in table.labels(columns[0])[0] if text}
    if len(found) > 1:
        raise InputError(
            f"{table.path}: '{columns[0]}' names {len(found)} stations: {quoted(list(found.values()))}. "
            "Pick one with --site, or list those that are one gauge."
        )
    return table, next(iter(found.values()), "")


def is_same_station(one: str, other: str) -> bool:
    return not one or not other or _key(one) == _key(other)


def _is_in_stretches(table: Table, column: str) -> bool:
    """A column of depths is the rain at 'Station 1', and an id with many values counts rows or storms."""
    if any(re.fullmatch(r"0|\d+[.,]\d*[1-9]", cell) for cell in table.sample(column)):
        return False
    return len(table.labels(column)[0]) <= min(max(len(table) / 3, 1), 10 if bare_name(column) == "id" else np.inf)


def _key(name: str) -> str:
    return plain(name).removesuffix(".0").lstrip("0").rstrip(".")


def _picked(table: Table, columns: Sequence[str], wanted: str) -> Table:
    if not columns:
        raise InputError(f"{table.path}: --site needs a column that names the stations. Head it 'station'.")
    keys = {_key(name) for name in (wanted, *split_list(wanted))}
    for column in columns:
        texts, which = table.labels(column)
        if (chosen := np.array([_key(text) in keys for text in texts])).any():
            return table.where(chosen[which])
    raise InputError(
        f"{table.path}: there is no station '{wanted}'. {suggestion(wanted, table.labels(columns[0])[0][:20])}"
    )
