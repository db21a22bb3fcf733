"""The checked forms of grids: axes, time, units, tiles, and the CF metadata of outputs.

Start with `checked_maxima.py`, which every analysis starts from, and `fitted_levels.py`, in which it ends.
"""
