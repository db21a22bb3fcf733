"""The settings of a fit, checked. This module imports nothing heavy, so a bad option is refused at once."""

import math
import re
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from hydrogrid.errors import InputError, suggestion
from hydrogrid.limits import FEWEST_ALLOWED_YEARS, MAX_SIMULATIONS, MAX_YEARS
from hydrogrid.notation import DEFAULT_MIN_YEARS, DEFAULT_RETURN_PERIODS, parse_numbers, parse_return_periods
from hydrogrid.stats.distributions.names import NAMES, REGIONAL

METHODS = ("local", "pooled", "site")
LARGEST_SIDE = 15

# A setting that a method would ignore is refused there, and left out of its output's attributes.
_ONLY_FOR = {
    "neighbourhood": ("local", "pooled"),
    "simulations": ("local", "pooled"),
    "keep_discordant": ("local", "pooled"),
    "all_heterogeneity": ("local", "pooled"),
    "dependence": ("local", "pooled"),
    "windows": ("pooled",),
    "keep_edges": ("pooled",),
    "estimator": ("site",),
    "ranks": ("site",),
}


@dataclass(frozen=True)
class FitSettings:
    """Everything that decides a fit's numbers. `hydrogrid.fit` describes the fields."""

    method: str = "local"
    neighbourhood: str = "3x3"
    distribution: str = "auto"
    return_periods: tuple[float, ...] = DEFAULT_RETURN_PERIODS
    simulations: int = 500
    seed: int = 0
    min_years: int = DEFAULT_MIN_YEARS
    min_depth: float = 0.4
    keep_discordant: bool = False
    all_heterogeneity: bool = False
    dependence: bool = False
    interval: float | None = None
    windows: tuple[float, ...] | None = None
    cell_size: tuple[float, ...] | None = None
    estimator: str | None = None
    ranks: int = 1
    keep_edges: bool = False

    def __post_init__(self) -> None:
        tidy = {
            "method": _choice("--method", self.method, METHODS),
            "neighbourhood": _neighbourhood(self.neighbourhood),
            "return_periods": parse_return_periods(self.return_periods),
            "windows": _kilometres("--windows", self.windows, (3,), "for the mean, L-CV and L-skewness: 10,60,200"),
            "cell_size": _kilometres("--cell-size", self.cell_size, (1, 2), "as SIDE or HEIGHT,WIDTH"),
        }
        distributions = NAMES[1:] if tidy["method"] == "site" else REGIONAL
        tidy["distribution"] = _choice("--distribution", self.distribution, ("auto", *distributions))
        for name, value in tidy.items():
            object.__setattr__(self, name, value)

        _whole_number("--simulations", self.simulations, 10, MAX_SIMULATIONS)
        _whole_number("--seed", self.seed, 0, 2**63 - 1)
        _whole_number("--min-years", self.min_years, FEWEST_ALLOWED_YEARS, MAX_YEARS)
        _whole_number("--ranks", self.ranks, 1, 100)
        if not 0 <= self.min_depth < math.inf:
            raise InputError(f"--min-depth must be 0 or more, not {self.min_depth}.")
        if self.interval is not None and not 0.5 <= self.interval < 1:
            raise InputError(f"--interval is a probability from 0.5 up to 1, such as 0.9, not {self.interval}.")
        if self.cell_size and min(self.cell_size) <= 0:
            raise InputError("--cell-size must be above 0 km.")
        for field in fields(self):
            if not self._applies(field.name) and getattr(self, field.name) != field.default:
                raise InputError(
                    f"--{field.name.replace('_', '-')} does not apply to --method {self.method}. "
                    f"Leave it out, or use --method {_ONLY_FOR[field.name][0]}."
                )

    def _applies(self, name: str) -> bool:
        return self.method in _ONLY_FOR.get(name, METHODS)

    @property
    def offsets(self) -> list[tuple[int, int]]:
        """The neighbourhood's steps (south, east) from its cell. An even side reaches further north and west."""
        if self.neighbourhood == "cross":
            return [(-1, 0), (0, -1), (0, 0), (0, 1), (1, 0)]
        side = int(self.neighbourhood.partition("x")[0])
        steps = range(-(side // 2), side - side // 2)
        return [(south, east) for south in steps for east in steps]

    @property
    def halo(self) -> int:
        """How far the neighbourhood reaches."""
        return -self.offsets[0][0]

    def attributes(self) -> dict[str, Any]:
        """The settings as NetCDF attributes."""
        values = {field.name: getattr(self, field.name) for field in fields(self) if self._applies(field.name)}
        return {name: _attribute(value) for name, value in values.items() if value is not None}


def _attribute(value: Any) -> Any:
    if isinstance(value, tuple):
        return ",".join(f"{number:.10g}" for number in value)
    return str(value).lower() if isinstance(value, bool) else value


def _choice(option: str, value: object, choices: tuple[str, ...]) -> str:
    name = str(value).strip().lower()
    if name not in choices:
        raise InputError(f"{option} cannot be '{value}' here. {suggestion(name, choices)}")
    return name


def _neighbourhood(value: object) -> str:
    shape = str(value).strip().lower().replace("×", "x")
    square = re.fullmatch(r"([1-9]\d?)x\1", shape)
    if shape not in ("1", "cross") and not (square and int(square[1]) <= LARGEST_SIDE):
        raise InputError(
            f"--neighbourhood must be 1, cross, or NxN up to {LARGEST_SIDE}x{LARGEST_SIDE}, not '{value}'."
        )
    return "1" if shape == "1x1" else shape


def _whole_number(option: str, value: Any, least: int, most: int) -> None:
    if not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(f"{option} must be a whole number from {least} up to the limit of {most:,}, not {value}.")


def _kilometres(option: str, value: object, counts: tuple[int, ...], form: str) -> tuple[float, ...] | None:
    if value is None:
        return None
    numbers = parse_numbers(value, option)
    if len(numbers) not in counts or not all(number >= 0 for number in numbers):
        raise InputError(f"{option} takes kilometres, {form}; not '{value}'.")
    return numbers
