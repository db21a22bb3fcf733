"""The L-moment ratio diagram: where the cells lie among the candidate distributions."""

from io import BytesIO
from typing import Any

import numpy as np

from hydrogrid.grid.fitted_levels import Levels
from hydrogrid.report.figures import INK, styled_figure
from hydrogrid.report.maps.scales import DISTRIBUTION_COLOURS
from hydrogrid.stats.distributions.names import CANDIDATES, TITLES
from hydrogrid.stats.selection import z_scores
from hydrogrid.stats.status import OK

GUMBEL_SKEWNESS = np.log(9 / 8) / np.log(2)
_DASHES = {"gev": "-", "pe3": "-.", "glo": "-", "gno": "--", "gpa": "-"}


def candidate_kurtosis(skewness: np.ndarray) -> dict[str, np.ndarray]:
    """Each candidate's L-kurtosis at these L-skewnesses: its Z against a t4 of 0, with no bias and a deviation of 1."""
    ratios = np.zeros((len(skewness), 4))
    ratios[:, 0], ratios[:, 1] = 0.2, skewness
    return dict(zip(CANDIDATES, z_scores(ratios, np.zeros(len(skewness)), np.ones(len(skewness))).T, strict=True))


def ratio_diagram(fit: Levels, duration: int, dots_per_inch: int) -> bytes:
    """A PNG of the regions' ratios, or of the cells' own where the method does not choose by region."""
    prefix = "regional_" if fit.method == "local" and "regional_l_kurtosis" in fit else ""
    fitted = fit.read("status", duration) == OK
    t3, t4 = (fit.read(prefix + name, duration)[fitted] for name in ("l_skewness", "l_kurtosis"))
    t3, t4 = t3[np.isfinite(t3 + t4)], t4[np.isfinite(t3 + t4)]
    across, up = _range(t3, 0.0, 0.4), _range(t4, 0.0, 0.3)
    with styled_figure(6.4, 5) as figure:
        from matplotlib.colors import LinearSegmentedColormap

        axes = figure.subplots()
        distinct = np.unique(t3 + 1j * t4)
        if len(distinct) > 2000:
            greys = LinearSegmentedColormap.from_list("greys", ["#edf0f2", "#6b7884"])
            cloud = axes.hexbin(t3, t4, gridsize=56, extent=(*across, *up), mincnt=1, cmap=greys, linewidths=0.2)
            figure.colorbar(cloud, label="Cells", shrink=0.7, aspect=28).outline.set_visible(False)
        else:
            axes.plot(distinct.real, distinct.imag, "o", color="#6b7884", alpha=0.5, ms=4, mew=0)
        skewness = np.linspace(*across, 120)
        for name, kurtosis in candidate_kurtosis(skewness).items():
            style: dict[str, Any] = {"color": DISTRIBUTION_COLOURS[name], "label": TITLES[name]}
            if name == "gum":
                axes.plot(GUMBEL_SKEWNESS, kurtosis[0], "s", mec=INK, zorder=4, **style)
            else:
                axes.plot(skewness, kurtosis, _DASHES[name], lw=2, **style)
        if len(t3):
            axes.plot(t3.mean(), t4.mean(), "P", color="black", mec="white", ms=10, zorder=5, label="mean of the cells")
        owner = "Regional" if prefix else "The cell's"
        axes.set(xlim=across, ylim=up, xlabel=f"{owner} L-skewness", ylabel=f"{owner} L-kurtosis")
        axes.legend(loc="upper left", fontsize=8.5)
        picture = BytesIO()
        figure.savefig(picture, format="png", dpi=dots_per_inch, metadata={"Software": None})
    return picture.getvalue()


def _range(values: np.ndarray, low: float, high: float) -> tuple[float, float]:
    least, most = np.quantile(values, [0.001, 0.999]) if len(values) else (low, high)
    return max(min(least - 0.03, low), -0.9), min(max(most + 0.03, high), 0.9)
