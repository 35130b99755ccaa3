"""Draws results: the figures, the page and the output folder. It computes no table."""
