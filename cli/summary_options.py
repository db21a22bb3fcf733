"""The further inputs of `summary` and `report`, and their reading."""

from pathlib import Path
from typing import Any

import click

from hydrogrid.errors import InputError

from .options import PATH, column, together, units, variable, years
from .place_options import area

only_duration = click.option("--duration", metavar="TIME", help="Only this duration, such as 24h.")
maxima = click.option(
    "--maxima", type=PATH, multiple=True, help="The annual maxima that were fitted. Repeat it for several files."
)
inputs = together(
    click.option("--zones", type=PATH, help="Add tables by zone: an integer grid, or polygons."),
    click.option("--zone-field", metavar="NAME", help="The variable or attribute that names the zones."),
    click.option("--against", type=PATH, help="Add the levels' ratio to this grid, such as a design rainfall."),
    click.option("--against-variable", metavar="NAME", help="Its variable or column, where several could be meant."),
    maxima,
    variable,
    column,
    years,
    units,
    only_duration,
    area,
)


def input_paths(given: dict[str, Any]) -> list[Path | None]:
    return [given["zones"], given["against"], *given["maxima"]]


def read_inputs(given: dict[str, Any]) -> dict[str, Any]:
    """The library's keywords. --variable, --column, --years and --units are for the maxima."""
    from hydrogrid.answers.other_rain import rain_from
    from hydrogrid.formats.grid_files import read_maxima
    from hydrogrid.formats.zone_files import open_zones

    name = given["against_variable"] or (None if given["maxima"] else given["variable"] or given["column"])
    needs = {"zone_field": "zones", "against_variable": "against", "years": "maxima", "units": "maxima"}
    for option, needed in needs.items():
        if given[option] and not given[needed]:
            raise InputError(f"--{option.replace('_', '-')} goes with --{needed}. Give that too, or leave it out.")
    reading = {key: given[key] for key in ("variable", "column", "years", "units", "duration")}
    return {
        "zones": open_zones(given["zones"], field=given["zone_field"]) if given["zones"] else None,
        "against": rain_from(given["against"], "--against", name) if given["against"] else None,
        "maxima": read_maxima(given["maxima"], **reading) if given["maxima"] else None,
        "duration": given["duration"],
        "area": given["area"],
    }
