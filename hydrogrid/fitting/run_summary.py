"""Counts a fit's results as its tiles arrive, for the closing summary and the warnings."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.delayed import delayed

from hydrogrid.fitting.patches import SCREENING
from hydrogrid.fitting.screening import Screening
from hydrogrid.formats.maxima_reading import MaximaReading
from hydrogrid.formats.meaning.evidence import Evidence
from hydrogrid.grid.checked_maxima import Maxima
from hydrogrid.grid.tiles import TiledDataset, TileResult
from hydrogrid.notation import format_duration, format_years
from hydrogrid.stats.distributions.names import NAMES
from hydrogrid.stats.status import OK, REASONS

log = logging.getLogger(__name__)

# Beside a tile's variables: its Notes, and where there are several areas, the result of the one that is summed up.
NOTES, FIRST_AREA = "notes", "first_area"
_EVIDENCE = "evidence"
SHORT_RECORD = 40  # years
# The RMS errors of `local` for 60 min and 24 h, from benchmarks/accuracy.py. They fall with the root of the years.
LOCAL_ERRORS, MEASURED_YEARS = (0.23, 0.29), 16


class Notes(NamedTuple):
    """What a step has learnt of the whole grid."""

    lines: Sequence[str] = ()
    warnings: Sequence[str] = ()


class RunSummary:
    def __init__(self, maxima: Maxima, plan: TiledDataset, reading: MaximaReading | None = None) -> None:
        self._reading, self._evidence = reading, Evidence()
        self.maxima, self._attributes = maxima, dict(plan.template.attrs)
        self._corrections = self._attributes.get("corrections", "").split()
        self._is_local = self._attributes["method"] == "local" and "zones" not in self._attributes
        self._notes = Notes()
        self._lengths = np.zeros(len(maxima.years) + 1, int)  # how many fitted cells have each number of years
        self._durations = maxima.durations
        self._screening = Screening(maxima)
        self._counts = {
            name: np.zeros((maxima.ranked.sizes["duration"], len(codes)), int)
            for name, codes in (("status", REASONS), ("distribution", NAMES))
        }
        self._crossing = 0
        self._adjusted = 0
        self._artefacts = self._contradicted = 0
        self._pooling: TileResult = {}

    def add(self, result: TileResult) -> None:
        if _EVIDENCE in result:
            self._evidence.add(result[_EVIDENCE])
        result = result.get(FIRST_AREA, result)
        self._notes = result.get(NOTES, self._notes)
        for name, counts in self._counts.items():
            for duration, codes in enumerate(result.get(name, ())):
                counts[duration] += np.bincount(codes.ravel(), minlength=counts.shape[1])
        if "n_years" in result:
            self._lengths += np.bincount(result["n_years"][result["status"] == OK], minlength=len(self._lengths))
        if "artefact" in result:
            self._artefacts += int(result["artefact"].any(axis=0).sum())
            self._contradicted += int(result["contradicted"].any(axis=0).sum())
        if "score_pooled" in result:
            self._pooling = {name: np.reshape(values, (len(values), -1))[:, 0] for name, values in result.items()}
        if SCREENING in result:
            self._screening.add(result[SCREENING])
        if "curve_adjusted" in result:
            self._adjusted += int(result["curve_adjusted"].any(axis=0).sum())
        elif len(self._durations) > 1 and "return_level" in result:
            self._crossing += int(crossing_cells(result["return_level"], self._durations).sum())

    def close(self) -> dict[str, int | str]:
        """Log what is probably wrong. Returns the attributes that are known only now, with the warnings among them."""
        attributes: dict[str, int | str] = {}
        warnings: list[str] = []
        if self._reading:
            if not self._reading.options.units:
                self._screening.refuse_stale_units()
            warnings += self._reading.doubts(self._screening.usual_depths())
            fate = "dry" if "dry_years" in self._corrections else "missing"
            dry = self._screening.dry_count
            notes = [f"{dry:,} of the values are at or below --min-depth, and count as {fate}"] if dry else []
            readings = self._reading.conclude(self._evidence, notes), self._attributes.get("input_reading")
            attributes["input_reading"] = ". ".join(filter(None, readings))  # the grid's, and any gauges'
        warnings += self._screening.warnings()
        warnings += [] if "dry_years" in self._corrections else self._screening.dry_years()
        warnings += [] if "covariate" in self._corrections else self._screening.trends()
        warnings += [*self._attributes.get("warnings", "").splitlines(), *self._notes.warnings]
        if not self._counts["status"][:, OK].any():
            warnings.append("No cell has a result. Check the units, --min-depth and --min-years.")
        if self._artefacts:
            warnings.append(
                f"Cells that stand out from their surroundings were left out of the pooling: {self._artefacts:,}. "
                "The variable 'artefact' flags them. Look at their maxima before you use their levels."
            )
        for warning in warnings:
            log.warning("%s", warning)
        if warnings:
            attributes["warnings"] = "\n".join(warnings)
        if self._pooling:
            attributes["windows"] = "; ".join(",".join(self._windows(at)) for at in range(len(self._counts["status"])))
        if len(self._durations) > 1:
            attributes |= {"cells_with_crossing_durations": self._crossing, "cells_adjusted": self._adjusted}
        return attributes

    def _windows(self, duration: int) -> list[str]:
        return [f"{self._pooling[f'window_{name}'][duration]:g}" for name in ("mean", "l_cv", "l_skewness")]

    def lines(self) -> list[str]:
        lines = [f"{len(self.maxima.years)} years: {format_years(self.maxima.years)}"]
        labels = [f"{format_duration(minutes)}: " for minutes in self._durations] or [""]
        for duration, label in enumerate(labels):
            statuses, codes = self._counts["status"][duration], self._counts["distribution"][duration]
            lines.append(f"{label}{statuses[OK]:,} of {statuses.sum():,} cells fitted")
            reasons = [f"{count:,} {reason}" for reason, count in zip(REASONS.values(), statuses, strict=True) if count]
            if statuses[OK] < statuses.sum():
                lines.append(f"  without a result: {', '.join(reasons[bool(statuses[OK]) :])}")
            shares = [f"{name} {n / statuses[OK]:.1%}" for name, n in zip(NAMES[1:], codes[1:], strict=True) if n]
            if shares:
                lines.append(f"  distributions: {', '.join(shares)}")
            if self._pooling and statuses[OK]:
                pooled, local = self._pooling["score_pooled"][duration], self._pooling["score_3x3"][duration]
                lines.append("  windows: mean {} km, L-CV {} km, L-skewness {} km".format(*self._windows(duration)))
                lines.append(f"  leave-one-year-out score (lower is better): pooled {pooled:.5f}, 3x3 {local:.5f}")
        if areas := [f"{area:g}" for area in self.maxima.areas]:
            lines.append(f"Areas: {', '.join(areas)} km2, each fitted alone. This summary is of the first.")
        for name in self._corrections:
            lines.append(f"{name.replace('_', ' ').capitalize()}: {self._attributes[f'correction_{name}']}")
            lines += [f"  {line}" for line in self._notes.lines if name == "gauges"]
        if self._contradicted:
            remedy = f"If they follow the terrain, use {'--climatology or ' * ('climatology' not in self._corrections)}"
            remedy += "--keep-edges."
            if self._attributes["keep_edges"] == "true":
                remedy = "Check that the dry ones are not a blocked beam, which --keep-edges keeps too."
            lines.append(
                f"In {self._contradicted:,} cells the records contradict the pooled mean; 'contradicted' flags them. "
                + remedy
            )
        if self._crossing:
            lines.append(f"In {self._crossing:,} cells a longer duration has a smaller depth or a larger intensity.")
        if self._adjusted:
            lines.append(f"In {self._adjusted:,} cells the curves were adjusted so that the durations agree.")
        length = int(np.searchsorted(np.cumsum(self._lengths), self._lengths.sum() / 2))
        return [*lines, note] if self._is_local and (note := typical_local_error(length)) else lines


def typical_local_error(years: int) -> str:
    """What to expect of a `local` fit of a short record; empty for a long one."""
    if not 0 < years < SHORT_RECORD:
        return ""
    low, high = (error * np.sqrt(MEASURED_YEARS / years) for error in LOCAL_ERRORS)
    return (
        f"With {years} years, a 3x3 fit's 100-year level is typically {low:.0%} to {high:.0%} off where "
        "neighbours share their storms. --method pooled --interval 0.9 has about a third of that error, "
        "and gives limits."
    )


def with_evidence(plan: TiledDataset, reading: MaximaReading) -> TiledDataset:
    """The plan, whose tiles also tell what was left out of the input."""
    pairs = zip(plan.tasks, reading.evidence(plan.tiles), strict=True)
    return replace(plan, tasks=[delayed(_with_evidence)(*pair) for pair in pairs])


def _with_evidence(result: TileResult, evidence: Evidence) -> TileResult:
    return result | {_EVIDENCE: evidence}


def lazy_with_warnings(plan: TiledDataset, summary: RunSummary) -> xr.Dataset:
    """The plan as a lazy dataset, which warns once every tile has been computed."""
    watch = _Watch(summary, set(range(len(plan.tasks))))
    tasks = [delayed(partial(watch.passing, number))(task) for number, task in enumerate(plan.tasks)]
    dataset = replace(plan, tasks=tasks).lazy()
    watch.attributes = dataset.attrs
    return dataset


class _Watch:
    def __init__(self, summary: RunSummary | None, waiting: set[int]) -> None:
        self._summary, self._waiting, self._lock = summary, waiting, threading.Lock()
        self.attributes: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Watch, (None, set())  # a copy on another machine sees only some tiles, and has nobody to tell

    def passing(self, number: int, result: TileResult) -> TileResult:
        with self._lock:
            if self._summary and number in self._waiting:
                self._waiting.remove(number)
                self._summary.add(result)
                if not self._waiting:
                    self.attributes.update(self._summary.close())
        return result


def crossing_cells(levels: np.ndarray, durations: tuple[int, ...]) -> np.ndarray:
    """Where depths (duration, return period, ...) fall with the duration, or intensities rise."""
    minutes = np.reshape(durations, (-1,) + (1,) * (levels.ndim - 1))
    falls = levels[1:] < np.fmax.accumulate(levels)[:-1]
    intensities = levels / minutes
    rises = intensities[1:] > np.fmin.accumulate(intensities)[:-1]
    return (falls | rises).any(axis=(0, 1))
