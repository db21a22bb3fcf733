"""Annual maxima of an archive of files, in bounded memory, in one run or night by night.

Start with `run.py`, which goes through `plan.py`, `rounds.py` and `output.py` in turn.
"""
