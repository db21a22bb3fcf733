"""Sizes far above real use. Past them an input is refused before memory is allocated for it."""

from hydrogrid.errors import InputError

MAX_CELLS = 100_000_000  # JMA's whole frame has 8.6 million
MAX_YEARS = 10_000
FEWEST_ALLOWED_YEARS = 5  # the lowest --min-years
MAX_DURATIONS = 64
MAX_RETURN_PERIODS = 200
MAX_SIMULATIONS = 100_000
MAX_UNPACKED_BYTES = 2 * 1024**3  # one compressed file, or one table, held in memory
MAX_CHUNK_BYTES = 4 * 1024**3  # one chunk of a NetCDF variable, which can only be unpacked whole


def check_limit(count: int, limit: int, things: str, remedy: str) -> None:
    """Refuse `count` of `things` if it is past `limit`."""
    if count > limit:
        raise InputError(f"{count:,} {things} is past the limit of {limit:,}. {remedy}")
