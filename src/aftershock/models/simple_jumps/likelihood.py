"""Changes in log rates with jumps of normal size: each year's likelihood given the year before, and the jumps' filter."""

import itertools
import math
import operator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from aftershock.numerics.arrays import Floats


class Law(NamedTuple):
    """`z[t] = trend (drift + e) + swing u + pattern (J[t] - J[t-1]) + noise`, with jumps N(mean, sd²).

    `e` and `u` are standard normal. `noise` is the variance of a change's noise, a difference of independent errors.
    """

    trend: Floats
    pattern: Floats
    drift: float
    mean: float
    sd: float
    noise: float
    probability: float
    swing: Floats


def pairwise_likelihood(z: Floats, law: Law, *, permanent: bool) -> tuple[float, Law]:
    """The log-likelihood of all pairs of years less that of the inner years, and its gradient."""
    pairs = _mixture(np.hstack([z[:-1], z[1:]]), law, permanent)
    singles = _mixture(z[1:-1], law, permanent)
    return pairs[0] - singles[0], Law._make(map(operator.sub, pairs[1], singles[1]))


def _lasting(law: Law) -> Floats:
    """The covariance of a year's lasting changes."""
    return np.asarray(np.outer(law.trend, law.trend) + np.outer(law.swing, law.swing))


def _mixture(z: Floats, law: Law, permanent: bool) -> tuple[float, Law]:
    ages = law.trend.size
    years = z.shape[1] // ages
    design = np.eye(years) if permanent else np.diff(np.eye(years + 1), axis=0)
    states = np.array(list(itertools.product((0.0, 1.0), repeat=design.shape[1])))
    effects = design * states[:, None]
    shifts = effects.sum(axis=2)
    spreads = effects @ effects.swapaxes(1, 2)
    errors = np.kron(1.5 * np.eye(years) - 0.5, np.eye(ages))
    calm = np.kron(np.eye(years), _lasting(law)) + law.noise * errors
    covariance = calm + law.sd**2 * np.array(
        [np.kron(spread, np.outer(law.pattern, law.pattern)) for spread in spreads]
    )
    residuals = z - (law.drift * law.trend + law.mean * shifts[..., None] * law.pattern).reshape(len(states), 1, -1)
    precision = np.linalg.inv(covariance)
    jumps = states.sum(axis=1)
    solved = residuals @ precision
    prior = jumps * math.log(law.probability) + (design.shape[1] - jumps) * math.log1p(-law.probability)
    terms = (prior - 0.5 * np.linalg.slogdet(2 * math.pi * covariance)[1])[:, None] - 0.5 * (solved * residuals).sum(
        axis=2
    )
    totals = logsumexp(terms, axis=0)
    chances = np.exp(terms - totals)
    counts = chances.sum(axis=1)
    weighted = solved * chances[..., None]
    d_mean = weighted.sum(axis=1).reshape(-1, years, ages)
    d_covariance = 0.5 * (weighted.swapaxes(1, 2) @ solved - counts[:, None, None] * precision)
    blocks = d_covariance.reshape(-1, years, ages, years, ages)
    calm_slope = np.einsum("stxty->xy", blocks)
    jump_slope = np.einsum("stu,stxuy->xy", spreads, blocks)
    drift_slope = d_mean.sum(axis=(0, 1))
    mean_slope = np.einsum("st,stx->x", shifts, d_mean)
    return float(totals.sum()), Law(
        trend=law.drift * drift_slope + 2 * calm_slope @ law.trend,
        pattern=law.mean * mean_slope + 2 * law.sd**2 * jump_slope @ law.pattern,
        drift=drift_slope @ law.trend,
        mean=mean_slope @ law.pattern,
        sd=2 * law.sd * law.pattern @ jump_slope @ law.pattern,
        noise=(d_covariance.sum(axis=0) * errors).sum(),
        probability=counts @ (jumps / law.probability - (design.shape[1] - jumps) / (1 - law.probability)),
        swing=2 * calm_slope @ law.swing,
    )


def filter_jumps(z: Floats, law: Law, *, permanent: bool) -> tuple[Floats, Floats]:
    """The probability of a jump in the year after each change's first, and the expected jump level there.

    It keeps the 500 likeliest histories, and takes the noise as independent from year to year.
    """
    solved = np.linalg.solve(_lasting(law) + law.noise * np.eye(law.trend.size), law.pattern)
    error = 1 / (law.pattern @ solved)
    weights = np.zeros(1)
    level = np.zeros(1)
    variance = np.zeros(1)
    jumped, levels = np.zeros((1, 0)), np.zeros((1, 0))
    for measured in (z - law.drift * law.trend) @ solved * error:
        now = np.repeat([0.0, 1.0], weights.size)
        old = np.tile(np.arange(weights.size), 2)
        innovation = measured - now * law.mean + level[old] * (not permanent)
        own = now * law.sd**2
        total = error + own + variance[old] * (not permanent)
        weights = (
            weights[old]
            + np.log(np.where(now, law.probability, 1 - law.probability))
            - 0.5 * (np.log(total) + innovation**2 / total)
        )
        level = level[old] * permanent + now * law.mean + own / total * innovation
        variance = own - own**2 / total
        kept = np.argsort(-weights)[:500]
        jumped = np.column_stack([jumped[old], now])[kept]
        levels = np.column_stack([levels[old], level])[kept]
        weights = weights[kept]
        level = level[kept]
        variance = variance[kept]
    chances = np.exp(weights - logsumexp(weights))
    return chances @ jumped, chances @ levels
