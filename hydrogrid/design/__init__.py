"""What an engineer designs with: intensity formulas, design storms and hyetographs.

Start with `formulas.py` and `hyetograph.py`.
"""
