"""Rain averaged over areas before its maxima are taken: a square around each cell, or basins.

Start with averaging.py, which is all that the archive's engine knows of either.
"""
