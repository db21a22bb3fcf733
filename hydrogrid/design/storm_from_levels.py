"""A design storm that agrees with its levels: no window of it is much wetter or drier than that duration's depth."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from hydrogrid.design.alternating_blocks import (
    alternating_block_hyetograph,
    arranged,
    blocks_within,
    depth_curve,
    enveloping_blocks,
)
from hydrogrid.design.depth_table import DepthTable
from hydrogrid.design.hyetograph import TRIAL_KS, Frame, Hyetograph, Window, hashino_hyetograph
from hydrogrid.design.persistence import persistence
from hydrogrid.errors import InputError
from hydrogrid.formats.gauges.annual_records import by_duration
from hydrogrid.notation import format_duration, parse_duration
from hydrogrid.site.gauge_source import GaugeSource
from hydrogrid.stats.estimators.methods import one_of

log = logging.getLogger(__name__)

METHODS = HASHINO, BLOCKS = "hashino", "alternating-block"
LEAST, MOST = 0.9, 1.05  # a window over its level
CLEARANCE = 0.003  # so that the limits hold against levels that were rounded for print


def design_storm(
    levels: DepthTable | Mapping[Any, float] | None = None,
    *,
    return_period: float | None = None,
    method: str | None = None,
    duration: str | int | None = None,
    step: str | int | None = None,
    peak_time: str | int | None = None,
    record: GaugeSource | None = None,
    **pattern: Any,
) -> Hyetograph:
    """The storm that ``hydrogrid hyetograph`` makes, with each duration's wettest window in its ``windows``.

    Unless `method`, `k`, `concentration`, `total` or `peak` is given, every window has 90% to 105% of its level.
    Hashino's k is chosen to that end, and where none will do the storm is of alternating blocks.

    Parameters
    ----------
    levels, return_period
        What ``design_sheet`` gave, and one of its return periods [years]; or depths [mm] by duration alone, such as
        ``{"60min": 85, "24h": 430}``. Without levels, give `total` and `peak`.
    method
        'hashino' or 'alternating-block'. It is kept even where it disagrees with the levels, with a warning.
    duration, step, peak_time
        As for `hashino_hyetograph`. By default a day in hours, as far as the levels' durations allow.
    record
        A gauge's series, from which to take Hashino's sigma and a first k.
    **pattern
        `total`, `peak`, `share_before`, `concentration`, `k`, `sigma` and `u`, as for `hashino_hyetograph`.
    """
    if not (levels is None or isinstance(levels, DepthTable) or hasattr(levels, "items")):
        raise InputError("give what design_sheet returns, or depths by duration, such as {'60min': 85, '24h': 430}.")
    method = method and one_of("--method", method, METHODS)
    pattern = {name: value for name, value in pattern.items() if value is not None}
    depths = _depths_of(levels, return_period) if isinstance(levels, DepthTable) else by_duration(levels or {})
    duration, step = _default_times(depths, duration, step)
    times: dict[str, Any] = {"duration": duration, "step": step, "peak_time": peak_time}
    if method == BLOCKS and (unused := sorted(pattern.keys() - (set() if depths else {"total", "peak"}))):
        raise InputError(f"--{unused[0].replace('_', '-')} does not apply to these alternating blocks. Leave it out.")
    if not depths and not {"total", "peak"} <= pattern.keys():
        raise InputError("give levels, or a total and a peak.")
    observed = {} if method == BLOCKS else _from_record(record, step, pattern, bool(depths))
    if not depths:
        make: Callable[..., Hyetograph] = alternating_block_hyetograph if method == BLOCKS else hashino_hyetograph
        return make(**observed | pattern, **times)

    frame = Frame.of(**times)
    curve = depth_curve(depths, frame)
    for minutes in sorted({duration, step} - set(depths)):
        log.info("The depth for %s is interpolated between the durations on either side.", format_duration(minutes))
    if method == BLOCKS:
        storm = alternating_block_hyetograph(depths, **times)
    else:
        ends: dict[str, Any] = {"total": float(curve[-1]), "peak": float(curve[0] / frame.hours)}
        hashino = partial(hashino_hyetograph, **ends | observed | pattern, **times)
        if pattern.keys() & {"k", "concentration"}:
            storm = hashino()
        elif method or pattern.keys() & ends.keys():
            storm = _nearest_pattern(hashino, curve)
        else:
            storm = _agreeing_storm(hashino, curve, frame, list(pattern))
    _warn_of_disagreement(storm, curve)
    shown = sorted({step, duration, *(minutes for minutes in depths if minutes % step == 0 and minutes < duration)})
    return replace(storm, windows=tuple(_window(storm, minutes, curve, levels) for minutes in shown))


def rating_periods(return_period: float) -> list[float]:
    """The design period, among enough others to tell the return period of any window."""
    if not 1 < return_period <= 1e9:
        raise InputError(f"--return-period must be above 1 year and at most 1e9, not {return_period:g}.")
    return sorted({return_period, *(1 + np.geomspace(0.01, 1e6, 65)).tolist()})


def _depths_of(table: DepthTable, return_period: float | None) -> dict[int, float]:
    if return_period not in table.return_periods or not table.durations:
        known = ", ".join(f"{period:g}" for period in table.return_periods)
        raise InputError(f"a storm needs levels of known durations, and one of their return periods: {known}.")
    own, raised = (each.depth[:, table.return_periods.index(return_period)] for each in (table, table.in_order()))
    if lifted := [format_duration(table.durations[row]) for row in np.flatnonzero(raised > own.clip(0))]:
        log.warning("The level for %s is below a shorter duration's, and is raised to that.", ", ".join(lifted))
    return dict(zip(table.durations, raised.tolist(), strict=True))


def _default_times(depths: Mapping[int, float], duration: str | int | None, step: str | int | None) -> tuple[int, int]:
    """A storm's duration and step [minutes]: a day and an hour, as far as the depths' durations allow."""
    first, last = min(depths, default=1), max(depths, default=math.inf)
    minutes = parse_duration(duration) if duration else int(min(1440, last) if first < 1440 else last)
    return minutes, parse_duration(step) if step else first if depths and not first <= 60 < minutes else 60


def _from_record(record: GaugeSource | None, step: int, pattern: Mapping[str, Any], has_levels: bool) -> dict[str, Any]:
    if record is None or {"k", "sigma"} <= pattern.keys():
        return {}
    if (found := persistence(record, step)) is None:
        problem = f"{record.paths[0]}: the record's full years have too few wet steps in a row to tell k"
        if not has_levels:
            raise InputError(f"{problem}. Give --k and --sigma.")
        log.info("%s, so the levels alone shape the storm.", problem)
        return {}
    k, sigma = found
    log.info("At steps of %s the record has k = %.3f and sigma = %.3g mm/h.", format_duration(step), k, sigma)
    return {"sigma": sigma} if "concentration" in pattern else {"k": k, "sigma": sigma}


def _misfit(wettest: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Each window's departure from its level, as a share of the departure that is allowed."""
    ratios = wettest / curve
    return np.maximum((ratios - 1) / (MOST - CLEARANCE - 1), (1 - ratios) / (1 - LEAST - CLEARANCE))


def _nearest_pattern(hashino: Callable[..., Hyetograph], curve: np.ndarray) -> Hyetograph:
    """With the record's k, or the usual one, if that agrees; else with the k whose worst window is best."""

    def worst(k: float) -> float:
        return float(_misfit(hashino(k=k).wettest, curve).max())

    if worst((first := hashino()).parameters["k"]) <= 1:
        return first
    at = int(np.argmin([worst(k) for k in TRIAL_KS]))
    bounds = TRIAL_KS[max(at - 1, 0)], TRIAL_KS[min(at + 1, len(TRIAL_KS) - 1)]
    return hashino(k=float(min(TRIAL_KS[at], minimize_scalar(worst, bounds=bounds).x, key=worst)))


def _agreeing_storm(
    hashino: Callable[..., Hyetograph], curve: np.ndarray, frame: Frame, given: list[str]
) -> Hyetograph:
    if curve[0] <= curve[-1] <= curve[0] * frame.count:  # else no storm has both this peak and this total
        storm = _nearest_pattern(hashino, curve)
        if _misfit(storm.wettest, curve).max() <= 1:
            return storm
    log.info("With no k does Hashino's pattern agree with these levels, so the storm is of alternating blocks.")
    if given:
        log.warning("Blocks have no use for --%s. Give --method hashino to keep that.", given[0].replace("_", "-"))
    blocks = enveloping_blocks(curve)
    if _misfit(blocks.cumsum(), curve).max() > 1:
        for clearance in (CLEARANCE, 1e-6):
            if (nearer := blocks_within(curve, LEAST + clearance, MOST - clearance)) is not None:
                return arranged(nearer, frame)
        log.warning("No storm with one peak agrees with these levels. Fit all durations at once, or pool the fit.")
    return arranged(blocks, frame)


def _warn_of_disagreement(storm: Hyetograph, curve: np.ndarray) -> None:
    ratios = storm.wettest / curve
    for at, is_off in ((ratios.argmax(), ratios.max() > MOST), (ratios.argmin(), ratios.min() < LEAST)):
        if is_off:
            log.warning(
                "The storm's wettest %s has %.1f mm, which is %.0f%% of that duration's level, %.1f mm.",
                *(format_duration(int(at + 1) * storm.step), storm.wettest[at], 100 * ratios[at], curve[at]),
            )


def _window(storm: Hyetograph, minutes: int, curve: np.ndarray, levels: object) -> Window:
    depth, level = (float(values[minutes // storm.step - 1]) for values in (storm.wettest, curve))
    if not isinstance(levels, DepthTable):
        return Window(minutes, depth, level, math.nan)
    (row,) = levels.in_order().at_durations([minutes]).depth
    near = level if math.isclose(depth, level) else depth  # so that rounding cannot take it off the table's end
    period = np.exp(np.interp(near, row, np.log(levels.return_periods), math.nan, math.nan))
    return Window(minutes, depth, level, float(period))
