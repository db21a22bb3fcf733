"""Gridded rainfall archives: their files, their bundles, and a module for each format.

Start with `interface.py`, which says what a format must answer, and `registry.py`, which lists them.
"""
