"""Where and how work runs: cores, dask, the compile cache, and writes that are whole or absent.

Start with `engine.py`. Every numba kernel is compiled through `kernel.py`.
"""
