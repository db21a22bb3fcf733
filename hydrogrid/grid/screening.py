"""Warnings about maxima that are probably wrong. It rides along with the fit, so the input is read once."""

import numpy as np

from hydrogrid.grid.form import Maxima


def screen_tile(values: np.ndarray, durations: tuple[int, ...], units: str) -> object:
    """A small, picklable summary of one tile's maxima (duration, year, row, column)."""
    return None


class Screening:
    """Adds up the tiles' summaries, in any order."""

    def __init__(self, maxima: Maxima) -> None:
        self.maxima = maxima

    def add(self, summary: object) -> None:
        pass

    def warnings(self) -> list[str]:
        return []
