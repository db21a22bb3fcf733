"""CSV and xlsx, as people really save them.

Start with `table_reader.py`. `sheet_writer.py` writes them.
"""
