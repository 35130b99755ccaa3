"""The three likelihoods of deaths given a linear predictor `eta`: Poisson-log, Poisson-logit and binomial-logit."""

import numpy as np
from scipy.special import expit, gammaln, xlogy

from aftershock.numerics.arrays import Floats

POISSON_LOG = 0
"""Poisson deaths with log m = eta."""
POISSON_LOGIT = 1
"""Poisson deaths with logit q = eta, so that m = log(1 + exp(eta))."""
BINOMIAL_LOGIT = 2
"""Binomial deaths with logit q = eta. This family takes the initial exposure, E + D / 2."""


def expected_deaths(family: int, eta: Floats, exposure: Floats) -> Floats:
    """Return the expected deaths in each cell under this likelihood `family`."""
    link = {POISSON_LOG: np.exp, POISSON_LOGIT: lambda x: np.logaddexp(0, x), BINOMIAL_LOGIT: expit}[family]
    return np.asarray(exposure * link(eta))


def unit_deviance(family: int, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
    """Return each cell's deviance. Cells with no deaths are included, and cells with no exposure give zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        half = xlogy(deaths, deaths / expected)
        if family == BINOMIAL_LOGIT:
            half += xlogy(exposure - deaths, (exposure - deaths) / (exposure - expected))
        else:
            half -= deaths - expected
    return np.where(exposure > 0, np.maximum(2 * half, 0), 0.0)


def unit_log_likelihood(family: int, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
    """Each cell's log-likelihood, with gamma functions in place of factorials since counts may be fractional."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if family == BINOMIAL_LOGIT:
            q, alive = expected / exposure, exposure - deaths
            terms = xlogy(deaths, q) + xlogy(alive, 1 - q) + gammaln(exposure + 1) - gammaln(alive + 1)
        else:
            terms = xlogy(deaths, expected) - expected
    return np.where(exposure > 0, terms - gammaln(deaths + 1), 0.0)


def deviance_residuals(family: int, deaths: Floats, expected: Floats, exposure: Floats) -> Floats:
    """Return the signed square root of each cell's deviance."""
    return np.asarray(np.sign(deaths - expected) * np.sqrt(unit_deviance(family, deaths, expected, exposure)))
