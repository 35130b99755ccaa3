"""The pairwise likelihood of yearly changes in log rates with normal jumps, and a filter for the jump years.

Each year's changes are conditioned on the year before, as in Liu and Zhou (2026).
"""

import itertools
import math
import operator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from aftershock.numerics.arrays import Floats

MOST_HISTORIES = 500


class Process(NamedTuple):
    """The parameters of `z[t] = trend (drift + e) + swing u + pattern (J[t] - J[t-1]) + noise`, or their gradient.

    `trend`, `swing` and `pattern` are age patterns, `e` and `u` are standard normal, and a jump in J is N(mean, sd²).
    The field `noise` is the variance of a change's noise, which is a difference of two independent errors.
    """

    trend: Floats
    pattern: Floats
    drift: float
    mean: float
    sd: float
    noise: float
    probability: float
    swing: Floats


def pairwise_likelihood(z: Floats, process: Process, *, permanent: bool) -> tuple[float, Process]:
    """Return the log-likelihood of all adjacent pairs of years minus that of the inner years, and its gradient."""
    pairs = _mixture(np.hstack([z[:-1], z[1:]]), process, permanent)
    singles = _mixture(z[1:-1], process, permanent)
    return pairs[0] - singles[0], Process._make(map(operator.sub, pairs[1], singles[1]))


def _random_walk_covariance(process: Process) -> Floats:
    """Return the covariance over ages of one year's steps in the two random walks."""
    return np.asarray(np.outer(process.trend, process.trend) + np.outer(process.swing, process.swing))


def _mixture(z: Floats, process: Process, permanent: bool) -> tuple[float, Process]:
    """Return the log-likelihood and gradient of the rows of `z`, as a normal mixture over which years have a jump.

    Each row holds the changes of one year, or of two adjacent years side by side.
    """
    ages = process.trend.size
    years = z.shape[1] // ages
    design = np.eye(years) if permanent else np.diff(np.eye(years + 1), axis=0)
    states = np.array(list(itertools.product((0.0, 1.0), repeat=design.shape[1])))
    effects = design * states[:, None]
    shifts = effects.sum(axis=2)
    spreads = effects @ effects.swapaxes(1, 2)
    # The noise of adjacent changes has correlation -1/2.
    errors = np.kron(1.5 * np.eye(years) - 0.5, np.eye(ages))
    no_jump = np.kron(np.eye(years), _random_walk_covariance(process)) + process.noise * errors
    covariance = no_jump + process.sd**2 * np.array(
        [np.kron(spread, np.outer(process.pattern, process.pattern)) for spread in spreads]
    )
    residuals = z - (process.drift * process.trend + process.mean * shifts[..., None] * process.pattern).reshape(
        len(states), 1, -1
    )
    precision = np.linalg.inv(covariance)
    jumps = states.sum(axis=1)
    solved = residuals @ precision
    prior = jumps * math.log(process.probability) + (design.shape[1] - jumps) * math.log1p(-process.probability)
    terms = (prior - 0.5 * np.linalg.slogdet(2 * math.pi * covariance)[1])[:, None] - 0.5 * (solved * residuals).sum(
        axis=2
    )
    totals = logsumexp(terms, axis=0)
    posterior = np.exp(terms - totals)
    counts = posterior.sum(axis=1)
    weighted = solved * posterior[..., None]
    d_mean = weighted.sum(axis=1).reshape(-1, years, ages)
    d_covariance = 0.5 * (weighted.swapaxes(1, 2) @ solved - counts[:, None, None] * precision)
    blocks = d_covariance.reshape(-1, years, ages, years, ages)
    d_no_jump = np.einsum("stxty->xy", blocks)
    d_jump = np.einsum("stu,stxuy->xy", spreads, blocks)
    d_drift = d_mean.sum(axis=(0, 1))
    d_jump_mean = np.einsum("st,stx->x", shifts, d_mean)
    return float(totals.sum()), Process(
        trend=process.drift * d_drift + 2 * d_no_jump @ process.trend,
        pattern=process.mean * d_jump_mean + 2 * process.sd**2 * d_jump @ process.pattern,
        drift=d_drift @ process.trend,
        mean=d_jump_mean @ process.pattern,
        sd=2 * process.sd * process.pattern @ d_jump @ process.pattern,
        noise=(d_covariance.sum(axis=0) * errors).sum(),
        probability=counts @ (jumps / process.probability - (design.shape[1] - jumps) / (1 - process.probability)),
        swing=2 * d_no_jump @ process.swing,
    )


def filter_jumps(z: Floats, process: Process, *, permanent: bool) -> tuple[Floats, Floats]:
    """Return the posterior probability of a jump, and the expected jump level, in the later year of each change.

    A Kalman filter runs for each history of jump years, and only the `MOST_HISTORIES` likeliest histories are kept. The
    noise is treated as independent from year to year.
    """
    solved = np.linalg.solve(
        _random_walk_covariance(process) + process.noise * np.eye(process.trend.size), process.pattern
    )
    error_variance = 1 / (process.pattern @ solved)
    weights = np.zeros(1)
    level = np.zeros(1)
    variance = np.zeros(1)
    jumped, levels = np.zeros((1, 0)), np.zeros((1, 0))
    for measured in (z - process.drift * process.trend) @ solved * error_variance:
        is_jump = np.repeat([0.0, 1.0], weights.size)
        parent = np.tile(np.arange(weights.size), 2)
        innovation = measured - is_jump * process.mean
        size_variance = is_jump * process.sd**2
        total = error_variance + size_variance
        if not permanent:  # Last year's transitory jump is reversed in this year's change.
            innovation += level[parent]
            total += variance[parent]
        weights = (
            weights[parent]
            + np.log(np.where(is_jump, process.probability, 1 - process.probability))
            - 0.5 * (np.log(total) + innovation**2 / total)
        )
        level = (level[parent] if permanent else 0.0) + is_jump * process.mean + size_variance / total * innovation
        variance = size_variance - size_variance**2 / total
        kept = np.argsort(-weights)[:MOST_HISTORIES]
        jumped = np.column_stack([jumped[parent], is_jump])[kept]
        levels = np.column_stack([levels[parent], level])[kept]
        weights = weights[kept]
        level = level[kept]
        variance = variance[kept]
    posterior = np.exp(weights - logsumexp(weights))
    return posterior @ jumped, posterior @ levels
