"""Life-table arithmetic under a force of mortality that is constant within each year of age."""

import math

import numpy as np

from aftershock.numerics.arrays import Floats, floats
from aftershock.numerics.jit import kernel  # Functions with this decorator are compiled by Numba.

SMALL_RATE = 0.005
"""Below this, 1 - exp(-m) loses digits, and a short series is exact. `expm1` would take four times as long."""


def survival(rates: Floats) -> Floats:
    """The chance of being alive after 0, 1, ..., n years, from n central rates along the last axis."""
    alive = np.zeros((*rates.shape[:-1], rates.shape[-1] + 1))
    np.cumsum(rates, axis=-1, out=alive[..., 1:])
    return np.exp(np.negative(alive, out=alive), out=alive)


def fraction_lived(rates: Floats, *, uniform: bool = False) -> Floats:
    """Return the expected part of a year lived by a life that starts it: q / m, or with `uniform` deaths 1 - q / 2."""
    if uniform:
        return np.asarray(1 + np.expm1(-rates) / 2)
    return np.divide(-np.expm1(-rates), rates, out=np.ones_like(rates), where=rates > 0)


def expectation(rates: Floats, *, uniform: bool = False) -> Floats:
    """Return the temporary complete life expectancy over the ages on the last axis of the central `rates`."""
    rows = floats(rates).reshape(math.prod(rates.shape[:-1]), rates.shape[-1])
    out = np.empty(len(rows))
    _years_lived(rows, np.exp(-rows), uniform, out)
    return out.reshape(rates.shape[:-1])


@kernel
def _years_lived(rates: Floats, survives: Floats, uniform: bool, out: Floats) -> None:
    for row in range(len(rates)):
        alive, total = 1.0, 0.0
        for x in range(rates.shape[1]):
            m, p = rates[row, x], survives[row, x]
            fraction = 1 - m * (1 / 2 - m * (1 / 6 - m * (1 / 24 - m / 120))) if m < SMALL_RATE else (1 - p) / m
            total += alive * ((1 + p) / 2 if uniform else fraction)
            alive *= p
        out[row] = total
