"""The sampler's fixed inputs (`Problem`) and the parameters that it updates (`State`)."""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints

NO_DECAY, AUTOREGRESSIVE, MOVING_AVERAGE = 0, 1, 2


class Prior(NamedTuple):
    """The hyperparameters of `VanishingJumpsPriors`, with defaults filled in.

    Each `*_scale` is the scale of a half-normal prior. `smallest` is the lower truncation point of the jump sizes.
    """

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
    """The indices of the changes into years that may have a jump. The first change is never among them."""
    log_evidence: Floats
    """For each change, the log Bayes factor for a jump from outside the data: that the year had a known pandemic."""
    proposal_cdf: Floats
    """Cumulative probabilities with which the `free` years are proposed for a flip. They affect only the mixing."""
    alpha: Floats
    alpha_jump: Floats
    """The Dirichlet concentrations of the trend's and the jump's age patterns, each `(ages,)`."""
    noise_rate: Floats
    """The rate of the inverse-gamma prior on each noise variance, `(series, ages)`."""
    rise_weights: Floats
    """`(series, ages)`. A jump's rise in log rates, summed with these weights, must be at least 1. They are each group's
    share of deaths over the least rise in all deaths. Weights of 0 switch this constraint off."""
    prior: Prior
    hold_years: bool = False
    """Whether the jump indicators are held fixed, as in pilot runs within one mode."""
    first_random: int = 0
    """The index of the first random trend step: 1 if step 0 is tied to the drift, as in the paper, and otherwise 0."""


class State(NamedTuple):
    """All parameters, as views of one vector, or of a stack of such vectors."""

    beta: Floats
    beta_jump: Floats
    """The age patterns of the trend and of a jump, `(series, ages)`. Each sums to 1."""
    drift: Floats
    covariance: Floats
    """The mean and covariance of the trend's steps."""
    noise: Floats
    """The noise variances, `(series, ages)`."""
    probability: Floats
    decay: Floats
    """The AR(1) coefficient or the moving-average coefficients of the jump level, `(series, lags)`."""
    jump_mean: Floats
    jump_sd: Floats
    jumped: Floats
    """The jump indicators, `(changes,)`, shared by all series: 1 for a change into a year with a jump."""
    size: Floats
    """The jump sizes, `(series, changes)`; zero in years with no jump."""
    change: Floats
    """The yearly change in the jump level, `(series, changes)`."""
    step: Floats
    """The yearly change in the trend index, `(series, changes)`."""


def _shapes(problem: Problem, lags: int) -> list[tuple[int, ...]]:
    c, t, x = problem.z.shape
    return [(c, x), (c, x), (c,), (c, c), (c, x), (1,), (c, lags), (c,), (c,), (t,), (c, t), (c, t), (c, t)]


def state_size(problem: Problem, lags: int) -> int:
    """Return the length of the vector that holds a state."""
    return sum(math.prod(shape) for shape in _shapes(problem, lags))


def view(vectors: Floats, problem: Problem, lags: int) -> State:
    """Split the last axis of `vectors` into a `State`. The fields are views, so writing to them changes `vectors`."""
    shapes = _shapes(problem, lags)
    parts = np.split(vectors, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=-1)
    return State(*(part.reshape(vectors.shape[:-1] + shape) for part, shape in zip(parts, shapes, strict=True)))
