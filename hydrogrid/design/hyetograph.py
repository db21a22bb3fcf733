"""A design storm's steps, and Hashino's pattern for them from a total and a peak."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from hydrogrid.design.storm_pattern import LEAST_K, fill_sides
from hydrogrid.errors import InputError
from hydrogrid.limits import check_limit
from hydrogrid.notation import format_duration, parse_duration

MAX_STEPS = 100_000
SLACK = 1e-9  # relative: a request this far past its range is on the edge but for rounding
TRIAL_KS = np.unique([*np.geomspace(LEAST_K, 0.1, 8), *np.arange(3, 21) / 20])


class Window(NamedTuple):
    """A storm's wettest stretch of one length, beside the design level for that duration."""

    minutes: int
    depth: float  # mm
    level: float  # mm
    return_period: float  # of `depth` [years]; NaN where the levels do not reach it


@dataclass(frozen=True, eq=False)
class Hyetograph:
    method: str
    step: int  # minutes
    depths: np.ndarray  # mm in each step
    peak_time: int  # the end of the peak step [minutes]
    parameters: dict[str, float] = field(default_factory=dict)  # Hashino's k, u, sigma, g_before and g_after
    windows: tuple[Window, ...] = ()  # where the storm was made from levels

    @property
    def end_minutes(self) -> np.ndarray:
        return self.step * np.arange(1, len(self.depths) + 1)

    @property
    def total(self) -> float:
        """[mm]"""
        return float(self.depths.sum())

    @property
    def peak(self) -> float:
        """[mm/h]"""
        return float(self.intensities.max())

    @property
    def intensities(self) -> np.ndarray:
        """[mm/h]"""
        return self.depths * 60 / self.step

    @property
    def wettest(self) -> np.ndarray:
        """The wettest 1, 2, 3... steps in a row [mm]. With one peak, those are the largest steps."""
        return np.sort(self.depths)[::-1].cumsum()


@dataclass(frozen=True)
class Frame:
    """A storm's steps: so many before the peak step, and so many after."""

    step: int
    before: int
    after: int

    @property
    def count(self) -> int:
        return self.before + 1 + self.after

    @property
    def hours(self) -> float:
        return self.step / 60

    @classmethod
    def of(cls, duration: str | int, step: str | int, peak_time: str | int | None) -> "Frame":
        minutes, width = parse_duration(duration), parse_duration(step)
        if minutes % width:
            raise InputError(f"--duration {duration} is not a whole number of steps of {step}. Change one of them.")
        count = minutes // width
        check_limit(count, MAX_STEPS, "steps", "Use a longer --step.")
        named = {"front": 1, "rear": count, **dict.fromkeys(("centre", "center", "middle"), (count + 1) // 2)}
        word = "centre" if peak_time is None else str(peak_time).strip().lower()
        position = named.get(word) or (0 if word.rstrip("hmind") == "0" else parse_duration(word) / width)
        if position not in range(1, count + 1):
            raise InputError(
                f"--peak-time is the end of a step: a multiple of {format_duration(width)}, from "
                f"{format_duration(width)} to {format_duration(minutes)}; not {peak_time}."
            )
        return cls(width, int(position) - 1, count - int(position))


def hashino_hyetograph(
    *,
    total: float,
    peak: float,
    duration: str | int = "24h",
    step: str | int = "1h",
    peak_time: str | int | None = None,
    share_before: float | None = None,
    concentration: tuple[str | int, float] | None = None,
    k: float | None = None,
    sigma: float | None = None,
    u: float = 0.0,
) -> Hyetograph:
    """Hashino's conditional-probability hyetograph, as ``hydrogrid hyetograph`` makes it.

    Parameters
    ----------
    total, peak
        The storm's depth [mm], and the peak step's intensity [mm/h].
    duration, step, peak_time
        Such as '24h', or minutes. `peak_time` is the end of the peak step, or 'front' or 'rear'. By default it is
        the middle step's.
    share_before
        The share of the rain outside the peak step that falls before it. By default both sides have one G.
    concentration
        A window's length, and the mean intensity [mm/h] of the wettest such window. `k` is solved for it.
    k, sigma, u
        The persistence, from 0.01 to 1 (by default 0.5); and the intensity's scale and floor [mm/h] (by default the
        storm's mean, and 0).

    Raises
    ------
    InputError
        For an impossible request, with the range that can be reached.
    """
    frame = Frame.of(duration, step, peak_time)
    check_total(total, peak, u, frame)
    scale = total / (frame.count * frame.hours) if sigma is None else sigma
    if not 1e-6 * peak * (1 - SLACK) <= scale <= 1e3 * peak * (1 + SLACK):
        raise InputError(f"--sigma must be from {1e-6 * peak:g} to {1e3 * peak:g} mm/h for this peak, not {scale:g}.")
    if k is not None and not LEAST_K <= k <= 1:
        raise InputError(f"--k must be from {LEAST_K} to 1, not {k:g}.")
    if k is not None and concentration:
        raise InputError("--concentration solves for k. Leave out --k.")
    outside = max(total / frame.hours - peak, 0)  # the sum of the other steps' intensities
    if share_before is not None:
        _check_share(share_before, outside, peak, u, frame)

    def storm(k: float) -> Hyetograph:
        def sides(lengths: tuple[int, ...], amount: float) -> tuple[float, list[np.ndarray]]:
            return fill_sides((peak - u) / scale, k, lengths, (amount - u * sum(lengths)) / scale)

        if share_before is None:
            g_before, (before, after) = sides((frame.before, frame.after), outside)
            g_after = g_before
        else:
            g_before, (before,) = sides((frame.before,), share_before * outside)
            g_after, (after,) = sides((frame.after,), (1 - share_before) * outside)
        intensities = np.minimum(np.concatenate([u + scale * before[::-1], [peak], u + scale * after]), peak)
        parameters = {"k": k, "u": u, "sigma": scale, "g_before": g_before, "g_after": g_after}
        return Hyetograph("hashino", frame.step, intensities * frame.hours, (frame.before + 1) * frame.step, parameters)

    if not concentration:
        return storm(k or 0.5)
    window, wanted = _window(concentration[0], frame), concentration[1]

    def wettest(k: float) -> float:
        return float(storm(k).wettest[window - 1] / (window * frame.hours))

    return storm(_solve_k(wettest, wanted, format_duration(window * frame.step)))


def check_total(total: float, peak: float, u: float, frame: Frame) -> None:
    if not (0 < total < math.inf and 0 < peak < math.inf):
        raise InputError(f"--total and --peak must be above 0, not {total:g} and {peak:g}.")
    if not 0 <= u <= peak * (1 + SLACK):
        raise InputError(f"--u must be from 0 to the peak, {peak:g} mm/h, not {u:g}.")
    least, most = (peak + u * (frame.count - 1)) * frame.hours, peak * frame.count * frame.hours
    if not least * (1 - SLACK) <= total <= most * (1 + SLACK):
        lowest, highest = total / (frame.count * frame.hours), total / frame.hours - u * (frame.count - 1)
        other = f" For that total, the peak can be {_range(lowest, highest)} mm/h." if u <= lowest else ""
        raise InputError(
            f"a peak of {peak:g} mm/h in {frame.count} steps of {format_duration(frame.step)} allows a total "
            f"{_range(least, most)} mm, not {total:g}.{other}"
        )


def _check_share(share: float, outside: float, peak: float, u: float, frame: Frame) -> None:
    """In rain rather than in shares: `outside` is a difference, so its rounding is of the whole storm's size."""
    least, most = (
        max(u * frame.before, outside - peak * frame.after),
        min(peak * frame.before, outside - u * frame.after),
    )
    slack = SLACK * (outside + peak)
    if not (-SLACK <= share <= 1 + SLACK and least - slack <= share * outside <= most + slack):
        reach = _range(least / outside, most / outside) if outside > slack else _range(0, 1)
        raise InputError(f"--share-before can be {reach} for this storm, not {share:g}.")


def _window(length: str | int, frame: Frame) -> int:
    steps, rest = divmod(parse_duration(length), frame.step)
    if rest or not 1 <= steps <= frame.count:
        raise InputError(
            f"--concentration needs a multiple of the step, from {format_duration(frame.step)} to "
            f"{format_duration(frame.count * frame.step)}; not {length}."
        )
    return steps


def _solve_k(wettest: Callable[[float], float], wanted: float, window: str) -> float:
    """The k nearest to 1/2 that gives the wanted intensity. It need not be monotone in k, hence the scan."""
    trials = {k: wettest(k) for k in TRIAL_KS.tolist()}
    for sign in (1, -1):  # add the turning points, so that the range is the whole range
        at = int(np.argmin([sign * trials[k] for k in TRIAL_KS]))
        bounds = TRIAL_KS[max(at - 1, 0)], TRIAL_KS[min(at + 1, len(TRIAL_KS) - 1)]
        turn = float(minimize_scalar(lambda k, sign: sign * wettest(k), bounds=bounds, args=(sign,)).x)
        trials[turn] = wettest(turn)
    found = [k for k, value in trials.items() if abs(value - wanted) <= SLACK * value]
    for low, high in pairwise(sorted(trials)):
        if (trials[low] - wanted) * (trials[high] - wanted) < 0:
            found.append(brentq(lambda k: wettest(k) - wanted, low, high, xtol=1e-12))
    if not found:
        reach = _range(min(trials.values()), max(trials.values()))
        raise InputError(
            f"the wettest {window} of this storm can have {reach} mm/h, not {wanted:g}. "
            "--sigma, --share-before and --peak-time move that range."
        )
    return min(found, key=lambda k: abs(k - 0.5))


def _range(least: float, most: float) -> str:
    """Rounded inwards to four digits, so that either end can be asked for."""
    low, high = (
        float(Context(4, rounding).create_decimal(f"{value:.11g}"))
        for value, rounding in ((least, ROUND_CEILING), (most, ROUND_FLOOR))
    )
    return f"from {low:g} to {high:g}" if low < high else f"only {least:.10g}"
