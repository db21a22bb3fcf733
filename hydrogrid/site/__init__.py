"""Analyses of one site: arrays in, small records out."""
