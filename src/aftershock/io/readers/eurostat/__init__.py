"""Eurostat's deaths and populations, in each of the forms that it and its clients save."""
