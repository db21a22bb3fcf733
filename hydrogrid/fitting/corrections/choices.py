"""Which corrections a fit is to have, checked. This module imports nothing heavy."""

import math
from dataclasses import dataclass
from typing import Any

from hydrogrid.errors import InputError


@dataclass(frozen=True, eq=False)
class Choices:
    """`hydrogrid.fit` describes the fields."""

    keep_dry_years: bool = False
    covariate: Any = None
    covariate_value: float | None = None
    climatology: Any = None
    gauges: Any = None
    sites: Any = None
    gauge_column: str | None = None
    gauge_units: str | None = None
    like: Any = None
    uplift: float | None = None
    uplift_per_degree: float | None = None
    warming: float | None = None

    def __post_init__(self) -> None:
        for pair in ("covariate", "covariate_value"), ("uplift_per_degree", "warming"):
            if len(self._given(*pair)) == 1:
                raise InputError(f"{_flag(pair[0])} and {_flag(pair[1])} go together. Give both, or neither.")
        for name in "covariate_value", "uplift", "uplift_per_degree", "warming":
            if self._given(name) and not math.isfinite(getattr(self, name)):
                raise InputError(f"{_flag(name)} must be a finite number, not {getattr(self, name)}.")
        if len(self._given("uplift", "uplift_per_degree")) == 2:
            raise InputError("--uplift and --uplift-per-degree both give the factor. Leave one of them out.")
        if self.uplift_per_degree is not None and self.uplift_per_degree <= -100:
            raise InputError(
                f"--uplift-per-degree {self.uplift_per_degree:g} gives a factor that is not positive. "
                "Give the percent for each degree, such as 7."
            )
        if (factor := self.uplift_factor) is not None and not 0 < factor < 1e6:
            if self.uplift is None:
                raise InputError(f"--warming {self.warming:g} gives a factor of {factor:g}. Give degrees, such as 2.")
            raise InputError(f"--uplift must be a positive factor, such as 1.1; not {factor:g}.")
        if self.like is not None:
            if others := self._given("gauge_column", "gauge_units"):
                raise InputError(f"{others[0]} does not go with --like. Give {others[0].replace('gauge-', '')}.")
            if others := self._given("covariate", "climatology", "gauges", "keep_dry_years"):
                raise InputError(f"{others[0]} does not go with --like, which fits gauges alone. Leave it out.")
        elif self.gauges is None and (others := self._given("sites", "gauge_column", "gauge_units")):
            raise InputError(
                f"{others[0]} describes a table of gauges. Give that with --gauges, or fit it alone with --like GRID."
            )

    def check_method(self, method: str, distribution: str, ranks: int) -> None:
        if method != "pooled" and (others := self._given("covariate", "climatology", "gauges")):
            raise InputError(f"{others[0]} needs --method pooled. Add that, or leave it out.")
        if self.gauges is not None and distribution == "wak":
            raise InputError("--gauges corrects three statistics, and Wakeby has five. Name another --distribution.")
        if self.keep_dry_years and ranks > 1:
            raise InputError("--keep-dry-years does not go with --ranks. Leave one of them out.")

    @property
    def has_any(self) -> bool:
        return bool(self._given(*vars(self)))

    @property
    def uplift_factor(self) -> float | None:
        if self.uplift_per_degree is None or self.warming is None:
            return self.uplift
        return math.exp(min(math.log1p(self.uplift_per_degree / 100) * self.warming, 700))

    @property
    def sources(self) -> list[Any]:
        """Those that may be files."""
        covariate = [] if is_year(self.covariate) else [self.covariate]
        return [*covariate, self.climatology, self.gauges, self.sites, self.like]

    def _given(self, *names: str) -> list[str]:
        return [_flag(name) for name in names if (value := getattr(self, name)) is not None and value is not False]


def is_year(covariate: Any) -> bool:
    return isinstance(covariate, str) and covariate.strip().lower() == "year"


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
