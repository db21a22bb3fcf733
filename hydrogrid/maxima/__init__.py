"""From rain to annual maxima: of windows, of storms, or of the soil water index.

Start with `accumulator.py`. `of_series.py`, `of_grid.py` and `archive/` feed it.
"""
