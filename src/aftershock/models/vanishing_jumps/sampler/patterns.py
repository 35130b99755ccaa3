"""Metropolis-Hastings updates of the age patterns of the trend and of the jumps, by parameter expansion.

A Dirichlet pattern is a vector of gamma variates divided by their sum. Drawing that sum, and holding the index divided
by the sum fixed, decouples the ages: each age's gamma variate is then nearly a truncated normal. Updating on the
simplex itself mixes slowly when a few ages are far more precise than the rest.
`problem.z` holds the yearly changes in log rates `(series, changes, ages)`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.sizes import weighted_sum
from aftershock.models.vanishing_jumps.sampler.state import Prior, Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import rescale_covariance, step_precision
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import accept, draw_above, log_cdf


class ScalePrior(NamedTuple):
    """The terms of the log prior that change when an index, its mean and its sd are scaled by a ratio."""

    quadratic: float
    linear: float
    """The normal priors on the mean and standard deviation contribute `linear * ratio - quadratic * ratio**2 / 2`."""
    jumps: float
    least: float
    mean: float
    sd: float
    smallest: float
    """For the jump index: the number of jumps, the least size, the sizes' mean and sd, and their truncation point."""
    rise_weights: Floats
    """The `Problem.rise_weights` of the series, which the least jump must still satisfy under a new pattern."""


@inner
def update_patterns(rng: Generator, problem: Problem, state: State, c: int) -> None:
    """Update both age patterns of series `c`, and rescale the indices that the patterns multiply."""
    prior = problem.prior
    beta = state.beta[c]
    beta_jump = state.beta_jump[c]
    z = problem.z[c]
    observed = problem.observed[c]
    noise = state.noise[c]
    step = state.step[c]
    change = state.change[c]
    size = state.size[c]
    drift = state.drift[c]
    weights = problem.rise_weights[c]
    # 1. The trend's pattern.
    quadratic = (drift / prior.drift_sd) ** 2 + state.covariance[c, c] / prior.trend_scale**2
    scale_prior = ScalePrior(quadratic, drift * prior.drift_mean / prior.drift_sd**2, 0.0, 0.0, 0.0, 1.0, 0.0, weights)
    ratio = _move_ages(rng, z, observed, noise, beta, step, beta_jump, change, problem.alpha, scale_prior)
    _multiply(step, ratio)
    state.drift[c] *= ratio
    rescale_covariance(state.covariance, c, ratio)

    # 2. The jump's pattern: from its prior if no year jumped, and otherwise age by age and then by `_shear`.
    if state.jumped.sum() == 0:
        for x in range(beta_jump.size):
            beta_jump[x] = rng.standard_gamma(problem.alpha_jump[x]) + 1e-300
        _multiply(beta_jump, 1.0 / beta_jump.sum())
        return
    for turn in range(2):
        scale_prior = _jump_scale_prior(prior, weights, size, state.jump_mean[c], state.jump_sd[c])
        if turn == 0:
            ratio = _move_ages(rng, z, observed, noise, beta_jump, change, beta, step, problem.alpha_jump, scale_prior)
        else:
            ratio = _shear(rng, problem, state, c, scale_prior)
        _multiply(change, ratio)
        _multiply(size, ratio)
        state.jump_mean[c] *= ratio
        state.jump_sd[c] *= ratio


@inner
def _move_ages(
    rng: Generator,
    z: Floats,
    observed: Floats,
    noise: Floats,
    pattern: Floats,
    index: Floats,
    other_pattern: Floats,
    other_index: Floats,
    alpha: Floats,
    scale_prior: ScalePrior,
) -> float:
    """Update each age in turn; return the ratio by which the index must grow now that the pattern sums to 1 again."""
    # The log-likelihood of each age's share `b` is `linear b - precision b^2 / 2`: equation (10) of
    # docs/models/vanishing-jumps.md.
    precision, linear = np.empty(pattern.size), np.empty(pattern.size)
    for x in range(pattern.size):
        squares = products = 0.0
        for t in range(index.size):
            squares += observed[t, x] * index[t] * index[t]
            products += observed[t, x] * index[t] * (z[t, x] - other_pattern[x] * other_index[t])
        precision[x] = squares / noise[x] + 1e-12
        linear[x] = products / noise[x]
    _move_each_age(rng, pattern, precision, linear, alpha, scale_prior)
    _trade_between_ages(rng, pattern, precision, linear, alpha, scale_prior)
    ratio = float(pattern.sum())
    _multiply(pattern, 1.0 / ratio)
    return ratio


@inner
def _move_each_age(
    rng: Generator, pattern: Floats, precision: Floats, linear: Floats, alpha: Floats, scale_prior: ScalePrior
) -> None:
    """Update each age's share as a gamma variate divided by `total`. `ratio` tracks the pattern's changing sum."""
    total, ratio = rng.standard_gamma(alpha.sum()), 1.0
    current = _scale_density(scale_prior, ratio)
    for x in range(pattern.size):
        slope = linear[x] - total  # The gamma's density falls exponentially.
        for turn in range(1 if alpha[x] == 1.0 else 2):
            old = pattern[x]
            if turn == 0:
                new = draw_above(rng, slope / precision[x], 1.0 / math.sqrt(precision[x]), 0.0)
                log_ratio = 0.0 if alpha[x] == 1.0 else (alpha[x] - 1.0) * math.log(new / old)
            else:  # The normal proposal fits badly where the prior piles up at zero or dominates.
                new = old * math.exp(2.0 / alpha[x] * rng.standard_normal())
                log_ratio = alpha[x] * math.log(new / old) + (new - old) * (slope - 0.5 * precision[x] * (new + old))
            proposed = _scale_density(scale_prior, ratio + new - old)
            gain = scale_prior.rise_weights[x] * (new - old)
            if accept(rng, log_ratio + proposed - current) and _is_large_enough(scale_prior, pattern, gain):
                pattern[x], ratio, current = new, ratio + new - old, proposed


@inner
def _trade_between_ages(
    rng: Generator, pattern: Floats, precision: Floats, linear: Floats, alpha: Floats, scale_prior: ScalePrior
) -> None:
    """Move mass between pairs of ages. The sum is kept, so this mixes even when the prior pins the index's scale."""
    for x in range(pattern.size):
        y = (x + 1 + int(rng.random() * (pattern.size - 1))) % pattern.size
        both = precision[x] + precision[y]
        slope = linear[x] - precision[x] * pattern[x] - linear[y] + precision[y] * pattern[y]
        trade = slope / both + rng.standard_normal() / math.sqrt(both)
        if -pattern[x] < trade < pattern[y]:
            log_ratio = 0.0
            if alpha[x] != 1.0 or alpha[y] != 1.0:
                log_ratio = (alpha[x] - 1.0) * math.log1p(trade / pattern[x])
                log_ratio += (alpha[y] - 1.0) * math.log1p(-trade / pattern[y])
            gain = trade * (scale_prior.rise_weights[x] - scale_prior.rise_weights[y])
            if accept(rng, log_ratio) and _is_large_enough(scale_prior, pattern, gain):
                pattern[x], pattern[y] = pattern[x] + trade, pattern[y] - trade


@inner
def _shear(rng: Generator, problem: Problem, state: State, c: int, scale_prior: ScalePrior) -> float:
    """Add a multiple of the trend's pattern to the jump's, and offset the trend steps so that the fit is unchanged.

    Returns the ratio by which the jump index must grow, since the jump's pattern is renormalised.
    """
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
    if not accept(rng, log_ratio + _scale_density(scale_prior, 1.0 + shift) - _scale_density(scale_prior, 1.0)):
        return 1.0
    if not _is_large_enough(scale_prior, beta_jump, shift * weighted_sum(scale_prior.rise_weights, beta)):
        return 1.0
    for x in range(beta.size):
        beta_jump[x] = (beta_jump[x] + shift * beta[x]) / (1.0 + shift)
    for t in range(first, change.size):
        step[c, t] -= shift * change[t]
    return 1.0 + shift


@inner
def _jump_scale_prior(prior: Prior, rise_weights: Floats, size: Floats, mean: float, sd: float) -> ScalePrior:
    count, least = 0.0, math.inf
    for value in size:
        if value > 0.0:
            count, least = count + 1.0, min(least, value)
    quadratic = (mean / prior.mean_scale) ** 2 + (sd / prior.sd_scale) ** 2
    return ScalePrior(quadratic, 0.0, count, least, mean, sd, prior.smallest, rise_weights)


@inner
def _scale_density(scale_prior: ScalePrior, ratio: float) -> float:
    """Return the log prior density, with its Jacobian, of scaling an index and its mean and sd by `ratio`."""
    quadratic, linear, jumps, least, mean, sd, smallest, _ = scale_prior
    density = 2.0 * math.log(ratio) + ratio * (linear - 0.5 * quadratic * ratio)
    if smallest > 0.0:
        if least * ratio < smallest:
            return -math.inf
        density -= jumps * log_cdf((mean - smallest / ratio) / sd)
    return density


@inner
def _is_large_enough(scale_prior: ScalePrior, pattern: Floats, gain: float) -> bool:
    """Return whether every jump still raises deaths enough if the pattern's weighted sum grows by `gain`."""
    rise = weighted_sum(scale_prior.rise_weights, pattern)
    return scale_prior.jumps == 0.0 or rise == 0.0 or scale_prior.least * (rise + gain) >= 1.0


@inner
def _multiply(values: Floats, ratio: float) -> None:
    for i in range(values.size):
        values[i] *= ratio
