"""Results for people: tables, maps, plots and the HTML page.

Start with `export.py` and `page/`.
"""
