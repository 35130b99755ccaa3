"""The pandemics that history records, and the option `pandemic_years` through which a model is told of them."""

from typing import Literal

import numpy as np

from aftershock.numerics.arrays import Bools, Ints

PANDEMIC_YEARS = (1918, 1919, 1957, 1968, 1969, 2020, 2021, 2022)
"""The main years of the influenza pandemics of 1918, 1957 and 1968, and of COVID-19. Not all struck every country."""

PandemicYears = tuple[int, ...] | Literal["history"]


def is_pandemic(option: PandemicYears, years: Ints) -> Bools:
    """Return whether each of the data's `years` had a known pandemic. What came after the data is never looked at."""
    return np.isin(years, PANDEMIC_YEARS if option == "history" else option)


def named_years(option: PandemicYears) -> tuple[int, ...]:
    """Return the years that the user named, which must lie in the data."""
    return () if option == "history" else option
