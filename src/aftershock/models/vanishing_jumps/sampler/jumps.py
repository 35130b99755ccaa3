"""Metropolis-Hastings moves of jump years, sizes and decay, with trend steps and jump probability integrated out.

`problem.free` indexes the yearly changes into years that may have a jump.
"""

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.sizes import (
    SizePrior,
    fill_response,
    log_bayes_factor,
    log_odds,
    log_truncation_weight,
    log_weight,
    size_prior_of,
)
from aftershock.models.vanishing_jumps.sampler.state import Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import Collapsed
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import accept

DECAY_MOVES, YEAR_MOVES = 3, 2
"""The number of proposals in a sweep for the decay alone, and for up to three jump indicators with the decay."""
# The constants below tune the proposals, and so affect only the mixing.
NEIGHBOUR_PROBABILITY, NEXT_YEAR_PROBABILITY = 0.5, 0.7
"""The probability that a further flipped year adjoins the previous one, and that it is then the later neighbour."""
KEEP_DECAY_PROBABILITY = 0.25
LONG_STEP, SHORT_STEP = 0.5, 0.15
"""The two standard deviations of the random-walk proposal for the decay."""


@inner
def update_jumps(rng: Generator, problem: Problem, state: State, collapsed: Collapsed) -> None:
    """Update each year's jump singly, and then propose joint changes to several years and the decay."""
    size_prior = size_prior_of(problem, state)
    response = np.empty(state.size.shape)
    if not problem.hold_years:
        _scan_years(rng, problem, state, collapsed, size_prior, response)
    weight = log_weight(rng, problem, collapsed, size_prior, response, state.jumped, state.decay, state.size, False)
    jumped, decay, size = state.jumped.copy(), state.decay.copy(), state.size.copy()
    for move in range(DECAY_MOVES + YEAR_MOVES):
        flip = move >= DECAY_MOVES and not problem.hold_years
        if flip:
            _flip_years(rng, problem, jumped)
        if (flip and rng.random() < KEEP_DECAY_PROBABILITY) or _step_decay(rng, decay, flip):
            # All sizes are drawn afresh, so the ratio of the weights is the whole Metropolis ratio.
            proposed = log_weight(rng, problem, collapsed, size_prior, response, jumped, decay, size, True)
            if accept(rng, proposed - weight):
                weight = proposed
                _copy(jumped, decay, size, state.jumped, state.decay, state.size)
        _copy(state.jumped, state.decay, state.size, jumped, decay, size)
    lags = fill_response(state.decay, problem.prior.decay_form, response)
    _fill_changes(state.size, response, lags, state.change)


@inner
def weigh_jumps(rng: Generator, problem: Problem, state: State, collapsed: Collapsed, draw: bool) -> float:
    """Return the log posterior weight of the state's jump years and decay against no jumps. `draw` redraws sizes."""
    size_prior = size_prior_of(problem, state)
    response = np.empty(state.size.shape)
    return log_weight(rng, problem, collapsed, size_prior, response, state.jumped, state.decay, state.size, draw)


@inner
def _scan_years(
    rng: Generator, problem: Problem, state: State, collapsed: Collapsed, size_prior: SizePrior, response: Floats
) -> None:
    """Move each year's indicator and sizes, given the jumps of all other years."""
    prior, jumped, size, precision = problem.prior, state.jumped, state.size, collapsed.precision
    series = size.shape[0]
    lags = fill_response(state.decay, prior.decay_form, response)
    # `score` is the gradient of the log-likelihood of `Collapsed` at the jumps that are included; at first, all jumps.
    score = collapsed.linear.copy()
    count = 0
    for t in problem.free:
        if jumped[t]:
            count += 1
            _add_to_score(score, precision, response, lags, size, t, -1.0)
    year = np.empty(1, np.int64)
    proposal, current = np.empty(series), np.empty(series)
    lower, centre = np.empty((series, series)), np.empty(series)
    for t in problem.free:
        # 1. Take this year's jump out.
        if jumped[t]:
            count -= 1
            _add_to_score(score, precision, response, lags, size, t, 1.0)
        # 2. Compute the posterior odds of a jump with new sizes against no jump.
        year[0] = t
        untruncated = log_bayes_factor(year, 1, score, precision, response, lags, size_prior, lower, centre)
        untruncated += log_odds(prior, problem.free.size, count) + problem.log_evidence[t]
        # Truncation only lowers the weight, so most proposals of a new jump are rejected before sizes are drawn.
        threshold = 0.0 if jumped[t] else -rng.standard_exponential()
        if not jumped[t] and untruncated < threshold:
            continue
        new = untruncated + log_truncation_weight(rng, lower, centre, series, size_prior.least, proposal, True)
        # 3. If the year has a jump, propose the new sizes and then the jump's death. Otherwise propose its birth.
        if jumped[t]:
            for c in range(series):
                current[c] = size[c, t]
            old = untruncated + log_truncation_weight(rng, lower, centre, series, size_prior.least, current, False)
            take = accept(rng, new - old)
            jumped[t] = not accept(rng, -(new if take else old))
        else:
            take = new > threshold
            jumped[t] = take
        # 4. Store the year's sizes, and put its jump back in the score.
        for c in range(series):
            size[c, t] = jumped[t] * (proposal[c] if take else size[c, t])
        if jumped[t]:
            count += 1
            _add_to_score(score, precision, response, lags, size, t, -1.0)


@inner
def _flip_years(rng: Generator, problem: Problem, jumped: Floats) -> None:
    """Flip one to three jump indicators. The choice of years ignores the state, so the proposal is symmetric."""
    free, i = problem.free, 0
    for k in range(1 + int(3 * rng.random() ** 2)):
        if k == 0 or rng.random() < 1 - NEIGHBOUR_PROBABILITY:
            i, uniform = 0, rng.random()
            while i < free.size - 1 and problem.proposal_cdf[i] < uniform:
                i += 1
        else:
            i = (i + (1 if rng.random() < NEXT_YEAR_PROBABILITY else free.size - 1)) % free.size
        jumped[free[i]] = 1.0 - jumped[free[i]]


@inner
def _step_decay(rng: Generator, decay: Floats, with_years: bool) -> bool:
    """Take a symmetric random-walk step in one lag's decay, and return whether the decay stays in [0, 1).

    The step applies to one series or, half of the time when jump years change too (`with_years`), to all series.
    """
    series, lags = decay.shape
    scale = LONG_STEP if rng.random() < 0.5 else SHORT_STEP
    all_series = rng.random() < 0.5 and with_years
    step = scale * rng.standard_normal()
    chosen = int(rng.random() * series)
    lag = int(rng.random() * lags)
    for c in range(series):
        if c == chosen or all_series:
            value = decay[c, lag] + step
            # Reflection at 0 and 1 keeps the proposal symmetric for one value, but not for several with a shared step.
            if series == 1 or not all_series:
                value = 1.0 - abs(abs(value) % 2.0 - 1.0)
            if not 0.0 <= value < 1.0:
                return False
            decay[c, lag] = value
    return True


@inner
def _copy(jumped: Floats, decay: Floats, size: Floats, to_jumped: Floats, to_decay: Floats, to_size: Floats) -> None:
    """Copy the jump indicators, decay and sizes. Loops are used since Numba compiles slice assignments slowly."""
    for c in range(size.shape[0]):
        for t in range(size.shape[1]):
            to_jumped[t], to_size[c, t] = jumped[t], size[c, t]
        for lag in range(decay.shape[1]):
            to_decay[c, lag] = decay[c, lag]


@inner
def _add_to_score(
    score: Floats, precision: Floats, response: Floats, lags: int, size: Floats, t: int, sign: float
) -> None:
    """Include the jump of year `t` in the score if `sign` is -1, or remove the jump if `sign` is 1."""
    for later in range(t, min(score.shape[0], t + lags)):
        for c in range(size.shape[0]):
            for d in range(size.shape[0]):
                score[later, c] += sign * precision[later, c, d] * response[d, later - t] * size[d, t]


@inner
def _fill_changes(size: Floats, response: Floats, lags: int, change: Floats) -> None:
    """Fill `change` with the yearly changes in the jump level: the sizes convolved with the impulse response."""
    series, changes = size.shape
    for c in range(series):
        for t in range(changes - 1, -1, -1):
            change[c, t] = 0.0
            if size[c, t] > 0.0:
                for later in range(t, min(changes, t + lags)):
                    change[c, later] += response[c, later - t] * size[c, t]
