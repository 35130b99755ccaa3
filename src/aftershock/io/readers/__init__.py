"""Readers of files. The format is told from the content."""
