"""Integrating the trend steps out, and drawing them and their walk again."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import Prior, Problem, State
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.numerics.normal import accept, draw_above
from aftershock.numerics.small_matrices import backward, cholesky, forward, invert


class Collapsed(NamedTuple):
    """What the data says once ages are summed over, by change and population.

    With the steps integrated out, the log-likelihood of a year's jump changes `j` is `linear @ j - j @ precision @ j / 2`.
    """

    linear: Floats
    precision: Floats
    bb: Floats
    bj: Floats
    bz: Floats
    """Noise-weighted products of `beta` with itself, with `beta_jump` and with the data."""
    factor: Floats
    """Cholesky factors of the steps' conditional precision."""
    spread: Floats
    """The steps' conditional covariance; zero for one that is tied to the drift."""


def empty_collapsed(populations: int, changes: int) -> Collapsed:
    """Room for `collapse` to fill."""
    vector = (changes, populations)
    matrix = (changes, populations, populations)
    return Collapsed(*(np.zeros(shape) for shape in (vector, matrix, vector, vector, vector, matrix, matrix)))


@inner
def step_precision(covariance: Floats) -> Floats:
    """The inverse of the steps' covariance."""
    lower, inverse = covariance.copy(), np.empty_like(covariance)
    cholesky(lower, lower.shape[0])
    invert(lower, inverse, lower.shape[0])
    return inverse


@inner
def collapse(problem: Problem, state: State, out: Collapsed) -> None:
    """Fill `out` for the present patterns, noise and walk."""
    z = problem.z
    seen = problem.seen
    beta = state.beta
    beta_jump = state.beta_jump
    drift = state.drift
    linear, precision, bb, bj, bz, factor, spread = out
    populations, changes, ages = z.shape
    inverse = step_precision(state.covariance)
    weight = 1.0 / state.noise
    for t in range(changes):
        for c in range(populations):
            b_b = b_j = b_z = j_j = j_z = 0.0
            for x in range(ages):
                b = seen[c, t, x] * weight[c, x] * beta[c, x]
                j = seen[c, t, x] * weight[c, x] * beta_jump[c, x]
                b_b += b * beta[c, x]
                b_j += b * beta_jump[c, x]
                b_z += b * z[c, t, x]
                j_j += j * beta_jump[c, x]
                j_z += j * z[c, t, x]
            bb[t, c], bj[t, c], bz[t, c] = b_b, b_j, b_z
            linear[t, c] = j_z - b_j * drift[c]
            for d in range(populations):
                precision[t, c, d] = j_j if c == d else 0.0
                factor[t, c, d] = inverse[c, d] + (b_b if c == d else 0.0)
        if t < problem.first_random:
            continue
        cholesky(factor[t], populations)
        invert(factor[t], spread[t], populations)
        for c in range(populations):
            for d in range(populations):
                linear[t, c] -= bj[t, c] * spread[t, c, d] * (bz[t, d] - bb[t, d] * drift[d])
                precision[t, c, d] -= bj[t, c] * spread[t, c, d] * bj[t, d]


@inner
def draw_steps(rng: Generator, problem: Problem, state: State, collapsed: Collapsed) -> None:
    """Draw the drift with the steps integrated out, then the steps, then their scale with their shape held."""
    prior, first = problem.prior, problem.first_random
    drift = state.drift
    step = state.step
    change = state.change
    covariance = state.covariance
    _, _, bb, bj, bz, factor, spread = collapsed
    populations, changes = step.shape
    pull = np.empty((changes, populations))
    work = np.empty(populations)
    hessian = np.zeros((populations, populations))
    for c in range(populations):
        hessian[c, c] = prior.drift_sd**-2
        drift[c] = prior.drift_mean / prior.drift_sd**2
        for t in range(changes):
            pull[t, c] = bz[t, c] - bj[t, c] * change[c, t]
    for t in range(changes):
        for c in range(populations):
            hessian[c, c] += bb[t, c]
            drift[c] += pull[t, c]
            for d in range(populations):
                hessian[c, d] -= bb[t, c] * spread[t, c, d] * bb[t, d]
                drift[c] -= bb[t, c] * spread[t, c, d] * pull[t, d]
    cholesky(hessian, populations)
    _draw_gaussian(rng, hessian, drift)

    for t in range(first, changes):
        for c in range(populations):
            pull[t, c] -= bb[t, c] * drift[c]
            work[c] = pull[t, c]
        _draw_gaussian(rng, factor[t], work)
        for c in range(populations):
            step[c, t] = work[c]

    # This non-centred move keeps the chain quick where noise swamps the trend.
    for c in range(populations):
        quadratic = covariance[c, c] / prior.trend_scale**2
        linear = 0.0
        for t in range(first, changes):
            quadratic += bb[t, c] * step[c, t] ** 2
            linear += pull[t, c] * step[c, t]
        ratio = draw_above(rng, linear / quadratic, 1.0 / math.sqrt(quadratic), 0.0)
        for t in range(first):
            step[c, t] = 0.0
        for t in range(changes):
            step[c, t] = drift[c] + ratio * step[c, t]
        rescale_covariance(covariance, c, ratio)
    if populations > 1:
        _rescale_own_parts(rng, problem, state, bb, pull)


@inner
def _rescale_own_parts(rng: Generator, problem: Problem, state: State, bb: Floats, pull: Floats) -> None:
    """Rescale what the other populations do not explain of each one's steps, which frees correlations near 1."""
    prior, first = problem.prior, problem.first_random
    drift = state.drift
    step = state.step
    covariance = state.covariance
    populations, changes = step.shape
    own = np.zeros(changes)
    present = covariance_density(prior, covariance)
    for c in range(populations):
        inverse = step_precision(covariance)
        quadratic = 1e-12
        linear = 0.0
        variance = covariance[c, c]
        for t in range(first, changes):
            own[t] = 0.0
            for d in range(populations):
                own[t] += inverse[c, d] / inverse[c, c] * (step[d, t] - drift[d])
            quadratic += bb[t, c] * own[t] ** 2
            linear += own[t] * (pull[t, c] - bb[t, c] * (step[c, t] - drift[c] - own[t]))
        ratio = draw_above(rng, linear / quadratic, 1.0 / math.sqrt(quadratic), 0.0)
        covariance[c, c] += (ratio * ratio - 1.0) / inverse[c, c]
        proposed = covariance_density(prior, covariance)
        if accept(rng, proposed - present + math.log(ratio)):
            present = proposed
            for t in range(first, changes):
                step[c, t] += (ratio - 1.0) * own[t]
        else:
            covariance[c, c] = variance


@inner
def covariance_density(prior: Prior, covariance: Floats) -> float:
    """The log prior density of the covariance's elements, less a constant."""
    n, df = covariance.shape[0], prior.correlation_df
    lower = covariance.copy()
    inverse = step_precision(covariance)
    density = 0.0
    cholesky(lower, n)
    for c in range(n):
        density += 0.5 * (math.log(covariance[c, c]) - covariance[c, c] / prior.trend_scale**2)
        density -= (df + n + 1) * math.log(lower[c, c]) + 0.5 * df * math.log(inverse[c, c])
    return density


@inner
def rescale_covariance(covariance: Floats, c: int, ratio: float) -> None:
    """Multiply one population's standard deviation, keeping the correlations."""
    for d in range(covariance.shape[0]):
        covariance[c, d] *= ratio
        covariance[d, c] *= ratio


@inner
def draw_covariance(rng: Generator, problem: Problem, state: State) -> None:
    """Half-normal scales with the correlations of an inverse Wishart, which auxiliary variables make nearly conjugate."""
    prior, first = problem.prior, problem.first_random
    drift = state.drift
    step = state.step
    covariance = state.covariance
    populations, changes = step.shape
    inverse = step_precision(covariance)
    scatter = np.zeros((populations, populations))
    bartlett = np.zeros((populations, populations))
    for c in range(populations):
        scatter[c, c] = 2.0 * rng.standard_gamma(prior.correlation_df / 2) / inverse[c, c]
        bartlett[c, c] = math.sqrt(2.0 * rng.standard_gamma((prior.correlation_df + changes - first - c) / 2))
        for d in range(c + 1):
            bartlett[c, d] += rng.standard_normal() if d < c else 0.0
            for t in range(first, changes):
                scatter[c, d] += (step[c, t] - drift[c]) * (step[d, t] - drift[d])
    cholesky(scatter, populations)
    proposal = np.zeros((populations, populations))
    log_ratio = 0.0
    for c in range(populations):
        forward(bartlett, scatter[c], populations)
        for d in range(c + 1):
            for k in range(populations):
                proposal[c, d] += scatter[c, k] * scatter[d, k]
        log_ratio += 0.5 * math.log(proposal[c, c] / covariance[c, c])
        log_ratio -= 0.5 * (proposal[c, c] - covariance[c, c]) / prior.trend_scale**2
    if accept(rng, log_ratio):
        for c in range(populations):
            for d in range(c + 1):
                covariance[c, d] = covariance[d, c] = proposal[c, d]


@inner
def _draw_gaussian(rng: Generator, lower: Floats, vector: Floats) -> None:
    """Replace a Gaussian's linear term with a draw, given the Cholesky factor of its precision."""
    forward(lower, vector, vector.size)
    for i in range(vector.size):
        vector[i] += rng.standard_normal()
    backward(lower, vector, vector.size)
