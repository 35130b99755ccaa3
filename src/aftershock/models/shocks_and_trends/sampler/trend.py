"""Moves of the index: when its drift changes, its two scales, and its path."""

import math

from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.state import (
    CHANGED,
    DRIFT,
    SCALARS,
    SIGMA,
    SPREAD,
    STEP,
    Evidence,
    Prior,
    toggle,
)
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.numerics.normal import accept
from aftershock.numerics.small_matrices import backward, copy_matrix, dot, long_cholesky, long_forward


@inner
def _weigh_trend(seen: Evidence, prior: Prior, state: Floats, left: Floats, root: Floats, work: Floats) -> float:
    n = seen.steps.size
    start = 0
    count = 0
    sigma = state[SCALARS, SIGMA]
    spread = state[SCALARS, SPREAD]
    weight = (
        -0.5 * ((math.log(sigma) - prior.log_sigma) ** 2 + (math.log(spread) - prior.log_spread) ** 2) / prior.log_sd**2
    )
    for t in range(n):
        if state[CHANGED, t] != 0.0:
            weight += math.log((prior.change_a + count) / (prior.change_b + n - 2 - count))
            start, count = t, count + 1
        for s in range(t + 1):
            root[t, s] = seen.noise[t, s] + (spread * spread if s >= start else 0.0)
        root[t, t], work[t] = root[t, t] + sigma * sigma, left[t]
    long_cholesky(root, n)
    long_forward(root, work, n)
    for t in range(n):
        weight -= 0.5 * work[t] ** 2 + math.log(root[t, t])
    return weight


@inner
def move_trend(
    rng: Generator, seen: Evidence, prior: Prior, state: Floats, trial: Floats, left: Floats, root: Floats, work: Floats
) -> None:
    """Move the changes and both scales. `root` is left as the Cholesky factor of the steps' covariance."""
    present = _weigh_trend(seen, prior, state, left, root, trial[STEP])
    for move in range(16):
        copy_matrix(state, trial)
        log_ratio = toggle(rng, trial[CHANGED], 1, seen.steps.size) if move % 5 else 0.0
        if move % 5 == 0:
            trial[SCALARS, move % 2] *= math.exp(1.7 * prior.log_sd * rng.standard_normal())
        if log_ratio > -math.inf and math.log(trial[SCALARS, SPREAD]) < prior.log_spread + prior.log_sd:
            proposed = _weigh_trend(seen, prior, trial, left, work, trial[STEP])
            if accept(rng, proposed - present + log_ratio):
                present = proposed
                copy_matrix(trial, state)
                copy_matrix(work, root)


@inner
def draw_index(
    rng: Generator, seen: Evidence, state: Floats, left: Floats, root: Floats, gap: Floats, normal: Floats
) -> None:
    """A draw from the prior, corrected by its gap to the data (Durbin and Koopman 2002)."""
    n = seen.steps.size
    sigma = state[SCALARS, SIGMA]
    spread = state[SCALARS, SPREAD]
    drift = 0.0
    for t in range(n):
        drift = spread * rng.standard_normal() if t == 0 or state[CHANGED, t] != 0.0 else drift
        state[DRIFT, t] = drift
        state[STEP, t] = sigma * rng.standard_normal()
        normal[t] = rng.standard_normal()
        gap[t] = left[t] - drift - state[STEP, t] - dot(seen.noise_root[t], normal, t + 1)
    long_forward(root, gap, n)
    backward(root, gap, n)
    start, total = 0, 0.0
    for t in range(n):
        total += gap[t]
        if t == n - 1 or state[CHANGED, t + 1] != 0.0:
            for s in range(start, t + 1):
                state[DRIFT, s] += spread * spread * total
                state[STEP, s] += state[DRIFT, s] + sigma * sigma * gap[s]
            start, total = t + 1, 0.0
