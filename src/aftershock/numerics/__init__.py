"""Kernels on plain arrays: no labels, no files, no printing."""
