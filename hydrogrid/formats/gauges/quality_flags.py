"""What the columns beside the rain say about each value: that it failed a check, is incomplete, or covers days."""

import logging
import re
from typing import NamedTuple

import numpy as np

from hydrogrid.formats.gauges.downloads import JMA, Download
from hydrogrid.formats.gauges.row_times import time_columns
from hydrogrid.formats.meaning.quantities import names_rain, other_quantity, words
from hydrogrid.formats.tables.headers import is_missing, plain
from hydrogrid.formats.tables.legend import definition
from hydrogrid.formats.tables.table_reader import Table, bare_name

log = logging.getLogger(__name__)

_FLAG = re.compile(
    r"\b(?:[qms]? ?flags?|q|qc|qa|qual\w*|kwaliteit|kvalitet|calidad|estado|etat|stato|status|valid\w*"
    r"|cd|code|attributes|check(?:ed)?|suspect)\b|completeness|品質|フラグ"
)
_REMARK = re.compile(r"(?:remark|comment|note)s?|bemerkung(?:en)?|備考")
_FAILED = re.compile(
    r"suspe[ck]t|fail|\bbad\b|invalid|reject|erro|wrong|doubt|douteu|dudos|fehler|falsch|missing|unreliable|question"
)
_INCOMPLETE = re.compile(r"incomplet|partial|unvollst|lower bound")
_GOOD = re.compile(r"|0|ok|good|valid|passed|true|yes|y|g|v|approved|checked|normal")
_COVERED = re.compile(
    r"period over|accumulation (?:period|days)|days (?:of )?(?:accum|cover|measured|in total)|\b(?:n ?days|dapr)\b"
    r"|^(?:(?:no|num|number) (?:of )?)?days$|days since (?:the )?(?:last )?(?:read|obs|meas)|messdauer"
    r"|^ob (?:day|hour) (?:cnt|count)$"
    r"|^(?:obs\w*|measur\w*|reading) period$|^(?:period|accum\w*)\W+(?:in )?(?:h|hrs|hours)\b"
    r"|^(?:period|tage|jours|dias|dagen)$|(?:period|covers?|span|accum\w*|duration)\W+(?:in )?days|anzahl tage|nb jours"
)
_MOST_FLAGS = 15  # a column with more kinds of cells holds a measurement, such as the discharge Q
_RARE = 0.1  # the largest share of the wet values that a flag for something amiss is taken to have


class Flags(NamedTuple):
    failed: np.ndarray  # for each row
    incomplete: np.ndarray
    column: str  # the one to name in a message


def read_flags(table: Table, column: str, values: np.ndarray, download: Download) -> Flags:
    """Flags whose meaning is unknown change nothing, but are named where they mark one of the largest values."""
    failed, incomplete = np.zeros(len(table), bool), np.zeros(len(table), bool)
    names = _jma_flags(table, column) if download is JMA else _flag_columns(table, column)
    for name in names:
        texts, which = table.labels(name)
        meanings = np.array([_meaning(table, name, plain(text), download) for text in texts])
        failed |= (meanings == "failed")[which]
        incomplete |= (meanings == "incomplete")[which]
        _warn_of_unknown(table, name, values, which, meanings == "unknown")
    return Flags(failed, incomplete & ~failed, names[0] if names else column)


def days_covered(table: Table, column: str) -> np.ndarray:
    """The days that each row's total covers, where a column gives them; elsewhere 0 or NaN."""
    for name in table.columns:
        if name != column and _COVERED.search(words(name)) and table.kind(name) == "number":
            days = table.numbers(name) / (24 if re.search(r"\b(?:h|hrs|hours?|stunden)\b", words(name)) else 1)
            # A count of the year's days, or of those since the last rain, is seldom 1.
            if np.count_nonzero(days > 1) <= len(table) / 2:
                return days
    return np.zeros(len(table), np.float32)


def _jma_flags(table: Table, column: str) -> list[str]:
    """JMA repeats an element's name over the columns that describe it, and tells them apart in a row below."""
    position, own = table.columns.index(column), table.heading(column)
    for name, heading in zip(table.columns[position + 1 :], table.headings[position + 1 :], strict=True):
        if "品質情報" in name or "品質情報" in heading:
            return [name]
        if heading[:2] != own[:2] and "現象なし" not in "".join(heading):
            break
    return []


def _flag_columns(table: Table, column: str) -> list[str]:
    """Those named after the rain, and those with no quantity in their names that follow it."""
    own, found, follows = bare_name(column), [], False
    for name in table.columns:
        subject = bare_name(_FLAG.sub("", words(name)) or "-").strip("-")
        is_flag = name != column and bool(_FLAG.search(words(name)))
        is_own = bool(subject) and (own.startswith(subject) or (follows and names_rain(subject)))
        if bare_name(name) == f"q{own}" or (
            is_flag and (is_own or (follows and (not subject or "completeness" in words(name))))
        ):
            found.append(name)
        follows = name == column or (follows and (is_flag or table.kind(name) != "number" or "days" in words(name)))
    lone = [name for name in table.columns if name != column and re.fullmatch("q?flag|qc|quality", bare_name(name))]
    remarks = [name for name in table.columns if _REMARK.fullmatch(bare_name(name))]
    found = found or lone[:1] or _flags_of_lone_rain(table, column)
    return [name for name in found if _has_few_kinds(table, name)] + remarks


def _flags_of_lone_rain(table: Table, column: str) -> list[str]:
    """Where nothing else is measured, a flag is the rain's wherever it stands."""
    taken = column, *time_columns(table)
    others = [name for name in table.columns if name not in taken]
    if any(
        other_quantity(name) or (table.kind(name) == "number" and not _has_few_kinds(table, name)) for name in others
    ):
        return []
    return [name for name in others if _FLAG.search(words(name))]


def _has_few_kinds(table: Table, name: str) -> bool:
    return len(set(table.sample(name))) <= _MOST_FLAGS


def _meaning(table: Table, name: str, flag: str, download: Download) -> str:
    flag = flag.removesuffix(".0")
    if flag in download.failed or (download is JMA and flag not in ("4", "5", "8")):
        return "failed"
    if flag in download.incomplete:
        return "incomplete"
    if download.knows_flags or re.match(r"(?:no|not|kein\w*) (?:erro|suspe|fail|fehler)", flag):
        return "good"
    if _REMARK.fullmatch(bare_name(name)):  # free text may be about anything, so it drops no value
        return "unknown" if _FAILED.search(flag) or re.search("ac?cumul", flag) else "good"
    # GHCN has a flag of measurement, of quality and of source. Only a value that failed a check has the second.
    if name.upper().endswith("_ATTRIBUTES") and "," in flag:
        return "failed" if flag.split(",")[1].strip() else "good"
    kind = re.search(r"\b([qms]) ?flag", words(name))
    if kind and not flag.isdigit() and len(flag) == 1 and (kind[1] != "q" or "" in table.labels(name)[0]):
        return "failed" if kind[1] == "q" else "good"
    explained = re.search(rf"(?<![\w.]){re.escape(flag)} ?[=:] ?'?([^\W\d][^;,=:)']*)", definition(table, name))
    said = explained[1] if flag and explained else flag
    if "completeness" in words(name):
        said = {"#": "incomplete", "c": "good", "complete": "good"}.get(said, said)
    is_denied = said in ("false", "no") or (said == "0" and bare_name(name) in ("valid", "isvalid"))
    if _FAILED.search(said) or (is_denied and "valid" in words(name).split()):
        return "failed"
    if _INCOMPLETE.search(said):
        return "incomplete"
    return "good" if _GOOD.fullmatch(said.strip()) or (flag != "x" and flag != "m" and is_missing(flag)) else "unknown"


def _warn_of_unknown(table: Table, name: str, values: np.ndarray, which: np.ndarray, unknown: np.ndarray) -> None:
    wet = np.flatnonzero(values > 0) if unknown.any() else np.empty(0, int)
    is_rare = np.bincount(which[wet], minlength=len(unknown)) <= max(_RARE * len(wet), 1)
    marked = wet[(unknown & is_rare)[which[wet]]]
    if len(marked) and values[marked].max() >= np.quantile(values[wet], 0.95):
        row = marked[values[marked].argmax()]
        log.warning(
            "%s: '%s' marks %d wet values with flags of unknown meaning. They are kept; the largest is %g, with '%s', "
            "on line %d. Blank those that are wrong.",
            table.path, name, len(marked), values[row], table.labels(name)[0][which[row]], table.lines[row],
        )  # fmt: skip
