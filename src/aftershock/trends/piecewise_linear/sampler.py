"""The full posterior of a line whose slope changes, with probability p a year, by a lognormal size of either sign.

With the level and slope integrated out, the log-likelihood of the changes `c` is `linear @ c - c @ gram @ c / 2`. Each
move proposes other years and draws all their sizes from the posterior under a normal stand-in for the prior. The
Metropolis rule corrects for the stand-in, so the integral that has no closed form is never needed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner, kernel
from aftershock.numerics.normal import accept
from aftershock.numerics.small_matrices import backward, cholesky, forward


class ChangePrior(NamedTuple):
    """p is beta(a, b); the log sizes' mean is normal; and their standard deviation is uniform."""

    a: float
    b: float
    centre: float
    centre_sd: float
    least_spread: float
    most_spread: float


@kernel
def sample_changes(
    rng: Generator, gram: Floats, linear: Floats, prior: ChangePrior, state: Floats, thin: int, out: Floats
) -> None:
    """Move `state` on, keeping every `thin`-th in `out`. It holds each year's change, then the log sizes' mean and spread."""
    n = linear.size
    work = np.empty((n, n))
    sizes = np.empty(n)
    years = np.empty(n, np.int64)
    trial = np.empty(n)
    for draw in range(out.shape[0]):
        for _ in range(thin):
            mean, spread = state[n], state[n + 1]
            present = _weigh(rng, gram, linear, prior, state, mean, spread, False, work, sizes, years)
            for _ in range(10):
                for t in range(n):
                    trial[t] = state[t]
                log_ratio = _propose(rng, trial)
                proposed = _weigh(rng, gram, linear, prior, trial, mean, spread, True, work, sizes, years)
                if accept(rng, proposed - present + log_ratio):
                    present = proposed
                    for t in range(n):
                        state[t] = trial[t]
            count = total = squares = 0.0
            for t in range(n):
                if state[t] != 0.0:  # The stand-in's tail is light, so sizes also take small steps of their own.
                    slope = linear[t]
                    new = state[t] * math.exp(0.3 * rng.standard_normal())
                    for s in range(n):
                        slope -= gram[t, s] * state[s]
                    shift = new - state[t]
                    logs = (math.log(abs(new)) - mean) ** 2 - (math.log(abs(state[t])) - mean) ** 2
                    if accept(rng, shift * (slope - 0.5 * gram[t, t] * shift) - 0.5 * logs / spread**2):
                        state[t] = new
                    size = math.log(abs(state[t]))
                    count = count + 1
                    total = total + size
                    squares = squares + size * size
            precision = prior.centre_sd**-2 + count / spread**2
            state[n] = mean = (
                prior.centre / prior.centre_sd**2 + total / spread**2
            ) / precision + rng.standard_normal() / math.sqrt(precision)
            new = prior.least_spread + (prior.most_spread - prior.least_spread) * rng.random()
            squares += mean * (count * mean - 2 * total)
            if accept(rng, count * math.log(spread / new) + 0.5 * squares * (spread**-2 - new**-2)):
                state[n + 1] = new
        for i in range(state.size):
            out[draw, i] = state[i]


@inner
def _propose(rng: Generator, changes: Floats) -> float:
    """Add, drop or move one change, and sometimes a second; return the log ratio of the chances of going back and forth."""
    n, log_ratio = changes.size, 0.0
    for _ in range(1 if rng.random() < 0.6 else 2):
        count, old, kind = 0, -1, rng.random()
        for t in range(n):
            count += changes[t] != 0.0
        chosen = int(rng.random() * count)
        for t in range(n):
            chosen -= changes[t] != 0.0
            old = t if old < 0 and chosen < 0 else old
        new = (
            int(rng.random() * n) if kind < 0.3 else old + round((1.5 if kind < 0.85 else 8.0) * rng.standard_normal())
        )
        adding, dropping = not 0.3 <= kind < 0.6, kind >= 0.3
        if (dropping and old < 0) or (
            adding and not (0 <= new < n and (changes[new] == 0.0 or (dropping and new == old)))
        ):
            return -math.inf
        if dropping:
            changes[old] = 0.0
        if adding:
            changes[new] = 1.0
        if adding != dropping:
            log_ratio += math.log(n / (count + 1)) if adding else math.log(count / n)
    return log_ratio


@inner
def _weigh(
    rng: Generator,
    gram: Floats,
    linear: Floats,
    prior: ChangePrior,
    changes: Floats,
    mean: float,
    spread: float,
    draw: bool,
    work: Floats,
    sizes: Floats,
    years: Floats,
) -> float:
    n = linear.size
    count = 0
    weight = 0.0
    precision = math.exp(-2 * mean - 2 * spread**2)
    for t in range(n):
        if changes[t] != 0.0:
            years[count], sizes[count] = t, linear[t]
            for j in range(count + 1):
                work[count, j] = gram[t, years[j]] + (precision if j == count else 0.0)
            weight += math.log((prior.a + count) / (prior.b + n - count - 1))
            count += 1
    cholesky(work, count)
    forward(work, sizes, count)
    for i in range(count):
        weight += 0.5 * sizes[i] ** 2 - math.log(work[i, i])
        sizes[i] += rng.standard_normal() if draw else 0.0
    backward(work, sizes, count)
    for i in range(count):
        changes[years[i]] = size = sizes[i] if draw else changes[years[i]]
        weight += (
            0.5 * precision * size**2
            - math.log(2 * spread * abs(size))
            - 0.5 * ((math.log(abs(size)) - mean) / spread) ** 2
        )
    return weight
