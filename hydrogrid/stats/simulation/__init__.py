"""The Monte Carlo simulation of the kappa distribution, which gives H and Z.

Start with `kappa_regions.py`. The hot loops are in `spread.py`.
"""
