"""What every picture shares: fonts for Japanese, colours that colour-blind readers can tell apart, and safe saving."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrogrid.errors import InputError, require_extra
from hydrogrid.runtime.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, in an order that suits lines on white, then two of Paul Tol's.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442", "#332288", "#999933")
INK = "#22303c"
FORMATS = (".png", ".svg", ".pdf")
DOTS_PER_INCH = 150


def check_picture(target: Path | None) -> None:
    """Refuse, before any work, a picture that cannot be drawn."""
    if target is not None:
        if target.suffix.lower() not in FORMATS:
            raise InputError(f"{target}: a picture's name must end in {', '.join(FORMATS)}.")
        require_extra("plot", "matplotlib", "matplotlib_fontja")


@contextmanager
def styled_figure(width: float = 7.5, height: float = 4.8) -> Iterator["Figure"]:
    """A figure of this size [inches]. Draw and save it inside the block. The caller's settings stay as they were."""
    require_extra("plot", "matplotlib", "matplotlib_fontja")
    import matplotlib
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.rc_context():
        import matplotlib_fontja  # noqa: F401  It registers its font, and changes the settings as it loads.

        matplotlib.style.use(["default", _style()])
        yield Figure(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")


@contextmanager
def drawing(target: Path, width: float = 7.5, height: float = 4.8) -> Iterator["Figure"]:
    """A figure that replaces `target` if the block ends well."""
    check_picture(target)
    with styled_figure(width, height) as figure:
        yield figure
        with replacing(target) as part:
            figure.savefig(part, format=target.suffix[1:].lower())


def return_period_axis(axes: Any, longest: float, shortest: float = 1.01) -> None:
    """Make the x axis one of return periods on Gumbel paper, where that distribution is a straight line."""
    import numpy as np

    def variate(period: Any) -> Any:
        return -np.log(-np.log1p(-1 / np.clip(period, 1 + 1e-9, None)))

    def period(variate: Any) -> Any:
        return -1 / np.expm1(-np.exp(-np.clip(variate, -20, 100)))

    axes.set_xscale("function", functions=(variate, period))
    steps = (1, 2, 5) if longest <= 2000 else (1,)
    ticks = [1.01, 1.1, 1.5, 2, 5, *(step * 10**power for power in range(1, 10) for step in steps)]
    ticks = [tick for tick in ticks if shortest <= tick <= longest and (tick >= 2 or longest <= 1e5)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xlim(shortest, longest)
    axes.set_xlabel("Return period (years)")


def _style() -> dict[str, Any]:
    from cycler import cycler

    return {
        "font.family": ["DejaVu Sans", "IPAexGothic"],  # each character takes the first that has it
        "font.size": 9.5,
        "text.parse_math": False,  # a name with dollar signs is only a name
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.titlelocation": "left",
        "axes.titlesize": 11,
        "axes.formatter.useoffset": False,
        "grid.color": "#e3e7eb",
        "legend.frameon": False,
        "image.cmap": "viridis",
        **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), INK),
    }
