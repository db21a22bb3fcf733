"""Maps: their colours, the coasts and towns on them, and one map as a picture.

Start with `map_picture.py`.
"""
