"""A design sheet as tables of text, the same in the terminal and on the page."""

import math
from collections.abc import Sequence

import numpy as np

from hydrogrid.design.sheet import Sheet, annual_periods
from hydrogrid.grid.units import DEPTH
from hydrogrid.notation import format_duration, format_years
from hydrogrid.report.text_tables import Table, display_units
from hydrogrid.version import __version__


def duration_names(sheet: Sheet) -> list[str]:
    return [format_duration(minutes) for minutes in sheet.durations] or ["unknown"]


def period_name(sheet: Sheet) -> str:
    return "mean time between exceedances" if sheet.ari else "return period"


def amount_name(sheet: Sheet) -> str:
    name = "Intensity" if sheet.units != DEPTH else "Depth" if sheet.quantity == "rainfall" else sheet.quantity
    return f"{name.capitalize()} ({display_units(sheet.units)})"


def annual_chances(sheet: Sheet) -> list[str]:
    return [f"{100 / period:.3g}%" for period in annual_periods(sheet.return_periods, sheet.ari)]


def number_tables(sheet: Sheet) -> dict[str, Table]:
    """Those of 'depth', 'limits', 'intensity' and 'intensity limits' that the sheet has."""
    names, header = duration_names(sheet), ["Duration", *(f"{period:g}" for period in sheet.return_periods)]

    def table(title: str, *parts: np.ndarray, digits: Sequence[int] = (1,) * len(names)) -> Table:
        rows = [
            [names[at], *("-".join(f"{x:.{digits[at]}f}" for x in ends if not math.isnan(x)) or "-" for ends in row)]
            for at, row in enumerate(np.stack(parts, axis=2))
        ]
        return Table(title, header, rows, 1)

    limits, by = f"{sheet.interval or 0:.0%} limits", f"by {period_name(sheet)} (years)"
    tables = {"depth": table(f"{amount_name(sheet)}, {by}", sheet.depth)}
    if sheet.has_limits:
        tables["limits"] = table(f"{limits} ({display_units(sheet.units)})", sheet.lower, sheet.upper)
    if sheet.units == DEPTH and not np.isnan(sheet.intensity).all():
        hours = np.array(sheet.durations)[:, None] / 60
        digits = [2 if np.fmax.reduce(row) < 10 else 1 for row in sheet.intensity]
        tables["intensity"] = table("Intensity (mm/h)", sheet.intensity, digits=digits)
        if sheet.has_limits:
            ends = sheet.lower / hours, sheet.upper / hours
            tables["intensity limits"] = table(f"{limits} (mm/h)", *ends, digits=digits)
    return tables


def basis(sheet: Sheet, command: str | None = None) -> list[tuple[str, str]]:
    """What the sheet rests on, but for its warnings."""
    details = dict(sheet.details)
    left_out = filter(None, [format_years(sheet.years_left_out).replace(",", ", "), details.pop("Years left out", "")])
    lines = {
        "Place": sheet.place,
        "Source": sheet.source,
        "Years used": format_years(sheet.years).replace(",", ", ") or "not stated",
        "Years left out": "; ".join(left_out) or ("none" if sheet.years else None),
        "Length of record": details.pop("Length of record", None),
        "Read as": sheet.input_reading,
        "Method": sheet.method,
        "Distribution": sheet.distribution,
        **details,
        **sheet.corrections,
        "Version": f"hydrogrid {__version__}",
        "Command": command,
    }
    return [(name, text) for name, text in lines.items() if text]
