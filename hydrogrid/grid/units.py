"""Units of rainfall."""

from hydrogrid.errors import InputError

DEPTH = "mm"
RATE = "mm h-1"


def conversion(units: str | None, minutes: int | None) -> tuple[float, str]:
    """The factor that turns values into DEPTH, or into RATE where they are a rate of unknown duration."""
    if units in (None, DEPTH):
        return 1.0, DEPTH
    if units == RATE:
        return (minutes / 60, DEPTH) if minutes else (1.0, RATE)
    raise InputError(f"the units '{units}' are not those of rainfall. Give the right ones with --units.")
