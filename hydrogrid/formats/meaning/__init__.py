"""What a file's values mean: their unit, period and codes. One rule serves grids, archives and gauges alike.

Start with settle.py: a reader says what its file declares, options beat that, and evidence.py holds it to the values.
"""
