"""Files in and out, and what their values mean.

Start with `grid_files.py` for annual maxima, and `archives/` or `gauges/` for rain.
"""
