"""Hosking and Wallis's analysis of one region, written plainly: the slow, readable twin of `hydrogrid.stats`."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, special, stats

CRITICAL = [1.333, 1.648, 1.917, 2.140, 2.329, 2.491, 2.632, 2.757, 2.869, 2.971]


class Analysis(NamedTuple):
    discordancy: np.ndarray  # of every site
    kept: np.ndarray
    ratios: np.ndarray  # regional t, t3, t4, t5
    heterogeneity: np.ndarray  # H1, H2, H3
    z: np.ndarray  # gum, gev, pe3, glo, gno, gpa


def lmoment_ratios(samples):
    """l1, t, t3, t4 and t5 along the last axis."""
    ordered = np.sort(samples, axis=-1)
    n = ordered.shape[-1]
    b = [np.mean(ordered * special.comb(np.arange(n), r) / special.comb(n - 1, r), axis=-1) for r in range(5)]
    l1, l2, *higher = (
        sum((-1) ** (r - k) * special.comb(r, k) * special.comb(r + k, k) * b[k] for k in range(r + 1))
        for r in range(5)
    )
    return np.stack([l1, l2 / l1, *(moment / l2 for moment in higher)], axis=-1)


def discordancy(ratios):
    centred = ratios - ratios.mean(axis=0)
    scatter = centred.T @ centred
    if len(ratios) < 5 or np.linalg.cond(scatter, 1) > 1e10:
        return np.full(len(ratios), np.nan)
    return len(ratios) / 3 * np.sum(centred @ np.linalg.inv(scatter) * centred, axis=1)


def kappa_g(k, h):
    r = np.arange(1, 5)
    if h > 0:
        return r * special.beta(r / h, 1 + k) / h ** (1 + k)
    return r * special.beta(-k - r / h, 1 + k) / (-h) ** (1 + k)


def kappa_quantile_function(t, t3, t4):
    """With mean 1. Above the generalized logistic line it is that distribution's."""

    def misfit(shapes):
        g1, g2, g3, g4 = kappa_g(*shapes)
        return (3 * g2 - g1 - 2 * g3) / (g1 - g2) - t3, (g1 - 6 * g2 + 10 * g3 - 5 * g4) / (g1 - g2) - t4

    k, h = -t3, -1.0
    if t4 < (1 + 5 * t3**2) / 6:
        k, h = optimize.least_squares(misfit, [(1 - 3 * t3) / (1 + t3) + 1e-3, 1.0], bounds=(-0.999, np.inf)).x
    g1, g2, _, _ = kappa_g(k, h)
    return lambda probability: 1 + t * (g1 - ((1 - probability**h) / h) ** k) / (g1 - g2)


def spreads(ratios, lengths):
    """V1, V2, V3 and the regional t4, of ratios (..., site, 3)."""
    regional = np.average(ratios, axis=-2, weights=lengths)
    t, t3, t4 = np.moveaxis(ratios - regional[..., None, :], -1, 0)
    v1, v2, v3 = (np.average(v, axis=-1, weights=lengths) for v in (t**2, np.hypot(t, t3), np.hypot(t3, t4)))
    return np.stack([np.sqrt(v1), v2, v3, regional[..., 2]], axis=-1)


def simulate(ratios, lengths, simulations, rng):
    """(simulation, 4): V1, V2, V3 and t4 of regions of independent sites, each with fresh draws."""
    quantile = kappa_quantile_function(*ratios[:3])
    sites = [lmoment_ratios(quantile(rng.random((simulations, n))))[:, 1:4] for n in lengths]
    return spreads(np.stack(sites, axis=1), lengths)


def population_ratios(quantile):
    """tau3 and tau4, by integrating a quantile function."""
    logit = np.linspace(-34, 34, 4001)
    p = special.expit(logit)
    l2, l3, l4 = (integrate.trapezoid(quantile(p) * special.eval_sh_legendre(r, p) * p * (1 - p)) for r in (1, 2, 3))
    return l3 / l2, l4 / l2


def candidate_kurtosis(t3):
    def solved(family, low, high):
        shape = optimize.brentq(lambda shape: population_ratios(family(shape))[0] - t3, low, high, xtol=1e-6)
        return population_ratios(family(shape))[1]

    gev = solved(lambda shape: stats.genextreme(shape).ppf, -0.8, 3)
    pearson = solved(lambda skew: stats.pearson3(skew).ppf, -6, 6)
    normal = solved(lambda shape: lambda p: np.expm1(shape * special.ndtri(p)) / shape, -2, 2.1)
    return np.array([0.150375, gev, pearson, (1 + 5 * t3**2) / 6, normal, t3 * (1 + 5 * t3) / (5 + t3)])


def analyse_region(records, simulations=5000, seed=0, keep_discordant=False):
    """`records` holds one array of annual maxima for each site."""
    ratios = np.array([lmoment_ratios(np.asarray(record, float))[1:] for record in records])
    scores = discordancy(ratios[:, :3])
    critical = CRITICAL[max(len(records) - 5, 0)] if len(records) < 15 else 3
    kept = ~(scores > critical) | keep_discordant
    lengths = np.array([len(record) for record in records])[kept]
    regional = np.average(ratios[kept], axis=0, weights=lengths)
    simulated = simulate(regional, lengths, simulations, np.random.default_rng(seed))
    mean, deviation = simulated.mean(axis=0), simulated.std(axis=0, ddof=1)
    observed = spreads(ratios[kept, :3], lengths)
    heterogeneity = (observed - mean)[:3] / deviation[:3] if kept.sum() > 1 else np.full(3, np.nan)
    bias = mean[3] - regional[2]
    z = (candidate_kurtosis(regional[1]) - regional[2] + bias) / deviation[3]
    return Analysis(scores, kept, regional, heterogeneity, z)
