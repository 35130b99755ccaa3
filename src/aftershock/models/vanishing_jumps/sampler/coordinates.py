"""Coordinates in which the posterior within one mode is nearly normal, for hops between modes.

Each function copies one way or the other, by `to_state`, so that the order of the coordinates is written only once. Each
returns their log prior density, Jacobian included.
"""

import math

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import Prior, Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import covariance_density
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.numerics.small_matrices import cholesky


def coordinate_blocks(problem: Problem, lags: int) -> Floats:
    """A number for each coordinate; those with different numbers are mapped as if uncorrelated."""
    series, _, ages = problem.z.shape
    noise = ages if problem.prior.noise_by_age else 1
    own = np.concatenate([np.zeros(ages + 1), np.ones(ages + lags + 2), 2 + np.arange(noise)])
    return np.concatenate([*(own + c * own.size for c in range(series)), -np.ones(math.comb(series + 1, 2))])


@inner
def convert(rng: Generator, problem: Problem, state: State, point: Floats, to_state: bool) -> float:
    """Copy between the state and `point`: each series' trend, jump and noise in turn, and then the steps' covariance."""
    prior = problem.prior
    series, ages = state.beta.shape
    density, i = 0.0, 0
    for c in range(series):
        # 1. The trend's pattern and its drift.
        density += _pattern(rng, state.beta[c], problem.alpha, point[i : i + ages], to_state)
        i += ages
        state.drift[c] = point[i] = point[i] if to_state else state.drift[c]
        density -= 0.5 * ((point[i] - prior.drift_mean) / prior.drift_sd) ** 2
        i += 1
        # 2. The jump's pattern, its decay, and the law of its size.
        density += _pattern(rng, state.beta_jump[c], problem.alpha_jump, point[i : i + ages], to_state)
        i += ages
        for lag in range(state.decay.shape[1]):  # Its prior is weighed with the jumps.
            density += _root(state.decay[c], lag, point, i, to_state)
            density += 0.0 if state.decay[c, lag] < 1.0 else -math.inf
            i += 1
        density += _root(state.jump_mean, c, point, i, to_state) + _root(state.jump_sd, c, point, i + 1, to_state)
        density -= 0.5 * ((state.jump_mean[c] / prior.mean_scale) ** 2 + (state.jump_sd[c] / prior.sd_scale) ** 2)
        i += 2
        # 3. The logs of the noise variances: one for each age, or one for all.
        for x in range(ages):
            if x > 0 and not prior.noise_by_age:
                state.noise[c, x] = state.noise[c, 0]
                continue
            if to_state:
                state.noise[c, x] = math.exp(point[i])
            point[i] = math.log(state.noise[c, x])
            if prior.noise_by_age:
                density -= prior.noise_shape * point[i] + problem.noise_rate[c, x] / state.noise[c, x]
            else:
                density += 0.5 * (point[i] - state.noise[c, x] / prior.noise_scale**2)
            i += 1
    return _covariance(prior, state.covariance, point[i:], to_state, density)


@inner
def _covariance(prior: Prior, covariance: Floats, point: Floats, to_state: bool, density: float) -> float:
    """A covariance's coordinates are its Cholesky factor, with logs on the diagonal. Their density is added to `density`."""
    series, i = covariance.shape[0], 0
    lower = covariance.copy()
    cholesky(lower, series)
    for c in range(series):
        for d in range(c + 1):
            if to_state:
                lower[c, d] = math.exp(point[i]) if c == d else point[i]
                total = 0.0
                for k in range(d + 1):
                    total += lower[c, k] * lower[d, k]
                covariance[c, d] = covariance[d, c] = total
            point[i] = math.log(lower[c, d]) if c == d else lower[c, d]
            i += 1
        density += (series + 1 - c) * point[i - 1]
    return density + covariance_density(prior, covariance)


@inner
def _pattern(rng: Generator, pattern: Floats, alpha: Floats, point: Floats, to_state: bool) -> float:
    """A pattern's coordinates are the cube roots of the gammas behind it, which are close to normal."""
    total = 0.0 if to_state else rng.standard_gamma(alpha.sum())
    density = 0.0
    for x in range(pattern.size):
        if to_state:
            total += point[x] ** 3
        else:
            point[x] = (total * pattern[x]) ** (1 / 3)
        density += (3.0 * alpha[x] - 1.0) * math.log(point[x]) if point[x] > 0.0 else -math.inf
    for x in range(pattern.size if to_state else 0):
        pattern[x] = point[x] ** 3 / total
    return density - total


@inner
def _root(values: Floats, at: int, point: Floats, i: int, to_state: bool) -> float:
    """A positive value's coordinate is its square root."""
    if to_state:
        values[at] = point[i] ** 2
    else:
        point[i] = math.sqrt(values[at])
    return math.log(point[i]) if point[i] > 0.0 else -math.inf
