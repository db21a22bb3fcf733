"""Radar, satellite and model archives as they are downloaded: many files that make one record.

Start with interface.py. Each format is one module in products/, and registry.py lists them.
"""
