"""A sampler of one index whose drift is drawn afresh now and then, and of jumps that fade.

All else in the model is Gaussian and has been integrated out, which leaves the quadratic forms of `Evidence`. The index
is integrated out here too, so that changes and jumps are judged over all the paths that it could take.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner, kernel
from aftershock.numerics.normal import accept, draw_above, log_cdf
from aftershock.numerics.small_matrices import backward, cholesky, forward

SIGMA, SPREAD, DECAY, MEAN, SD = range(5)
SCALARS, CHANGED, SIZE, DRIFT, STEP, PATTERN = range(6)
"""The rows of a state. `CHANGED[t]` marks a new drift for the step from year t, and `PATTERN[0]` is always 1."""


LEAST_MEAN, LEAST_SD = 0.2, 0.03


class Evidence(NamedTuple):
    """With x = pattern ⊗ jump level, the index's steps are seen as `steps - leak x`, with covariance `noise`.

    What the index cannot explain adds `linear x - x gram x / 2` to the log-likelihood.
    """

    steps: Floats
    noise: Floats
    noise_root: Floats
    leak: Floats
    """`(patterns, years, steps)`."""
    linear: Floats
    gram: Floats
    """`(patterns, patterns, years, years)`."""
    means: Floats
    """Each pattern's mean over ages. The prior keeps that of their sum above `LEAST_MEAN`."""
    suspects: Floats
    """Years to try a jump in, each as often as it should be tried."""


class Prior(NamedTuple):
    """Lognormal scales; beta chances and decay; and half-normals above a floor for the law of sizes.

    The drift's spread is cut at one standard deviation above its median, so that no shock can pass for a new drift.
    """

    log_sigma: float
    log_spread: float
    log_sd: float
    change_a: float
    change_b: float
    jump_a: float
    jump_b: float
    decay_a: float
    decay_b: float
    size_scale: float
    smallest: float


@kernel
def sample_shocks(rng: Generator, seen: Evidence, prior: Prior, state: Floats, thin: int, out: Floats) -> None:
    """Move `state` on, keeping every `thin`-th in `out`."""
    patterns, years, n = seen.leak.shape
    width = state.shape[1]
    root, trial, level, left = np.empty((width, width)), np.empty((6, width)), np.empty(years), np.empty(width)
    leak, gram, linear, work = (
        np.empty((width, width)),
        np.empty((years, years)),
        np.empty(years),
        np.empty((width, width)),
    )
    for sweep in range(out.shape[0] * thin):
        _fade(state, level)
        for t in range(years):
            linear[t] = 0.0
            for s in range(years):
                leak[t, s] = gram[t, s] = 0.0
            for i in range(patterns):
                linear[t] += state[PATTERN, i] * seen.linear[i, t]
                _axpy(state[PATTERN, i], seen.leak[i, t], leak[t], n)
                for j in range(patterns):
                    _axpy(state[PATTERN, i] * state[PATTERN, j], seen.gram[i, j, t], gram[t], t + 1)
        _residual(seen.steps, leak, level, left)
        _move_trend(rng, seen, prior, state, trial, left, root, work)
        if (sweep + 1) % thin == 0:
            _draw_index(rng, seen, state, left, root, work[0], work[1])
            _copy(state, out[sweep // thin])
        _residual(seen.steps, leak, level[:0], left)
        forward(root, left, n)
        for t in range(years):
            forward(root, leak[t], n)
            linear[t] += _dot(leak[t], left, n)
            for s in range(t + 1):
                gram[s, t] = gram[t, s] = gram[t, s] + _dot(leak[t], leak[s], n)
        _move_jumps(rng, gram, linear, prior, state, trial, leak, work)
        present, _ = _draw_pattern(rng, seen, state, level, left, root, leak, work)
        # A lone jump and its pattern hold each other in place, so one year is also flipped with a new pattern.
        log_ratio = _flip(rng, seen.suspects, prior, state, trial, years)
        proposed, allowed = _draw_pattern(rng, seen, trial, level, left, root, leak, work)
        if allowed and accept(rng, proposed - present + log_ratio):
            _copy(trial, state)


@inner
def _flip(rng: Generator, suspects: Floats, prior: Prior, state: Floats, trial: Floats, years: int) -> float:
    """Add a jump with a size from its prior, or drop it; return the log ratio of the priors."""
    _copy(state, trial)
    t, others = int(suspects[int(rng.random() * suspects.size)]), 0
    for s in range(years):
        others += s != t and state[SIZE, s] != 0.0
    odds = math.log((prior.jump_a + others) / (prior.jump_b + years - 1 - others))
    trial[SIZE, t] = (
        0.0 if state[SIZE, t] != 0.0 else draw_above(rng, state[SCALARS, MEAN], state[SCALARS, SD], prior.smallest)
    )
    return -odds if state[SIZE, t] != 0.0 else odds


@inner
def _axpy(factor: float, source: Floats, target: Floats, n: int) -> None:
    for i in range(n):
        target[i] += factor * source[i]


@inner
def _dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@inner
def _fade(state: Floats, level: Floats) -> None:
    for t in range(level.size):
        level[t] = state[SIZE, t] + (state[SCALARS, DECAY] * level[t - 1] if t else 0.0)


@inner
def _residual(steps: Floats, leak: Floats, level: Floats, left: Floats) -> None:
    for s in range(steps.size):
        left[s] = steps[s]
    for t in range(level.size):
        _axpy(-level[t], leak[t], left, steps.size)


@inner
def _toggle(rng: Generator, marks: Floats, first: int, n: int) -> float:
    """Add, drop or shift one mark in `first` to `n`; return the log ratio of the chances of going back and forth."""
    count, old, kind = 0, -1, rng.random()
    for t in range(n):
        count += marks[t] != 0.0
    chosen = int(rng.random() * count)
    for t in range(n):
        chosen -= marks[t] != 0.0
        old = t if old < 0 and chosen < 0 else old
    new = first + int(rng.random() * (n - first))
    if kind < 0.5:
        marks[new] = 0.0 if marks[new] != 0.0 else 1.0
        return 0.0
    adding, dropping = kind < 0.65 or kind >= 0.8, kind >= 0.65
    new = old + round(1.5 * rng.standard_normal()) if adding and dropping else new
    if (dropping and old < 0) or (adding and not (first <= new < n and marks[new] == 0.0)):
        return -math.inf
    if dropping:
        marks[old] = 0.0
    if adding:
        marks[new] = 1.0
    return 0.0 if adding == dropping else math.log((n - first) / (count + 1) if adding else count / (n - first))


@inner
def _weigh_trend(seen: Evidence, prior: Prior, state: Floats, left: Floats, root: Floats, work: Floats) -> float:
    n, start, count, sigma, spread = seen.steps.size, 0, 0, state[SCALARS, SIGMA], state[SCALARS, SPREAD]
    weight = (
        -0.5 * ((math.log(sigma) - prior.log_sigma) ** 2 + (math.log(spread) - prior.log_spread) ** 2) / prior.log_sd**2
    )
    for t in range(n):
        if state[CHANGED, t] != 0.0:
            weight += math.log((prior.change_a + count) / (prior.change_b + n - 2 - count))
            start, count = t, count + 1
        for s in range(t + 1):
            root[t, s] = seen.noise[t, s] + (spread * spread if s >= start else 0.0)
        root[t, t], work[t] = root[t, t] + sigma * sigma, left[t]
    cholesky(root, n)
    forward(root, work, n)
    for t in range(n):
        weight -= 0.5 * work[t] ** 2 + math.log(root[t, t])
    return weight


@inner
def _move_trend(
    rng: Generator, seen: Evidence, prior: Prior, state: Floats, trial: Floats, left: Floats, root: Floats, work: Floats
) -> None:
    present = _weigh_trend(seen, prior, state, left, root, trial[STEP])
    for move in range(16):
        _copy(state, trial)
        log_ratio = _toggle(rng, trial[CHANGED], 1, seen.steps.size) if move % 5 else 0.0
        if move % 5 == 0:
            trial[SCALARS, move % 2] *= math.exp(1.7 * prior.log_sd * rng.standard_normal())
        if log_ratio > -math.inf and math.log(trial[SCALARS, SPREAD]) < prior.log_spread + prior.log_sd:
            proposed = _weigh_trend(seen, prior, trial, left, work, trial[STEP])
            if accept(rng, proposed - present + log_ratio):
                present = proposed
                _copy(trial, state)
                _copy(work, root)


@inner
def _draw_index(
    rng: Generator, seen: Evidence, state: Floats, left: Floats, root: Floats, gap: Floats, normal: Floats
) -> None:
    """A draw from the prior, corrected by its gap to the data (Durbin and Koopman 2002)."""
    n, sigma, spread, drift = seen.steps.size, state[SCALARS, SIGMA], state[SCALARS, SPREAD], 0.0
    for t in range(n):
        drift = spread * rng.standard_normal() if t == 0 or state[CHANGED, t] != 0.0 else drift
        state[DRIFT, t], state[STEP, t], normal[t] = drift, sigma * rng.standard_normal(), rng.standard_normal()
        gap[t] = left[t] - drift - state[STEP, t] - _dot(seen.noise_root[t], normal, t + 1)
    forward(root, gap, n)
    backward(root, gap, n)
    start, total = 0, 0.0
    for t in range(n):
        total += gap[t]
        if t == n - 1 or state[CHANGED, t + 1] != 0.0:
            for s in range(start, t + 1):
                state[DRIFT, s] += spread * spread * total
                state[STEP, s] += state[DRIFT, s] + sigma * sigma * gap[s]
            start, total = t + 1, 0.0


@inner
def _draw_normal(rng: Generator, precision: Floats, values: Floats, n: int, scale: float) -> float:
    """Turn a linear term into a draw; return the log of the Gaussian integral."""
    cholesky(precision, n)
    forward(precision, values, n)
    total = 0.0
    for i in range(n):
        total += 0.5 * values[i] ** 2 - math.log(precision[i, i])
        values[i] += scale * rng.standard_normal()
    backward(precision, values, n)
    return total


@inner
def _weigh_jumps(
    rng: Generator, gram: Floats, linear: Floats, prior: Prior, state: Floats, draw: bool, pulls: Floats, work: Floats
) -> float:
    """With sizes integrated out as if their normal law were not cut; a draw of them that falls below the cut is refused."""
    years, count, decay, mean, sd = linear.size, 0, state[SCALARS, DECAY], state[SCALARS, MEAN], state[SCALARS, SD]
    weight, sizes = (prior.decay_a - 1) * math.log(decay) + (prior.decay_b - 1) * math.log(1 - decay), state[STEP]
    each = -0.5 * (mean / sd) ** 2 - math.log(sd) - log_cdf((mean - prior.smallest) / sd)
    for t in range(years):
        if state[SIZE, t] != 0.0:
            pull, factor, other, tail = pulls[0], 1.0, count, 0.0
            sizes[count] = mean / sd**2
            for s in range(years):
                pull[s] = 0.0
            for s in range(t, years):
                _axpy(factor, gram[s], pull, years)
                sizes[count], factor = sizes[count] + factor * linear[s], factor * decay
            for s in range(years - 1, -1, -1):
                tail = pull[s] + decay * tail
                if s <= t and state[SIZE, s] != 0.0:
                    work[count, other], other = tail + (sd**-2 if s == t else 0.0), other - 1
            weight += each + math.log((prior.jump_a + count) / (prior.jump_b + years - 1 - count))
            count += 1
    weight += _draw_normal(rng, work, sizes, count, 1.0 if draw else 0.0)
    for t in range(years - 1, -1, -1):
        if draw and state[SIZE, t] != 0.0:
            count -= 1
            state[SIZE, t], weight = sizes[count], weight if sizes[count] > prior.smallest else -math.inf
    return weight


@inner
def _move_jumps(
    rng: Generator,
    gram: Floats,
    linear: Floats,
    prior: Prior,
    state: Floats,
    trial: Floats,
    pulls: Floats,
    work: Floats,
) -> None:
    years, present = linear.size, 0.0
    for move in range(81):
        _copy(state, trial)
        kind, log_ratio = rng.random() if move else 2.0, 0.0
        if kind < 0.8:
            log_ratio = _toggle(rng, trial[SIZE], 0, years)
        if kind < 0.25:  # Two at once, since shocks come in runs and stand in for each other.
            t = min(int(rng.random() * 1.1 * years), years - 2)
            log_ratio = 0.0
            _copy(state, trial)
            for s in range(max(t - 1, 0), t + 2):
                trial[SIZE, s] = trial[SIZE, s] if rng.random() < 0.5 else 0.0 if trial[SIZE, s] != 0.0 else 1.0
        if kind < 1 and (kind > 0.8 or rng.random() < 0.5):
            trial[SCALARS, DECAY] = (trial[SCALARS, DECAY] + rng.standard_normal() * 0.03 * 20.0 ** rng.random()) % 1.0
        if log_ratio > -math.inf and 0 < trial[SCALARS, DECAY] < 1:
            proposed = _weigh_jumps(rng, gram, linear, prior, trial, move > 0, pulls, work)
            if move == 0 or (proposed > -math.inf and accept(rng, proposed - present + log_ratio)):
                present = proposed
                _copy(trial, state)
    for move in range(25):  # The law of sizes is proposed from its prior.
        mean = prior.smallest + abs(rng.standard_normal()) * prior.size_scale if move % 2 else state[SCALARS, MEAN]
        sd = (
            LEAST_SD + abs(rng.standard_normal()) * prior.size_scale
            if move > 0 and move % 2 == 0
            else state[SCALARS, SD]
        )
        proposed = 0.0
        for t in range(years):
            if state[SIZE, t] != 0.0:
                proposed -= (
                    0.5 * ((state[SIZE, t] - mean) / sd) ** 2 + math.log(sd) + log_cdf((mean - prior.smallest) / sd)
                )
        if move == 0 or accept(rng, proposed - present):
            present, state[SCALARS, MEAN], state[SCALARS, SD] = proposed, mean, sd


@inner
def _draw_pattern(
    rng: Generator,
    seen: Evidence,
    state: Floats,
    level: Floats,
    left: Floats,
    root: Floats,
    leaks: Floats,
    work: Floats,
) -> tuple[float, bool]:
    """Return the log-likelihood over all patterns, and whether the draw was kept. `left` holds the whitened steps."""
    _fade(state, level)
    weight = 0.0
    (patterns, years, n), values, first = seen.leak.shape, state[STEP], 0
    while first < years and level[first] == 0.0:
        first += 1
    for i in range(patterns):
        for s in range(n):
            leaks[i, s] = 0.0
        for t in range(first, years):
            _axpy(level[t], seen.leak[i, t], leaks[i], n)
        forward(root, leaks[i], n)
        linear = _dot(leaks[i], left, n) + _dot(level, seen.linear[i], years)
        for j in range(i + 1):
            total = _dot(leaks[i], leaks[j], n) + (1.0 if i == j and i else 0.0)
            for t in range(first, years):
                total += level[t] * _dot(seen.gram[i, j, t, first:], level[first:], years - first)
            if j:
                work[i - 1, j - 1] = total
            elif i:
                values[i - 1] = linear - total
            else:
                weight = linear - total / 2
    weight += _draw_normal(rng, work, values, patterns - 1, 1.0)
    if seen.means[0] + _dot(seen.means[1:], values, patterns - 1) > LEAST_MEAN:
        for i in range(1, patterns):
            state[PATTERN, i] = values[i - 1]
        return weight, True
    return weight, False
