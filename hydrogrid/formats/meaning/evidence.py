"""What a record's values show. It is gathered piece by piece as they stream past, and costs next to nothing."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hydrogrid.formats.meaning.declared import outside
from hydrogrid.formats.meaning.running_totals import slack_of
from hydrogrid.formats.meaning.settle import Meaning
from hydrogrid.grid.world_records import RESIDUE, world_record

if TYPE_CHECKING:  # it brings xarray, which a gauge does without
    from hydrogrid.grid.tiles import Tile

LISTED = 10
ABOVE_RANGE = "above the file's valid range"
HEAVY = 0.15  # of the world record: from here on, it matters which cell holds a step's largest value
_SAMPLED_CELLS, _SAMPLED_SHARE = 512, 64
_CHANGES = 200


class Spot(NamedTuple):
    value: float
    stamp: int
    cell: int  # in the order of the rows


class LeftOut(NamedTuple):
    number: int
    largest: Spot
    is_declared: bool  # by the file or the user, and not found out
    unit: str


@dataclass
class Evidence:
    left_out: dict[str, LeftOut] = field(default_factory=dict)  # by the reason
    largest: list[Spot] = field(default_factory=list)  # depths [mm], falling; each of another step
    heaviest: Counter[int] = field(default_factory=Counter)  # how often each cell held a step's largest, heavy value
    # Of a sample of the cells: wet values, and what follows them.
    counts: Counter[str] = field(default_factory=Counter)
    rising_days: set[int] = field(default_factory=set)
    impossible: set[float] = field(default_factory=set)  # a few of the depths past twice the world record
    cells: int = 0  # of the grid
    span: tuple[int, ...] = ()  # the first and last stamps
    changes: set[int] = field(default_factory=set)  # the first few stamps at which a sampled value changes
    daily_tops: dict[int, float] | None = None  # each wet day's largest depth [mm], where that is asked for

    def add(self, other: "Evidence") -> None:
        for reason, item in other.left_out.items():
            self.add_left_out(reason, item)
        self.largest = _first(self.largest + other.largest)
        self.heaviest.update(other.heaviest)
        self.counts.update(other.counts)
        self.rising_days |= other.rising_days
        self.impossible = set(sorted(self.impossible | other.impossible)[:LISTED])
        self.cover(other.span, other.cells)
        self._add_changes(other.changes)
        if other.daily_tops:
            self._add_tops(other.daily_tops.items())

    def _add_changes(self, stamps: Iterable[int]) -> None:
        self.changes = set(sorted(self.changes.union(stamps))[:_CHANGES])

    def _add_tops(self, tops: Iterable[Sequence[Any]]) -> None:
        known = self.daily_tops = self.daily_tops or {}
        for day, top in tops:
            known[day] = max(top, known.get(day, 0))

    def moved(self, tile: "Tile", columns: int) -> "Evidence":
        """That of a tile, with its cells counted in a grid of so many columns."""

        def cell(own: int) -> int:
            return (tile[0].start + own // tile.shape[1]) * columns + tile[1].start + own % tile.shape[1]

        def spot(own: Spot) -> Spot:
            return own._replace(cell=cell(own.cell))

        left_out = {reason: item._replace(largest=spot(item.largest)) for reason, item in self.left_out.items()}
        heaviest = Counter({cell(own): count for own, count in self.heaviest.items()})
        return replace(self, left_out=left_out, largest=list(map(spot, self.largest)), heaviest=heaviest)

    def as_json(self) -> list[Any]:
        return [self.left_out, self.largest, [*self.heaviest.items()], self.counts, [*self.rising_days],
                [*self.impossible], self.cells, self.span, [*self.changes],
                [*(self.daily_tops or {}).items()]]  # fmt: skip

    @classmethod
    def from_json(cls, stored: list[Any]) -> "Evidence":
        left_out, largest, heaviest, counts, days, impossible, cells, span, changes, tops = stored
        left_out = {reason: LeftOut(number, Spot(*spot), *rest) for reason, (number, spot, *rest) in left_out.items()}
        largest, heaviest = [Spot(*spot) for spot in largest], Counter(dict(heaviest))
        sampled = Counter(counts), set(days), set(impossible)
        return cls(left_out, largest, heaviest, *sampled, cells, tuple(span), set(changes), dict(tops))

    def cover(self, stamps: tuple[int, ...], cells: int) -> None:
        self.cells = max(self.cells, cells)
        self.span = (min(both), max(both)) if (both := self.span + stamps) else ()

    def add_left_out(self, reason: str, item: LeftOut) -> None:
        old = self.left_out.get(reason, item._replace(number=0))
        self.left_out[reason] = item._replace(number=old.number + item.number, largest=_first([old[1], item[1]])[0])

    def leave_out(
        self, reason: str, values: np.ndarray, which: np.ndarray, stamps: np.ndarray, is_declared: bool, unit: str = ""
    ) -> None:
        """Count some of the values (step, cell). `reason` follows '3 values', such as 'of 999.9'."""
        if len(places := np.flatnonzero(which)):
            step, cell = divmod(int(places[values.ravel()[places].argmax()]), values.shape[1])
            largest = Spot(float(values[step, cell]), int(stamps[step]), cell)
            self.add_left_out(reason, LeftOut(len(places), largest, is_declared, unit))

    def leave_out_invalid(self, values: np.ndarray, stamps: np.ndarray, meaning: Meaning) -> np.ndarray:
        """Count the values (step, cell) outside the valid range, and return which they are. Those above may be rain."""
        below, above = outside(values, meaning.valid)
        self.leave_out("below the file's valid range", values, below, stamps, is_declared=True)
        self.leave_out(ABOVE_RANGE, values, above, stamps, is_declared=False)
        return below | above

    def note_largest(self, depths: np.ndarray, tops: np.ndarray, stamps: np.ndarray, meaning: Meaning) -> None:
        """`tops` is the largest of each step's depths (step, cell) [mm]."""
        wet = np.flatnonzero(tops > 0)
        if self.daily_tops is not None:
            days, firsts = np.unique(stamps[wet] // 86400, return_index=True)
            self._add_tops(zip(days.tolist(), np.maximum.reduceat(tops[wet], firsts).tolist(), strict=True))
        order = wet[np.argsort(-tops[wet], kind="stable")]
        heavy = np.count_nonzero(tops >= HEAVY * world_record(meaning.period or 1440))
        # Finding a value's cell is another pass over its step, so only a few steps of a large grid get one.
        count = max(min(LISTED, 1 + len(tops) // 16 + 2**16 // depths.shape[1]), min(heavy, 1000))
        steps = order[:count]
        self.note([Spot(float(tops[n]), int(stamps[n]), int((depths[n] == tops[n]).argmax())) for n in steps], meaning)
        self.cover((int(stamps[0]), int(stamps[-1])), depths.shape[1])

    def note(self, tops: list[Spot], meaning: Meaning) -> None:
        """The largest depths of some steps."""
        heavy = HEAVY * world_record(meaning.period or 1440)
        self.heaviest.update(spot.cell for spot in tops if spot.value >= heavy)
        self.largest = _first(self.largest + tops)

    def sample(self, depths: np.ndarray, stamps: np.ndarray, meaning: Meaning) -> None:
        """Count, in a few cells of the depths (step, cell), how the wet values go on."""
        self.count(depths.take(sampled_cells(depths.shape[1]), axis=1), stamps, meaning)

    def count(self, values: np.ndarray, stamps: np.ndarray, meaning: Meaning) -> None:
        """Likewise, of the `sampled_cells` alone."""
        wet = values > RESIDUE
        beyond = values[values > 2 * world_record(meaning.period)] if meaning.period else values[:0, 0]
        self.impossible = set(sorted(self.impossible | set(np.unique(beyond[:1000]).tolist()))[:LISTED])
        self.counts.update(wet=int(wet.sum()), impossible=len(beyond))
        if meaning.is_total or len(values) < 2:
            return
        width, flat, places = values.shape[1], values.ravel(), np.flatnonzero(wet[:-1])
        now, then, steps = flat[places], flat[places + width], places // width
        moves: np.ndarray = np.any(wet[1:] & (values[:-1] <= RESIDUE), axis=1)
        moves[steps[(then < now) | (then > now)]] = True
        self._add_changes(stamps[1:][moves][:_CHANGES].tolist())
        if meaning.accumulated:
            return
        slack = np.maximum(now * 1e-3, 0.005)
        with np.errstate(invalid="ignore"):
            change, earlier = then - now, now - flat[places - width * (steps > 0)]
            rises, falls = change > slack, change < -slack
            uneven = rises & ~(abs(change - earlier) <= slack)  # a steady rise is no sign of a running total
        self.counts.update(
            pairs=int(np.sum(then == then)),
            rises=int(np.sum(uneven)),
            holds=int(np.sum(abs(change) <= slack)),
            falls=int(np.sum(falls)),
            eases=int(np.sum(falls & (then > RESIDUE))),
        )
        rising = stamps[np.flatnonzero(np.bincount(steps[uneven]))]
        self.rising_days.update(np.unique(rising // 86400)[:LISTED].tolist())

    def sample_totals(self, totals: np.ndarray, stamps: np.ndarray, meaning: Meaning) -> None:
        """Count, in a few cells of what should be running totals (step, cell) [mm], how the wet ones go on."""
        seconds = 60 * (meaning.period or 0)
        if meaning.accumulated == "daily" and seconds >= 86400:  # each starts afresh
            return
        values = totals[:, sampled_cells(totals.shape[1])]
        slack = slack_of(values[:-1])
        with np.errstate(invalid="ignore"):
            is_pair = (values[:-1] > slack) & (np.diff(stamps) == seconds)[:, None]
            change = np.where(is_pair, np.diff(values, axis=0), np.nan)
        falls = change < -slack
        self.counts.update(
            total_rises=int(np.sum(change > slack)),
            total_holds=int(np.sum(abs(change) <= slack)),
            total_falls=int(np.sum(falls)),
            total_slides=int(np.sum(falls[1:] & falls[:-1])),
        )


@lru_cache(8)
def sampled_cells(cells: int) -> np.ndarray:
    wanted = min(max(cells // _SAMPLED_SHARE, 16), _SAMPLED_CELLS)
    return (
        np.arange(cells) if cells <= wanted else np.unique((np.arange(wanted) * 0.6180339887 % 1 * cells).astype(int))
    )


def _first(spots: list[Spot]) -> list[Spot]:
    return sorted(spots, key=lambda spot: (-spot.value, spot.stamp, spot.cell))[:LISTED]
