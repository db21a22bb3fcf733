"""The peak that goes with a design total, from the joint distribution of storms' totals and peaks (Hashino)."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from hydrogrid.design.freund import Freund
from hydrogrid.design.own_margins import OwnMargin, OwnRating, own_rating
from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.annual_records import as_depths
from hydrogrid.notation import parse_numbers

log = logging.getLogger(__name__)

FEWEST_STORMS = 10
WEAK_CORRELATION = 0.4
CONDITIONAL_RANGE = 0.5, 0.9
JOINT_RATIO = 3  # the joint return period may be up to so many times the total's
POWERS = np.arange(5, 26) / 10  # those tried
KOLMOGOROV_5 = 1.358  # over sqrt(n), the largest distance between a sample and its distribution at the 5% level
FARTHEST = 200.0  # standard deviations above a threshold


class Pair(NamedTuple):
    total: float
    peak: float


class Rating(NamedTuple):
    """How rare a storm is. Return periods are in years."""

    total: float  # mm
    peak: float  # mm/h
    total_return_period: float
    peak_return_period: float
    joint_return_period: float  # of a year whose largest total and largest peak both exceed these
    conditional_probability: float  # F(peak | total)


class Misfit(NamedTuple):
    """The largest distances between the observed and the fitted distribution functions, and the limit at 5%."""

    total: float
    peak: float
    limit: float


@dataclass(frozen=True, eq=False)
class StormModel:
    """Storms above both thresholds come `rate` times a year, and their scaled peak X and total Y follow `freund`."""

    thresholds: Pair
    powers: Pair
    deviations: Pair  # of (value - threshold)^power
    freund: Freund
    storms: np.ndarray  # (2, storm): the totals and peaks above the thresholds
    annual_maxima: np.ndarray  # (2, year): of all storms
    own_margins: tuple[OwnMargin, ...] = ()  # of all totals, and of all peaks

    @property
    def n_storms(self) -> int:
        return self.storms.shape[1]

    @property
    def n_years(self) -> int:
        return self.annual_maxima.shape[1]

    @property
    def rate(self) -> float:
        return self.n_storms / self.n_years

    def scaled(self, side: int, values: ArrayLike) -> np.ndarray:
        """Y for totals (side 0), or X for peaks (side 1)."""
        return np.maximum(np.subtract(values, self.thresholds[side]), 0) ** self.powers[side] / self.deviations[side]

    def exceedance(self, side: int, values: ArrayLike) -> np.ndarray:
        """The share of the storms with a larger total (side 0) or peak (side 1)."""
        scaled = self.scaled(side, values)
        return self.freund.survival(scaled, 0.0) if side else self.freund.survival(0.0, scaled)

    def annual_exceedance(self, side: int, values: ArrayLike) -> np.ndarray:
        """The chance that a year has a larger one."""
        return -np.expm1(-self.rate * self.exceedance(side, values))

    def joint_exceedance(self, total: ArrayLike, peak: ArrayLike) -> np.ndarray:
        """1 - Px - Py + Pxy, in a form that does not cancel."""
        totals, peaks = self.rate * self.exceedance(0, total), self.rate * self.exceedance(1, peak)
        both = self.rate * self.freund.survival(self.scaled(1, peak), self.scaled(0, total))
        return np.expm1(-totals) * np.expm1(-peaks) + np.exp(-totals - peaks) * np.expm1(both)

    def conditional(self, total: ArrayLike, peak: ArrayLike) -> np.ndarray:
        """F(peak | total)."""
        return self.freund.conditional_cdf(self.scaled(1, peak), self.scaled(0, total))

    def rate_storm(self, total: float, peak: float) -> Rating:
        """How rare a storm with this total [mm] and peak [mm/h] is."""
        for side, (name, value) in enumerate((("total", total), ("peak", peak))):
            if not self.thresholds[side] < value < self._farthest(side):
                raise InputError(
                    f"a {name} of {value:g} cannot be rated. It must be above the threshold, "
                    f"{self.thresholds[side]:g}, and below {self._farthest(side):.0f}."
                )
        chances = self.annual_exceedance(0, total), self.annual_exceedance(1, peak), self.joint_exceedance(total, peak)
        total_period, peak_period, joint_period = (1 / float(chance) if chance else math.inf for chance in chances)
        return Rating(total, peak, total_period, peak_period, joint_period, float(self.conditional(total, peak)))

    def rate_by_own_margins(self, total: float, peak: float) -> OwnRating:
        """How rare it is with the total and the peak each fitted alone: the better guide at a weak correlation."""
        periods = self.own_margins[0].return_period(total), self.own_margins[1].return_period(peak)
        both = self.rate * float(self.freund.survival(self.scaled(1, peak), self.scaled(0, total)))
        return own_rating(*periods, both=both, above_peak=self.rate * (1 - float(self.conditional(total, peak))))

    def design(self, return_period: float = 100, conditional: float = 0.7) -> Rating:
        """The total with this return period [years], and the peak with F(peak | total) = `conditional`."""
        if not 0.001 <= conditional <= 0.999:
            raise InputError(f"--conditional is a probability from 0.001 to 0.999, not {conditional:g}.")
        total = self.level(0, return_period)
        return self.rate_storm(total, self._solve(1, lambda peak: self.conditional(total, peak) - conditional))

    def level(self, side: int, return_period: float) -> float:
        """The total (side 0) or the peak (side 1) with this return period."""
        shortest = -1 / math.expm1(-self.rate)
        if not shortest < return_period <= 1e9:
            raise InputError(
                f"with {self.rate:.2f} storms a year above the thresholds, --return-period must be above "
                f"{shortest:.3f} years and at most 1e9, not {return_period:g}."
            )
        return self._solve(side, lambda value: 1 - return_period * self.annual_exceedance(side, value))

    def peak_range(self, return_period: float = 100) -> tuple[float, float] | None:
        """The peaks with Tx <= Ty, 0.5 <= F(x | y) < 0.9 and Txy <= 3 Ty, or None if no peak meets all three."""
        lowest, highest = (self.design(return_period, conditional) for conditional in CONDITIONAL_RANGE)
        joint = self._solve(1, lambda peak: 1 - JOINT_RATIO * return_period * self.joint_exceedance(lowest.total, peak))
        top = min(highest.peak, self.level(1, return_period), joint)
        return (lowest.peak, top) if lowest.peak <= top else None

    def margin_misfit(self) -> Misfit:
        """Of the storms above the thresholds."""
        total, peak = (_distance(1 - self.exceedance(side, np.sort(self.storms[side]))) for side in (0, 1))
        return Misfit(total, peak, KOLMOGOROV_5 / math.sqrt(self.n_storms))

    def annual_misfit(self) -> Misfit:
        """Of the annual maxima, from the threshold up: the model says nothing of those below."""
        distances = []
        for side, maxima in enumerate(np.sort(self.annual_maxima)):
            above = maxima[maxima > self.thresholds[side]]
            distances.append(_distance(1 - self.annual_exceedance(side, above), len(maxima) - len(above)))
        return Misfit(distances[0], distances[1], KOLMOGOROV_5 / math.sqrt(self.n_years))

    def _farthest(self, side: int) -> float:
        return self.thresholds[side] + (FARTHEST * self.deviations[side]) ** (1 / self.powers[side])

    def _solve(self, side: int, rising: Callable[[float], np.ndarray]) -> float:
        low, high = self.thresholds[side], self._farthest(side)
        if not rising(low) < 0 < rising(high):
            raise InputError("the storms' distribution reaches no such value. Try other --thresholds or --powers.")
        return brentq(rising, low, high, xtol=1e-12, maxiter=500)


def fit_storms(
    totals: ArrayLike,
    peaks: ArrayLike,
    years: ArrayLike,
    *,
    n_years: int | None = None,
    thresholds: tuple[float, float] | str | None = None,
    powers: tuple[float, float] | str | None = None,
) -> StormModel:
    """Fit Freund's distribution to the largest storms, as ``hydrogrid storm`` does.

    Parameters
    ----------
    totals, peaks, years
        Each storm's total [mm], peak intensity [mm/h] and year.
    n_years
        The years observed. By default, those that have a storm.
    thresholds
        Total first. Only storms strictly above both are fitted. By default about one a year is.
    powers
        Total first. By default, those from 0.5 to 2.5 with which the margins fit best.

    Returns
    -------
    StormModel
        Its ``design``, ``peak_range``, ``rate_storm`` and ``rate_by_own_margins`` give the results.
    """
    columns = as_depths(totals, "totals"), as_depths(peaks, "peaks"), as_depths(years, "years")
    if len({len(column) for column in columns}) > 1:
        raise InputError("every storm needs a total, a peak and a year.")
    table = np.stack(columns)
    unpaired = table[0, np.isnan(table[1])]
    table = table[:, ~np.isnan(table).any(axis=0)]
    found, year_of = np.unique(table[2], return_inverse=True)
    if n_years is not None and n_years < len(found):
        raise InputError(f"the storms fall in {len(found)} years, which is more than the {n_years} observed.")
    maxima = np.zeros((2, n_years or len(found)))
    for side in (0, 1):
        np.maximum.at(maxima[side], year_of, table[side])

    limits = (
        _choose_thresholds(table[:2], maxima.shape[1]) if thresholds is None else as_pair(thresholds, "--thresholds")
    )
    storms = table[:2, (table[0] > limits.total) & (table[1] > limits.peak)]
    if storms.shape[1] < FEWEST_STORMS or not np.ptp(storms, axis=1).all():
        raise InputError(
            f"{storms.shape[1]} storms in {maxima.shape[1]} years are above {limits.total:g} mm and {limits.peak:g} "
            f"mm/h, and a fit needs {FEWEST_STORMS} that differ. Lower --thresholds, or give more years."
        )
    if lost := (unpaired > limits.total).sum():
        log.warning(
            "%d totals above the threshold have no peak, and are left out. The largest is %g mm.",
            lost,
            np.nanmax(unpaired),
        )
    if powers is None:
        model = _best_powers(limits, storms, maxima)
    else:
        exponents = as_pair(powers, "--powers")
        if not all(0.1 <= power <= 10 for power in exponents):
            raise InputError(f"--powers must be from 0.1 to 10, not {exponents.total:g},{exponents.peak:g}.")
        model = _model(limits, exponents, storms, maxima)
    _warn(model)
    return replace(model, own_margins=tuple(OwnMargin.fit(side, model.n_years, FEWEST_STORMS) for side in table[:2]))


def as_pair(value: object, option: str) -> Pair:
    numbers = parse_numbers(value, option)
    if len(numbers) != 2 or not all(0 <= number < math.inf for number in numbers):
        raise InputError(f"{option} takes two numbers of 0 or more, as TOTAL,PEAK; not '{value}'.")
    return Pair(*numbers)


def _choose_thresholds(storms: np.ndarray, n_years: int) -> Pair:
    """About one storm a year, picked mainly by its total, as in the paper.

    A high threshold of the peak would drop the long, steady storms that make the design total. So it is one that nine
    in ten of the largest storms exceed, and the total's is then the highest that leaves enough storms.
    """
    wanted = max(n_years, FEWEST_STORMS)
    if storms.shape[1] <= wanted:
        return Pair(0.0, 0.0)
    totals, peaks = storms[:, np.argsort(-storms[0], kind="stable")]
    peak = peaks[peaks < np.sort(peaks[:wanted])[wanted // 10]].max(initial=0)
    smallest = totals[peaks > peak][:wanted].min(initial=math.inf)
    return Pair(float(totals[totals < smallest].max(initial=0)), float(peak))


def _model(thresholds: Pair, powers: Pair, storms: np.ndarray, maxima: np.ndarray) -> StormModel:
    raised = (storms - np.array(thresholds)[:, None]) ** np.array(powers)[:, None]
    deviations = Pair(*raised.std(axis=1, ddof=1).tolist())
    freund = Freund.fit(raised[1] / deviations.peak, raised[0] / deviations.total)
    return StormModel(thresholds, powers, deviations, freund, storms, maxima)


def _best_powers(thresholds: Pair, storms: np.ndarray, maxima: np.ndarray) -> StormModel:
    """By the sum of the two margins' Cramér-von Mises statistics."""
    ordered, positions = np.sort(storms), (np.arange(storms.shape[1], 0, -1) - 0.5) / storms.shape[1]
    models = []
    for powers in product(POWERS.tolist(), repeat=2):
        try:
            models.append(_model(thresholds, Pair(*powers), storms, maxima))
        except InputError:  # with these powers every storm lies on one side of X = Y
            continue
    if not models:
        raise InputError("with no powers do the storms fall on both sides of X = Y. Try other --thresholds.")
    return min(models, key=lambda m: sum(((m.exceedance(i, ordered[i]) - positions) ** 2).sum() for i in (0, 1)))


def _distance(fitted: np.ndarray, below: int = 0) -> float:
    """Kolmogorov's, from the fitted probabilities of a sorted sample's values after its first `below`."""
    steps = np.arange(below, below + len(fitted) + 1) / (below + len(fitted))
    return float(max((steps[1:] - fitted).max(), (fitted - steps[:-1]).max()))


def _warn(model: StormModel) -> None:
    if model.freund.correlation < WEAK_CORRELATION:
        log.warning(
            "The correlation is %.2f, below %g, so the total is a poor guide to the peak. "
            "Go by the return periods of their own margins.",
            model.freund.correlation,
            WEAK_CORRELATION,
        )
    if not 0.5 <= model.rate <= 2:
        log.warning("%.2f storms a year are above the thresholds. The method is meant for about one.", model.rate)
    for what, misfit in (("storms'", model.margin_misfit()), ("annual maximum", model.annual_misfit())):
        for name, distance in zip(("total", "peak"), misfit, strict=False):
            if distance > misfit.limit:
                log.warning(
                    "The %s %ss fit badly (a distance of %.2f, above %.2f), so a %s's return period is unreliable.",
                    *(what, name, distance, misfit.limit, name),
                )
