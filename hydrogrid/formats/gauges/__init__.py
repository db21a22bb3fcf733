"""Gauges' series and their tables of annual maxima.

Start with `series_reader.py` and `maxima_table.py`.
"""
