"""The normal distribution's tails, for use inside samplers."""

import math

from numpy.random import Generator

from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.

SQRT_HALF = 0.7071067811865476
LOG_SQRT_TWO_PI = 0.9189385332046727


@inner
def log_cdf(x: float) -> float:
    """The log of the standard normal distribution function, accurate far into the lower tail."""
    if x > 8.3:  # The distribution function rounds to 1.
        return 0.0
    if x > -30.0:
        return math.log(0.5 * math.erfc(-x * SQRT_HALF))
    inverse = 1.0 / (x * x)  # The asymptotic series takes over before `erfc` underflows.
    return -0.5 * x * x - math.log(-x) - LOG_SQRT_TWO_PI - inverse * (1.0 - inverse * (2.5 - inverse * 37 / 3))


@inner
def draw_above(rng: Generator, mean: float, sd: float, lowest: float) -> float:
    """Draw a normal truncated below at `lowest`; in the tail, by exponential rejection sampling (Robert 1995)."""
    edge = (lowest - mean) / sd
    if not edge < math.inf:  # NaN would loop for ever; it is passed on for the diagnostics to find.
        return math.nan
    if edge < 0.0:
        while True:
            z = rng.standard_normal()
            if z > edge:
                return mean + sd * z
    gap = 2.0 / (edge + math.sqrt(edge * edge + 4.0))
    while True:
        excess = rng.standard_exponential() / (edge + gap)
        if 2.0 * rng.standard_exponential() > (excess - gap) ** 2:
            return lowest + sd * excess


@inner
def accept(rng: Generator, log_ratio: float) -> bool:
    """Return whether the Metropolis rule accepts a proposal with this log acceptance ratio."""
    return log_ratio >= 0.0 or rng.standard_exponential() > -log_ratio
