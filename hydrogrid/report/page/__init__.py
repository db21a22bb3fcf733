"""The HTML page of `report` and `atlas`: a map, and the design table of any cell on it.

Start with `html_page.py`. `page_data.py` packs what the scripts unpack.
"""
