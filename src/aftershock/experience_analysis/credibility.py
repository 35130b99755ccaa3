"""Limited-fluctuation credibility, and confidence intervals for the ratio of actual to expected deaths."""

from typing import Literal

import numpy as np
import scipy  # Its `stats` is slow to import, and so loads on first use.
from numpy.typing import ArrayLike

from aftershock.core.choices import Level, checked
from aftershock.core.errors import OptionError
from aftershock.numerics.arrays import Floats

PROBABILITY, TOLERANCE = 0.9, 0.05
"""The standard for full credibility: the ratio lies within `TOLERANCE` of its true value with `PROBABILITY`."""


def limited_fluctuation(
    exposure: ArrayLike,
    deaths: ArrayLike,
    amounts: ArrayLike = 1.0,
    *,
    probability: float = PROBABILITY,
    tolerance: float = TOLERANCE,
) -> float:
    """Return the limited-fluctuation credibility of groups of lives, with binomial variance at their observed rate.

    Credibility is min(1, tolerance * mean / (z * sd)), for the mean and standard deviation of the amount-weighted
    deaths, where z is the two-sided normal quantile for `probability`. The example, by lives and by amounts, is from
    the Society of Actuaries (2019).

    Args:
        exposure: The number of lives in each group.
        deaths: The number of deaths in each group.
        amounts: The amount per life in each group.
        probability: Credibility is full once the ratio is within `tolerance` of its true value with this probability.
        tolerance: The relative error that is allowed, as a fraction.

    Returns:
        The credibility factor: the weight of the lives' own experience, from 0 to 1.

    Examples:
        >>> import aftershock as af
        >>> lives, deaths = [12_800, 3200, 800, 200], [210, 49, 11, 3]
        >>> round(af.limited_fluctuation(lives, deaths), 5)
        0.50634
        >>> round(af.limited_fluctuation(lives, deaths, [50, 100, 250, 500]), 5)
        0.37644
    """
    try:
        lives, dead, weights = np.broadcast_arrays(
            *(np.asarray(each, dtype=float) for each in (exposure, deaths, amounts))
        )
    except ValueError:
        raise OptionError("Expected as many exposures, deaths and amounts, all of them numbers.") from None
    if not np.all((dead >= 0) & (dead <= lives) & (weights >= 0)) or not (weights * lives).sum() > 0:
        raise OptionError("Expected some exposure, amounts of zero or more, and deaths from zero to the exposure.")
    actual = (weights * dead).sum()
    rate = actual / (weights * lives).sum()
    return credibility(actual, (weights**2 * lives).sum() * rate * (1 - rate), probability, tolerance)


def credibility(
    actual: float, variance: float, probability: float = PROBABILITY, tolerance: float = TOLERANCE
) -> float:
    """Return the limited-fluctuation credibility factor of `actual` deaths that have the given `variance`."""
    z = scipy.stats.norm.ppf((1 + checked("probability", probability, Level)) / 2)
    allowed = checked("tolerance", tolerance, Level) * actual
    return float(min(allowed / (z * np.sqrt(variance)), 1) if variance > 0 else actual > 0)


def ratio_bound(actual: Floats, expected: Floats, squares: Floats, level: float, side: Literal[-1, 1]) -> Floats:
    """Return the lower (`side` -1) or upper (1) end of the Jeffreys interval for actual over expected Poisson deaths.

    Amount-weighted deaths are treated as a count of equal deaths of size `squares / expected`, which has the same
    variance. `squares` is the expected deaths weighted by the squared amounts.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        size = squares / expected
        bound = scipy.stats.gamma.ppf((1 + side * level) / 2, actual / size + 0.5) * size / expected
    return np.asarray(np.where((actual == 0) & (side < 0), 0, bound))
