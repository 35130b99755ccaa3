"""Moves of the jump years, their sizes and the decay, with the trend steps and the jump probability integrated out."""

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.sizes import (
    SizePrior,
    fill_response,
    log_bayes_factor,
    log_cut_off,
    log_odds,
    log_weight,
    size_prior_of,
)
from aftershock.models.vanishing_jumps.sampler.state import Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import Collapsed
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.numerics.normal import accept

DECAY_MOVES, YEAR_MOVES = 3, 2
"""Joint moves in a sweep: of the decay alone, and then of up to three years with it."""
# These shape the proposals, and so affect only the mixing.
NEIGHBOUR, FOLLOWING = 0.5, 0.7
"""The chances that a further year is a neighbour of the last, and that it is then the one after."""
KEEP_DECAY = 0.25
LONG_STEP, SHORT_STEP = 0.5, 0.15


@inner
def update_jumps(rng: Generator, problem: Problem, state: State, collapsed: Collapsed) -> None:
    """Visit every year alone, then move several years and the decay at once."""
    size_prior = size_prior_of(problem.prior, state)
    response = np.empty(state.size.shape)
    if not problem.hold_years:
        _scan_years(rng, problem, state, collapsed, size_prior, response)
    weight = log_weight(rng, problem, collapsed, size_prior, response, state.jumped, state.decay, state.size, False)
    jumped, decay, size = state.jumped.copy(), state.decay.copy(), state.size.copy()
    for move in range(DECAY_MOVES + YEAR_MOVES):
        flip = move >= DECAY_MOVES and not problem.hold_years
        if flip:
            _flip_years(rng, problem, jumped)
        if (flip and rng.random() < KEEP_DECAY) or _step_decay(rng, decay, flip):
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
    """The log weight of the state's jump years and decay against no jumps, drawing new sizes for them if asked."""
    size_prior = size_prior_of(problem.prior, state)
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
    # `score` is the slope of equation (3) at the jumps that are counted: at first, all of them.
    score = collapsed.linear.copy()
    count = 0
    for t in problem.free:
        if jumped[t]:
            count += 1
            _add_to_score(score, precision, response, lags, size, t, -1.0)
    year = np.empty(1, np.int64)
    proposal, present = np.empty(series), np.empty(series)
    lower, centre = np.empty((series, series)), np.empty(series)
    for t in problem.free:
        # 1. Take this year's jump out.
        if jumped[t]:
            count -= 1
            _add_to_score(score, precision, response, lags, size, t, 1.0)
        # 2. Weigh a jump with fresh sizes against none.
        year[0] = t
        uncut = log_bayes_factor(year, 1, score, precision, response, lags, size_prior, lower, centre)
        uncut += log_odds(prior, problem.free.size, count)
        # Cutting the sizes only lowers the weight, so the Metropolis rule refuses most calm years before any are drawn.
        needed = 0.0 if jumped[t] else -rng.standard_exponential()
        if not jumped[t] and uncut < needed:
            continue
        new = uncut + log_cut_off(rng, lower, centre, series, prior.smallest, proposal, True)
        # 3. A jump that is there tries the fresh sizes and then tries to go. One that is not there tries to come.
        if jumped[t]:
            for c in range(series):
                present[c] = size[c, t]
            old = uncut + log_cut_off(rng, lower, centre, series, prior.smallest, present, False)
            take = accept(rng, new - old)
            jumped[t] = not accept(rng, -(new if take else old))
        else:
            take = new > needed
            jumped[t] = take
        # 4. Put back what the year now has.
        for c in range(series):
            size[c, t] = jumped[t] * (proposal[c] if take else size[c, t])
        if jumped[t]:
            count += 1
            _add_to_score(score, precision, response, lags, size, t, -1.0)


@inner
def _flip_years(rng: Generator, problem: Problem, jumped: Floats) -> None:
    """Switch one to three years on or off. Which ones does not depend on the state, so the proposal is symmetric."""
    free, i = problem.free, 0
    for k in range(1 + int(3 * rng.random() ** 2)):
        if k == 0 or rng.random() < 1 - NEIGHBOUR:
            i, luck = 0, rng.random()
            while i < free.size - 1 and problem.pick_chances[i] < luck:
                i += 1
        else:
            i = (i + (1 if rng.random() < FOLLOWING else free.size - 1)) % free.size
        jumped[free[i]] = 1.0 - jumped[free[i]]


@inner
def _step_decay(rng: Generator, decay: Floats, with_years: bool) -> bool:
    """A symmetric step in one lag's decay, of one series or, beside a change of years, of all. False if it leaves [0, 1)."""
    series, lags = decay.shape
    scale = LONG_STEP if rng.random() < 0.5 else SHORT_STEP
    all_series = rng.random() < 0.5 and with_years
    step = scale * rng.standard_normal()
    chosen = int(rng.random() * series)
    lag = int(rng.random() * lags)
    for c in range(series):
        if c == chosen or all_series:
            value = decay[c, lag] + step
            # Reflecting at 0 and 1 keeps one value's proposal symmetric, but not that of several that move as one.
            if series == 1 or not all_series:
                value = 1.0 - abs(abs(value) % 2.0 - 1.0)
            if not 0.0 <= value < 1.0:
                return False
            decay[c, lag] = value
    return True


@inner
def _copy(jumped: Floats, decay: Floats, size: Floats, to_jumped: Floats, to_decay: Floats, to_size: Floats) -> None:
    """In loops, since Numba takes seconds to compile each assignment to a slice."""
    for c in range(size.shape[0]):
        for t in range(size.shape[1]):
            to_jumped[t], to_size[c, t] = jumped[t], size[c, t]
        for lag in range(decay.shape[1]):
            to_decay[c, lag] = decay[c, lag]


@inner
def _add_to_score(
    score: Floats, precision: Floats, response: Floats, lags: int, size: Floats, t: int, sign: float
) -> None:
    """Count the jump of year `t` in the score with `sign` -1, or take it out again with 1."""
    for later in range(t, min(score.shape[0], t + lags)):
        for c in range(size.shape[0]):
            for d in range(size.shape[0]):
                score[later, c] += sign * precision[later, c, d] * response[d, later - t] * size[d, t]


@inner
def _fill_changes(size: Floats, response: Floats, lags: int, change: Floats) -> None:
    """The yearly changes of the jump level that these sizes make."""
    series, changes = size.shape
    for c in range(series):
        for t in range(changes - 1, -1, -1):
            change[c, t] = 0.0
            if size[c, t] > 0.0:
                for later in range(t, min(changes, t + lags)):
                    change[c, later] += response[c, later - t] * size[c, t]
