"""From age groups to single ages."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.closing import CLOSING_AGE

_GOMPERTZ_SLOPE, _GOMPERTZ_FROM = 0.1, 30


def group_age(lowest: int, width: float, rate: float) -> float:
    """The age last birthday at which a group with this death rate sits, were it stationary and Gompertz.

    A closed group sits where the force of mortality equals its rate, and an open one at its mean age.
    """
    if width == 1:
        return lowest
    years = np.arange(0.025, min(width, 150), 0.05)
    rise = _GOMPERTZ_SLOPE * (np.maximum(lowest + years, _GOMPERTZ_FROM) - max(lowest, _GOMPERTZ_FROM))
    force = np.exp(rise)
    hazard = 0.05 * (np.cumsum(force) - force / 2)
    # The few lives of a very old group may have no death, which must not make them immortal.
    least = np.clip(np.exp(_GOMPERTZ_SLOPE * (lowest - 115)), 0.01 if np.isinf(width) else 0, 0.5)

    def mean(values: Floats, log_force: float) -> float:
        return float(np.average(values, weights=np.exp(-np.exp(log_force) * hazard)))

    log_force = brentq(lambda x: x + np.log(mean(force, x) / np.clip(rate, least, 2.0)), -30, 1)
    convexity = 0 if np.isinf(width) else (np.log(mean(force, log_force)) - mean(rise, log_force)) / _GOMPERTZ_SLOPE
    return float(lowest + max(mean(years, log_force) + convexity - 0.5, 0.0))


@dataclass(frozen=True)
class SingleAges:
    """The single ages that a set of groups covers, and the age at which each group's value sits."""

    ages: Ints
    centres: Floats

    @classmethod
    def of(cls, starts: Ints, widths: Floats, rates: Floats) -> "SingleAges":
        """For groups with these death rates. The single ages end where an open group sits: closing takes over above it."""
        centres = np.array([group_age(*group) for group in zip(starts, widths, rates, strict=True)], dtype=float)
        last = centres[-1] if np.isinf(widths[-1]) else starts[-1] + widths[-1] - 1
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
