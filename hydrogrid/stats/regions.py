"""Hosking and Wallis's tests on many regions at once: neighbourhoods, zones, or a table's sites."""

import math
from typing import NamedTuple

import numpy as np

from hydrogrid.runtime.kernel import Array, Floats, loop_kernel
from hydrogrid.stats.discordancy import critical_discordancy, discordancy
from hydrogrid.stats.lmoments import Records
from hydrogrid.stats.selection import z_scores
from hydrogrid.stats.simulation.kappa_regions import Simulation
from hydrogrid.stats.status import OK


class Regions(NamedTuple):
    """Region r holds the valid cells members[starts[r]:starts[r + 1]]. None is empty."""

    starts: Array
    members: Array


class Averages(NamedTuple):
    """The regions' observed statistics."""

    discordancy: Floats  # (member)
    kept: Array  # (member)
    ratios: Floats  # (region, 4): t, t3, t4, t5
    spread: Floats  # (region, 3): V1, V2, V3
    lengths: Array  # the distinct record lengths, rising
    counts: Array  # (region, length): kept cells with that record length


class Tests(NamedTuple):
    """The statistics that need the simulation."""

    heterogeneity: Floats  # (region, 1 or 3)
    z: Floats  # (region, candidate)


def average_regions(records: Records, regions: Regions, keep_discordant: bool = False) -> Averages:
    """Drop discordant cells, and average the others' L-moment ratios by record length."""
    count = len(regions.starts) - 1
    lengths = np.flatnonzero(np.bincount(records.n_years[records.status == OK]))
    averages = Averages(
        np.empty(len(regions.members)),
        np.empty(len(regions.members), np.bool_),
        np.zeros((count, 4)),
        np.zeros((count, 3)),
        lengths,
        np.zeros((count, len(lengths)), np.int32),
    )
    _average(records.moments, np.searchsorted(lengths, records.n_years), *regions, keep_discordant, *averages)
    return averages


def regions_of(neighbours: Array) -> Regions:
    """Regions from a table (region, slot) of valid cells' numbers, with -1 for none."""
    present = neighbours >= 0
    return Regions(np.concatenate([[0], np.cumsum(present.sum(axis=1))]), neighbours[present])


def count_discordant(regions: Regions, averages: Averages) -> Array:
    """How many of each region's cells are discordant, dropped or not."""
    counts = np.zeros(len(regions.starts) - 1, np.int32)
    _count_discordant(regions.starts, averages.discordancy, counts)
    return counts


def run_tests(averages: Averages, simulation: Simulation, all_heterogeneity: bool = False) -> Tests:
    """H and Z."""
    simulated = simulation.run(averages.ratios, averages.lengths, averages.counts, all_heterogeneity)
    observed = averages.spread[:, : simulated.spread_mean.shape[1]]
    heterogeneity = (observed - simulated.spread_mean) / simulated.spread_deviation
    return Tests(heterogeneity, z_scores(averages.ratios, simulated.kurtosis_mean, simulated.kurtosis_deviation))


@loop_kernel
def _count_discordant(starts: Array, scores: Floats, counts: Array) -> None:
    for region in range(len(counts)):
        critical = critical_discordancy(starts[region + 1] - starts[region])
        for slot in range(starts[region], starts[region + 1]):
            counts[region] += scores[slot] > critical


@loop_kernel
def _average(
    moments: Floats,
    length_index: Array,
    starts: Array,
    members: Array,
    keep_discordant: bool,
    scores: Floats,
    kept: Array,
    ratios: Floats,
    spread: Floats,
    lengths: Array,
    counts: Array,
) -> None:
    for region in range(len(starts) - 1):
        start, stop = starts[region], starts[region + 1]
        discordancy(moments, members, start, stop, scores)
        critical = math.inf if keep_discordant else critical_discordancy(stop - start)
        years = t = t3 = t4 = t5 = 0.0
        for slot in range(start, stop):
            kept[slot] = not scores[slot] > critical
            if kept[slot]:
                cell = members[slot]
                counts[region, length_index[cell]] += 1
                n = lengths[length_index[cell]]
                years, t, t3 = years + n, t + n * moments[cell, 1], t3 + n * moments[cell, 2]
                t4, t5 = t4 + n * moments[cell, 3], t5 + n * moments[cell, 4]
        t, t3, t4, t5 = t / years, t3 / years, t4 / years, t5 / years
        ratios[region, 0], ratios[region, 1], ratios[region, 2], ratios[region, 3] = t, t3, t4, t5

        v1 = v2 = v3 = 0.0
        for slot in range(start, stop):
            if kept[slot]:
                cell = members[slot]
                n = lengths[length_index[cell]]
                x, y, z = (moments[cell, 1] - t) ** 2, (moments[cell, 2] - t3) ** 2, (moments[cell, 3] - t4) ** 2
                v1, v2, v3 = v1 + n * x, v2 + n * math.sqrt(x + y), v3 + n * math.sqrt(y + z)
        spread[region, 0], spread[region, 1], spread[region, 2] = math.sqrt(v1 / years), v2 / years, v3 / years
