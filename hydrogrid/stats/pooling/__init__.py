"""L-moments pooled over wide windows, and the search for those windows.

Start with `pooled_moments.py`.
"""
