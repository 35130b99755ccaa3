"""Transform the parameters to coordinates in which each posterior mode is nearly normal, for hops between modes.

Each function converts in both directions, so that the order of the coordinates is written only once: from `point` to
the state if `to_state`, and otherwise from the state to `point`. Each function returns the log prior density of its
coordinates, including the Jacobian.

`problem.z` holds the yearly changes in log rates `(series, changes, ages)`. `problem.noise_rate` is the rate of the
noise variances' inverse-gamma prior.
"""

import math

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import Prior, Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import covariance_density
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.small_matrices import cholesky


def coordinate_blocks(problem: Problem, lags: int) -> Floats:
    """Return a block label for each coordinate. Hops treat coordinates in different blocks as uncorrelated."""
    series, _, ages = problem.z.shape
    noise = ages if problem.prior.noise_by_age else 1
    one_series = np.concatenate([np.zeros(ages + 1), np.ones(ages + lags + 2), 2 + np.arange(noise)])
    return np.concatenate(
        [*(one_series + c * one_series.size for c in range(series)), -np.ones(math.comb(series + 1, 2))]
    )


@inner
def convert(rng: Generator, problem: Problem, state: State, point: Floats, to_state: bool) -> float:
    """Convert between the state and `point`: each series' trend, jump and noise, then the steps' covariance."""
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
        # 2. The jump's pattern, its decay, and the mean and standard deviation of its size.
        density += _pattern(rng, state.beta_jump[c], problem.alpha_jump, point[i : i + ages], to_state)
        i += ages
        for lag in range(state.decay.shape[1]):  # `sizes.log_weight` adds the normal prior on the decay.
            density += _square_root(state.decay[c], lag, point, i, to_state)
            density += 0.0 if state.decay[c, lag] < 1.0 else -math.inf
            i += 1
        density += _square_root(state.jump_mean, c, point, i, to_state) + _square_root(
            state.jump_sd, c, point, i + 1, to_state
        )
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
    """Convert a covariance and its log-Cholesky coordinates; return `density` plus their log prior density."""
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
    """Convert a Dirichlet age pattern and the cube roots of its unnormalised gamma variates, which are near normal."""
    total = 0.0 if to_state else rng.standard_gamma(alpha.sum())
    density = 0.0
    for x in range(pattern.size):
        if to_state:
            total += point[x] ** 3
        else:
            point[x] = (total * pattern[x]) ** (1 / 3)
        density += (3.0 * alpha[x] - 1.0) * math.log(point[x]) if point[x] > 0.0 else -math.inf
    if to_state:
        for x in range(pattern.size):
            pattern[x] = point[x] ** 3 / total
    return density - total


@inner
def _square_root(values: Floats, at: int, point: Floats, i: int, to_state: bool) -> float:
    """Convert the positive `values[at]` and its square root `point[i]`; return the log Jacobian, less a constant."""
    if to_state:
        values[at] = point[i] ** 2
    else:
        point[i] = math.sqrt(values[at])
    return math.log(point[i]) if point[i] > 0.0 else -math.inf
