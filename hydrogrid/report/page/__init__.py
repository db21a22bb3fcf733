"""The HTML page of `report` and `atlas`: a map, and the design table of any cell on it.

Start with `html_page.py`. `cell_tiles.py` and `map_views.py` pack what the scripts unpack.
"""
