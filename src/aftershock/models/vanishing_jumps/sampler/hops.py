"""Hops between sets of jump years that local moves cannot connect.

Whether a year jumped changes what the patterns and the noise should be, so the posterior can have several modes. A hop
carries every parameter from its place in one mode to the same place in another, by a linear map between the modes'
means and covariances, and is accepted by the Metropolis rule. The maps are fixed before sampling, so a poor one costs
time but not correctness.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.jumps import weigh_jumps
from aftershock.models.vanishing_jumps.sampler.state import Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import Collapsed, collapse, covariance_density
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.numerics.normal import accept
from aftershock.numerics.small_matrices import cholesky, forward


class Modes(NamedTuple):
    """For each mode: its jump years, the mean and Cholesky factor of its coordinates, and its chance of being tried."""

    jumped: Floats
    mean: Floats
    lower: Floats
    chance: Floats


def coordinate_blocks(problem: Problem, lags: int) -> Floats:
    """A number for each coordinate; those with different numbers are mapped as if uncorrelated."""
    populations, _, ages = problem.z.shape
    noise = ages if problem.prior.noise_by_age else 1
    own = np.concatenate([np.zeros(ages + 1), np.ones(ages + lags + 2), 2 + np.arange(noise)])
    return np.concatenate([*(own + c * own.size for c in range(populations)), -np.ones(math.comb(populations + 1, 2))])


@inner
def hop(rng: Generator, problem: Problem, state: State, collapsed: Collapsed, vector: Floats, modes: Modes) -> None:
    """Try one hop, if the state is in a known mode. The trend steps are stale afterwards."""
    count, size = modes.mean.shape
    here, there, left = -1, 0, rng.random()
    for mode in range(count):
        same = True
        for t in range(state.jumped.size):
            same = same and modes.jumped[mode, t] == state.jumped[t]
        here = mode if same else here
        there = mode if left >= 0.0 else there
        left -= modes.chance[mode]
    if here < 0 or here == there:
        return
    saved, point = vector.copy(), np.empty(size)
    log_ratio = math.log(modes.chance[here] / modes.chance[there]) - locate(rng, problem, state, collapsed, point)
    for i in range(size):
        point[i] -= modes.mean[here, i]
        log_ratio += math.log(modes.lower[there, i, i] / modes.lower[here, i, i])
    forward(modes.lower[here], point, size)
    for i in range(size - 1, -1, -1):
        total = modes.mean[there, i]
        for j in range(i + 1):
            total += modes.lower[there, i, j] * point[j]
        point[i] = total
    for t in range(state.jumped.size):
        state.jumped[t] = modes.jumped[there, t]
    log_ratio += _convert(rng, problem, state, point, True)
    if not (log_ratio > -math.inf and accept(rng, log_ratio + _likelihood(rng, problem, state, collapsed, True))):
        for i in range(vector.size):
            vector[i] = saved[i]


@inner
def locate(rng: Generator, problem: Problem, state: State, collapsed: Collapsed, point: Floats) -> float:
    """Fill `point` with the state's coordinates; return their log posterior density, less a constant."""
    return _convert(rng, problem, state, point, False) + _likelihood(rng, problem, state, collapsed, False)


@inner
def _convert(rng: Generator, problem: Problem, state: State, point: Floats, to_state: bool) -> float:
    """Copy between the state and coordinates in which it is nearly normal; return the coordinates' log prior density."""
    prior = problem.prior
    populations = state.beta.shape[0]
    ages = state.beta.shape[1]
    density, i = 0.0, 0
    for c in range(populations):
        density += _pattern(rng, state.beta[c], problem.alpha, point[i : i + ages], to_state)
        i += ages
        state.drift[c] = point[i] = point[i] if to_state else state.drift[c]
        density -= 0.5 * ((point[i] - prior.drift_mean) / prior.drift_sd) ** 2
        density += _pattern(rng, state.beta_jump[c], problem.alpha_jump, point[i + 1 : i + 1 + ages], to_state)
        i += 1 + ages
        for lag in range(state.decay.shape[1]):  # Its prior is weighed with the jumps.
            density += _root(state.decay[c], lag, point, i, to_state)
            density += 0.0 if state.decay[c, lag] < 1.0 else -math.inf
            i += 1
        density += _root(state.jump_mean, c, point, i, to_state) + _root(state.jump_sd, c, point, i + 1, to_state)
        density -= 0.5 * ((state.jump_mean[c] / prior.mean_scale) ** 2 + (state.jump_sd[c] / prior.sd_scale) ** 2)
        i += 2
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
    covariance = state.covariance
    lower = covariance.copy()
    cholesky(lower, populations)
    for c in range(populations):
        for d in range(c + 1):
            if to_state:
                lower[c, d] = math.exp(point[i]) if c == d else point[i]
                total = 0.0
                for k in range(d + 1):
                    total += lower[c, k] * lower[d, k]
                covariance[c, d] = covariance[d, c] = total
            point[i] = math.log(lower[c, d]) if c == d else lower[c, d]
            i += 1
        density += (populations + 1 - c) * point[i - 1]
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
    if to_state:
        values[at] = point[i] ** 2
    else:
        point[i] = math.sqrt(values[at])
    return math.log(point[i]) if point[i] > 0.0 else -math.inf


@inner
def _likelihood(rng: Generator, problem: Problem, state: State, collapsed: Collapsed, draw: bool) -> float:
    """The log-likelihood with the steps and the jump sizes integrated out, drawing new sizes if asked."""
    collapse(problem, state, collapsed)
    z = problem.z
    seen = problem.seen
    beta = state.beta
    drift = state.drift
    noise = state.noise
    _, _, bb, _, bz, factor, spread = collapsed
    populations, changes, ages = z.shape
    lower, total = state.covariance.copy(), 0.0
    cholesky(lower, populations)
    for c in range(populations):
        for x in range(ages):
            squares = count = 0.0
            for t in range(changes):
                squares += seen[c, t, x] * (z[c, t, x] - beta[c, x] * drift[c]) ** 2
                count += seen[c, t, x]
            total -= 0.5 * (squares / noise[c, x] + count * math.log(noise[c, x]))
        for t in range(problem.first_random, changes):
            total -= math.log(factor[t, c, c] * lower[c, c])
            for d in range(populations):
                total += 0.5 * (bz[t, c] - bb[t, c] * drift[c]) * spread[t, c, d] * (bz[t, d] - bb[t, d] * drift[d])
    return total + weigh_jumps(rng, problem, state, collapsed, draw)
