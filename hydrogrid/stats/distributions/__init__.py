"""The distributions, in Hosking's parameter order and signs. `table.py` lists them.

Each module has the same four kernels: `fit` to L-moments, `quantile`, `cdf`, and `kurtosis` (the curve's tau4).
"""
