"""The age at which every life table ends."""

CLOSING_AGE = 120
"""Here q = 1: whoever reaches this age dies at once."""
