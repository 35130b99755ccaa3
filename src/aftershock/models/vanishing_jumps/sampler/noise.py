"""MCMC updates of the noise variances, with a non-centred move that rescales the errors along with their variance.

`problem.z` holds the yearly changes in log rates `(series, changes, ages)`. `problem.noise_rate` is the rate of the
noise variances' inverse-gamma prior.
"""

import math

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import step_precision
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner, summing  # Functions with these decorators are compiled by Numba.
from aftershock.numerics.normal import accept, draw_above


@inner
def draw_noise(rng: Generator, problem: Problem, state: State, c: int) -> None:
    """Draw the noise variances of series `c`: one for each age, or one for all ages with a half-normal prior on sigma.

    A variance by age has a conjugate inverse-gamma posterior, equation (9) of docs/models/vanishing-jumps.md.
    """
    prior = problem.prior
    z = problem.z[c]
    observed = problem.observed[c]
    noise = state.noise[c]
    beta = state.beta[c]
    beta_jump = state.beta_jump[c]
    step = state.step[c]
    change = state.change[c]
    errors, counted = np.empty((noise.size, step.size)), np.empty((noise.size, step.size))
    all_squares = 0.0
    all_count = 0.0
    for x in range(noise.size):
        squares = count = 0.0
        for t in range(step.size):
            errors[x, t] = observed[t, x] * (z[t, x] - beta[x] * step[t] - beta_jump[x] * change[t])
            squares += errors[x, t] ** 2
            counted[x, t] = observed[t, x]
            count += observed[t, x]
        all_squares = all_squares + squares
        all_count = all_count + count
        if prior.noise_by_age:
            noise[x] = (problem.noise_rate[c, x] + squares / 2) / rng.standard_gamma(prior.noise_shape + count / 2)
    if prior.noise_by_age:
        _rescale_errors(rng, problem, state, c, errors, counted)
        return
    # The proposal is the posterior under a flat prior on sigma, and the Metropolis rule adds the half-normal.
    variance = all_squares / 2 / rng.standard_gamma((all_count - 1) / 2)
    if accept(rng, 0.5 * (noise[0] - variance) / prior.noise_scale**2):
        for x in range(noise.size):
            noise[x] = variance


@inner
def _rescale_errors(rng: Generator, problem: Problem, state: State, c: int, errors: Floats, counted: Floats) -> None:
    """Rescale each age's noise and errors together by moving the trend steps, which a precise age otherwise pins.

    `errors` and `counted` are `(ages, changes)`. `counted` is 1 where a change is observed.
    """
    noise = state.noise[c]
    beta = state.beta[c]
    step = state.step
    drift = state.drift
    ages, changes = errors.shape
    first = problem.first_random
    random_steps = range(np.uint64(first), np.uint64(changes))  # Unsigned indices let the loops vectorise.
    inverse = step_precision(state.covariance)
    # The slope and curvature of the log posterior in each step, and how far the step has moved so far.
    slope = np.zeros(changes)
    curvature = np.zeros(changes)
    moved = np.zeros(changes)
    for t in random_steps:
        curvature[t] = inverse[c, c]
        for d in range(step.shape[0]):
            slope[t] -= inverse[c, d] * (step[d, t] - drift[d])
    for x in range(ages):
        weight = beta[x] / noise[x]
        for t in random_steps:
            slope[t] += weight * errors[x, t]
            curvature[t] += weight * beta[x] * counted[x, t]
    for x in range(ages):
        # 1. Bring this age's errors up to date, and take it out of the slope and the curvature.
        weight = beta[x] / noise[x]
        for t in random_steps:
            errors[x, t] -= counted[x, t] * beta[x] * moved[t]
            slope[t] -= weight * errors[x, t]
            curvature[t] -= weight * beta[x] * counted[x, t]
        quadratic, linear = _directional_terms(errors[x], curvature, slope)
        # 2. Propose the scale ratio given the other ages and the random walk, and accept it by the noise's prior.
        ratio = draw_above(rng, 1.0 - beta[x] * linear / quadratic, beta[x] / math.sqrt(quadratic), 0.0)
        # A step that is tied to the drift cannot move, so its error stays as it is.
        log_ratio = (problem.noise_rate[c, x] + first * errors[x, 0] ** 2 / 2) / noise[x] * (1.0 - ratio**-2)
        if not accept(
            rng, log_ratio - (2.0 * problem.prior.noise_shape + 1.0 + first * counted[x, 0]) * math.log(ratio)
        ):
            ratio = 1.0
        # 3. Move the steps, and put this age back.
        noise[x] *= ratio * ratio
        weight, shift = beta[x] / noise[x], (1.0 - ratio) / beta[x]
        for t in random_steps:
            moved[t] += shift * errors[x, t]
            slope[t] += (weight * ratio - curvature[t] * shift) * errors[x, t]
            curvature[t] += weight * beta[x] * counted[x, t]
    for t in random_steps:
        step[c, t] += moved[t]


@summing
def _directional_terms(errors: Floats, curvature: Floats, slope: Floats) -> tuple[float, float]:
    """Return the log posterior's curvature and slope along one age's errors. A fixed step contributes nothing."""
    quadratic, linear = 1e-12, 0.0
    for t in range(errors.size):
        quadratic += curvature[t] * errors[t] * errors[t]
        linear += slope[t] * errors[t]
    return quadratic, linear
