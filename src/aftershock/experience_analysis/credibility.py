"""How far a scheme's own deaths can be believed: intervals, and limited-fluctuation credibility."""

from typing import Literal

import numpy as np
import scipy  # Its `stats` is slow to import, and so loads on first use.
from numpy.typing import ArrayLike

from aftershock.core.choices import Level, checked
from aftershock.core.errors import OptionError
from aftershock.numerics.arrays import Floats

PROBABILITY, TOLERANCE = 0.9, 0.05
"""Full credibility: the ratio lies so near to the truth with this probability."""


def limited_fluctuation(
    exposure: ArrayLike,
    deaths: ArrayLike,
    amounts: ArrayLike = 1.0,
    *,
    probability: float = PROBABILITY,
    tolerance: float = TOLERANCE,
) -> float:
    """The credibility of groups of lives, with binomial variance at their observed rate.

    It is the lesser of 1 and tolerance x mean / (z x standard deviation) of the amounts that die, where z is the normal
    quantile for that `probability`. The example is the Society of Actuaries' of 2019, by lives and by amounts.

    Args:
        exposure: Each group's lives.
        deaths: Its deaths.
        amounts: The amount of each of its lives.
        probability: Credibility is full once the observed ratio lies so likely within `tolerance` of the truth.
        tolerance: As a fraction.

    Returns:
        The weight of the own experience, from 0 to 1.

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
    """That of `actual` deaths with this `variance`."""
    z = scipy.stats.norm.ppf((1 + checked("probability", probability, Level)) / 2)
    allowed = checked("tolerance", tolerance, Level) * actual
    return float(min(allowed / (z * np.sqrt(variance)), 1) if variance > 0 else actual > 0)


def ratio_bound(actual: Floats, expected: Floats, squares: Floats, level: float, side: Literal[-1, 1]) -> Floats:
    """An end of the interval of actual over expected: Jeffreys' for a Poisson count.

    Amounts count as fewer, equal deaths of the size `squares / expected`, which have the same variance.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        size = squares / expected
        bound = scipy.stats.gamma.ppf((1 + side * level) / 2, actual / size + 0.5) * size / expected
    return np.asarray(np.where((actual == 0) & (side < 0), 0, bound))
