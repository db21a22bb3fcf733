"""Kriging of noisy values at gauges, with an exponential covariance whose parameters the values choose.

Places are points in space [km], so that neither a projection nor the date line matters. The libraries for this solve
one dense system for each trial of the parameters, which for a nation's gauges takes longer than the fit itself.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cholesky, lapack

LARGEST_GROUP = 96
SILLS = np.append(0, np.geomspace(1e-3, 1e3, 61))  # in units of the typical error variance
NUGGETS = (0, 0.5, 2, 8)  # likewise
PAIRS_AT_ONCE = 2**19


class Covariance(NamedTuple):
    range: float  # km
    sill: float
    nugget: float  # variance that is real, but that no neighbour shares


@dataclass(frozen=True, eq=False)
class Kriging:
    """A field that is an unknown constant plus a smooth part, given its values at some places."""

    places: np.ndarray  # (gauge, 3)
    values: np.ndarray
    covariance: Covariance
    constant_variance: float  # before any value is seen
    whitening: np.ndarray  # the inverse of the Cholesky factor of the values' covariance

    @classmethod
    def fitted(
        cls, places: np.ndarray, values: np.ndarray, errors: np.ndarray, deviation: float, has_nugget: bool = False
    ) -> "Kriging":
        """`errors` are the values' variances. The constant is 0 beforehand, with this standard `deviation`."""
        covariance = _most_likely(places, values, errors, deviation**2, NUGGETS if has_nugget else (0,))
        matrix = covariance.sill * np.exp(_distances(places, places) / -covariance.range) + deviation**2
        matrix[np.diag_indices(len(places))] += errors + covariance.nugget
        factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        return cls(places, values, covariance, deviation**2, lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.whitening.T @ (self.whitening @ self.values)

    def left_out(self) -> np.ndarray:
        """Each value as the others predict it, with the same covariance."""
        return self.values - self._weights / np.einsum("ij,ij->j", self.whitening, self.whitening)

    def predict(self, places: np.ndarray) -> np.ndarray:
        weights = (self.covariance.sill * self._weights).astype(np.float32)
        smooth = np.concatenate([self._correlations(part) @ weights for part in self._parts(places)])
        return smooth + self.constant_variance * self._weights.sum()

    def variance(self, places: np.ndarray) -> np.ndarray:
        """Of the prediction's error, without the nugget."""
        whitening, constant = self.whitening.astype(np.float32), self.constant_variance * self.whitening.sum(axis=1)
        explained = []
        for part in self._parts(places):
            smooth = blas.strmm(self.covariance.sill, whitening, self._correlations(part).T, lower=True)
            explained.append(np.square(smooth + constant[:, None]).sum(axis=0))
        return np.maximum(self.covariance.sill + self.constant_variance - np.concatenate(explained), 0)

    def _parts(self, places: np.ndarray) -> list[np.ndarray]:
        return np.array_split(places, 1 + len(places) * len(self.places) // PAIRS_AT_ONCE)

    def _correlations(self, places: np.ndarray) -> np.ndarray:
        scaled = _distances(places, self.places, np.float32)
        scaled *= np.float32(-1 / self.covariance.range)
        return np.exp(scaled, out=scaled)


def _distances(first: np.ndarray, second: np.ndarray, dtype: type = float) -> np.ndarray:
    """By one product of matrices: |a - b|² = |a|² - 2ab + |b|²."""
    a, b = first - second[0], second - second[0]
    left = np.column_stack([a, (a * a).sum(axis=1), np.ones(len(a))])
    right = np.column_stack([-2 * b, np.ones(len(b)), (b * b).sum(axis=1)])
    squares: np.ndarray = (left @ right.T).astype(dtype, copy=False)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _groups(places: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
    """Neighbours, by halving along the longest side."""
    if len(members) <= LARGEST_GROUP:
        return [members]
    along = places[members, np.ptp(places[members], axis=0).argmax()]
    halves = np.array_split(members[np.argsort(along, kind="stable")], 2)
    return [group for half in halves for group in _groups(places, half)]


def _most_likely(
    places: np.ndarray, values: np.ndarray, errors: np.ndarray, constant_variance: float, nuggets: tuple[float, ...]
) -> Covariance:
    """The best of a table of parameters. Groups of gauges count as independent, but for the constant that they share.

    One eigendecomposition of a group gives the likelihood of every sill.
    """
    groups, unit = _groups(places, np.arange(len(places))), float(np.median(errors))
    apart = [_distances(places[group], places[group]) for group in groups]
    nearest = max(float(np.median(np.concatenate([np.sort(each, axis=1)[:, 1] for each in apart]))), 0.1)
    widest = max(2 * float(np.median([each.max() for each in apart])), 2 * nearest)
    trials = []
    for reach in np.geomspace(nearest, widest, min(2 + int(np.log2(widest / nearest)), 8)):
        correlations = [np.exp(each / -reach) for each in apart]
        for nugget in nuggets:
            sums = np.zeros((4, len(SILLS)))
            for group, correlation in zip(groups, correlations, strict=True):
                scale = (errors[group] + nugget * unit) ** -0.5
                roots, vectors = np.linalg.eigh(correlation * np.outer(scale, scale))
                data, ones = (values[group] * scale) @ vectors, scale @ vectors
                variances = 1 + np.outer(roots.clip(0), SILLS * unit)
                sums[0] += np.log(variances).sum(axis=0) - 2 * np.log(scale).sum()
                sums[1:] += np.array([data * data, data * ones, ones * ones]) @ (1 / variances)
            determinant, data_data, data_ones, ones_ones = sums
            precision = ones_ones + 1 / constant_variance
            deviance = determinant + np.log(precision) + data_data - data_ones**2 / precision
            trials.append((deviance.min(), Covariance(float(reach), unit * SILLS[deviance.argmin()], unit * nugget)))
    return min(trials)[1]
