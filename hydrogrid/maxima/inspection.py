"""What some files hold and how they would be read, from a sample where they are many: `hydrogrid inspect`."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.formats.archives.bundles import refuse_bomb
from hydrogrid.formats.archives.listing import are_grids, list_files
from hydrogrid.formats.archives.packed_lists import Paths
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.maxima.of_files import Inputs, names_of
from hydrogrid.notation import format_duration, parse_duration

_NAMED = 3  # inputs that the next command spells out


def inspect(inputs: Inputs, *, site: str | None = None, timezone: str | None = None, **options: Any) -> dict[str, Any]:
    """What ``hydrogrid inspect --json`` prints: how these files would be read. Nothing is computed or written.

    Parameters
    ----------
    inputs
        The files, folders or patterns of an archive, a gauge, or annual maxima.
    site, timezone, **options
        As for `write_maxima`: `units`, `missing`, `accumulated` and the other options that say what values mean.

    Returns
    -------
    dict
        `kind` ('archive', 'series', 'maxima' or 'grid'), the format, period, step, units, codes and gaps, the ten
        `largest` depths [mm], the `input_reading`, and the `next` command. `sampled` says what was looked at, unless
        all was; `problem` is why `maxima` would refuse the values, if it would.
    """
    names, reading = names_of(inputs), ReadingOptions(**options)
    if names:
        refuse_bomb(names[0])
    files = list_files(names)
    found: dict[str, Any] = {"kind": "", "files": len(files)} | _describe(files, reading, site, timezone)
    given = {**found.pop("advised", {}), **reading.attributes(), "site": site, "timezone": timezone}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in given.items() if value]
    shown = names if len(names) <= _NAMED else ["FILES"]
    return found | {"next": shlex.join(["hydrogrid", *_next_command(found, shown), *flags])}


def step_of(inputs: Inputs, options: ReadingOptions) -> int | None:
    """The minutes that each value of an archive or a gauge covers; None if the files hold annual maxima."""
    found = _describe(list_files(names_of(inputs)), options, None, None, with_values=False)
    return parse_duration(found.get("period") or found["step"]) if found["kind"] in ("archive", "series") else None


def _describe(
    files: Paths, options: ReadingOptions, site: str | None, timezone: str | None, with_values: bool = True
) -> dict[str, Any]:
    # Each kind brings its own libraries, and a gauge needs none of the heavy ones.
    if not are_grids(files):
        from hydrogrid.formats.gauges.description import describe_table

        found = describe_table([*map(Path, files)], options, site, timezone)
        if found["kind"] != "grid":
            return found
    from hydrogrid.maxima.archive.sampling import describe_archive, describe_maxima

    if not are_grids(files):
        return describe_maxima(files, options, with_values) | {"format": found["format"]}
    try:
        return describe_archive(files, options, timezone, with_values)
    except InputError as error:
        try:
            found = describe_maxima(files, options, with_values)
        except InputError as of_maxima:
            has_only_years = "no time axis" in str(error) and "no year or time" not in str(of_maxima)
            raise (of_maxima if has_only_years else error) from None
        # One dated map is more often a step of rain than a year's maximum.
        is_step = found["first"] == found["last"] and "--period" in str(error)
        if is_step and not re.search("max|^rx", found["variable"], re.IGNORECASE):
            raise
        return found


def _next_command(found: dict[str, Any], names: Sequence[str]) -> list[str]:
    if found["kind"] == "grid":
        return ["fit", *names, "--method", "pooled", "--interval", "0.9", "-o", "levels.nc"]
    if found["kind"] == "maxima":
        return ["site", *names]
    period = parse_duration(found.get("period") or found["step"])
    durations = ",".join(format_duration(n) for n in sorted({period, 60, 1440, 4320}) if n % period == 0)
    return [
        "maxima",
        *names,
        "--durations",
        durations,
        "-o",
        "maxima.nc" if found["kind"] == "archive" else "maxima.csv",
    ]
