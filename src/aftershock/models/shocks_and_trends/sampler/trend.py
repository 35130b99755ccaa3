"""MCMC updates of the trend's piecewise constant drift: its change points, its values and their standard deviation."""

import math

from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.state import Prior, QuadraticLogLikelihood, State
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import accept

SPREAD_MOVES = 4
STEP_SCALE = 2.4
"""The usual random-walk Metropolis step for one variable, in posterior standard deviations."""


@inner
def move_drifts(rng: Generator, likelihood: QuadraticLogLikelihood, prior: Prior, state: State, score: Floats) -> None:
    """Make a Gibbs step at each possible change point. `score`, the gradient in the drifts, is kept up to date."""
    steps, start, changes = score.size, 0, 0
    for t in range(steps):
        changes += int(state.changed[t])
    for t in range(1, steps):
        end = t + 1
        while end < steps and not state.changed[end]:
            end += 1
        others = changes - int(state.changed[t])
        a, b = prior.change_probability
        log_odds = math.log((a + others) / (b + steps - 2 - others))  # The yearly chance is integrated out.
        _split_or_join(rng, likelihood.drift_sums, state, score, start, t, end, log_odds)
        changes = others + int(state.changed[t])
        start = t if state.changed[t] else start


@inner
def _split_or_join(
    rng: Generator, sums: Floats, state: State, score: Floats, start: int, middle: int, end: int, log_odds: float
) -> None:
    """Draw whether the steps in `range(start, end)` have a change point at `middle`, and then draw their drifts."""
    # 1. The likelihood of the two drifts, from their sums in the information and in the score.
    first = cross = second = first_score = second_score = 0.0
    for t in range(start, middle):
        first += sums[middle, t] - sums[start, t]
        cross += sums[end, t] - sums[middle, t]
        first_score += score[t]
    for t in range(middle, end):
        second += sums[end, t] - sums[middle, t]
        second_score += score[t]
    old_first, old_second = state.drift[start], state.drift[middle]
    first_score += first * old_first + cross * old_second
    second_score += cross * old_first + second * old_second

    # 2. The marginal likelihoods of one drift and of two. With two, the first drift is integrated out first.
    precision = state.drift_spread[0] ** -2
    joined, joined_score = first + 2 * cross + second + precision, first_score + second_score
    first += precision
    second, second_score = second + precision - cross**2 / first, second_score - cross * first_score / first
    log_odds += (first_score**2 / first + second_score**2 / second - joined_score**2 / joined) / 2
    log_odds += math.log(precision * joined / (first * second)) / 2

    # 3. Draw the change point and the drifts. The cap of 700 keeps the exponential from overflowing.
    state.changed[middle] = rng.random() * (1 + math.exp(min(-log_odds, 700))) < 1
    if state.changed[middle]:
        new_second = second_score / second + rng.standard_normal() / math.sqrt(second)
        new_first = (first_score - cross * new_second) / first + rng.standard_normal() / math.sqrt(first)
    else:
        new_first = new_second = joined_score / joined + rng.standard_normal() / math.sqrt(joined)
    for t in range(start, end):
        state.drift[t] = new_first if t < middle else new_second
    first_change, second_change = new_first - old_first, new_second - old_second
    for t in range(score.size):
        score[t] -= first_change * (sums[middle, t] - sums[start, t]) + second_change * (sums[end, t] - sums[middle, t])


@inner
def move_spread(rng: Generator, prior: Prior, state: State) -> None:
    """Update the drifts' standard deviation by random-walk Metropolis steps on its log."""
    count, squares = 0, 0.0
    for t in range(state.drift.size - 1):
        if t == 0 or state.changed[t]:
            count, squares = count + 1, squares + state.drift[t] ** 2
    step = STEP_SCALE / math.sqrt(2 * count + prior.spread_width**-2)
    for _ in range(SPREAD_MOVES):
        old = state.drift_spread[0]
        new = old * math.exp(step * rng.standard_normal())
        if accept(rng, _spread_density(prior, new, count, squares) - _spread_density(prior, old, count, squares)):
            state.drift_spread[0] = new


@inner
def _spread_density(prior: Prior, spread: float, count: int, squares: float) -> float:
    misfit = (math.log(spread / prior.spread_median) / prior.spread_width) ** 2 + squares / spread**2
    return -count * math.log(spread) - misfit / 2
