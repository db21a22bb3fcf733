"""What a user may say about an input, in place of what it declares. This module imports nothing heavy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from hydrogrid.errors import InputError
from hydrogrid.notation import format_duration, parse_duration, parse_numbers

ACCUMULATIONS = ("daily", "running", "no")
ENDS = ("start", "end")


@dataclass(frozen=True)
class ReadingOptions:
    """Each field takes what a user would write, and holds the form in its comment. None leaves it to the file."""

    variable: str | None = None
    column: str | None = None
    units: str | None = None
    accumulated: str | None = None  # one of ACCUMULATIONS
    period: Any = None  # minutes
    stamps: str | None = None  # one of ENDS
    missing: Any = None  # codes; 'none' is the empty tuple, which also says that no large value is a code
    trace: Any = None  # codes
    max_rate: float | None = None  # mm h-1
    encoding: str | None = None
    time_format: str | None = None
    crs: str | None = None

    def __post_init__(self) -> None:
        tidy = {
            "period": None if self.period is None else parse_duration(self.period),
            "missing": _codes(self.missing, "--missing"),
            "trace": _codes(self.trace, "--trace"),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        for name, choices in (("accumulated", ACCUMULATIONS), ("stamps", ENDS)):
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"--{name} is one of {', '.join(choices)}; not '{getattr(self, name)}'.")
        if both := set(self.missing or ()) & set(self.trace or ()):
            raise InputError(f"{both.pop():g} is in both --missing and --trace. Give it in one.")
        if self.max_rate is not None and not self.max_rate > 0:
            raise InputError(f"--max-rate is a rate above 0 in mm/h, such as 200; not {self.max_rate}.")

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "ReadingOptions":
        """Removes the reading options from a command's or a function's keywords."""
        return cls(**{field.name: options.pop(field.name) for field in fields(cls) if field.name in options})

    def attributes(self) -> Mapping[str, str]:
        """Those that were given, as a command spells them."""
        spelled = {name: value for name, value in vars(self).items() if value is not None}
        for name in {"missing", "trace"} & set(spelled):
            spelled[name] = ",".join(f"{code:.10g}" for code in spelled[name]) or "none"
        if self.period:
            spelled["period"] = format_duration(self.period)
        return {name: f"{value:g}" if name == "max_rate" else value for name, value in spelled.items()}


def _codes(value: object, option: str) -> tuple[float, ...] | None:
    if value is None:
        return None
    if str(value).strip().lower() in ("none", "()", "[]"):
        return ()
    return tuple(sorted({code for code in parse_numbers(value, option) if not math.isnan(code)}))
