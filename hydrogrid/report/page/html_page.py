"""`report`: an HTML page with a map, every cell's design table, and the fit's diagnostics. It needs no network."""

import logging
import os
from base64 import b64encode
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import xarray as xr

from hydrogrid.answers.fitted_maxima import checked_maxima
from hydrogrid.answers.other_rain import rain_from
from hydrogrid.answers.point import DOUBTS, FLAGS, point
from hydrogrid.answers.summary import summary
from hydrogrid.design.fit_sheet import corrections_of
from hydrogrid.errors import InputError, require_extra
from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.grid.places.basemap import CREDIT
from hydrogrid.grid.places.georeference import Layout
from hydrogrid.grid.places.zoning import stored_zones, zones_on
from hydrogrid.grid.units import DEPTH
from hydrogrid.notation import format_duration
from hydrogrid.report.maps.landmarks import landmarks_on
from hydrogrid.report.page.cell_tiles import cell_tiles
from hydrogrid.report.page.map_views import geography, map_views
from hydrogrid.report.page.parts import Parts
from hydrogrid.report.page.ratio_diagram import ratio_diagram
from hydrogrid.report.page.trust import trust_sentences
from hydrogrid.report.place_tables import place_tables
from hydrogrid.report.summary_tables import summary_tables
from hydrogrid.report.text_tables import Row, Table, display_units
from hydrogrid.runtime.atomic import check_output, replacing
from hydrogrid.stats.distributions.names import NAMES, TITLES
from hydrogrid.stats.status import NO_DATA, REASONS
from hydrogrid.version import __version__

log = logging.getLogger(__name__)

MOST_BYTES = 9_500_000  # so that the page can be sent by mail
DEPTH_HEADER = ("duration_min", "return_period_years", "depth_mm", "lower_mm", "upper_mm", "intensity_mm_h")
RATE_HEADER = ("duration_min", "return_period_years", "intensity_mm_h", "lower_mm_h", "upper_mm_h")
_SCRIPTS = ("parts.js", "places.js", "map.js", "sheet.js", "main.js")
_NOT_SETTINGS = (
    "Conventions",
    "title",
    "source",
    "history",
    "hydrogrid_",
    "warnings",
    "command",
    "correction",
    "input_",
)
# A pooled fit holds tests of the 3x3 around each cell, but does not rest on them. Its windows have a table.
_NOT_POOLED = (
    "discordancy", "heterogeneity", "distributions", "neighbourhood", "simulations", "keep_discordant", "windows",
)  # fmt: skip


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
    area: float | None = None,
    outline: str | os.PathLike[str] | None = None,
) -> None:
    """Write a fit as an HTML page that works offline: a map, each cell's design table, and the diagnostics.

    Data that would take the page past 10 MB go in a folder beside it, NAME_files.

    Parameters
    ----------
    fit
        What ``fit`` made.
    path
        The file to write, ending in .html.
    title
        The page's heading.
    zones, against, maxima
        Add the tables that they add to ``summary``. `against` adds maps too, and `maxima` the years seen.
    places
        Add these places to the maps and the tables, as ``point`` takes them.
    duration
        Only this duration, such as '24h'.
    area
        Which of the fit's areas [km2]. By default the cell itself.
    outline
        A file of lines or polygons to draw on the map.
    """
    target = Path(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: a report's name must end in .html.")
    require_extra("plot", "jinja2", "matplotlib", "matplotlib_fontja")
    check_output(target)
    levels = Levels.of(fit).at_area(area)
    layout, durations = Layout.of(levels), levels.pick_durations(duration)
    landmarks = landmarks_on(layout, outline)
    zoning = stored_zones(levels) if zones is None else zones_on(levels.grid, zones)
    other = None if against is None else rain_from(against, "the other grid")
    observed = None if maxima is None else checked_maxima(maxima)
    answers = [] if places is None else point(levels, places=places, duration=duration)
    tables = summary(levels, zones=zoning, against=other, maxima=observed, duration=duration)
    content = _content(levels, durations, tables, PurePath(levels.name).name if isinstance(fit, Levels) else "") | {
        "title": title or f"{levels.quantity.capitalize()} return levels",
        "place_tables": place_tables(answers),
        "credit": CREDIT if landmarks.lines else "",
        "prompt": _prompt(layout, [each.town.name for each in landmarks.towns]),
    }
    data = _vocabulary(levels, durations) | {
        "places": _pins(levels, answers),
        "zoneNames": list(zoning.names.values()) if zoning else [],
        "folder": None,
    }
    parts = Parts(target, MOST_BYTES - len(_render(content, data)))
    has_data = np.any([levels.read("status", at) != NO_DATA for at in durations], axis=0)
    data |= geography(levels, landmarks, parts) | map_views(levels, durations, other, parts)
    data["tiles"] = cell_tiles(levels, durations, has_data, zoning, observed, parts)
    data |= {"parts": parts.inside, "folder": parts.folder.name if parts.beside else None}
    with replacing(target) as part:
        part.write_bytes(_render(content, data))
    parts.remove_older()
    if parts.beside:
        log.info("The page's data are too large for one file, so they are in %s. Keep the two together.", parts.folder)


def _content(fit: Levels, durations: Sequence[int], tables: Mapping[str, Sequence[Row]], source: str) -> dict[str, Any]:
    """What the template shows of the whole fit."""
    unused = _NOT_POOLED if fit.method == "pooled" else ()
    limits = f", with {float(fit.attributes['interval']):.0%} limits" if "interval" in fit.attributes else ""
    basis = {
        "Source": source,
        "Years": fit.attributes.get("years"),
        "Input": fit.attributes.get("input_reading"),
        **corrections_of(fit),
        "Made by": fit.attributes.get("source"),
        "Command": fit.attributes.get("command"),
    }
    warnings = str(fit.attributes.get("warnings", "")).splitlines()
    if fit.quantity == "rainfall" and not fit.durations:
        warnings.append("The fit does not know its duration. State it with --duration, and fit again.")
    resolution = 130 if len(durations) <= 8 else 90
    return {
        "source": source,
        "version": __version__,
        "facts": _facts(fit, tables, durations),
        "table_title": f"{_table_quantity(fit)} ({_table_units(fit)}) by duration and return period{limits}",
        "has_intensities": bool(fit.durations) and fit.quantity == "rainfall",
        "warnings": warnings,
        "sentences": trust_sentences(fit, tables, durations),
        "basis": {name: value for name, value in basis.items() if value},
        "diagrams": [b64encode(ratio_diagram(fit, at, resolution)).decode() for at in durations],
        "tables": summary_tables({name: rows for name, rows in tables.items() if name not in unused}),
        "settings": {
            key: _setting(value) for key, value in fit.attributes.items() if not key.startswith(_NOT_SETTINGS + unused)
        },
    }


def _table_quantity(fit: Levels) -> str:
    if fit.quantity != "rainfall":
        return fit.quantity.replace("_", " ").capitalize()
    return "Depth" if _table_units(fit) == DEPTH else "Intensity"


def _table_units(fit: Levels) -> str:
    return DEPTH if fit.durations else display_units(fit.units)


def _vocabulary(fit: Levels, durations: Sequence[int]) -> dict[str, Any]:
    """What the scripts need to put a cell's numbers and codes into words."""
    minutes = [fit.minutes[at] for at in durations]
    return {
        "durations": [{"minutes": each, "label": format_duration(each) if each else ""} for each in minutes],
        "periods": fit.return_periods,
        "quantity": _table_quantity(fit),
        "units": _table_units(fit),
        "csvHeader": DEPTH_HEADER if _table_units(fit) == DEPTH else RATE_HEADER,
        "reasons": list(REASONS.values()),
        "distributions": [TITLES.get(name, "") for name in NAMES],
        "doubts": {name: [DOUBTS.get(flag, "") for flag in flags] for name, flags in FLAGS.items() if name in fit},
    }


def _prompt(layout: Layout, towns: Sequence[str]) -> str:
    if not layout.is_placed:
        return "A cell, such as: row 0, column 0"
    kinds = [f"a town such as {town}" for town in towns[:1]] + ["a mesh code"] * layout.is_mesh
    return f"Type {', '.join([*kinds, 'or ' * bool(kinds) + 'latitude, longitude'])}"


def _render(content: Mapping[str, Any], data: Mapping[str, Any]) -> bytes:
    import jinja2

    template, style, *scripts = (
        files("hydrogrid.report.page").joinpath(name).read_text("utf-8")
        for name in ("report.html", "report.css", *_SCRIPTS)
    )
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.tests["wide"] = _is_wide
    page = environment.from_string(template).render(**content, data=data, style=style, script="\n".join(scripts))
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


def _pins(fit: Levels, answers: Sequence[Row]) -> list[dict[str, Any]]:
    """The listed places, at their cells' centres, counted from the north-west."""
    pins = {}
    for answer in answers:
        if answer["row"] is not None:
            row = answer["row"] if fit.grid.rows_run_south else fit.shape[0] - 1 - answer["row"]
            column = answer["column"] if fit.grid.columns_run_east else fit.shape[1] - 1 - answer["column"]
            name = answer.get("name") or ""
            pins[name, row, column] = {"name": name, "row": row + 0.5, "column": column + 0.5, "isListed": True}
    return list(pins.values())
