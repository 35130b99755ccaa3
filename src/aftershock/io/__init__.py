"""Readers and writers of every file format that the package handles."""
