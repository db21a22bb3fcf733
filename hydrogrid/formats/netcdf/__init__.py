"""NetCDF in and out, safely from any thread or worker.

Start with `lazy_reader.py` and `tile_writer.py`.
"""
