"""The posterior weight of a set of jump years, with the truncated normal jump sizes integrated out.

Equation numbers refer to docs/models/vanishing-jumps.md. Before truncation, the sizes' posterior is N(P^-1 h, P^-1).
`problem.free` indexes the yearly changes into years that may have a jump.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import AUTOREGRESSIVE, MOVING_AVERAGE, Prior, Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import Collapsed
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import draw_above, log_cdf
from aftershock.numerics.small_matrices import cholesky, forward

NEGLIGIBLE_LEVEL = 1e-16
"""The AR(1) impulse response is set to zero once it has decayed to this share of the jump."""


class SizePrior(NamedTuple):
    """For each series, the log prior density of a size `y` is `constant + linear y - precision y^2 / 2`, for `y > least`."""

    precision: Floats
    linear: Floats
    constant: Floats
    least: Floats


@inner
def size_prior_of(problem: Problem, state: State) -> SizePrior:
    """Return the terms of the jump sizes' prior, a normal that is truncated below at the smallest jump."""
    prior, series = problem.prior, state.jump_mean.size
    precision, linear, constant, least = np.empty(series), np.empty(series), np.empty(series), np.empty(series)
    for c in range(series):
        mean, sd = state.jump_mean[c], state.jump_sd[c]
        precision[c], linear[c] = sd**-2, mean / sd**2
        constant[c] = -math.log(sd) - 0.5 * (mean / sd) ** 2 - log_cdf((mean - prior.smallest) / sd)
        rise = weighted_sum(problem.rise_weights[c], state.beta_jump[c])
        least[c] = max(prior.smallest, 1.0 / rise) if rise > 0.0 else prior.smallest
    return SizePrior(precision, linear, constant, least)


@inner
def weighted_sum(weights: Floats, values: Floats) -> float:
    """Return the sum of the products of `weights` and `values`."""
    total = 0.0
    for x in range(weights.size):
        total += weights[x] * values[x]
    return total


@inner
def fill_response(decay: Floats, form: int, response: Floats) -> int:
    """Fill `response[c, lag]` with the change in level after a unit jump; return how many lags can be non-zero."""
    (series, lags), reach = response.shape, 1
    for c in range(series):
        level = response[c, 0] = 1.0
        for lag in range(1, lags):
            following = 0.0
            if form == AUTOREGRESSIVE and level > NEGLIGIBLE_LEVEL:
                following = level * decay[c, 0]
            elif form == MOVING_AVERAGE and lag <= decay.shape[1]:
                following = decay[c, lag - 1]
            response[c, lag], level = following - level, following
            reach = max(reach, lag + 1) if response[c, lag] != 0.0 else reach
    return reach


@inner
def log_weight(
    rng: Generator,
    problem: Problem,
    collapsed: Collapsed,
    size_prior: SizePrior,
    response: Floats,
    jumped: Floats,
    decay: Floats,
    size: Floats,
    draw: bool,
) -> float:
    """Return the log posterior weight of these jump years and decay against no jumps. `draw` redraws `size`."""
    prior, (series, changes) = problem.prior, size.shape
    n = int(jumped.sum()) * series
    lower, centre, sizes = np.empty((n, n)), np.empty(n), np.empty(n)
    years = np.empty(changes, np.int64)
    # 1. The priors of the years and of the decay. The sizes are packed year by year on the way.
    count, weight = 0, 0.0
    for t in range(changes):
        if jumped[t]:
            for c in range(series):
                sizes[count * series + c] = size[c, t]
            weight += log_odds(prior, problem.free.size, count) + problem.log_evidence[t]
            years[count], count = t, count + 1
    for c in range(series):
        for lag in range(decay.shape[1]):
            weight -= 0.5 * ((decay[c, lag] - prior.decay_mean) / prior.decay_sd) ** 2
    # 2. The marginal likelihood over untruncated sizes, and the correction for truncation.
    lags = fill_response(decay, prior.decay_form, response)
    weight += log_bayes_factor(
        years, count, collapsed.linear, collapsed.precision, response, lags, size_prior, lower, centre
    )
    weight += log_truncation_weight(rng, lower, centre, n, size_prior.least, sizes, draw)
    # 3. Unpack the sizes.
    for c in range(series):
        for t in range(changes):
            size[c, t] = 0.0
        for i in range(count):
            size[c, years[i]] = sizes[i * series + c]
    return weight


@inner
def log_bayes_factor(
    years: Ints,
    count: int,
    linear: Floats,
    precision: Floats,
    response: Floats,
    lags: int,
    size_prior: SizePrior,
    lower: Floats,
    centre: Floats,
) -> float:
    """Return the log Bayes factor (4) of jumps in the ascending `years[:count]` against no jumps, before truncation.

    On return, `lower` holds the Cholesky factor L of the sizes' posterior precision P, and `centre` solves L x = h.
    """
    changes, series = linear.shape
    prior_precision, prior_linear, prior_constant, _ = size_prior
    total, n = 0.0, count * series
    for i in range(count):
        # Unsigned indices spare Numba's check for negative ones.
        start, length = np.uint64(years[i]), np.uint64(min(changes - years[i], lags))
        for c in range(series):
            row, value = i * series + c, prior_linear[c]
            for lag in range(length):
                value += response[c, lag] * linear[start + lag, c]
            centre[row] = value
            total += prior_constant[c]
            for j in range(i + 1):  # The lower triangle of P is enough.
                gap = np.uint64(years[i] - years[j])
                for d in range(series if j < i else c + 1):
                    value = prior_precision[c] if j == i and d == c else 0.0
                    for lag in range(length):
                        value += response[c, lag] * precision[start + lag, c, d] * response[d, gap + lag]
                    lower[row, j * series + d] = value
    cholesky(lower, n)
    forward(lower, centre, n)
    for row in range(n):
        total += 0.5 * centre[row] ** 2 - math.log(lower[row, row])
    return total


@inner
def log_truncation_weight(
    rng: Generator, lower: Floats, centre: Floats, n: int, least: Floats, sizes: Floats, draw: bool
) -> float:
    """Return the log of the Geweke-Hajivassiliou-Keane (GHK) weight (5). With `draw`, also draw new `sizes`.

    The weight is the product of the conditional probabilities that each size in turn exceeds its series' `least`.
    """
    total = 0.0
    for i in range(n - 1, -1, -1):
        mean, smallest = centre[i], least[i % least.size]
        for j in range(i + 1, n):
            mean -= lower[j, i] * sizes[j]
        total += log_cdf(mean - smallest * lower[i, i])
        if draw:
            sizes[i] = draw_above(rng, mean / lower[i, i], 1.0 / lower[i, i], smallest)
    return total


@inner
def log_odds(prior: Prior, years: int, others: int) -> float:
    """Return the beta-binomial prior log odds (6) of one more jump, given jumps in `others` of `years` years."""
    return math.log((prior.probability_a + others) / (prior.probability_b + years - others - 1))
