"""Moves of the two age patterns.

A Dirichlet pattern is a vector of gammas over their sum. Drawing that sum, and holding the index divided by it, frees
each age from the others: its gamma is then nearly a truncated normal. Updating on the simplex itself mixes slowly when
a few ages are far more precise than the rest.
"""

import math

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import Prior, Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import rescale_covariance, step_precision
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.numerics.normal import accept, draw_above, log_cdf

Scaled = tuple[float, float, float, float, float, float, float]


@inner
def update_patterns(rng: Generator, problem: Problem, state: State, c: int) -> None:
    """Move both patterns of one population, rescaling what they multiply."""
    prior = problem.prior
    beta = state.beta[c]
    beta_jump = state.beta_jump[c]
    z = problem.z[c]
    seen = problem.seen[c]
    noise = state.noise[c]
    step = state.step[c]
    change = state.change[c]
    size = state.size[c]
    drift = state.drift[c]
    quadratic = (drift / prior.drift_sd) ** 2 + state.covariance[c, c] / prior.trend_scale**2
    scaled = (quadratic, drift * prior.drift_mean / prior.drift_sd**2, 0.0, 0.0, 0.0, 1.0, 0.0)
    ratio = _move_ages(rng, z, seen, noise, beta, step, beta_jump, change, problem.alpha, scaled)
    _multiply(step, ratio)
    state.drift[c] *= ratio
    rescale_covariance(state.covariance, c, ratio)

    if state.jumped.sum() == 0:
        for x in range(beta_jump.size):
            beta_jump[x] = rng.standard_gamma(problem.alpha_jump[x]) + 1e-300
        _multiply(beta_jump, 1.0 / beta_jump.sum())
        return
    for turn in range(2):
        scaled = _scaled_jumps(prior, size, state.jump_mean[c], state.jump_sd[c])
        if turn == 0:
            ratio = _move_ages(rng, z, seen, noise, beta_jump, change, beta, step, problem.alpha_jump, scaled)
        else:
            ratio = _shear(rng, problem, state, c, scaled)
        _multiply(change, ratio)
        _multiply(size, ratio)
        state.jump_mean[c] *= ratio
        state.jump_sd[c] *= ratio


@inner
def _move_ages(
    rng: Generator,
    z: Floats,
    seen: Floats,
    noise: Floats,
    pattern: Floats,
    index: Floats,
    other_pattern: Floats,
    other_index: Floats,
    alpha: Floats,
    scaled: Scaled,
) -> float:
    """Update each age in turn; return the ratio by which the index must grow now that the pattern sums to 1 again."""
    total, ratio = rng.standard_gamma(alpha.sum()), 1.0
    present = _scale_density(scaled, ratio)
    terms = np.empty((2, pattern.size))
    for x in range(pattern.size):
        quadratic = linear = 0.0
        for t in range(index.size):
            quadratic += seen[t, x] * index[t] * index[t]
            linear += seen[t, x] * index[t] * (z[t, x] - other_pattern[x] * other_index[t])
        terms[0, x] = quadratic / noise[x] + 1e-12
        terms[1, x] = linear / noise[x]
        quadratic, linear = terms[0, x], terms[1, x] - total
        for turn in range(1 if alpha[x] == 1.0 else 2):
            old = pattern[x]
            if turn == 0:
                new = draw_above(rng, linear / quadratic, 1.0 / math.sqrt(quadratic), 0.0)
                log_ratio = 0.0 if alpha[x] == 1.0 else (alpha[x] - 1.0) * math.log(new / old)
            else:  # The normal proposal fits badly where the prior piles up at zero or dominates.
                new = old * math.exp(2.0 / alpha[x] * rng.standard_normal())
                log_ratio = alpha[x] * math.log(new / old) + (new - old) * (linear - 0.5 * quadratic * (new + old))
            proposed = _scale_density(scaled, ratio + new - old)
            if accept(rng, log_ratio + proposed - present):
                pattern[x], ratio, present = new, ratio + new - old, proposed
    # Trades between two ages keep the sum, so they still move when a tight prior or the smallest jump pins the scale.
    for x in range(pattern.size):
        y = (x + 1 + int(rng.random() * (pattern.size - 1))) % pattern.size
        quadratic = terms[0, x] + terms[0, y]
        linear = terms[1, x] - terms[0, x] * pattern[x] - terms[1, y] + terms[0, y] * pattern[y]
        trade = linear / quadratic + rng.standard_normal() / math.sqrt(quadratic)
        if -pattern[x] < trade < pattern[y]:
            log_ratio = 0.0
            if alpha[x] != 1.0 or alpha[y] != 1.0:
                log_ratio = (alpha[x] - 1.0) * math.log1p(trade / pattern[x]) + (alpha[y] - 1.0) * math.log1p(
                    -trade / pattern[y]
                )
            if accept(rng, log_ratio):
                pattern[x], pattern[y] = pattern[x] + trade, pattern[y] - trade
    ratio = float(pattern.sum())
    _multiply(pattern, 1.0 / ratio)
    return ratio


@inner
def _shear(rng: Generator, problem: Problem, state: State, c: int, scaled: Scaled) -> float:
    """Add some of the trend's pattern to the jump's and take it from the steps, which leaves the fit as it is."""
    alpha, first = problem.alpha_jump, problem.first_random
    beta = state.beta[c]
    beta_jump = state.beta_jump[c]
    step = state.step
    change = state.change[c]
    inverse = step_precision(state.covariance)
    quadratic = 0.0
    linear = -rng.standard_gamma(alpha.sum())
    lowest = -math.inf
    log_ratio = 0.0
    for t in range(first, change.size):
        quadratic += inverse[c, c] * change[t] ** 2
        for d in range(step.shape[0]):
            linear += change[t] * inverse[c, d] * (step[d, t] - state.drift[d])
    for x in range(beta.size):
        lowest = max(lowest, -beta_jump[x] / beta[x])
    shift = draw_above(rng, linear / quadratic, 1.0 / math.sqrt(quadratic), lowest)
    for x in range(beta.size):
        if alpha[x] != 1.0:
            log_ratio += (alpha[x] - 1.0) * math.log1p(shift * beta[x] / beta_jump[x])
    if not accept(rng, log_ratio + _scale_density(scaled, 1.0 + shift) - _scale_density(scaled, 1.0)):
        return 1.0
    for x in range(beta.size):
        beta_jump[x] = (beta_jump[x] + shift * beta[x]) / (1.0 + shift)
    for t in range(first, change.size):
        step[c, t] -= shift * change[t]
    return 1.0 + shift


@inner
def _scaled_jumps(prior: Prior, size: Floats, mean: float, sd: float) -> Scaled:
    count, least = 0.0, math.inf
    for value in size:
        if value > 0.0:
            count, least = count + 1.0, min(least, value)
    quadratic = (mean / prior.mean_scale) ** 2 + (sd / prior.sd_scale) ** 2
    return quadratic, 0.0, count, least, mean, sd, prior.smallest


@inner
def _scale_density(scaled: Scaled, ratio: float) -> float:
    """What the prior makes of multiplying an index, with its mean and its spread, by `ratio`."""
    quadratic, linear, count, least, mean, sd, smallest = scaled
    density = 2.0 * math.log(ratio) + ratio * (linear - 0.5 * quadratic * ratio)
    if smallest > 0.0:
        if least * ratio < smallest:
            return -math.inf
        density -= count * log_cdf((mean - smallest / ratio) / sd)
    return density


@inner
def _multiply(values: Floats, ratio: float) -> None:
    for i in range(values.size):
        values[i] *= ratio
