"""Writes design sheets: a page to print, a workbook, or CSV in long form."""

import os
from base64 import b64encode
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from hydrogrid.design.sheet import Sheet, annual_periods
from hydrogrid.errors import InputError, require_extra
from hydrogrid.formats.tables.sheet_writer import write_sheets
from hydrogrid.grid.units import DEPTH
from hydrogrid.report.sheet_plots import sheet_picture
from hydrogrid.report.sheet_tables import amount_name, annual_chances, basis, duration_names, number_tables, period_name
from hydrogrid.runtime.atomic import check_output, replacing

PAGES, TABLES = (".html", ".htm"), (".xlsx", ".csv")


def check_sheet_file(target: Path) -> None:
    """Refuse, before any work, a file that cannot be written."""
    if target.suffix.lower() not in (*PAGES, *TABLES):
        raise InputError(f"{target}: a sheet's name must end in .html, .xlsx or .csv.")
    if target.suffix.lower() in PAGES:
        require_extra("plot", "jinja2", "matplotlib", "matplotlib_fontja")


def write_sheet(sheet: Sheet | Sequence[Sheet], path: str | os.PathLike[str], *, command: str | None = None) -> None:
    """Save what ``design_sheet`` gave, as ``hydrogrid sheet -o`` does.

    Parameters
    ----------
    path
        Ending in .html for a printable page for each place; .xlsx; or .csv for a row for each duration and period.
    command
        How it was made, to be stated with what it rests on.
    """
    target, sheets = Path(path), [sheet] if isinstance(sheet, Sheet) else list(sheet)
    check_sheet_file(target)
    check_output(target)
    if not sheets:
        raise InputError(f"{target}: there is no sheet to write. Give at least one place.")
    if target.suffix.lower() in PAGES:
        page = _page(sheets, command)
        with replacing(target) as part:
            part.write_bytes(page.encode(errors="replace"))
    elif target.suffix.lower() == ".csv":
        write_sheets(target, {"depths": _long_form(sheets, not isinstance(sheet, Sheet))})
    else:
        write_sheets(target, _workbook(sheets, command, not isinstance(sheet, Sheet)))


def _long_form(sheets: Sequence[Sheet], with_place: bool) -> tuple[list[str], list[list[Any]]]:
    first, rows = sheets[0], []
    ends = ["lower_mm", "upper_mm"] if first.units == DEPTH else ["lower_mm_h", "upper_mm_h"]
    period = "ari_years" if first.ari else "return_period_years"
    header = ["duration_min", period, "depth_mm", *ends, "intensity_mm_h"]
    for sheet in sheets:
        depth = sheet.depth if sheet.units == DEPTH else sheet.depth * np.nan
        values = np.stack([depth, sheet.lower, sheet.upper, sheet.intensity], axis=2).round(3)
        chances = 1 / np.array(annual_periods(sheet.return_periods, sheet.ari))
        for row, column in np.ndindex(sheet.depth.shape):
            keys = (sheet.durations or (None,))[row], _plain(sheet.return_periods[column])
            extra = [float(f"{chances[column]:.4g}")] * sheet.ari + [sheet.place] * with_place
            rows.append([*keys, *values[row, column].tolist(), *extra])
    return header + ["annual_exceedance_probability"] * first.ari + ["place"] * with_place, rows


def _workbook(sheets: Sequence[Sheet], command: str | None, with_place: bool) -> dict[str, Any]:
    first, book = sheets[0], {}
    periods = [f"{period:g} years{' (ARI)' * first.ari}" for period in first.return_periods]
    limit = f"{first.interval or 0:.0%} limit"
    titles = {"depth": amount_name(first), "lower": f"Lower {limit}", "upper": f"Upper {limit}"}
    for name, title in (titles | ({"intensity": "Intensity (mm/h)"} if first.units == DEPTH else {})).items():
        rows = [
            [*[sheet.place] * with_place, label, *values]
            for sheet in sheets
            for label, values in zip(duration_names(sheet), getattr(sheet, name).round(3).tolist(), strict=True)
        ]
        if name == "depth" or not all(np.isnan(getattr(sheet, name)).all() for sheet in sheets):
            book[title.replace("/", " per ")[:31]] = [*["Place"] * with_place, "Duration", *periods], rows
    lines = [line for sheet in sheets for line in (*basis(sheet, command), *(("Warning", w) for w in sheet.warnings))]
    return book | {"Basis": (["Item", "What the depths rest on"], lines), "Long form": _long_form(sheets, with_place)}


def _plain(number: float) -> float | int:
    return int(number) if number == int(number) else number


def _page(sheets: Sequence[Sheet], command: str | None) -> str:
    import jinja2

    pages = [
        {
            "sheet": sheet,
            "tables": number_tables(sheet),
            "period_name": period_name(sheet),
            "chances": annual_chances(sheet),
            "basis": basis(sheet, command)[1:],
            "picture": None if sheet.reason else b64encode(sheet_picture(sheet)).decode(),
        }
        for sheet in sheets
    ]
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(files("hydrogrid.report").joinpath("sheet.html").read_text("utf-8")).render(
        pages=pages
    )
