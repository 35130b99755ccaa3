"""Life-table arithmetic under a force of mortality that is constant within each year of age."""

import numpy as np

from aftershock.numerics.arrays import Floats


def survival(rates: Floats) -> Floats:
    """The chance of being alive after 0, 1, ..., n years, from n central rates along the last axis."""
    alive = np.zeros((*rates.shape[:-1], rates.shape[-1] + 1))
    np.cumsum(rates, axis=-1, out=alive[..., 1:])
    return np.exp(np.negative(alive, out=alive), out=alive)


def fraction_lived(rates: Floats, *, uniform: bool = False) -> Floats:
    """The part of a year that one who starts it can expect to live: (1 - exp(-m)) / m, or with `uniform` deaths 1 - q / 2."""
    if uniform:
        return np.asarray(1 + np.expm1(-rates) / 2)
    return np.divide(-np.expm1(-rates), rates, out=np.ones_like(rates), where=rates > 0)


def expectation(rates: Floats, *, uniform: bool = False) -> Floats:
    """The expected years lived over the ages along the last axis."""
    return np.asarray((survival(rates)[..., :-1] * fraction_lived(rates, uniform=uniform)).sum(axis=-1))
