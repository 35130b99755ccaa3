"""The sampler's fixed evidence and prior, and its moving state."""

import math
from typing import NamedTuple

from numpy.random import Generator

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner

SIGMA, SPREAD, DECAY, MEAN, SD = range(5)
SCALARS, CHANGED, SIZE, DRIFT, STEP, PATTERN = range(6)
"""The rows of a state. `CHANGED[t]` marks a new drift for the step from year t, and `PATTERN[0]` is always 1."""
LEAST_MEAN, LEAST_SD = 0.2, 0.03


class Evidence(NamedTuple):
    """With x = pattern ⊗ jump level, the index's steps are seen as `steps - leak x`, with covariance `noise`.

    What the index cannot explain adds `linear x - x gram x / 2` to the log-likelihood.
    """

    steps: Floats
    noise: Floats
    noise_root: Floats
    leak: Floats
    """`(patterns, years, steps)`."""
    linear: Floats
    gram: Floats
    """`(patterns, patterns, years, years)`."""
    means: Floats
    """Each pattern's mean over ages. The prior keeps that of their sum above `LEAST_MEAN`."""
    suspects: Floats
    """Years to try a jump in, each as often as it should be tried."""


class Prior(NamedTuple):
    """Lognormal scales; beta chances and decay; and half-normals above a floor for the law of sizes.

    The drift's spread is cut at one standard deviation above its median, so that no shock can pass for a new drift.
    """

    log_sigma: float
    log_spread: float
    log_sd: float
    change_a: float
    change_b: float
    jump_a: float
    jump_b: float
    decay_a: float
    decay_b: float
    size_scale: float
    smallest: float


@inner
def fill_level(state: Floats, level: Floats) -> None:
    """The jump level that the state's sizes and decay give."""
    for t in range(level.size):
        level[t] = state[SIZE, t] + (state[SCALARS, DECAY] * level[t - 1] if t else 0.0)


@inner
def toggle(rng: Generator, marks: Floats, first: int, n: int) -> float:
    """Add, drop or shift one mark in `first` to `n`; return the log ratio of the chances of going back and forth."""
    count, old, kind = 0, -1, rng.random()
    for t in range(n):
        count += marks[t] != 0.0
    chosen = int(rng.random() * count)
    for t in range(n):
        chosen -= marks[t] != 0.0
        old = t if old < 0 and chosen < 0 else old
    new = first + int(rng.random() * (n - first))
    if kind < 0.5:
        marks[new] = 0.0 if marks[new] != 0.0 else 1.0
        return 0.0
    adding, dropping = kind < 0.65 or kind >= 0.8, kind >= 0.65
    new = old + round(1.5 * rng.standard_normal()) if adding and dropping else new
    if (dropping and old < 0) or (adding and not (first <= new < n and marks[new] == 0.0)):
        return -math.inf
    if dropping:
        marks[old] = 0.0
    if adding:
        marks[new] = 1.0
    return 0.0 if adding == dropping else math.log((n - first) / (count + 1) if adding else count / (n - first))
