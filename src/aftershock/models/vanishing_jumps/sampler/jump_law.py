"""Gibbs and slice-sampling updates of the jump probability, and of the jump sizes' mean and standard deviation.

`problem.free` indexes the yearly changes into years that may have a jump.
"""

import math

from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import Prior, Problem, State
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import log_cdf

SLICE_UPDATES = 4
"""The mean and the standard deviation are updated alternately, twice each."""
MAX_SHRINKAGE_STEPS = 100


@inner
def draw_jump_parameters(rng: Generator, problem: Problem, state: State) -> None:
    """Draw the jump probability from its beta posterior, then each series' `jump_mean` and `jump_sd`."""
    prior = problem.prior
    size = state.size
    count = state.jumped.sum()
    # A beta variate, as a ratio of gamma variates.
    gamma = rng.standard_gamma(prior.probability_a + count)
    state.probability[0] = gamma / (gamma + rng.standard_gamma(prior.probability_b + problem.free.size - count))
    for c in range(size.shape[0]):
        # `size` is `(series, changes)` and is 0 where there is no jump, so these sums cover only the jumps.
        total = squares = 0.0
        for t in range(size.shape[1]):
            total += size[c, t]
            squares += size[c, t] ** 2
        mean, sd = state.jump_mean[c], state.jump_sd[c]
        for turn in range(SLICE_UPDATES):
            mean, sd = _slice(rng, prior, count, total, squares, mean, sd, turn % 2 == 1)
        state.jump_mean[c], state.jump_sd[c] = mean, sd


@inner
def _slice(
    rng: Generator, prior: Prior, count: float, total: float, squares: float, mean: float, sd: float, move_sd: bool
) -> tuple[float, float]:
    """Return `(mean, sd)` after a slice-sampling update (Neal 2003) of `sd` if `move_sd`, and otherwise of `mean`.

    The update acts on value / (1 + value), which lies in (0, 1) and so needs no step size. `count`, `total` and
    `squares` are the number, sum and sum of squares of the jump sizes.
    """
    value = sd if move_sd else mean
    current, left, right = value / (1.0 + value), 0.0, 1.0
    height = _log_density(prior, count, total, squares, mean, sd) - rng.standard_exponential()
    for _ in range(MAX_SHRINKAGE_STEPS):
        trial = left + (right - left) * rng.random()
        value = trial / (1.0 - trial)
        new_mean, new_sd = (mean, value) if move_sd else (value, sd)
        if _log_density(prior, count, total, squares, new_mean, new_sd) > height:
            return new_mean, new_sd
        left, right = (trial, right) if trial < current else (left, trial)
    return mean, sd


@inner
def _log_density(prior: Prior, count: float, total: float, squares: float, mean: float, sd: float) -> float:
    """Return the log posterior on the scale of `_slice`: Jacobian, half-normal priors and truncated normal sizes."""
    density = 2.0 * math.log((1.0 + mean) * (1.0 + sd))
    density -= 0.5 * ((mean / prior.mean_scale) ** 2 + (sd / prior.sd_scale) ** 2)
    density -= 0.5 * (squares - 2.0 * mean * total + count * mean * mean) / (sd * sd)
    return density - count * (math.log(sd) + log_cdf((mean - prior.smallest) / sd))
