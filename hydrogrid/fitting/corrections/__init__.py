"""What turns a fit of the grid's own rain into design rainfall: climate, terrain, gauges, dry years and areas.

Each works around any method: it scales the maxima before the fit, or changes the curves after it. Start with
`choices.py`, then `correction.py`; `../planning.py` puts them in order. Last, `consistency.py` makes the durations
agree.
"""
