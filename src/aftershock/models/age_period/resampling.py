"""New death counts for the bootstrap."""

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats
from aftershock.numerics.likelihoods import BINOMIAL_LOGIT, deviance_residuals


def redraw(rng: Generator, family: int, deaths: Floats, exposure: Floats) -> Floats:
    """Counts whose means are the observed ones (Brouhns, Denuit and Van Keilegom 2005)."""
    if family != BINOMIAL_LOGIT:
        return np.asarray(rng.poisson(deaths), dtype=float)
    whole = np.maximum(exposure.round(), 1).astype(np.int64)
    return np.asarray(
        rng.binomial(whole, np.divide(deaths, exposure, out=0 * deaths, where=exposure > 0)) / whole * exposure
    )


def from_residuals(family: int, residuals: Floats, expected: Floats, exposure: Floats) -> Floats:
    """The counts that have these deviance residuals, or the nearest that are possible (Koissi, Shapiro and Högnäs 2006)."""
    most = exposure if family == BINOMIAL_LOGIT else np.inf
    # The residual is nearly linear in the root of the count, so a few secant steps settle it.
    centre = np.sqrt(expected)
    slope = np.full_like(centre, 2.0)
    for _ in range(8):
        root = np.clip(centre + residuals / slope, 0, np.sqrt(most))
        found = deviance_residuals(family, np.minimum(root**2, most), expected, exposure)
        moved = root - centre
        np.divide(found, moved, out=slope, where=(np.abs(moved) > 1e-4) & (found != 0))
    return np.asarray(np.minimum(root**2, most))
