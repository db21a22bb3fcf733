"""Holds a meaning against the evidence: refuses what the values contradict, and says what was understood."""

import logging
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.formats.meaning.codes import USUAL_CODES, equals
from hydrogrid.formats.meaning.evidence import ABOVE_RANGE, LISTED, Evidence, Spot, sampled_cells
from hydrogrid.formats.meaning.quantities import names_annual_total
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.world_records import world_record
from hydrogrid.notation import format_duration

if TYPE_CHECKING:  # it brings xarray, which a gauge does without
    from hydrogrid.grid.geometry import Grid

log = logging.getLogger(__name__)

Locate = Callable[[Spot], str]  # a value's time and place, in words
_DAY = 86400
_NEXT_TO_NOTHING = 0.01  # mm
_REPEATS, _REPEATED_SHARE = 5, 0.05  # of the steps with heavy rain: more than this in one cell is no weather
_BLOCKS = (1440, 720, 360, 180, 60)  # minutes, of the totals that get copied into shorter steps


def conclude(evidence: Evidence, meaning: Meaning, locate: Locate, timezone: str | None = None) -> str:
    """Check a whole series, and log its reading, which is returned for the attribute `input_reading`."""
    refuse_contradictions(evidence, meaning)
    complaint = too_little(evidence, meaning)
    if complaint and evidence.span[1] - evidence.span[0] >= 360 * _DAY:
        raise InputError(complaint)
    _refuse_mean(evidence, meaning)
    line = say_reading(meaning.describe(timezone), evidence, locate)
    for doubt in [*doubts(evidence, meaning, locate), *filter(None, [complaint])]:
        log.warning("%s", doubt)
    return line


def describe_cell(grid: "Grid", cell: int) -> str:
    """Its latitude and longitude, or failing those its row and column."""
    from hydrogrid.grid.places.georeference import Layout

    row, column = divmod(cell, grid.shape[1])
    with suppress(InputError):
        if (layout := Layout.of(grid)).is_placed:
            north, east = (float(np.ravel(one)[0]) for one in layout.centres(np.array([row]), np.array([column])))
            return f"latitude {north:.4f}, longitude {east:.4f}"
    return f"row {row}, column {column}"


def say_reading(described: str, evidence: Evidence, locate: Locate) -> str:
    """Log the one line of a reading: as a warning, if values were left out that nobody had declared."""
    line = "; ".join([described, *left_out_notes(evidence, locate)])
    is_found_out = any(not item.is_declared for item in evidence.left_out.values())
    log.log(logging.WARNING if is_found_out else logging.INFO, "%s.", line)
    return line


def left_out_notes(evidence: Evidence, locate: Locate) -> list[str]:
    notes = []
    for reason, (number, spot, _, unit) in sorted(evidence.left_out.items())[:LISTED]:
        value = f"{spot.value:.7g}"
        which = "the first" if reason == f"of {value}" else f"the largest, {value}{unit},"
        one, several = f"1 value {reason} is", f"{number:,} values {reason} are"
        notes.append(f"{one if number == 1 else several} missing ({which} at {locate(spot)})")
        if reason == "below zero" and number > evidence.counts["wet"] and number > 100:
            notes[-1] += f", unless --trace={value} makes them dry"
        notes[-1] += ", unless --missing none lifts the range" * (reason == ABOVE_RANGE)
    return notes


def refuse_contradictions(evidence: Evidence, meaning: Meaning) -> None:
    """What part of a record is enough to show, so that a long run can stop early."""
    counts, name = evidence.counts, meaning.name
    if looks_accumulated(evidence):
        raise InputError(
            f"'{name}' looks like a running total: after a wet step it falls only {counts['falls']:,} times in "
            f"{counts['pairs']:,}. Give --accumulated daily (since the day began) or --accumulated running (since "
            "the run began), or --accumulated no if each value is its own step's rain."
        )
    # A reset is one fall, and two in a row are none.
    pairs = counts["total_rises"] + counts["total_holds"] + counts["total_falls"]
    if counts["total_slides"] >= max(10, 0.02 * pairs) and counts["total_falls"] > 0.25 * pairs:
        raise InputError(_no_running_total(evidence, meaning))
    block = _repeated_block(evidence, meaning)
    if block and evidence.largest[0].value * block / (meaning.period or block) > world_record(block):
        raise InputError(_repeats(block, meaning))
    if counts["impossible"] > counts["wet"] / 10 and len(evidence.impossible) >= 5 and not meaning.options.units:
        raise InputError(
            f"in its units of {meaning.units or 'mm'}, {counts['impossible'] / counts['wet']:.0%} of the wet values of "
            f"'{name}' are far past the world record for {format_duration(meaning.period or 0)}. "
            "Give the right units with --units, such as --units mm or --units '0.1 mm'."
        )


def _no_running_total(evidence: Evidence, meaning: Meaning) -> str:
    falls, *others = (evidence.counts[f"total_{kind}"] for kind in ("falls", "holds", "rises"))
    return (
        f"'{meaning.name}' does not look like a running total: after a wet step it falls {falls:,} times in "
        f"{falls + sum(others):,}. Give --accumulated no if each value is its own step's rain."
    )


def _repeated_block(evidence: Evidence, meaning: Meaning) -> int | None:
    """The minutes for which values stand still, if they change only by the clock."""
    if not meaning.period or meaning.options.period or len(evidence.changes) < 12:
        return None
    for block in (block for block in _BLOCKS if block > meaning.period and block % meaning.period == 0):
        times = Counter(stamp % (60 * block) for stamp in evidence.changes)
        usual = times.most_common(2 if block == 1440 and meaning.period <= 60 else 1)  # summer time makes two
        if sum(count for _, count in usual) >= 0.95 * len(evidence.changes) and _mostly_holds(evidence):
            return None if _is_divided(evidence, meaning, block // meaning.period) else block
    return None


def _is_divided(evidence: Evidence, meaning: Meaning, steps: int) -> bool:
    """Whether the values are in whole tenths only when added up, which shows that a total was spread evenly."""
    tenths = np.array([spot.value for spot in evidence.largest]) * 10 / meaning.factor
    is_whole, adds_up = (np.allclose(one, one.round(), rtol=1e-6, atol=1e-3) for one in (tenths, tenths * steps))
    return adds_up and not is_whole


def _mostly_holds(evidence: Evidence) -> bool:
    """Unlike a shower at the same hour of each day. Under `--accumulated no`, nothing is counted."""
    return evidence.counts["holds"] >= 0.4 * evidence.counts["pairs"]


def _repeats(block: int, meaning: Meaning) -> str:
    long, short = format_duration(block), format_duration(meaning.period or 0)
    return (
        f"'{meaning.name}' changes only once in {long}, as if one total were repeated in each step. Give --period "
        f"{long} if so, or --period {short} if the rain was spread evenly, which makes shorter durations read low."
    )


def _mean_or_total(meaning: Meaning) -> str:
    return (
        f"'{meaning.name}' is called a mean (time: mean), but its units of {meaning.units or 'mm'} are a total's. "
        f"Give --units '{meaning.units or 'mm'}' if it is the total of {format_duration(meaning.period or 0)}, as it "
        f"is taken to be, or the units of the mean, such as --units '{meaning.units or 'mm'}/h'."
    )


def _refuse_mean(evidence: Evidence, meaning: Meaning) -> None:
    """Where rain is frequent, some day of a year has 10 mm."""
    if meaning.may_be_mean and (meaning.period or 0) >= 1440 and evidence.largest:
        days, top = (evidence.span[1] - evidence.span[0]) / _DAY, evidence.largest[0].value
        if days >= 360 and top < 10 and evidence.counts["wet"] > 0.1 * days * len(sampled_cells(evidence.cells)):
            raise InputError(f"{_mean_or_total(meaning)} No day in {days:,.0f} has more than {top:.2g} mm.")


def check_maxima(name: str, text: str, usual: float, minutes: int | None, is_picked: bool) -> str | None:
    """Refuse, or return a doubt of, annual maxima that look like annual totals. `usual` is their median [mm]."""
    is_named, is_vast = names_annual_total(text), usual > world_record(minutes or 1440) / 4
    if not (is_named or is_vast):
        return None
    signs = ["is described as a year's total"] * is_named + [f"is usually about {usual:.0f} mm"] * is_vast
    complaint = f"'{name}' {' and '.join(signs)}, so it may hold annual totals, not maxima."
    remedy = "`hydrogrid maxima` makes maxima from a series."
    if is_named and is_vast and not is_picked:
        raise InputError(f"{complaint} {remedy} If these are meant, name them with --column or --variable.")
    return f"{complaint} {remedy}{' Or check --units and --duration.' * is_vast}"


def looks_accumulated(evidence: Evidence) -> bool:
    """Rain eases about as often as it grows. A running total grows or holds, and then drops all at once."""
    counts = evidence.counts
    is_lasting = len(evidence.rising_days) >= 3 or (not counts["falls"] and counts["holds"] > counts["rises"] / 10)
    return is_lasting and counts["rises"] >= 2.5 * counts["eases"] + 10 and counts["falls"] <= 0.35 * counts["pairs"]


def too_little(evidence: Evidence, meaning: Meaning) -> str | None:
    """A complaint if the values are too small for their units: next to nothing for weeks, or drizzle for a year."""
    if meaning.options.units or len({spot.value for spot in evidence.largest}) < 2:  # one may be a residue of packing
        return None
    top, days = evidence.largest[0].value, (evidence.span[1] - evidence.span[0]) / _DAY
    is_drizzle = days >= 360 and top < (0.3 if meaning.units else 1) and evidence.counts["wet"] > 30
    if not (is_drizzle or (days >= 20 and top < _NEXT_TO_NOTHING)):
        return None
    return (
        f"'{meaning.name}', in its units of {meaning.units or 'mm'}, has no value above {top:.2g} mm in "
        f"{days:,.0f} days. Give the right units, such as --units m or --units 'kg m-2 s-1'; or --units mm if so dry."
    )


def doubts(evidence: Evidence, meaning: Meaning, locate: Locate) -> list[str]:
    """Warnings of values that are kept, but look like clutter or codes, or fit another reading as well."""
    if not evidence.largest or not meaning.period:
        return []
    found, top, record = [], evidence.largest[0], world_record(meaning.period)
    stated = top.value / meaning.factor
    rest = next((spot.value for spot in evidence.largest if spot.value < top.value * 0.999), None)
    is_likely = 99.85 < top.value < 99.95  # the one run of nines that real rain often reaches
    is_repeated = sum(spot.value == top.value for spot in evidence.largest) >= 2 + is_likely
    is_code_like = equals(USUAL_CODES, stated).any() and not is_likely
    if top.value > record:
        found.append(
            f"{top.value:.6g} mm at {locate(top)} is past the world record for {format_duration(meaning.period)} "
            f"({record:g} mm), and is kept. Check the units; --max-rate or --missing leaves such values out."
        )
    elif rest and top.value > 3 * rest and (is_repeated or is_code_like) and top.value > record / 20:
        found.append(
            f"{stated:.7g} at {locate(top)} stands far above the other values, as a code would, and is kept. "
            f"--missing {stated:.7g} leaves it out."
        )
    counts = evidence.counts
    if counts["total_falls"] > 3 * counts["total_holds"] + counts["total_rises"] + 10:
        found.append(_no_running_total(evidence, meaning))
    if block := _repeated_block(evidence, meaning):
        found.append(_repeats(block, meaning))
    if meaning.may_be_mean and top.value * max(meaning.period / 60, 2) <= record:  # else it can be no mean
        found.append(_mean_or_total(meaning))
    total = evidence.heaviest.total()
    cells = [(n, cell) for cell, n in evidence.heaviest.items() if n >= max(_REPEATS, _REPEATED_SHARE * total)]
    if cells and evidence.cells >= 400 and not meaning.greatest:
        times, cell = max(cells)
        found.append(
            f"{len(cells)} cell(s) hold the grid's largest value again and again, as clutter does: that at "
            f"{locate(Spot(0, top.stamp, cell)).partition(', ')[2]} in {times} of the {total} steps with heavy rain. "
            "--max-rate or --mask leaves them out."
        )
    return found
