"""From age groups to single ages."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.closing import CLOSING_AGE

_GOMPERTZ_SLOPE = 0.1


def open_group_age(lowest: int, rate: float) -> float:
    """The mean age last birthday in an open group with this death rate, were it stationary and Gompertz."""
    years = np.arange(0.025, 150, 0.05)
    hazard = np.expm1(_GOMPERTZ_SLOPE * years) / _GOMPERTZ_SLOPE

    def alive(log_force: float) -> Floats:
        return np.asarray(np.exp(-np.exp(log_force) * hazard))

    # The stationary death rate is one over the life expectancy.
    log_force = brentq(lambda x: 0.05 * alive(x).sum() - 1 / np.clip(rate, 0.01, 2.0), -20, 3)
    return lowest + max(float(np.average(years, weights=alive(log_force))) - 0.5, 0.0)


@dataclass(frozen=True)
class SingleAges:
    """The single ages that a set of groups covers, and the age at which each group's value sits."""

    ages: Ints
    centres: Floats

    @classmethod
    def of(cls, starts: Ints, widths: Floats, open_rate: float) -> "SingleAges":
        """Groups sit at their middle, and an open one, whose death rate is `open_rate`, at its mean age.

        The single ages end there: closing takes over above it.
        """
        centres = starts + (widths - 1) / 2
        last = starts[-1] + widths[-1] - 1
        if np.isinf(last):
            last = centres[-1] = open_group_age(starts[-1], open_rate)
        return cls(np.arange(starts[0], min(int(last), CLOSING_AGE) + 1), centres)

    def level(self, values: Floats) -> Floats:
        """A smooth curve through log rates along the last axis, which does not overshoot and runs on straight."""
        if np.array_equal(self.ages, self.centres) or self.centres.size == 1:
            return self.loading(values)
        curve = PchipInterpolator(self.centres, values, axis=-1)
        inside = np.clip(self.ages, self.centres[0], self.centres[-1])
        slopes = np.diff(values, axis=-1) / np.diff(self.centres)
        slope = np.where(self.ages < inside, slopes[..., :1], slopes[..., -1:])
        return np.asarray(curve(inside) + slope * (self.ages - inside))

    def loading(self, values: Floats) -> Floats:
        """Changes along the last axis, joined by straight lines and held level beyond the outer groups."""
        place = np.interp(self.ages, self.centres, np.arange(self.centres.size))
        below = place.astype(int)
        share = place - below
        return np.asarray(
            values[..., below] * (1 - share) + values[..., np.minimum(below + 1, self.centres.size - 1)] * share
        )
