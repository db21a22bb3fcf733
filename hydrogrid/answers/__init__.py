"""Questions put to a stored fit: how much at a place, how rare a storm, and tables over the grid.

Start with `point.py`.
"""
