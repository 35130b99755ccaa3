"""A sense check for a forecast that begins with a jump, as mean-reverting scores return to their historical mean."""

from collections.abc import Iterator

import numpy as np

from aftershock.core.errors import spans
from aftershock.extend.counts import Counts
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.sense import Finding

LEAST_MOVE, STANDARD_ERRORS = 0.04, 2.0
"""The least change that is reported: in the log rate, and in Poisson standard errors, so that noise passes."""
NEAR_AGES = 2
"""The standard error pools the last year's deaths within this many years of age, as the curves are smoothed."""


def snapping_back(counts: Counts, moves: Floats) -> Iterator[Finding]:
    """Yield a finding for each series with large mean-reverting `moves` `(series, years, ages)` in log rates."""
    ages, first_year = counts.data.ages, int(counts.data.years[-1]) + 1
    near = np.abs(np.subtract.outer(ages, ages)) <= NEAR_AGES
    for key, own, deaths in zip(counts.series.keys, moves, counts.deaths[:, -1], strict=True):
        limits = np.maximum(LEAST_MOVE, STANDARD_ERRORS / np.sqrt(np.maximum(near @ deaths, 1)))
        if (large := np.abs(own) > limits).any():
            year, age = np.unravel_index(np.argmax(np.abs(own) * large), own.shape)
            struck = ages[large.any(axis=0)]
            found = (
                f"The forecast starts with a jump at ages {spans(struck, 5)}: on top of the trend, the rate at {ages[age]} "
                f"moves by {np.expm1(own[year, age]):+.0%} by {first_year + year}, as scores that are taken as stationary "
                "return to their mean over all the years."
            )
            years = tuple(range(first_year, first_year + len(own)))
            yield Finding("starts with a jump", key, tuple(struck.tolist()), years, found, int(struck.max()))
