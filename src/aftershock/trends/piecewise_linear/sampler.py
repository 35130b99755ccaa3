"""An MCMC sampler for a line whose slope changes, with probability p a year, by a lognormal size of either sign.

With the level and slope integrated out, the log-likelihood of the changes `c` is `linear @ c - c @ gram @ c / 2`. Each
move proposes a new set of change years, and draws all their sizes from the posterior under a normal approximation to
the prior. The Metropolis-Hastings ratio corrects for the approximation, so the marginal likelihood under the lognormal
prior, which has no closed form, is never needed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner, kernel  # Functions with these decorators are compiled by Numba.
from aftershock.numerics.normal import accept
from aftershock.numerics.small_matrices import backward, cholesky, forward

PROPOSALS_PER_SWEEP = 10
LOG_SIZE_STEP = 0.3
SINGLE_MOVE_PROBABILITY = 0.6
ADD_BELOW, DROP_BELOW, NEAR_SHIFT_BELOW = 0.3, 0.6, 0.85
"""Thresholds on a uniform draw that choose the move: add a change, drop one, shift one nearby, or else shift it far."""
NEAR_SHIFT_YEARS, FAR_SHIFT_YEARS = 1.5, 8.0


class ChangePrior(NamedTuple):
    """The prior: p is beta(a, b), the mean of the log sizes is normal, and their standard deviation is uniform."""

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
    """Advance the chain from `state` in place, and write every `thin`-th state to a row of `out`.

    A state holds each year's change of slope (0 for none), then the mean and standard deviation of the log sizes.
    """
    n = linear.size
    work = np.empty((n, n))
    sizes = np.empty(n)
    years = np.empty(n, np.int64)
    trial = np.empty(n)
    for draw in range(out.shape[0]):
        for _ in range(thin):
            mean, spread = state[n], state[n + 1]
            current = _log_weight(rng, gram, linear, prior, state, mean, spread, False, work, sizes, years)
            for _ in range(PROPOSALS_PER_SWEEP):
                for t in range(n):
                    trial[t] = state[t]
                log_ratio = _propose(rng, trial)
                proposed = _log_weight(rng, gram, linear, prior, trial, mean, spread, True, work, sizes, years)
                if accept(rng, proposed - current + log_ratio):
                    current = proposed
                    for t in range(n):
                        state[t] = trial[t]
            count = total = squares = 0.0
            for t in range(n):
                if state[t] != 0.0:  # The normal proposal has light tails, so sizes also take random-walk steps.
                    gradient = linear[t]
                    new = state[t] * math.exp(LOG_SIZE_STEP * rng.standard_normal())
                    for s in range(n):
                        gradient -= gram[t, s] * state[s]
                    shift = new - state[t]
                    logs = (math.log(abs(new)) - mean) ** 2 - (math.log(abs(state[t])) - mean) ** 2
                    if accept(rng, shift * (gradient - 0.5 * gram[t, t] * shift) - 0.5 * logs / spread**2):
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
    """Add, drop or shift one or two changes in place. Return the log Hastings ratio, or -inf for an invalid move."""
    n, log_ratio = changes.size, 0.0
    for _ in range(1 if rng.random() < SINGLE_MOVE_PROBABILITY else 2):
        count, old, kind = 0, -1, rng.random()
        for t in range(n):
            count += changes[t] != 0.0
        chosen = int(rng.random() * count)
        for t in range(n):
            chosen -= changes[t] != 0.0
            old = t if old < 0 and chosen < 0 else old
        if kind < ADD_BELOW:
            new = int(rng.random() * n)
        else:
            shift_sd = NEAR_SHIFT_YEARS if kind < NEAR_SHIFT_BELOW else FAR_SHIFT_YEARS
            new = old + round(shift_sd * rng.standard_normal())
        adding, dropping = not ADD_BELOW <= kind < DROP_BELOW, kind >= ADD_BELOW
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
def _log_weight(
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
    """Return the log of the posterior density over the proposal density of `changes`, up to a constant.

    With `draw`, the non-zero sizes are first redrawn in place. `work`, `sizes` and `years` are work space.
    """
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
