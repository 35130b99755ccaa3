"""The normal distribution's tails, for use inside samplers."""

import math

from numpy.random import Generator

from aftershock.numerics.jit import inner


@inner
def log_cdf(x: float) -> float:
    """The log of the standard normal distribution function, accurate far into the lower tail."""
    if x > 8.3:
        return 0.0
    if x > -30.0:
        return math.log(0.5 * math.erfc(-x * 0.7071067811865476))
    inverse = 1.0 / (x * x)
    return -0.5 * x * x - math.log(-x) - 0.9189385332046727 - inverse * (1.0 - inverse * (2.5 - inverse * 37 / 3))


@inner
def draw_above(rng: Generator, mean: float, sd: float, lowest: float) -> float:
    """A normal draw cut below at `lowest`. In the tail it rejects from an exponential (Robert 1995)."""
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
    """The Metropolis rule."""
    return log_ratio >= 0.0 or rng.standard_exponential() > -log_ratio
