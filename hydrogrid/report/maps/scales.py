"""The classes and colours of maps, the same in a picture and on the page. Colour-blind readers can tell them apart."""

from typing import NamedTuple

import numpy as np

from hydrogrid.grid.map_layers import Layer
from hydrogrid.report.figures import COLOURS
from hydrogrid.stats.distributions.names import NAMES, TITLES

# Paul Tol's muted scheme, and a grey.
DISTRIBUTION_COLOURS = dict(
    zip(
        NAMES[1:],
        ("#88ccee", "#332288", "#44aa99", "#ddcc77", "#117733", "#cc6677", "#882255", "#999933", "#aa4499", "#555555"),
        strict=True,
    )
)
PLAIN = "#c5d5de"  # of cells with nothing to remark
_ROUND_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


class Scale(NamedTuple):
    """A value below breaks[0] takes colours[0], and one from the last break up takes the last colour."""

    breaks: list[float]
    colours: list[str | None]  # None leaves a class blank
    labels: list[str] | None = None  # for classes that have names; others are read from their breaks

    def classes(self, values: np.ndarray) -> np.ndarray:
        return np.ma.masked_array(np.searchsorted(self.breaks, values, side="right").astype(np.uint8), np.isnan(values))


HETEROGENEITY = Scale(
    [-2, 1, 2],
    ["#2f7ab8", PLAIN, "#f4a552", "#a31621"],
    [
        "below −2: strongly correlated",
        "−2 to 1: homogeneous",
        "1 to 2: possibly heterogeneous",
        "2 and up: heterogeneous",
    ],
)


def scale_for(layer: Layer, values: np.ndarray) -> Scale:
    if layer.variable in ("heterogeneity", "heterogeneity_2", "heterogeneity_3", "heterogeneity_adjusted"):
        return HETEROGENEITY
    if layer.variable == "distribution":
        codes = [code for code in np.unique(values).tolist() if 0 < code < len(NAMES)]
        labels = [f"{NAMES[code]}: {TITLES[NAMES[code]]}" for code in codes]
        return Scale(codes, [None, *(DISTRIBUTION_COLOURS[NAMES[code]] for code in codes)], ["", *labels])
    if layer.variable == "exceeds":
        return Scale([1], [None, "#a31621"], ["", "above the other grid"])
    if layer.variable in ("ratio", "gauge_factor") and (values > 1).any() and (values < 1).any():
        return _sequential([0.5, 0.67, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2], "RdBu_r")
    if layer.flags:
        codes = [code for code in np.unique(values).tolist() if code in layer.flags]
        is_doubt = layer.variable in ("artefact", "contradicted")
        colours = [PLAIN if is_doubt and not code else COLOURS[code % len(COLOURS)] for code in codes]
        return Scale(codes, [None, *colours], ["", *(layer.flags[code].replace("_", " ") for code in codes)])
    if layer.variable == "return_period":
        return _sequential([2, 5, 10, 20, 50, 100, 200, 500, 1000], "magma_r")
    return _sequential(_round_breaks(values[np.isfinite(values)]), "viridis_r")


def _sequential(breaks: list[float], name: str) -> Scale:
    from matplotlib import colormaps, colors

    return Scale(breaks, [colors.to_hex(colour) for colour in colormaps[name](np.linspace(0, 0.97, len(breaks) + 1))])


def _round_breaks(values: np.ndarray) -> list[float]:
    """About ten round numbers over the bulk of the values, in growing steps if those span a wide range."""
    from matplotlib.ticker import MaxNLocator

    if not len(values):
        return [0.0]
    low, high = np.quantile(values, [0.005, 0.995])
    if low > 0 and high > 6 * low:
        powers = range(int(np.floor(np.log10(low))), int(np.log10(high)) + 1)
        breaks = np.array([step * 10.0**power for power in powers for step in _ROUND_STEPS])
    else:
        breaks = np.asarray(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low, high))
    inside = breaks[(breaks > low) & (breaks <= high)]
    return [float(f"{value:.6g}") for value in inside[:: -(-len(inside) // 12) or 1]] or [float(f"{high:.3g}")]
