"""`report`: one HTML page of maps and tables, which needs no other file and no network."""

import os
from base64 import b64encode
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.answers.point import point
from hydrogrid.answers.summary import summary
from hydrogrid.errors import InputError, require_extra
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.places.zoning import stored_zones, zones_on
from hydrogrid.notation import format_duration
from hydrogrid.report.page.page_data import Detail, page_data
from hydrogrid.report.page.ratio_diagram import ratio_diagram
from hydrogrid.report.page.trust import trust_sentences
from hydrogrid.report.place_tables import place_tables
from hydrogrid.report.summary_tables import summary_tables
from hydrogrid.report.text_tables import Row, Table, display_units
from hydrogrid.runtime.atomic import check_output, replacing
from hydrogrid.version import __version__

MOST_BYTES = 9_500_000  # so that the page can be sent by mail
LEAST_ROOM_FOR_MAPS = 2_000_000
_NOT_SETTINGS = ("Conventions", "title", "source", "history", "hydrogrid_format", "warnings")


def write_report(
    fit: xr.Dataset | Levels,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    zones: Any = None,
    against: Any = None,
    maxima: Any = None,
    places: Any = None,
    duration: str | int | None = None,
) -> None:
    """Write a fit's maps, tables and settings as one HTML file that works offline.

    Parameters
    ----------
    fit
        What ``fit`` made.
    path
        The file to write, ending in .html.
    title
        The page's heading.
    zones, against, maxima
        Add the tables that they add to ``summary``.
    places
        Add these places to the maps and the tables, as ``point`` takes them.
    duration
        Only this duration, such as '24h'.
    """
    target = Path(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: a report's name must end in .html.")
    require_extra("plot", "jinja2", "matplotlib", "matplotlib_fontja")
    check_output(target)
    levels = Levels.of(fit)
    durations = levels.pick_durations(duration)
    zoning = stored_zones(levels) if zones is None else zones_on(levels.grid, zones)
    answers = [] if places is None else point(levels, places=places, duration=duration)
    tables = summary(levels, zones=zoning, against=against, maxima=maxima, duration=duration)
    resolution = 170 if len(durations) <= 8 else 90
    content = {
        "title": title or f"{levels.quantity.capitalize()} return levels",
        "source": PurePath(levels.name).name if isinstance(fit, Levels) else "",
        "version": __version__,
        "facts": _facts(levels, tables, durations),
        "warnings": str(levels.attributes.get("warnings", "")).splitlines(),
        "sentences": trust_sentences(levels, tables, durations),
        "diagrams": [b64encode(ratio_diagram(levels, at, resolution)).decode() for at in durations],
        "has_heterogeneity": "heterogeneity" in levels,
        "tables": summary_tables(tables),
        "place_tables": place_tables(answers),
        "settings": {name: _setting(value) for name, value in levels.attributes.items() if name not in _NOT_SETTINGS},
    }
    room = max(MOST_BYTES - len(_render(content, {}, "")), LEAST_ROOM_FOR_MAPS)
    data, detail = page_data(levels, durations, zoning, room)
    data["places"] = _pins(levels, answers, detail.stride)
    page = _render(content, data, _left_out(levels, detail))
    with replacing(target) as part:
        part.write_bytes(page)


def _render(content: Mapping[str, Any], data: Mapping[str, Any], left_out: str) -> bytes:
    import jinja2

    template, style, script = (
        files("hydrogrid.report.page").joinpath(f"report.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.tests["wide"] = _is_wide
    page = environment.from_string(template).render(**content, data=data, left_out=left_out, style=style, script=script)
    return page.encode(errors="replace")


def _is_wide(table: Table) -> bool:
    """Whether a table needs the whole width of the page."""
    return sum(max(map(len, column)) + 3 for column in zip(table.header, *table.rows, strict=True)) > 74


def _setting(value: Any) -> str:
    return ", ".join(f"{item:.6g}" if isinstance(item, float) else str(item) for item in np.ravel(value).tolist())


def _facts(fit: Levels, tables: Mapping[str, Sequence[Row]], durations: Sequence[int]) -> list[tuple[str, str]]:
    cells = [row for row in tables["cells"] if row["zone"] is None]
    region = (
        f", {fit.attributes['neighbourhood']}" if fit.method == "local" and "neighbourhood" in fit.attributes else ""
    )
    facts = [
        ("Method", "by zone" if "zone" in fit else fit.method + region),
        ("Years", str(fit.attributes.get("years", "unknown")).replace("-", "–").replace(",", ", ")),
        ("Cells fitted", f"{max(row['fitted'] for row in cells):,}"),
    ]
    if fit.durations:
        named = ", ".join(format_duration(fit.durations[at]) for at in durations)
        facts.insert(1, ("Durations" if len(durations) > 1 else "Duration", named))
    for row in tables.get("return_levels", ()):
        if row["zone"] is None and row["return_period"] == fit.main_period():
            which = f", {format_duration(row['duration'])}" if len(durations) > 1 else ""
            value = f"{row['median']:.1f} {display_units(fit.units)}"
            return [*facts, (f"Median {row['return_period']:g}-year level{which}", value)]
    return facts


def _pins(fit: Levels, answers: Sequence[Row], stride: int) -> list[dict[str, Any]]:
    """The places on the grid, with their cells counted from the north-west."""
    pins = {}
    for answer in answers:
        if answer["row"] is not None:
            row = answer["row"] if fit.grid.rows_run_south else fit.shape[0] - 1 - answer["row"]
            column = answer["column"] if fit.grid.columns_run_east else fit.shape[1] - 1 - answer["column"]
            name = answer.get("name") or ""
            pins[name, row, column] = {"name": name, "row": row // stride, "column": column // stride}
    return list(pins.values())


def _left_out(fit: Levels, detail: Detail) -> str:
    """What the maps lack, so that the page stays small."""
    lacks = []
    if detail.stride > 1:
        lacks.append(f"one cell in {detail.stride} along each side")
    if len(detail.periods) < len(fit.return_periods):
        lacks.append(f"{len(detail.periods)} of the {len(fit.return_periods)} return periods")
    if "return_level_lower" in fit and not detail.intervals:
        lacks.append("no intervals")
    if not lacks:
        return ""
    return (
        f"To keep this file small, the maps hold {' and '.join(lacks)}. The tables count everything. "
        "A report on one --duration has room for more, and hydrogrid point gives any cell in full."
    )
