"""Textbook statistics, as numba kernels on plain arrays. They print nothing, and give NaN or a status for no answer.

Start with `lmoments.py`, then `regions.py`.
"""
