"""What a grid of annual maxima means: its units and codes, and which of its values are therefore left out."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import Delayed, delayed

from hydrogrid.errors import InputError, naming
from hydrogrid.formats.meaning.codes import doubtful_codes, equals, undeclared_codes
from hydrogrid.formats.meaning.declared import Declared, declared_by
from hydrogrid.formats.meaning.evidence import Evidence, Spot
from hydrogrid.formats.meaning.reading_options import ReadingOptions
from hydrogrid.formats.meaning.settle import Meaning, require_rain, settle_maxima
from hydrogrid.formats.meaning.verdict import check_maxima, describe_cell, say_reading
from hydrogrid.grid.checked_maxima import RAINFALL, Maxima, as_maxima, pick_variable, with_years
from hydrogrid.grid.tiles import AUTOMATIC_SIDE, Tile, windows
from hydrogrid.grid.units import DEPTH
from hydrogrid.grid.world_records import world_record
from hydrogrid.notation import format_duration

log = logging.getLogger(__name__)

# Among a nation's cells, some real records are 777 or 888 mm and far above their cell's other years.
LEAST_POSSIBLE_CODE = 990  # mm


@dataclass(frozen=True, eq=False)
class MaximaReading:
    given: Maxima  # with its codes still in it
    declared: Declared
    options: ReadingOptions
    # Of several files: the valid range [mm] by minutes (or 0) and year.
    ranges: Mapping[tuple[int, int], np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Any, options: ReadingOptions, duration: str | int | None = None) -> "MaximaReading":
        """Of an xarray object. No values are read."""
        if not isinstance(data, xr.Dataset | xr.DataArray):
            return cls(as_maxima(data), Declared("annual_maximum", DEPTH), options)
        dataset = data.to_dataset(name=data.name or "rainfall") if isinstance(data, xr.DataArray) else data
        name = pick_variable(dataset, options.variable)
        declared = declared_by(name, dataset.variables[name].attrs, dataset.variables[name].encoding)
        if dataset.variables[name].attrs.get("quantity", RAINFALL) == RAINFALL:
            require_rain(declared, options)
        if declared.is_named_rate() and not (options.units or declared.units):
            raise InputError(f"'{name}' is named as a rate, but has no units. Give them: --units mm/h.")
        return cls(
            as_maxima(dataset, name, None, options.units or declared.units or DEPTH, duration), declared, options
        )

    @classmethod
    def joined(cls, parts: Mapping[str, "MaximaReading"], maxima: Maxima) -> "MaximaReading":
        """Of the named files, whose maxima have been combined."""
        first = next(iter(parts.values()))
        missing, trace = (
            {code for part in parts.values() for code in getattr(part.declared, kind)} for kind in ("missing", "trace")
        )
        factors = dict(zip(maxima.durations or [0], maxima.factors, strict=True))
        for name, part in parts.items() if missing or trace or first.options.missing or first.options.trace else ():
            if [factors[minutes] for minutes in part.given.durations or [0]] != list(part.given.factors):
                with naming(name):
                    raise InputError("its units are not the other files', so a code means two depths. Use one unit.")
        ranges = {
            (minutes, year): np.multiply(part.declared.valid, factor)
            for part in parts.values()
            if part.declared.valid and first.options.missing != ()
            for minutes, factor in zip(part.given.durations or [0], part.given.factors, strict=True)
            for year in part.given.years.tolist()
        }
        declared = first.declared._replace(missing=tuple(missing), trace=tuple(trace), valid=())
        return cls(maxima, declared, first.options, ranges)

    def in_years(self, years: object) -> "MaximaReading":
        return replace(self, given=with_years(self.given, years))

    @property
    def lacks_units(self) -> bool:
        return not (self.options.units or self.declared.units)

    @cached_property
    def _meanings(self) -> list[Meaning]:
        durations = self.given.durations if self.given.quantity == RAINFALL and self.given.durations else [None]
        pairs = zip(self.given.factors or [1.0] * len(durations), durations, strict=True)
        meanings = [settle_maxima(self.declared, self.options, *pair) for pair in pairs]
        for at, minutes in enumerate(self.given.durations or [0] if self.ranges else []):
            limits = [self.ranges.get((minutes, year), (-np.inf, np.inf)) for year in self.given.years.tolist()]
            meanings[at] = replace(meanings[at], valid=tuple(np.array(limits).ravel() / meanings[at].factor))
        return meanings

    @cached_property
    def maxima(self) -> Maxima:
        """Without the codes. A cell's record is judged whole, so the result does not depend on any tiles."""
        first, *larger = (replace(one, ranked=self._cleaned(one.ranked)) for one in self.given.by_area())
        return replace(first, areas=self.given.areas, larger=tuple(larger))

    def _cleaned(self, ranked: xr.Variable) -> xr.Variable:
        if not ranked.chunks:
            return ranked.copy(data=_without_codes(self._meanings, ranked.values))
        values = _in_whole_records(ranked).data
        clean = partial(_block_without_codes, self._meanings, np.cumsum([0, *values.chunks[0]]))
        return ranked.copy(data=values.map_blocks(clean, meta=np.empty((0,) * 5, np.float32)))

    def evidence(self, tiles: Sequence[Tile]) -> list[Delayed]:
        """For each tile, a task that says what was left out of it."""
        note = partial(_evidence, self._meanings, self.given.grid.shape[1])
        # From the blocks that are cleaned, or else the file's own would be held beside them.
        given = replace(self.given, ranked=_in_whole_records(self.given.ranked))
        pairs = zip(tiles, windows(given.values, tiles), strict=True)
        return [delayed(partial(note, tile))(window) for tile, window in pairs]

    def conclude(self, evidence: Evidence, notes: Sequence[str] = ()) -> str:
        """Log the reading, which is returned for the attribute `input_reading`."""
        maxima = self.given

        def locate(spot: Spot) -> str:
            return f"{maxima.years[spot.stamp]}, {describe_cell(maxima.grid, spot.cell)}"

        return say_reading("; ".join([self.described(), *notes]), evidence, locate)

    def doubts(self, usual_depths: Sequence[tuple[float, int | None]]) -> list[str]:
        """Refuse or doubt annual totals, by each duration's median [mm] and minutes."""
        name, is_picked = self.declared.name, bool(self.options.variable or self.options.column)
        text = f"{name} {self.declared.description} {self.declared.method}"
        return [*filter(None, (check_maxima(name, text, *usual, is_picked) for usual in usual_depths))][:1]

    def described(self) -> str:
        maxima, units = self.given, self.options.units or self.declared.units or "mm (assumed)"
        span = f" of {', '.join(map(format_duration, maxima.durations))}" if maxima.durations else ""
        traces = [f"{code:.7g} is dry" for code in self._meanings[0].trace]
        return "; ".join([f"{self.declared.name}: annual maxima{span} in {units}", *traces])


def _in_whole_records(ranked: xr.Variable) -> xr.Variable:
    """With all of a cell's years in one block."""
    if not ranked.chunks or len(ranked.chunks[2]) == 1:
        return ranked
    return ranked.copy(data=ranked.data.rechunk({2: -1, 3: AUTOMATIC_SIDE}))


def _codes(meaning: Meaning, values: np.ndarray, evidence: Evidence) -> tuple[np.ndarray, np.ndarray] | None:
    """Which of some depths (year, cell) are missing, and which are dry. None if it is plain that none is."""
    least = doubtful_codes(meaning)[:1] * meaning.factor
    is_declared = meaning.missing or meaning.trace or meaning.valid
    if not (is_declared or (least * 0.999 < np.fmax.reduce(values, axis=None, initial=0)).any()):
        return None
    stated, years = values / np.float64(meaning.factor), np.arange(len(values))
    missing, dry = np.zeros((2, *values.shape), bool)
    for code in meaning.trace:
        dry |= equals(stated, code)
    for code in meaning.missing:
        evidence.leave_out(f"of {code:.7g}", stated, found := equals(stated, code), years, is_declared=True)
        missing |= found
    if meaning.valid:  # one pair of limits, or one for each year
        limits = np.reshape(meaning.valid, (-1, 2))
        limits = limits + abs(limits) * [-2e-7, 2e-7]  # the depths have been rounded once more than the file's values
        wider = replace(meaning, valid=tuple(limits.T[..., None]))
        missing |= evidence.leave_out_invalid(np.where(missing | dry, np.nan, stated), years, wider)
    record = world_record(meaning.period) if meaning.period else np.inf
    found = undeclared_codes(np.where(missing | dry, np.nan, stated), meaning) & (
        values > min(LEAST_POSSIBLE_CODE, record)
    )
    for code in np.unique(stated[found]):
        evidence.leave_out(f"of {code:.7g}", stated, found & (stated == code), years, is_declared=False)
    return missing | found, dry


def _without_codes(meanings: Sequence[Meaning], ranked: np.ndarray) -> np.ndarray:
    cleaned = ranked
    for duration, rank in np.ndindex(ranked.shape[:2]):
        layer = ranked[duration, rank]
        if found := _codes(meanings[duration], layer.reshape(len(layer), -1), Evidence()):
            cleaned = ranked.copy() if cleaned is ranked else cleaned
            for which, value in zip(found, (np.nan, 0), strict=True):
                cleaned[duration, rank][which.reshape(layer.shape)] = value
    return cleaned


def _block_without_codes(meanings: Sequence[Meaning], starts: np.ndarray, block: np.ndarray, block_id: Any) -> Any:
    return _without_codes(meanings[starts[block_id[0]] :], block)


def _evidence(meanings: Sequence[Meaning], columns: int, tile: Tile, window: np.ndarray) -> Evidence:
    evidence = Evidence()
    for meaning, values in zip(meanings, window, strict=True):
        _codes(meaning, values.reshape(len(values), -1), evidence)
    return evidence.moved(tile, columns)
