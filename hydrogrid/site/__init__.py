"""Frequency analysis of gauges: arrays in, small records out.

Start with `frequency.py`. `gauge_source.py` gets the arrays from a file.
"""
