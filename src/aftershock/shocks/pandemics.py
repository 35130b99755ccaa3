"""The pandemics that history records."""

PANDEMIC_YEARS = (1918, 1919, 1957, 1968, 1969, 2020, 2021, 2022)
"""The main years of the influenza pandemics of 1918, 1957 and 1968, and of COVID-19. Not all struck every country."""
