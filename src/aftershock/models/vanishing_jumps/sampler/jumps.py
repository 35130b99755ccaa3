"""Moves of the jump years, their sizes and the decay, with the trend steps and the jump probability integrated out."""

import math

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.state import AUTOREGRESSIVE, MOVING_AVERAGE, Prior, Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import Collapsed
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner
from aftershock.numerics.normal import accept, draw_above, log_cdf
from aftershock.numerics.small_matrices import cholesky, forward

JOINT_MOVES = 5


@inner
def response(decay: Floats, form: int, out: Floats) -> int:
    """Fill `out[c, lag]` with the change in level that a unit jump makes; return the lags that may be non-zero."""
    populations, lags = out.shape
    for c in range(populations):
        level = out[c, 0] = 1.0
        for lag in range(1, lags):
            following = 0.0
            if form == AUTOREGRESSIVE and level > 1e-30:
                following = level * decay[c, 0]
            elif form == MOVING_AVERAGE and lag <= decay.shape[1]:
                following = decay[c, lag - 1]
            out[c, lag], level = following - level, following
    return int(lags if form == AUTOREGRESSIVE else decay.shape[1] + 2)


@inner
def update_jumps(rng: Generator, problem: Problem, state: State, collapsed: Collapsed) -> None:
    """Visit every year alone, then move several years and the decay at once."""
    size_prior = _size_prior(problem.prior, state)
    shape = np.empty(state.size.shape)
    if not problem.hold_years:
        _scan_years(rng, problem, state, collapsed, size_prior, shape)
    weight = _weigh(rng, problem, collapsed, size_prior, shape, state.jumped, state.decay, state.size, False)
    jumped = state.jumped.copy()
    decay = state.decay.copy()
    size = state.size.copy()
    for move in range(JOINT_MOVES):
        if _propose(rng, problem, jumped, decay, move > 2 and not problem.hold_years):
            proposed = _weigh(rng, problem, collapsed, size_prior, shape, jumped, decay, size, True)
            if accept(rng, proposed - weight):
                weight = proposed
                _copy(jumped, decay, size, state.jumped, state.decay, state.size)
        _copy(state.jumped, state.decay, state.size, jumped, decay, size)
    _spread(state.size, shape, response(state.decay, problem.prior.decay_form, shape), state.change)


@inner
def weigh_jumps(rng: Generator, problem: Problem, state: State, collapsed: Collapsed, draw: bool) -> float:
    """The log weight of the state's jump years and decay against no jumps, drawing new sizes for them if asked."""
    size_prior = _size_prior(problem.prior, state)
    shape = np.empty(state.size.shape)
    return _weigh(rng, problem, collapsed, size_prior, shape, state.jumped, state.decay, state.size, draw)


@inner
def _size_prior(prior: Prior, state: State) -> Floats:
    """The precision, linear term and log constant of the sizes' prior."""
    out = np.empty((3, state.jump_mean.size))
    for c in range(out.shape[1]):
        mean, sd = state.jump_mean[c], state.jump_sd[c]
        out[0, c], out[1, c] = sd**-2, mean / sd**2
        out[2, c] = -math.log(sd) - 0.5 * (mean / sd) ** 2 - log_cdf((mean - prior.smallest) / sd)
    return out


@inner
def _copy(jumped: Floats, decay: Floats, size: Floats, to_jumped: Floats, to_decay: Floats, to_size: Floats) -> None:
    for c in range(size.shape[0]):
        for t in range(size.shape[1]):
            to_jumped[t], to_size[c, t] = jumped[t], size[c, t]
        for lag in range(decay.shape[1]):
            to_decay[c, lag] = decay[c, lag]


@inner
def _scan_years(
    rng: Generator, problem: Problem, state: State, collapsed: Collapsed, size_prior: Floats, shape: Floats
) -> None:
    prior = problem.prior
    jumped = state.jumped
    size = state.size
    precision = collapsed.precision
    populations = size.shape[0]
    reach = response(state.decay, prior.decay_form, shape)
    gradient = collapsed.linear.copy()
    count = 0
    for t in problem.free:
        if jumped[t]:
            count += 1
            _shift(gradient, precision, shape, reach, size, t, -1.0)
    year = np.empty(1, np.int64)
    proposal = np.empty(populations)
    present = np.empty(populations)
    lower = np.empty((populations, populations))
    centre = np.empty(populations)
    for t in problem.free:
        if jumped[t]:
            count -= 1
            _shift(gradient, precision, shape, reach, size, t, 1.0)
        year[0] = t
        base = _integrate(year, 1, gradient, precision, shape, reach, size_prior, lower, centre)
        base += _log_odds(prior, problem.free.size, count)
        if not jumped[t] and base < -40.0:  # No draw of the Metropolis rule could accept this.
            continue
        new = base + _cut_off(rng, lower, centre, populations, prior.smallest, proposal, True)
        if jumped[t]:
            for c in range(populations):
                present[c] = size[c, t]
            old = base + _cut_off(rng, lower, centre, populations, prior.smallest, present, False)
            take = accept(rng, new - old)
            jumped[t] = not accept(rng, -(new if take else old))
        else:
            take = accept(rng, new)
            jumped[t] = take
        for c in range(populations):
            size[c, t] = jumped[t] * (proposal[c] if take else size[c, t])
        if jumped[t]:
            count += 1
            _shift(gradient, precision, shape, reach, size, t, -1.0)


@inner
def _weigh(
    rng: Generator,
    problem: Problem,
    collapsed: Collapsed,
    size_prior: Floats,
    shape: Floats,
    jumped: Floats,
    decay: Floats,
    size: Floats,
    draw: bool,
) -> float:
    prior, (populations, changes) = problem.prior, size.shape
    room = int(jumped.sum()) * populations
    work = np.empty((room + 2, room))
    years = np.empty(changes, np.int64)
    centre, sizes = work[room], work[room + 1]
    count, weight = 0, 0.0
    for t in range(changes):
        if jumped[t]:
            for c in range(populations):
                sizes[count * populations + c] = size[c, t]
            weight += _log_odds(prior, problem.free.size, count)
            years[count], count = t, count + 1
    for c in range(populations):
        for lag in range(decay.shape[1]):
            weight -= 0.5 * ((decay[c, lag] - prior.decay_mean) / prior.decay_sd) ** 2
    reach = response(decay, prior.decay_form, shape)
    weight += _integrate(years, count, collapsed.linear, collapsed.precision, shape, reach, size_prior, work, centre)
    weight += _cut_off(rng, work, centre, room, prior.smallest, sizes, draw)
    for c in range(populations):
        for t in range(changes):
            size[c, t] = 0.0
        for i in range(count):
            size[c, years[i]] = sizes[i * populations + c]
    return weight


@inner
def _propose(rng: Generator, problem: Problem, jumped: Floats, decay: Floats, flip: bool) -> bool:
    """A symmetric change of up to three years and of the decay; false if it leaves the decay's range."""
    free = problem.free
    if flip:
        i = 0
        for k in range(1 + int(3 * rng.random() ** 2)):
            if k == 0 or rng.random() < 0.5:
                i = min(int(np.searchsorted(problem.suspicion, rng.random())), free.size - 1)
            else:
                i = (i + (1 if rng.random() < 0.7 else free.size - 1)) % free.size
            jumped[free[i]] = 1.0 - jumped[free[i]]
    if flip and rng.random() < 0.25:
        return True
    scale = 0.5 if rng.random() < 0.5 else 0.15
    together = rng.random() < 0.5
    shift = scale * rng.standard_normal()
    chosen = int(rng.random() * decay.shape[0])
    lag = int(rng.random() * decay.shape[1])
    for c in range(decay.shape[0]):
        if c == chosen or (together and flip):
            # Reflecting keeps one value's proposal symmetric, but not that of several moved together.
            value = decay[c, lag] + shift
            if decay.shape[0] == 1 or not (together and flip):
                value = 1.0 - abs(abs(value) % 2.0 - 1.0)
            if not 0.0 <= value < 1.0:
                return False
            decay[c, lag] = value
    return True


@inner
def _integrate(
    years: Ints,
    count: int,
    linear: Floats,
    precision: Floats,
    shape: Floats,
    reach: int,
    size_prior: Floats,
    lower: Floats,
    centre: Floats,
) -> float:
    """The log Bayes factor of jumps in rising `years`, were sizes not cut off. Their Gaussian is left in the last two."""
    changes, populations = linear.shape
    total, n = 0.0, count * populations
    for i in range(count):
        start, end = years[i], min(changes, years[i] + reach)
        for c in range(populations):
            row, value = i * populations + c, size_prior[1, c]
            for t in range(start, end):
                value += shape[c, t - start] * linear[t, c]
            centre[row] = value
            total += size_prior[2, c]
            for j in range(i + 1):
                for d in range(populations if j < i else c + 1):
                    value = size_prior[0, c] if j == i and d == c else 0.0
                    for t in range(start, end):
                        value += shape[c, t - start] * precision[t, c, d] * shape[d, t - years[j]]
                    lower[row, j * populations + d] = value
    cholesky(lower, n)
    forward(lower, centre, n)
    for row in range(n):
        total += 0.5 * centre[row] ** 2 - math.log(lower[row, row])
    return total


@inner
def _cut_off(
    rng: Generator, lower: Floats, centre: Floats, n: int, smallest: float, sizes: Floats, draw: bool
) -> float:
    """The log chance that each size in turn clears `smallest`, drawing them on the way if asked (the GHK weight)."""
    total = 0.0
    for i in range(n - 1, -1, -1):
        mean = centre[i]
        for j in range(i + 1, n):
            mean -= lower[j, i] * sizes[j]
        total += log_cdf(mean - smallest * lower[i, i])
        if draw:
            sizes[i] = draw_above(rng, mean / lower[i, i], 1.0 / lower[i, i], smallest)
    return total


@inner
def _log_odds(prior: Prior, years: int, others: int) -> float:
    """The prior log odds of one more jump, given how many other years have one."""
    return math.log((prior.probability_a + others) / (prior.probability_b + years - others - 1))


@inner
def _shift(gradient: Floats, precision: Floats, shape: Floats, reach: int, size: Floats, t: int, sign: float) -> None:
    for s in range(t, min(gradient.shape[0], t + reach)):
        for c in range(size.shape[0]):
            for d in range(size.shape[0]):
                gradient[s, c] += sign * precision[s, c, d] * shape[d, s - t] * size[d, t]


@inner
def _spread(size: Floats, shape: Floats, reach: int, change: Floats) -> None:
    populations, changes = size.shape
    for c in range(populations):
        for t in range(changes - 1, -1, -1):
            change[c, t] = 0.0
            if size[c, t] > 0.0:
                for s in range(t, min(changes, t + reach)):
                    change[c, s] += shape[c, s - t] * size[c, t]


@inner
def draw_jump_law(rng: Generator, problem: Problem, state: State) -> None:
    """Draw the jump probability, and the mean and spread of the sizes from the years that jumped."""
    prior = problem.prior
    size = state.size
    count = state.jumped.sum()
    hits = rng.standard_gamma(prior.probability_a + count)
    state.probability[0] = hits / (hits + rng.standard_gamma(prior.probability_b + problem.free.size - count))
    for c in range(size.shape[0]):
        total = squares = 0.0
        for t in range(size.shape[1]):
            total += size[c, t]
            squares += size[c, t] ** 2
        mean, sd = state.jump_mean[c], state.jump_sd[c]
        for turn in range(4):
            # Slice sampling on value / (1 + value), which needs no step size.
            value = sd if turn % 2 else mean
            here, left, right = value / (1.0 + value), 0.0, 1.0
            height = _law_density(prior, count, total, squares, mean, sd) - rng.standard_exponential()
            for _ in range(100):
                trial = left + (right - left) * rng.random()
                value = trial / (1.0 - trial)
                new_mean, new_sd = (mean, value) if turn % 2 else (value, sd)
                if _law_density(prior, count, total, squares, new_mean, new_sd) > height:
                    mean, sd = new_mean, new_sd
                    break
                left, right = (trial, right) if trial < here else (left, trial)
        state.jump_mean[c], state.jump_sd[c] = mean, sd


@inner
def _law_density(prior: Prior, count: float, total: float, squares: float, mean: float, sd: float) -> float:
    density = 2.0 * math.log((1.0 + mean) * (1.0 + sd))
    density -= 0.5 * ((mean / prior.mean_scale) ** 2 + (sd / prior.sd_scale) ** 2)
    density -= 0.5 * (squares - 2.0 * mean * total + count * mean * mean) / (sd * sd)
    return density - count * (math.log(sd) + log_cdf((mean - prior.smallest) / sd))
