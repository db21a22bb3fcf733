"""Which estimators fit which distributions at one site. This module imports nothing heavy, so options can use it."""

from collections.abc import Collection
from typing import NamedTuple

from hydrogrid.errors import InputError, suggestion

ESTIMATORS = ("lmoments", "mle", "moments", "least-squares", "iwai", "hazen", "takase")
LMOMENTS, MLE, MOMENTS, LEAST_SQUARES, IWAI, HAZEN, TAKASE = range(len(ESTIMATORS))

# The usual one comes first.
ESTIMATORS_OF = {
    "gum": ("lmoments", "mle", "moments", "least-squares", "hazen"),
    "gev": ("lmoments", "mle"),
    "pe3": ("lmoments", "moments"),
    "glo": ("lmoments",),
    "gno": ("lmoments", "mle"),
    "gpa": ("lmoments",),
    "wak": ("lmoments",),
    "sqrtet": ("mle", "lmoments"),
    "ln2": ("mle", "lmoments", "moments", "least-squares", "hazen", "iwai"),
    "ln3": ("iwai", "lmoments", "mle", "moments", "takase"),
}

PARAMETERS_OF = {
    **dict.fromkeys(("gev", "glo", "gno", "gpa"), ("location", "scale", "shape")),
    "gum": ("location", "scale"),
    "pe3": ("mean", "deviation", "skewness"),
    "wak": ("xi", "alpha", "beta", "gamma", "delta"),
    "sqrtet": ("lambda", "beta"),
    "ln2": ("mu", "sigma"),
    "ln3": ("zeta", "mu", "sigma"),
}

# The i-th smallest of n values is plotted at (i - a)/(n + 1 - 2a).
PLOTTING_POSITIONS = {"cunnane": 0.4, "weibull": 0.0, "hazen": 0.5}

_AUTOMATIC = {"moments": "gum", "least-squares": "gum", "iwai": "ln3", "hazen": "ln2", "takase": "ln3"}


class Method(NamedTuple):
    distribution: str
    estimator: str


def one_of(option: str, value: object, choices: Collection[str]) -> str:
    """The choice that `value` names, in any case."""
    name = str(value).strip().lower()
    if name not in choices:
        raise InputError(f"{option} cannot be '{value}'. {suggestion(name, choices)}")
    return name


def choose_method(distribution: str = "auto", estimator: str | None = None, ranks: int = 1) -> Method:
    """Fill in what is not named.

    `auto` is one distribution for all sites, since a choice made from one short record is mostly noise: the GEV, or
    the usual distribution of an estimator that the GEV lacks. With lower ranks it is Takase's lognormal.
    """
    distribution = one_of("--distribution", distribution, ("auto", *ESTIMATORS_OF))
    estimator = None if estimator is None else one_of("--estimator", estimator, ESTIMATORS)
    if distribution == "auto":
        distribution = "ln2" if ranks > 1 and estimator != "takase" else _AUTOMATIC.get(estimator or "", "gev")
    if estimator is None:
        estimator = "hazen" if ranks > 1 and distribution == "ln2" else ESTIMATORS_OF[distribution][0]
    if estimator not in ESTIMATORS_OF[distribution]:
        raise InputError(
            f"--estimator {estimator} does not apply to {distribution}, which takes "
            f"{', '.join(ESTIMATORS_OF[distribution])}. It applies to {', '.join(distributions_for(estimator))}."
        )
    return Method(distribution, estimator)


def distributions_for(estimator: str | None) -> list[str]:
    return [name for name, estimators in ESTIMATORS_OF.items() if estimator is None or estimator in estimators]
