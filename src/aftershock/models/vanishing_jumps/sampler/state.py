"""The sampler's fixed problem and its moving state."""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints

NO_DECAY, AUTOREGRESSIVE, MOVING_AVERAGE = 0, 1, 2


class Prior(NamedTuple):
    """Hyperparameters, as `VanishingJumpsPriors` describes them. Scales are of half-normals, and `smallest` is a size."""

    drift_mean: float
    drift_sd: float
    trend_scale: float
    correlation_df: float
    noise_by_age: bool
    noise_scale: float
    noise_shape: float
    mean_scale: float
    sd_scale: float
    smallest: float
    probability_a: float
    probability_b: float
    decay_mean: float
    decay_sd: float
    decay_form: int


class Problem(NamedTuple):
    """The data and the prior."""

    z: Floats
    """Changes in log rates, `(series, changes, ages)`; zero where not observed."""
    observed: Floats
    """1 where a change counts and 0 where it does not."""
    free: Ints
    """The changes into a year that may jump. Never the first."""
    pick_chances: Floats
    """Cumulative chances with which `free` years are picked for a move. They affect only the mixing."""
    alpha: Floats
    alpha_jump: Floats
    """The Dirichlet weights of the two age patterns."""
    noise_rate: Floats
    """Of the inverse-gamma prior on each series' and age's noise variance."""
    prior: Prior
    hold_years: bool = False
    """Keep the jump years as they are."""
    first_random: int = 0
    """The first trend step that is random: 1 where the step before it is tied to the drift, as in the paper."""


class State(NamedTuple):
    """All parameters, as views of one vector, or of a stack of such vectors."""

    beta: Floats
    beta_jump: Floats
    """The age patterns of the trend and of a jump, `(series, ages)`. Each sums to 1."""
    drift: Floats
    covariance: Floats
    """The mean and covariance of the trend's steps."""
    noise: Floats
    """Variances, `(series, ages)`."""
    probability: Floats
    decay: Floats
    """`(series, lags)`."""
    jump_mean: Floats
    jump_sd: Floats
    jumped: Floats
    """1 for each change that is into a year with a jump, in all series."""
    size: Floats
    """Zero in years with no jump."""
    change: Floats
    """The yearly change in the jump level."""
    step: Floats
    """The yearly change in the trend index."""


def _shapes(problem: Problem, lags: int) -> list[tuple[int, ...]]:
    c, t, x = problem.z.shape
    return [(c, x), (c, x), (c,), (c, c), (c, x), (1,), (c, lags), (c,), (c,), (t,), (c, t), (c, t), (c, t)]


def state_size(problem: Problem, lags: int) -> int:
    """The length of the vector that holds a state."""
    return sum(math.prod(shape) for shape in _shapes(problem, lags))


def view(vectors: Floats, problem: Problem, lags: int) -> State:
    """Name the parts of the last axis."""
    shapes = _shapes(problem, lags)
    parts = np.split(vectors, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=-1)
    return State(*(part.reshape(vectors.shape[:-1] + shape) for part, shape in zip(parts, shapes, strict=True)))
