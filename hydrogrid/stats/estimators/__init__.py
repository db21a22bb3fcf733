"""Fits of one record, by likelihood, moments or a straight line.

Start with `methods.py`, which lists the pairs of distribution and estimator.
"""
