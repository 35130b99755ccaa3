"""Finds years of excess deaths without a model, as outliers from a robust (Theil-Sen) trend of earlier years."""

import numpy as np

from aftershock.extend.counts import Counts
from aftershock.numerics.arrays import Floats, Ints

TREND_YEARS, FEWEST_YEARS = 15, 5
"""The largest and the smallest number of earlier years whose trend a year is compared with."""
LEAST_EXCESS, LEAST_Z_SCORE = 0.05, 3.0
"""A shock's least excess over that trend: in log deaths, and in robust standard deviations of the earlier years."""
OLDEST_AGE = 95
"""Counts above this age are too thin to use."""
MAD_TO_SD = 1.4826
"""The standard deviation of a normal distribution over its median absolute deviation."""


def shock_years(counts: Counts) -> set[int]:
    """The years in which the age-standardised deaths of any series stood well above their trend."""
    found = set[int]()
    ages = max(np.count_nonzero(counts.centres() <= OLDEST_AGE), 1)
    for deaths, exposure in zip(counts.deaths[..., :ages], counts.exposure[..., :ages], strict=True):
        used = deaths.sum(axis=1) > 0
        standard_rates = (deaths.sum(axis=0) + 0.5) / np.maximum(exposure.sum(axis=0), 1e-9)
        years, log_ratios = (
            counts.data.years[used],
            np.log(deaths[used].sum(axis=1) / (exposure[used] @ standard_rates)),
        )
        for last in range(FEWEST_YEARS, years.size):
            window = slice(max(last - TREND_YEARS, 0), last + 1)
            if _last_is_outlier(years[window], log_ratios[window]):
                found.add(int(years[last]))
    return found


def _last_is_outlier(years: Ints, log_ratios: Floats) -> bool:
    """Whether the last value lies far above the Theil-Sen line of the others, which earlier shocks hardly move."""
    earlier, later = np.triu_indices(years.size - 1, 1)
    slope = np.median((log_ratios[later] - log_ratios[earlier]) / (years[later] - years[earlier]))
    detrended = log_ratios - slope * years
    excess = detrended - np.median(detrended[:-1])
    return bool(excess[-1] > max(LEAST_EXCESS, LEAST_Z_SCORE * MAD_TO_SD * np.median(np.abs(excess[:-1]))))
