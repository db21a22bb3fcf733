"""How often the 90% limits of a gauge's sheet hold the true 100-year depth, on synthetic gauges of 30 years.

Each has GEV maxima that scale with duration as the model says, joined by a Gaussian copula. So this measures the
limits and the false alarms, and not whether real rain follows the model.
"""

import logging
import sys

import numpy as np
from scipy import stats

from benchmarks.harness import show
from hydrogrid import design_sheet

MINUTES = np.array([10, 60, 360, 1440])
SCALING = MINUTES / (MINUTES + 5) ** 0.75
# The shape, the correlation of two durations that differ by a factor of e, and whether the sheet is told the shape.
CASES = (-0.1, 0.7, False), (0.0, 0.7, False), (-0.2, 0.7, False), (-0.1, 0, False), (-0.1, 1, False), (-0.1, 0.7, True)


def synthetic_gauge(rng: np.random.Generator, shape: float, correlation: float, years: int = 30) -> dict:
    covariance = correlation ** np.abs(np.subtract.outer(np.log(MINUTES), np.log(MINUTES)))
    scores = rng.multivariate_normal(np.zeros(len(MINUTES)), covariance, years)
    depths = stats.genextreme.ppf(stats.norm.cdf(scores), shape, 7, 2.2) * SCALING
    return dict(zip(MINUTES.tolist(), depths.T, strict=True))


def main(gauges: int = 200) -> None:
    logging.getLogger("hydrogrid").setLevel(logging.ERROR)
    for seed, (shape, correlation, is_told) in enumerate(CASES):
        rng, truth = np.random.default_rng(seed), stats.genextreme.isf(0.01, shape, 7, 2.2) * SCALING[:, None]
        sheets = [
            design_sheet(
                synthetic_gauge(rng, shape, correlation), return_periods=[100], shape=shape if is_told else None
            )
            for _ in range(gauges)
        ]
        covered = 100 * np.mean([(sheet.lower <= truth) & (truth <= sheet.upper) for sheet in sheets])
        name = f"shape {shape:g}{', fixed' * is_told}, correlation {correlation:g}"
        show(f"{name}: covered", covered, "%", at_least=85, at_most=95)
        show("  RMS error", 100 * np.sqrt(np.mean([(sheet.depth / truth - 1) ** 2 for sheet in sheets])), "%")
        alarms = [any("departs" in warning for warning in sheet.warnings) for sheet in sheets]
        show("  said to depart from the model", 100 * np.mean(alarms), "%")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
