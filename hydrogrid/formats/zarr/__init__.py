"""Zarr stores, read from disk or from a URL and written to disk, wherever a NetCDF grid would do.

Start with `store_reader.py` and `store_writer.py`.
"""
