"""One chain's sweeps."""

import math

import numpy as np
from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.hops import propose_hop
from aftershock.models.shocks_and_trends.sampler.jumps import draw_pattern, flip, move_jumps
from aftershock.models.shocks_and_trends.sampler.state import PATTERN, Evidence, Prior, fill_level
from aftershock.models.shocks_and_trends.sampler.trend import draw_index, move_trend
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner, kernel
from aftershock.numerics.normal import accept
from aftershock.numerics.small_matrices import add_multiple, copy_matrix, dot, long_forward

FLIPS, HOPS = 2, 4


@kernel
def sample_shocks(
    rng: Generator, seen: Evidence, prior: Prior, examples: Floats, state: Floats, thin: int, out: Floats
) -> None:
    """Move `state` on, keeping every `thin`-th in `out`. `examples` are for hops, and may be empty."""
    patterns, years, n = seen.leak.shape
    width = state.shape[1]
    root = np.empty((width, width))
    trial = np.empty((6, width))
    level = np.empty(years)
    left = np.empty(width)
    leak = np.empty((width, width))
    gram = np.empty((years, years))
    linear = np.empty(years)
    work = np.empty((width, width))
    for sweep in range(out.shape[0] * thin):
        fill_level(state, level)
        for t in range(years):
            linear[t] = 0.0
            for s in range(years):
                leak[t, s] = gram[t, s] = 0.0
            for i in range(patterns):
                linear[t] += state[PATTERN, i] * seen.linear[i, t]
                add_multiple(state[PATTERN, i], seen.leak[i, t], leak[t], n)
                for j in range(patterns):
                    add_multiple(state[PATTERN, i] * state[PATTERN, j], seen.gram[i, j, t], gram[t], t + 1)
        _residual(seen.steps, leak, level, left)
        move_trend(rng, seen, prior, state, trial, left, root, work)
        if (sweep + 1) % thin == 0:
            draw_index(rng, seen, state, left, root, work[0], work[1])
            copy_matrix(state, out[sweep // thin])
        _residual(seen.steps, leak, level[:0], left)
        long_forward(root, left, n)
        for t in range(years):
            long_forward(root, leak[t], n)
            linear[t] += dot(leak[t], left, n)
            for s in range(t + 1):
                gram[s, t] = gram[t, s] = gram[t, s] + dot(leak[t], leak[s], n)
        move_jumps(rng, gram, linear, prior, state, trial, leak, work)
        present, _ = draw_pattern(rng, seen, state, level, left, root, leak, work)
        # Jumps and their pattern hold each other in place, so they are also moved with a new pattern.
        for move in range(FLIPS + HOPS if examples.shape[0] else FLIPS):
            if move >= FLIPS:
                copy_matrix(state, trial)
                log_ratio = propose_hop(rng, examples, prior, state, trial)
            else:
                log_ratio = flip(rng, seen.suspects, prior, state, trial, years)
            if log_ratio > -math.inf:
                proposed, allowed = draw_pattern(rng, seen, trial, level, left, root, leak, work)
                if allowed and accept(rng, proposed - present + log_ratio):
                    present = proposed
                    copy_matrix(trial, state)


@inner
def _residual(steps: Floats, leak: Floats, level: Floats, left: Floats) -> None:
    for s in range(steps.size):
        left[s] = steps[s]
    for t in range(level.size):
        add_multiple(-level[t], leak[t], left, steps.size)
