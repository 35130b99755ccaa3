"""The age at which every life table ends."""

CLOSING_AGE = 120
"""The limiting age, at which q = 1: whoever reaches this age dies at once."""
