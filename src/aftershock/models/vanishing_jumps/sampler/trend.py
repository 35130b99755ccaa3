"""Integrate the trend's random-walk steps out of the likelihood, and draw the drift, the steps and their covariance.

Equation numbers refer to docs/models/vanishing-jumps.md.
`problem.z` holds the yearly changes in log rates `(series, changes, ages)`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import Prior, Problem, State
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import accept, draw_above
from aftershock.numerics.small_matrices import backward, cholesky, forward, invert


class Collapsed(NamedTuple):
    """Sufficient statistics, summed over ages. Vectors are `(changes, series)`, matrices `(changes, series, series)`.

    With the trend steps integrated out, the log-likelihood (3) of a year's changes `j` in the jump level is `linear @ j
    - j @ precision @ j / 2`.
    """

    linear: Floats
    precision: Floats
    trend_trend: Floats
    trend_jump: Floats
    trend_data: Floats
    """The precision-weighted products of `beta` with itself, `beta_jump` and the data: B, C and D of equation (2)."""
    step_factor: Floats
    """Cholesky factors of the steps' conditional precision."""
    step_covariance: Floats
    """The steps' conditional covariance V; zero for a step that is tied to the drift."""


def empty_collapsed(series: int, changes: int) -> Collapsed:
    """Allocate the arrays that `collapse` fills."""
    vector = (changes, series)
    matrix = (changes, series, series)
    return Collapsed(*(np.zeros(shape) for shape in (vector, matrix, vector, vector, vector, matrix, matrix)))


@inner
def step_precision(covariance: Floats) -> Floats:
    """Return the inverse of the steps' covariance."""
    lower, inverse = covariance.copy(), np.empty_like(covariance)
    cholesky(lower, lower.shape[0])
    invert(lower, inverse, lower.shape[0])
    return inverse


@inner
def collapse(problem: Problem, state: State, out: Collapsed) -> None:
    """Fill `out` with the sums (2) and the marginal likelihood terms (3), at the state's current parameters."""
    z = problem.z
    observed = problem.observed
    beta = state.beta
    beta_jump = state.beta_jump
    drift = state.drift
    linear, precision, trend_trend, trend_jump, trend_data, step_factor, step_covariance = out
    series, changes, ages = z.shape
    inverse = step_precision(state.covariance)
    factor, covariance, weight = np.empty_like(inverse), np.empty_like(inverse), np.empty((series, ages))
    for c in range(series):
        for x in range(ages):
            weight[c, x] = 1.0 / state.noise[c, x]
    for t in range(changes):
        changed = False  # Whether the cells that count differ from last year's.
        # 1. Sum over the ages, as if each step were the drift. `b` stands for `beta` and `j` for `beta_jump`.
        for c in range(series):
            b_b = b_j = b_z = j_j = j_z = 0.0
            for x in range(ages):
                b = observed[c, t, x] * weight[c, x] * beta[c, x]
                j = observed[c, t, x] * weight[c, x] * beta_jump[c, x]
                b_b += b * beta[c, x]
                b_j += b * beta_jump[c, x]
                b_z += b * z[c, t, x]
                j_j += j * beta_jump[c, x]
                j_z += j * z[c, t, x]
            trend_trend[t, c], trend_jump[t, c], trend_data[t, c] = b_b, b_j, b_z
            changed = changed or b_b != trend_trend[t - 1, c]
            linear[t, c] = j_z - b_j * drift[c]
            for d in range(series):
                precision[t, c, d] = j_j if c == d else 0.0
        if t < problem.first_random:
            continue
        # 2. Integrate out the step, which removes what the step could explain as well as a jump.
        #    The step's conditional covariance changes only where cells are missing.
        if t == problem.first_random or changed:
            for c in range(series):
                for d in range(series):
                    factor[c, d] = inverse[c, d] + (trend_trend[t, c] if c == d else 0.0)
            cholesky(factor, series)
            invert(factor, covariance, series)
        for c in range(series):
            for d in range(series):
                step_factor[t, c, d], step_covariance[t, c, d] = factor[c, d], covariance[c, d]
                linear[t, c] -= (
                    trend_jump[t, c] * step_covariance[t, c, d] * (trend_data[t, d] - trend_trend[t, d] * drift[d])
                )
                precision[t, c, d] -= trend_jump[t, c] * step_covariance[t, c, d] * trend_jump[t, d]


@inner
def draw_steps(rng: Generator, problem: Problem, state: State, collapsed: Collapsed) -> None:
    """Draw the drift with the steps integrated out, then the steps, then the steps' scale by a non-centred move."""
    series, changes = state.step.shape
    # g of equation (7): the slope of the log-likelihood in each step, at a step of zero.
    score = np.empty((changes, series))
    for t in range(changes):
        for c in range(series):
            score[t, c] = collapsed.trend_data[t, c] - collapsed.trend_jump[t, c] * state.change[c, t]
    _draw_drift(rng, problem.prior, collapsed, score, state.drift)
    departures = _draw_departures(rng, problem, collapsed, score, state.drift)
    _rescale_departures(rng, problem, state, collapsed.trend_trend, score, departures)
    if series > 1:
        _rescale_residual_steps(rng, problem, state, collapsed.trend_trend, score)


@inner
def _draw_drift(rng: Generator, prior: Prior, collapsed: Collapsed, score: Floats, drift: Floats) -> None:
    """Draw the drift from its normal conditional (7). `drift` holds the linear term until the draw replaces it."""
    trend_trend, step_covariance = collapsed.trend_trend, collapsed.step_covariance
    changes, series = score.shape
    precision = np.zeros((series, series))
    for c in range(series):
        precision[c, c] = prior.drift_sd**-2
        drift[c] = prior.drift_mean / prior.drift_sd**2
    for t in range(changes):
        for c in range(series):
            precision[c, c] += trend_trend[t, c]
            drift[c] += score[t, c]
            for d in range(series):
                precision[c, d] -= trend_trend[t, c] * step_covariance[t, c, d] * trend_trend[t, d]
                drift[c] -= trend_trend[t, c] * step_covariance[t, c, d] * score[t, d]
    cholesky(precision, series)
    forward(precision, drift, series)
    for c in range(series):
        drift[c] += rng.standard_normal()
    backward(precision, drift, series)


@inner
def _draw_departures(rng: Generator, problem: Problem, collapsed: Collapsed, score: Floats, drift: Floats) -> Floats:
    """Draw each step minus the drift, `(changes, series)`, from its normal conditional (8).

    On return, `score` holds the gradient of the log-likelihood at a step equal to the drift.
    """
    changes, series = score.shape
    departures, normals = np.zeros((changes, series)), np.empty(series)
    covariance, factor = collapsed.step_covariance, collapsed.step_factor
    for t in range(problem.first_random, changes):
        for c in range(series):
            score[t, c] -= collapsed.trend_trend[t, c] * drift[c]
            normals[c] = rng.standard_normal()
        # V (g + L z) has covariance V, since L L' is the inverse of V. This form needs no division.
        for d in range(series):
            perturbed_score = score[t, d]
            for k in range(d + 1):
                perturbed_score += factor[t, d, k] * normals[k]
            for c in range(series):
                departures[t, c] += covariance[t, c, d] * perturbed_score
    return departures


@inner
def _rescale_departures(
    rng: Generator, problem: Problem, state: State, trend_trend: Floats, score: Floats, departures: Floats
) -> None:
    """Rescale the departures and their sigma, and set the steps. This non-centred move mixes well under heavy noise."""
    changes, series = score.shape
    for c in range(series):
        quadratic = state.covariance[c, c] / problem.prior.trend_scale**2
        linear = 0.0
        for t in range(problem.first_random, changes):
            quadratic += trend_trend[t, c] * departures[t, c] ** 2
            linear += score[t, c] * departures[t, c]
        ratio = draw_above(rng, linear / quadratic, 1.0 / math.sqrt(quadratic), 0.0)
        for t in range(changes):
            state.step[c, t] = state.drift[c] + ratio * departures[t, c]
        rescale_covariance(state.covariance, c, ratio)


@inner
def _rescale_residual_steps(rng: Generator, problem: Problem, state: State, trend_trend: Floats, score: Floats) -> None:
    """Rescale the residual of each series' steps given the other series, for mixing at correlations near 1."""
    prior, first = problem.prior, problem.first_random
    drift = state.drift
    step = state.step
    covariance = state.covariance
    series, changes = step.shape
    residual = np.zeros(changes)
    current = covariance_density(prior, covariance)
    for c in range(series):
        inverse = step_precision(covariance)
        quadratic = 1e-12
        linear = 0.0
        variance = covariance[c, c]
        for t in range(first, changes):
            residual[t] = 0.0
            for d in range(series):
                residual[t] += inverse[c, d] / inverse[c, c] * (step[d, t] - drift[d])
            quadratic += trend_trend[t, c] * residual[t] ** 2
            linear += residual[t] * (score[t, c] - trend_trend[t, c] * (step[c, t] - drift[c] - residual[t]))
        ratio = draw_above(rng, linear / quadratic, 1.0 / math.sqrt(quadratic), 0.0)
        covariance[c, c] += (ratio * ratio - 1.0) / inverse[c, c]
        proposed = covariance_density(prior, covariance)
        if accept(rng, proposed - current + math.log(ratio)):
            current = proposed
            for t in range(first, changes):
                step[c, t] += (ratio - 1.0) * residual[t]
        else:
            covariance[c, c] = variance


@inner
def covariance_density(prior: Prior, covariance: Floats) -> float:
    """Return the log prior density of the covariance's elements, up to a constant."""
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
    """Multiply one series' standard deviation, keeping the correlations."""
    for d in range(covariance.shape[0]):
        covariance[c, d] *= ratio
        covariance[d, c] *= ratio


@inner
def draw_covariance(rng: Generator, problem: Problem, state: State) -> None:
    """Update the steps' covariance, whose prior has half-normal scales and the correlations of an inverse Wishart.

    Auxiliary variables make the prior nearly conjugate, so an inverse Wishart proposal is used.
    """
    prior, first = problem.prior, problem.first_random
    drift = state.drift
    step = state.step
    covariance = state.covariance
    series, changes = step.shape
    inverse = step_precision(covariance)
    scatter = np.zeros((series, series))
    bartlett = np.zeros((series, series))
    # 1. The steps' scatter with the auxiliary variables on its diagonal, and Bartlett's factor of a Wishart draw.
    for c in range(series):
        scatter[c, c] = 2.0 * rng.standard_gamma(prior.correlation_df / 2) / inverse[c, c]
        bartlett[c, c] = math.sqrt(2.0 * rng.standard_gamma((prior.correlation_df + changes - first - c) / 2))
        for d in range(c + 1):
            bartlett[c, d] += rng.standard_normal() if d < c else 0.0
            for t in range(first, changes):
                scatter[c, d] += (step[c, t] - drift[c]) * (step[d, t] - drift[d])
    # 2. The inverse Wishart proposal. The Metropolis rule swaps its prior on the scales for the half-normal one.
    cholesky(scatter, series)
    proposal = np.zeros((series, series))
    log_ratio = 0.0
    for c in range(series):
        forward(bartlett, scatter[c], series)
        for d in range(c + 1):
            for k in range(series):
                proposal[c, d] += scatter[c, k] * scatter[d, k]
        log_ratio += 0.5 * math.log(proposal[c, c] / covariance[c, c])
        log_ratio -= 0.5 * (proposal[c, c] - covariance[c, c]) / prior.trend_scale**2
    if accept(rng, log_ratio):
        for c in range(series):
            for d in range(c + 1):
                covariance[c, d] = covariance[d, c] = proposal[c, d]
