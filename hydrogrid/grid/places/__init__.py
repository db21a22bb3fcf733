"""Where cells lie on the Earth, and which of them a place, a box or a zone means.

Start with `georeference.py`.
"""
