"""B-spline and cosine bases over age, and the Matérn correlation.

Equation numbers refer to docs/models/shocks-and-trends.md.
"""

import numpy as np
from scipy.interpolate import BSpline

from aftershock.numerics.arrays import Floats

AGES = np.arange(111.0)
"""The model is defined on ages 0 to 110, whichever ages the data covers."""


def splines(knots: tuple[float, ...], ages: Floats) -> Floats:
    """Return cubic B-splines `(ages, functions)`, which are constant beyond the outer knots."""
    padded = np.pad(np.array(knots, dtype=float), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(np.clip(ages, knots[0], knots[-1]), padded, 3).toarray())


def basis(knots: tuple[float, ...], ages: Floats) -> Floats:
    """Return the age basis B `(ages, functions)`: an indicator for infants, and cubic B-splines for all other ages."""
    infant = ages == 0
    return np.column_stack([infant, splines(knots, ages) * ~infant[:, None]])


def stretched(stretch: float) -> Floats:
    """Return `AGES` on the scale x + stretch log(1 + x) of equation (4), which spreads out childhood."""
    return np.asarray(AGES + stretch * np.log1p(AGES))


def cosines(scale: Floats, frequencies: Floats) -> Floats:
    """Return the cosine basis `(ages, frequencies)`. A frequency counts half-periods over the age `scale`."""
    return np.asarray(np.cos(np.pi * np.outer(scale / scale[-1], frequencies)))


def spectrum(scale: Floats, frequencies: Floats, length: float) -> Floats:
    """Return each cosine coefficient's variance from the Matérn 3/2 spectrum, with a mean variance over age of 1."""
    power = (1 + (np.pi * frequencies * length / scale[-1]) ** 2 / 3) ** -2.0
    mean_square = np.where(frequencies == 0, 1, 0.5)
    return np.asarray(power / mean_square / power.sum())


def correlation(ages: Floats, length: float) -> Floats:
    """Return the Matérn 3/2 correlation matrix `(ages, ages)` with the length scale `length`."""
    distance = np.sqrt(3) * np.abs(ages[:, None] - ages) / length
    return np.asarray((1 + distance) * np.exp(-distance))
