"""Koutsoyiannis's scaling: intensities times (d + theta)^eta have one distribution at every duration d.

Maxima are (sample, duration, year), with NaN for a missing year, so that a gauge's resamples are fitted together.
"""

from typing import NamedTuple

import numpy as np

ROUNDS = 8
THETAS = 120  # trial values


class Scaling(NamedTuple):
    """Each field is (sample)."""

    theta: np.ndarray  # minutes
    eta: np.ndarray

    def factors(self, minutes: np.ndarray) -> np.ndarray:
        """What turns a scaled intensity into a depth, as (sample, duration)."""
        return minutes / (minutes + self.theta[:, None]) ** self.eta[:, None]


def fit_scaling(minutes: np.ndarray, maxima: np.ndarray) -> Scaling:
    """The theta and eta that minimize the Kruskal-Wallis statistic between the durations' scaled intensities.

    That statistic is a sum of squares of the durations' mean ranks, so Gauss and Newton's method applies: each round
    turns the mean ranks into the shifts that would level them, and fits eta ln(d + theta) to the shifts.
    """
    logs = np.log(np.where(maxima > 0, maxima, np.nan) / minutes[:, None])
    counts = np.isfinite(logs).sum(axis=2)
    means = np.nansum(logs, axis=2) / counts.clip(1)
    spread = np.sqrt(np.nanmean((logs - means[..., None]) ** 2, axis=(1, 2)))[:, None]
    scaling = best = _nearest_scaling(minutes, -means, counts)
    least = np.full(len(maxima), np.inf)
    for _ in range(ROUNDS):
        shifts = np.log(minutes / scaling.factors(minutes))
        offsets = _mean_ranks(logs + shifts[..., None])
        statistic = (counts * offsets**2).sum(axis=1)
        best = Scaling(*np.where(statistic < least, scaling, best))
        least = np.minimum(statistic, least)
        # A shift of one deviation moves a normal sample's mean rank by 1/(2 sqrt(pi)). Shorter steps are steadier.
        scaling = _nearest_scaling(minutes, shifts - 2.5 * spread * offsets, counts)
    return best


def _mean_ranks(values: np.ndarray) -> np.ndarray:
    """Each duration's mean rank among all of a sample's values, from -1/2 to 1/2, as (sample, duration)."""
    flat, known = values.reshape(len(values), -1), ~np.isnan(values)
    ranks = np.empty(flat.shape)
    np.put_along_axis(ranks, np.where(np.isnan(flat), np.inf, flat).argsort(), np.arange(flat.shape[1]) + 0.5, axis=1)
    shares = ranks.reshape(values.shape) / known.sum(axis=(1, 2), keepdims=True) - 0.5
    return np.sum(shares, axis=2, where=known) / known.sum(axis=2).clip(1)


def _nearest_scaling(minutes: np.ndarray, shifts: np.ndarray, weights: np.ndarray) -> Scaling:
    """By least squares. With eta from 0 to 1 and theta from 0 up, no depth falls and no intensity rises."""
    if len(minutes) == 1:
        return Scaling(*np.zeros((2, len(shifts))))
    thetas = np.geomspace(minutes[0], minutes[0] + minutes[-2], THETAS if len(minutes) > 2 else 1) - minutes[0]
    terms = np.log(minutes + thetas[:, None]).T  # (duration, theta)
    weights = weights / weights.sum(axis=1, keepdims=True)
    centred = shifts - (weights * shifts).sum(axis=1, keepdims=True)
    covariance, variance = (weights * centred) @ terms, weights @ terms**2 - (weights @ terms) ** 2
    etas = (covariance / variance).clip(0, 1)
    at = (etas**2 * variance - 2 * etas * covariance).argmin(axis=1)
    return Scaling(thetas[at], etas[np.arange(len(at)), at])
