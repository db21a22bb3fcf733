"""Analyses of grids: xarray in, xarray out, computed tile by tile through dask."""
