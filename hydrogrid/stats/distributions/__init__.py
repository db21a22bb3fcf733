"""The distributions, in Hosking's parameter order and signs. `table.py` lists them.

Each module has `quantile` and `cdf`. The regional ones add `fit` to L-moments, and `kurtosis` (the curve's tau4).
"""
