"""Numerical routines on plain arrays, with no labels, files or printing."""
