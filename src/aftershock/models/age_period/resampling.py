"""Resampled death counts for the semiparametric and the residual bootstrap."""

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats
from aftershock.numerics.likelihoods import BINOMIAL_LOGIT, deviance_residuals


def redraw(rng: Generator, family: int, deaths: Floats, exposure: Floats) -> Floats:
    """Draw Poisson or binomial deaths whose means are the observed deaths (Brouhns, Denuit and Van Keilegom 2005)."""
    if family != BINOMIAL_LOGIT:
        return np.asarray(rng.poisson(deaths), dtype=float)
    # The binomial needs whole lives, so its draw is scaled back to the exposure. Empty cells have probability 0.
    lives = np.maximum(exposure.round(), 1).astype(np.int64)
    return np.asarray(
        rng.binomial(lives, np.divide(deaths, exposure, out=0 * deaths, where=exposure > 0)) / lives * exposure
    )


def from_residuals(family: int, residuals: Floats, expected: Floats, exposure: Floats) -> Floats:
    """Return the feasible deaths whose deviance residuals are nearest to these (Koissi, Shapiro and Högnäs 2006)."""
    max_deaths = exposure if family == BINOMIAL_LOGIT else np.inf
    # The residual is nearly linear in the square root of the count, so a few secant steps invert it.
    centre = np.sqrt(expected)
    slope = np.full_like(centre, 2.0)
    for _ in range(8):
        root = np.clip(centre + residuals / slope, 0, np.sqrt(max_deaths))
        achieved = deviance_residuals(family, np.minimum(root**2, max_deaths), expected, exposure)
        moved = root - centre
        np.divide(achieved, moved, out=slope, where=(np.abs(moved) > 1e-4) & (achieved != 0))
    return np.asarray(np.minimum(root**2, max_deaths))
