"""Moves of the jumps: their years, sizes, decay and age pattern."""

import math

from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.state import (
    DECAY,
    LEAST_MEAN,
    LEAST_SD,
    MEAN,
    PATTERN,
    SCALARS,
    SD,
    SIZE,
    STEP,
    Evidence,
    Prior,
    fill_level,
    toggle,
)
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.numerics.normal import accept, draw_above, log_cdf
from aftershock.numerics.small_matrices import add_multiple, copy_matrix, dot, draw_normal, long_forward


@inner
def flip(rng: Generator, suspects: Floats, prior: Prior, state: Floats, trial: Floats, years: int) -> float:
    """Add a jump with a size from its prior, or drop it; return the log ratio of the priors."""
    copy_matrix(state, trial)
    t = int(suspects[int(rng.random() * suspects.size)])
    others = 0
    for s in range(years):
        others += s != t and state[SIZE, s] != 0.0
    odds = math.log((prior.jump_a + others) / (prior.jump_b + years - 1 - others))
    trial[SIZE, t] = (
        0.0 if state[SIZE, t] != 0.0 else draw_above(rng, state[SCALARS, MEAN], state[SCALARS, SD], prior.smallest)
    )
    return -odds if state[SIZE, t] != 0.0 else odds


@inner
def _weigh_jumps(
    rng: Generator, gram: Floats, linear: Floats, prior: Prior, state: Floats, draw: bool, pulls: Floats, work: Floats
) -> float:
    """With sizes integrated out as if their normal law were not cut; a draw of them that falls below the cut is refused."""
    years = linear.size
    count = 0
    decay = state[SCALARS, DECAY]
    mean = state[SCALARS, MEAN]
    sd = state[SCALARS, SD]
    weight = (prior.decay_a - 1) * math.log(decay) + (prior.decay_b - 1) * math.log(1 - decay)
    sizes = state[STEP]
    each = -0.5 * (mean / sd) ** 2 - math.log(sd) - log_cdf((mean - prior.smallest) / sd)
    for t in range(years):
        if state[SIZE, t] != 0.0:
            pull, factor, other, tail = pulls[0], 1.0, count, 0.0
            sizes[count] = mean / sd**2
            for s in range(years):
                pull[s] = 0.0
            for s in range(t, years):
                add_multiple(factor, gram[s], pull, years)
                sizes[count] = sizes[count] + factor * linear[s]
                factor = factor * decay
            for s in range(years - 1, -1, -1):
                tail = pull[s] + decay * tail
                if s <= t and state[SIZE, s] != 0.0:
                    work[count, other] = tail + (sd**-2 if s == t else 0.0)
                    other = other - 1
            weight += each + math.log((prior.jump_a + count) / (prior.jump_b + years - 1 - count))
            count += 1
    weight += draw_normal(rng, work, sizes, count, 1.0 if draw else 0.0)
    for t in range(years - 1, -1, -1):
        if draw and state[SIZE, t] != 0.0:
            count -= 1
            state[SIZE, t] = sizes[count]
            weight = weight if sizes[count] > prior.smallest else -math.inf
    return weight


@inner
def move_jumps(
    rng: Generator,
    gram: Floats,
    linear: Floats,
    prior: Prior,
    state: Floats,
    trial: Floats,
    pulls: Floats,
    work: Floats,
) -> None:
    """Move the jump years, their sizes and the decay, and then the law of sizes."""
    years, present = linear.size, 0.0
    for move in range(81):
        copy_matrix(state, trial)
        kind, log_ratio = rng.random() if move else 2.0, 0.0
        if kind < 0.8:
            log_ratio = toggle(rng, trial[SIZE], 0, years)
        if kind < 0.25:  # Two at once, since shocks come in runs and stand in for each other.
            t = min(int(rng.random() * 1.1 * years), years - 2)
            log_ratio = 0.0
            copy_matrix(state, trial)
            for s in range(max(t - 1, 0), t + 2):
                trial[SIZE, s] = trial[SIZE, s] if rng.random() < 0.5 else 0.0 if trial[SIZE, s] != 0.0 else 1.0
        if kind < 1 and (kind > 0.8 or rng.random() < 0.5):
            trial[SCALARS, DECAY] = (trial[SCALARS, DECAY] + rng.standard_normal() * 0.03 * 20.0 ** rng.random()) % 1.0
        if log_ratio > -math.inf and 0 < trial[SCALARS, DECAY] < 1:
            proposed = _weigh_jumps(rng, gram, linear, prior, trial, move > 0, pulls, work)
            if move == 0 or (proposed > -math.inf and accept(rng, proposed - present + log_ratio)):
                present = proposed
                copy_matrix(trial, state)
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
            present = proposed
            state[SCALARS, MEAN] = mean
            state[SCALARS, SD] = sd


@inner
def draw_pattern(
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
    fill_level(state, level)
    weight = 0.0
    patterns, years, n = seen.leak.shape
    values = state[STEP]
    first = 0
    while first < years and level[first] == 0.0:
        first += 1
    for i in range(patterns):
        for s in range(n):
            leaks[i, s] = 0.0
        for t in range(first, years):
            add_multiple(level[t], seen.leak[i, t], leaks[i], n)
        long_forward(root, leaks[i], n)
        linear = dot(leaks[i], left, n) + dot(level, seen.linear[i], years)
        for j in range(i + 1):
            total = dot(leaks[i], leaks[j], n) + (1.0 if i == j and i else 0.0)
            for t in range(first, years):
                total += level[t] * dot(seen.gram[i, j, t, first:], level[first:], years - first)
            if j:
                work[i - 1, j - 1] = total
            elif i:
                values[i - 1] = linear - total
            else:
                weight = linear - total / 2
    weight += draw_normal(rng, work, values, patterns - 1, 1.0)
    if seen.means[0] + dot(seen.means[1:], values, patterns - 1) > LEAST_MEAN:
        for i in range(1, patterns):
            state[PATTERN, i] = values[i - 1]
        return weight, True
    return weight, False
