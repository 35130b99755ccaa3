"""One chain: where it starts and how it sweeps."""

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import kernel
from aftershock.numerics.jump_sampler.jumps import draw_jump_law, update_jumps
from aftershock.numerics.jump_sampler.patterns import draw_noise, update_patterns
from aftershock.numerics.jump_sampler.state import Problem, State, state_size, view
from aftershock.numerics.jump_sampler.trend import Collapsed, collapse, draw_covariance, draw_steps, empty_collapsed


def suspicion(z: Floats, seen: Floats, free: Ints) -> Floats:
    """Cumulative chances of picking each free year, higher where rates rose into it or fell after it."""
    weights = seen / (z.var(axis=1, keepdims=True) + 1e-12)
    rise = (weights * z).sum(axis=(0, 2)) / np.maximum(weights.sum(axis=(0, 2)), 1e-300)
    rise = rise - np.median(rise)
    score = (np.maximum(rise, 0) + np.maximum(-np.append(rise[1:], 0), 0))[free]
    chances = np.cumsum(score + 0.25 * rise.std() + 1e-12)
    return np.asarray(chances / chances[-1]) if free.size else chances


def starting_point(rng: Generator, problem: Problem, lags: int) -> Floats:
    """A state scattered widely enough for R-hat to notice chains that settle in different modes."""
    vector = np.zeros(state_size(problem, lags))
    state, (populations, _, ages) = view(vector, problem, lags), problem.z.shape
    state.beta[:] = rng.dirichlet(np.full(ages, 3.0), populations)
    state.beta_jump[:] = rng.dirichlet(2 + problem.alpha_jump, populations)
    totals = problem.z.sum(axis=2)
    state.drift[:] = np.median(totals, axis=1)
    state.covariance[:] = np.diag((totals.var(axis=1) + 1e-6) * rng.uniform(0.1, 1, populations))
    state.noise[:] = problem.z.var(axis=1 if problem.prior.noise_by_age else (1, 2)).reshape(populations, -1) + 1e-8
    state.decay[:] = rng.uniform(0, 0.9, state.decay.shape)
    state.jump_mean[:] = problem.prior.mean_scale * rng.uniform(0.1, 1, populations)
    state.jump_sd[:] = problem.prior.sd_scale * rng.uniform(0.3, 1, populations)
    if problem.free.size:
        years = problem.free[np.searchsorted(problem.suspicion, rng.random(rng.integers(4)))]
        state.jumped[years] = 1
        state.size[:, years] = problem.prior.smallest + rng.uniform(0.01, 0.1) * ages
    return vector


def advance(rng: Generator, problem: Problem, lags: int, vector: Floats, draws: int, thin: int) -> Floats:
    """Move `vector` on by `draws * thin` sweeps; return every `thin`-th state."""
    out = np.empty((draws, vector.size))
    _advance(rng, problem, view(vector, problem, lags), empty_collapsed(*problem.z.shape[:2]), vector, thin, out)
    return out


@kernel
def _advance(
    rng: Generator, problem: Problem, state: State, collapsed: Collapsed, vector: Floats, thin: int, out: Floats
) -> None:
    for draw in range(out.shape[0]):
        for _ in range(thin):
            collapse(problem, state, collapsed)
            if problem.free.size:
                update_jumps(rng, problem, state, collapsed)
            draw_steps(rng, problem.prior, state, collapsed)
            draw_covariance(rng, problem.prior, state)
            for c in range(problem.z.shape[0]):
                update_patterns(rng, problem, state, c)
                draw_noise(rng, problem, state, c)
            draw_jump_law(rng, problem, state)
        for i in range(vector.size):
            out[draw, i] = vector[i]
