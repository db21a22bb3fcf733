"""A gauge's years without rain: values like any other, missing (--min-depth), or a share apart (--keep-dry-years)."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hydrogrid.errors import InputError
from hydrogrid.site.goodness import levels_of
from hydrogrid.stats.status import DEPTH_MARGIN

log = logging.getLogger(__name__)

DRY_DEPTH = 0.4  # mm, as on a grid
NOTABLE_SHARE = 0.05


def wet_levels(
    distribution: str, curve: np.ndarray, periods: Sequence[float] | np.ndarray, dry_share: float
) -> np.ndarray:
    """The levels of all years from the wet years' curve: its own at T (1 - p), or 0."""
    wet = np.multiply(periods, 1 - dry_share)
    levels = levels_of(distribution, curve, np.where(wet > 1, wet, 2))
    return np.where(wet > 1, levels.clip(0), 0) if dry_share else levels


@dataclass(frozen=True)
class DryRule:
    keep_dry_years: bool = False
    min_depth: float | None = None

    def __post_init__(self) -> None:
        if self.min_depth is not None and not 0 <= self.min_depth < math.inf:
            raise InputError(f"--min-depth must be 0 or more, not {self.min_depth}.")

    def is_dry(self, values: np.ndarray) -> np.ndarray:
        return values <= (DRY_DEPTH if self.min_depth is None else self.min_depth) * DEPTH_MARGIN

    def split(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """Which years a curve is fitted to, and the number of dry ones that count beside them."""
        dry = self.is_dry(values) & (self.keep_dry_years or self.min_depth is not None)
        return ~dry, int(dry.sum()) if self.keep_dry_years else 0

    def warn(self, records: Iterable[np.ndarray]) -> None:
        """Of records with so many dry years that their treatment matters."""
        shares = [self.is_dry(values).sum() / max(np.isfinite(values).sum(), 1) for values in records]
        if not self.keep_dry_years and (notable := sum(share > NOTABLE_SHARE for share in shares)):
            log.warning(
                "%s of the years are dry, and are %s. If they truly had no rain, give --keep-dry-years.",
                f"{max(shares):.0%}" if len(shares) == 1 else f"At {notable} of the sites, up to {max(shares):.0%}",
                "fitted like the others" if self.min_depth is None else "left out, which raises the levels",
            )
