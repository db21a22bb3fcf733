"""From a grid of annual maxima to each cell's frequency curve.

Start with `fit_job.py` and `planning.py`, then `local.py`, the published method. `patches.py` runs a method over the
tiles, and `finishing.py` applies `corrections/` to them.
"""
