"""A table's sites as one region, through the same kernels as a grid's neighbourhoods and zones."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hydrogrid.errors import InputError
from hydrogrid.fitting.fit_settings import FitSettings
from hydrogrid.formats.gauges.annual_records import as_record
from hydrogrid.notation import DEFAULT_RETURN_PERIODS
from hydrogrid.site.dry_records import DryRule, wet_levels
from hydrogrid.site.frequency import keyed
from hydrogrid.stats.discordancy import critical_discordancy
from hydrogrid.stats.distributions.names import CANDIDATES, NAMES, NONE
from hydrogrid.stats.estimators.methods import PARAMETERS_OF
from hydrogrid.stats.growth import fit_curves, growth_factors
from hydrogrid.stats.lmoments import describe_records
from hydrogrid.stats.regions import Regions, average_regions, run_tests
from hydrogrid.stats.selection import choose_distribution
from hydrogrid.stats.simulation.large_regions import AnySizeSimulation
from hydrogrid.stats.status import OK, REASONS


@dataclass(frozen=True)
class RegionalSite:
    site: str
    status: str
    n_years: int
    l1: float
    l_cv: float
    l_skewness: float
    l_kurtosis: float
    discordancy: float
    discordant: bool
    kept: bool
    return_levels: dict[float, float]
    dry_share: float = 0.0


@dataclass(frozen=True)
class RegionalFit:
    """The names are those of a grid's variables."""

    n_sites: int  # kept
    n_discordant: int
    critical_discordancy: float
    regional_l_cv: float
    regional_l_skewness: float
    regional_l_kurtosis: float
    heterogeneity: float
    heterogeneity_2: float
    heterogeneity_3: float
    z: dict[str, float]
    distribution: str
    parameters: dict[str, float]
    growth_curve: dict[float, float]
    sites: list[RegionalSite]


def fit_region(
    sites: Mapping[str, ArrayLike],
    *,
    distribution: str = "auto",
    return_periods: Sequence[float] | str = DEFAULT_RETURN_PERIODS,
    simulations: int = 500,
    seed: int = 0,
    min_years: int = 10,
    min_depth: float = 0.4,
    keep_discordant: bool = False,
    keep_dry_years: bool = False,
) -> RegionalFit:
    """Hosking and Wallis's D, H, Z and growth curve for some gauges, as ``hydrogrid site --regional`` gives them.

    Parameters
    ----------
    sites
        Each site's annual maxima [mm] by its name, such as a DataFrame with a column for each. NaN is missing.
    distribution, return_periods, simulations, seed, min_years, min_depth, keep_discordant
        As for `fit`.
    keep_dry_years
        As for `fit_site`. Each site keeps its own share, as it keeps its mean.
    """
    given = {name: value for name, value in locals().items() if name not in ("sites", "keep_dry_years")}
    settings = FitSettings(**given)
    series = {str(name): as_record(values) for name, values in sites.items()}
    values = np.full((max(map(len, series.values()), default=0), len(series)), np.nan)
    for column, record in enumerate(series.values()):
        values[: len(record), column] = record
    records = describe_records(values, min_years, min_depth)
    members = np.flatnonzero(records.status == OK)
    if len(members) < 2:
        raise InputError(
            f"a region needs two sites with {min_years} years or more, and there are {len(members)}. "
            "Give a column for each site, or name the column of sites with --site-column."
        )

    averages = average_regions(records, Regions(np.array([0, len(members)]), members), keep_discordant)
    tests = run_tests(averages, AnySizeSimulation(simulations, seed), all_heterogeneity=True)
    chosen = choose_distribution(tests.z, settings.distribution)
    codes, curves = fit_curves(chosen, averages.ratios)
    if codes[0] == NONE:
        raise InputError(f"no {NAMES[chosen[0]]} curve has the region's L-moments. Name another with --distributions.")
    growth = growth_factors(codes, curves, settings.return_periods)[:, 0]

    critical = critical_discordancy(len(members))
    scores, kept = np.full(len(series), math.nan), np.zeros(len(series), bool)
    scores[members], kept[members] = averages.discordancy, averages.kept
    described = []
    for i, name in enumerate(series):
        l1, t, t3, t4, _ = records.moments[i].tolist()
        own = name, list(REASONS)[records.status[i]], int(records.n_years[i]), l1, t, t3, t4
        share = DryRule(keep_dry_years, min_depth).split(series[name])[1] / max(len(series[name]), 1)
        levels = keyed(
            settings.return_periods, l1 * wet_levels(NAMES[codes[0]], curves[:, 0], settings.return_periods, share)
        )
        described.append(RegionalSite(*own, float(scores[i]), bool(scores[i] > critical), bool(kept[i]), levels, share))
    t, t3, t4, _ = averages.ratios[0].tolist()
    h1, h2, h3 = tests.heterogeneity[0].tolist()
    return RegionalFit(
        *(int(kept.sum()), int((scores > critical).sum()), critical),
        *(t, t3, t4, h1, h2, h3),
        dict(zip(CANDIDATES, tests.z[0].tolist(), strict=True)),
        NAMES[codes[0]],
        dict(zip(PARAMETERS_OF[NAMES[codes[0]]], curves[:, 0].tolist(), strict=False)),
        keyed(settings.return_periods, growth),
        described,
    )
