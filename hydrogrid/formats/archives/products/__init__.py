"""One module for each format of archive. Each fills in ../interface.py, and has a row in ../registry.py.

Start with cf_netcdf.py, which hands over dense grids, or jma_grib2.py, which hands over runs.
"""
