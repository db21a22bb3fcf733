"""Results for people: tables, maps, plots and the HTML page.

Start with `page.py` and `export.py`.
"""
