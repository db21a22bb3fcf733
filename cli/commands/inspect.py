from typing import Any

import click

from .. import gauge_options, maxima_options, options
from ..printing import print_json, print_table

_FACTS = {
    "format": "Format", "files": "Files", "station": "Station", "variable": "Variable", "sites": "Sites",
    "grid": "Grid", "first": "First", "last": "Last", "step": "Step", "period": "Each covers", "durations": "Durations",
    "steps": "Steps", "missing_steps": "Missing steps", "missing_years": "Missing years", "units": "Units",
    "missing_codes": "Missing codes", "trace_codes": "Trace codes", "input_reading": "Reading", "sampled": "Sampled",
}  # fmt: skip


@click.command("inspect", epilog=options.example("hydrogrid inspect era5-land/ --accumulated daily"))
@click.argument("inputs", metavar="FILES...", nargs=-1, required=True)
@options.together(maxima_options.reading, gauge_options.site, maxima_options.timezone, options.as_json)
@options.common
def command(inputs: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Show how files are read, and the command to run next.

    FILES are an archive, a gauge's tables, or annual maxima. It gives their format, grid, period, step, unit, codes,
    gaps and largest values, and computes nothing. Of a large archive it reads a sample, and says so.
    """
    from hydrogrid.maxima.inspection import inspect

    found = inspect(inputs, **given)
    if as_json:
        print_json(found)
        return
    facts = [(label, _text(found[key])) for key, label in _FACTS.items() if found.get(key) not in (None, "", [])]
    print_table(facts[0], facts[1:], left=2, rule=False)
    if gaps := found.get("gaps"):
        rows = [(gap["first"], gap["last"], f"{gap['steps']:,}") for gap in gaps]
        print_table(("From", "To", "Steps"), rows, f"Longest gaps, of {found['gap_count']:,}", left=2)
    if largest := found.get("largest"):
        rows = [(str(one["time"]), one.get("place", ""), f"{one['value']:.6g}") for one in largest]
        title = "Largest values" + " of the sample" * bool(found.get("sampled"))
        print_table(("Time", "Place" * ("place" in largest[0]), "mm"), rows, title, left=2)
    notes = [("Unreadable", found.get("bad_files", [])), ("Warning", found.get("warnings", []))]
    for label, texts in (*notes, ("Problem", [found.get("problem")]), ("Next", [found["next"]])):
        for text in filter(None, texts):
            click.echo(f"{label}: {text}")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        projection = f", {value['projection']}" if value["projection"] else ""
        return f"{value['rows']} x {value['columns']} cells{projection}; from {' to '.join(value['corners'])}"
    return (
        ", ".join(map(_text, value))
        if isinstance(value, list)
        else f"{value:g}"
        if isinstance(value, float)
        else str(value)
    )
