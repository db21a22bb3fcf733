"""Intensity-duration formulas for one place (Ishiguro, 1961). I is in mm/h and t in minutes."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.annual_records import by_duration
from hydrogrid.notation import format_duration, parse_duration
from hydrogrid.stats.estimators.methods import one_of
from hydrogrid.stats.intensity import FORMULAS, SHERMAN, depth_falls, fit_formulas, intensity_of

log = logging.getLogger(__name__)

HOUR = 60
USUAL_SHORT = 10  # minutes: beside the hour, the duration that Japanese gauges publish
METHODS = ("precise", "coefficient")


@dataclass(frozen=True)
class IntensityFormula:
    """kuno: a/(sqrt(t) + b). talbot: a/(t + b). sherman: a/t^n. bernard: Sherman's, with a = k T^x."""

    return_period: float | None
    method: str
    formula: str
    a: float
    b: float | None
    n: float | None
    mean_deviation: float  # mm/h
    mean_deviations: dict[str, float]  # of each of the three formulas; NaN for one that has no fit
    beta: float  # I(beta_duration)/I(60); NaN if 60 minutes is outside the durations
    beta_duration: int
    intensities: dict[int, float]  # those that were fitted, by minutes
    k: float | None = None
    x: float | None = None

    @property
    def equation(self) -> str:
        if self.b is None:
            return f"{self.a:.5g}/t^{self.n:.4f}"
        return f"{self.a:.5g}/({'sqrt(t)' if self.formula == 'kuno' else 't'} {'+-'[self.b < 0]} {abs(self.b):.4g})"

    def curve(self, minutes: ArrayLike) -> np.ndarray:
        """The formula's values [mm/h]. Nothing checks that they lie within the durations that were fitted."""
        code = SHERMAN if self.b is None else FORMULAS.index(self.formula)
        return intensity_of(code, self.a, self.n or self.b or 0.0, np.asarray(minutes))

    def intensity(self, duration: str | int) -> float:
        """The intensity [mm/h] over a duration. It warns outside the durations that were fitted."""
        minutes = parse_duration(duration)
        return evaluate_formulas([self], [minutes])[0][minutes]


def evaluate_formulas(formulas: Sequence[IntensityFormula], minutes: Sequence[int]) -> list[dict[int, float]]:
    """Each formula's intensities at these durations, with one warning for those outside its own."""
    first, last = min(formulas[0].intensities), max(formulas[0].intensities)
    fitted = f"{format_duration(first)} to {format_duration(last)}"
    results = [{t: float(formula.curve(t)) for t in minutes} for formula in formulas]
    for formula, values in zip(formulas, results, strict=True):
        for t in (t for t in minutes if not 0 < values[t] < math.inf):
            raise InputError(f"the {formula.formula} formula has no value at {format_duration(t)}. Ask for {fitted}.")
    if outside := [format_duration(t) for t in minutes if not first <= t <= last]:
        log.warning("The formulas are used outside their durations, %s, at %s.", fitted, ", ".join(outside))
    return results


def as_intensities(levels: Mapping[int, Mapping[float, float]]) -> dict[int, dict[float, float]]:
    """Depths [mm] by minutes and return period, in mm/h."""
    return {t: {period: depth * (HOUR / t) for period, depth in row.items()} for t, row in levels.items()}


def as_depths_of(intensities: Mapping[int, float]) -> dict[int, float]:
    """Intensities [mm/h] by minutes, in mm."""
    return {t: intensity * t / HOUR for t, intensity in intensities.items()}


def fit_idf(
    intensities: Mapping[Any, float | Mapping[float, float]],
    *,
    formula: str = "auto",
    method: str | None = None,
    beta_duration: str | int | None = None,
) -> list[IntensityFormula]:
    """Fit intensity formulas to given intensities, as ``hydrogrid idf --intensities`` does.

    Parameters
    ----------
    intensities
        [mm/h], by duration: ``{"10min": 89.9, "60min": 40}``. Each may be a mapping by return period [years].
    formula
        'auto' for the one with the smallest mean deviation; 'kuno', 'talbot', 'sherman' or 'bernard'; or 'all' for the
        first three, the best first.
    method
        'precise' or 'coefficient'. By default, two durations take the coefficient method and more the precise one.
    beta_duration
        The coefficient's duration beside 60 minutes. By default 10 minutes, or else the shortest.

    Returns
    -------
    list of IntensityFormula
        One for each return period, or three with 'all'.
    """
    return fit_table(IntensityTable.of(intensities), formula, method, beta_duration, None)


def other_duration(minutes: Sequence[int], wanted: str | int | None) -> int:
    """The duration that beta compares with 60 minutes."""
    others = [duration for duration in minutes if duration != HOUR]
    if wanted is None:
        return USUAL_SHORT if USUAL_SHORT in others else others[0]
    if parse_duration(wanted) not in others:
        raise InputError(f"--beta-duration cannot be {wanted}. Choose from {', '.join(map(format_duration, others))}.")
    return parse_duration(wanted)


def coefficient_pair(minutes: Sequence[int], method: str | None, wanted: str | int | None) -> tuple[int, int] | None:
    """The base and the other duration of the coefficient method, or None for the precise one."""
    if len(minutes) < 2:
        found = f"only {format_duration(minutes[0])}" if minutes else "none"
        raise InputError(f"an intensity formula needs two durations or more, and there is {found}. Give more.")
    if one_of("--method", method or METHODS[len(minutes) == 2], METHODS) == "precise":
        return None
    if HOUR in minutes:
        return HOUR, other_duration(minutes, wanted)
    if len(minutes) > 2:
        raise InputError("the coefficient method needs 60min among the durations. Add it, or use --method precise.")
    return minutes[1], minutes[0]


class IntensityTable(NamedTuple):
    minutes: tuple[int, ...]
    periods: tuple[float | None, ...]
    values: np.ndarray  # (duration, return period)

    @classmethod
    def of(cls, intensities: Mapping[Any, Any]) -> "IntensityTable":
        rows = {t: dict(row) if hasattr(row, "items") else {None: row} for t, row in by_duration(intensities).items()}
        periods = tuple(next(iter(rows.values()), ()))
        if any(set(row) != set(periods) for row in rows.values()):
            raise InputError("every duration needs intensities for the same return periods.")
        values = np.array([[row[period] for period in periods] for row in rows.values()], np.float64)
        for position in np.argwhere(~((values > 0) & (values < math.inf)))[:1]:
            minutes, period = list(rows)[position[0]], periods[position[1]]
            raise InputError(
                f"the intensity for {format_duration(minutes)}{_at([period])} is {values[*position]:g}. "
                "It must be above 0 mm/h."
            )
        return cls(tuple(rows), periods, values)


def fit_table(
    table: IntensityTable, formula: str, method: str | None, beta_duration: str | int | None, beta: float | None
) -> list[IntensityFormula]:
    formula = one_of("--formula", formula, ("auto", *FORMULAS[1:], "bernard", "all"))
    pair = coefficient_pair(table.minutes, method, beta_duration)
    constants, best = fit_formulas(table.minutes, table.values, pair, beta)
    other = other_duration(table.minutes, beta_duration)
    if formula == "bernard":
        if method == "coefficient":
            raise InputError("Bernard's formula is fitted to all durations at once. Leave out --method and --beta.")
        k, x, n = bernard(table.minutes, table.periods, table.values)

    results, falling = [], []
    extra: tuple[float, ...]
    for column, period in enumerate(table.periods):
        deviations = dict(zip(FORMULAS[1:], constants.deviation[1:, column].tolist(), strict=True))
        data = dict(zip(table.minutes, table.values[:, column].tolist(), strict=True))
        for name in _wanted(formula, FORMULAS[best[column]], deviations, period):
            if name == "bernard":
                code, a, second, extra = SHERMAN, k * (period or 1) ** x, n, (k, x)
            else:
                code = FORMULAS.index(name)
                a, second, extra = float(constants.a[code, column]), float(constants.second[code, column]), ()
            *fitted, at_hour = intensity_of(code, a, second, np.array([*table.minutes, HOUR]))
            hourly = data.get(HOUR, float(at_hour) if table.minutes[0] < HOUR < table.minutes[-1] else math.nan)
            results.append(
                IntensityFormula(
                    period,
                    "coefficient" if pair and not extra else "precise",
                    name,
                    a,
                    None if code == SHERMAN else second,
                    second if code == SHERMAN else None,
                    float(np.abs(fitted - table.values[:, column]).mean()),
                    deviations,
                    float(beta) if beta and HOUR in data else data[other] / hourly,
                    other,
                    data,
                    *extra,
                )
            )
            if depth_falls(code, second, table.minutes[0]):
                falling.append(period)
    _warn(table, falling)
    return results


def _wanted(formula: str, best: str, deviations: dict[str, float], period: float | None) -> list[str]:
    fitted = [name for name, deviation in deviations.items() if not math.isnan(deviation)]
    if not fitted or (formula in deviations and formula not in fitted):
        raise InputError(
            f"no {formula if fitted else 'such'} formula stays above 0 at these durations{_at([period])}. "
            + (f"Use --formula {' or '.join(fitted)}." if fitted else "Check the intensities.")
        )
    if formula == "all":
        return sorted(fitted, key=lambda name: (name != best, deviations[name]))
    return [best if formula == "auto" else formula]


def bernard(minutes: Sequence[int], periods: Sequence[float | None], values: np.ndarray) -> tuple[float, float, float]:
    """K, x and n of I = K T^x/t^n, by least squares on the logarithms of intensities (duration, return period)."""
    if len(periods) < 2:
        raise InputError("Bernard's formula needs two return periods or more. Give a file of maxima, or a fit.")
    log_t, log_period = np.meshgrid(np.log(minutes), np.log(np.array(periods, float)), indexing="ij")
    design = np.column_stack([np.ones(values.size), log_period.ravel(), -log_t.ravel()])
    log_k, x, n = np.linalg.lstsq(design, np.log(values).ravel())[0].tolist()
    return math.exp(log_k), x, n


def bernard_of(formulas: Sequence[IntensityFormula]) -> tuple[float, float, float, float]:
    """K, x, n and the mean deviation of Bernard's formula for the intensities behind these formulas."""
    rows = {formula.return_period: formula.intensities for formula in formulas}
    minutes, values = list(formulas[0].intensities), np.array([list(row.values()) for row in rows.values()]).T
    k, x, n = bernard(minutes, list(rows), values)
    return k, x, n, float(np.abs(k * np.array(list(rows)) ** x / np.array(minutes)[:, None] ** n - values).mean())


def _warn(table: IntensityTable, falling: list[float | None]) -> None:
    depths = table.values * np.array(table.minutes)[:, None]
    for values, fault in ((-depths, "the depth falls"), (table.values, "the intensity rises")):
        wrong = np.diff(values, axis=0) > 1e-6 * np.abs(values[1:])
        for row in np.flatnonzero(wrong.any(axis=1)):
            span = " to ".join(map(format_duration, table.minutes[row : row + 2]))
            periods = [table.periods[column] for column in np.flatnonzero(wrong[row])]
            log.warning("In the intensities that were fitted, %s from %s%s.", fault, span, _at(periods))
    if falling:
        log.warning("The formula's depth falls with duration%s, which no rain does.", _at(falling))


def _at(periods: Sequence[float | None]) -> str:
    return "" if None in periods else f" at {', '.join(f'{period:g}' for period in dict.fromkeys(periods))} years"
