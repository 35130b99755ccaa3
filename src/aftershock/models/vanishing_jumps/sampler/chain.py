"""Run one Markov chain. A sweep applies every move once, in the order of `_move_all`.

`problem.z` holds the yearly changes in log rates `(series, changes, ages)`. `problem.free` indexes the yearly changes
into years that may have a jump.
"""

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.coordinates import coordinate_blocks
from aftershock.models.vanishing_jumps.sampler.hops import Modes, hop, to_coordinates
from aftershock.models.vanishing_jumps.sampler.jump_law import draw_jump_parameters
from aftershock.models.vanishing_jumps.sampler.jumps import update_jumps
from aftershock.models.vanishing_jumps.sampler.noise import draw_noise
from aftershock.models.vanishing_jumps.sampler.patterns import update_patterns
from aftershock.models.vanishing_jumps.sampler.state import Problem, State, view
from aftershock.models.vanishing_jumps.sampler.trend import (
    Collapsed,
    collapse,
    draw_covariance,
    draw_steps,
    empty_collapsed,
)
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel  # Functions with these decorators are compiled by Numba.


def proposal_cdf(z: Floats, observed: Floats, free: Ints) -> Floats:
    """Return cumulative probabilities of proposing each free year, favouring a rise into it or a fall after it."""
    weights = observed / (z.var(axis=1, keepdims=True) + 1e-12)
    rise = (weights * z).sum(axis=(0, 2)) / np.maximum(weights.sum(axis=(0, 2)), 1e-300)
    rise = rise - np.median(rise)
    score = (np.maximum(rise, 0) + np.maximum(-np.append(rise[1:], 0), 0))[free]
    cumulative = np.cumsum(score + 0.25 * rise.std() + 1e-12)
    return np.asarray(cumulative / cumulative[-1]) if free.size else cumulative


def advance(
    rng: Generator, problem: Problem, lags: int, vector: Floats, draws: int, thin: int, modes: Modes | None = None
) -> Floats:
    """Advance `vector` in place by `draws * thin` sweeps, and return every `thin`-th state."""
    return _run(rng, problem, lags, vector, draws, thin, modes, 0)[0]


def sample_coordinates(
    rng: Generator, problem: Problem, lags: int, vector: Floats, draws: int
) -> tuple[Floats, Floats]:
    """Advance `vector` by `draws` sweeps; return each state's mode-hopping coordinates and log posterior density."""
    points = _run(rng, problem, lags, vector, draws, 1, None, coordinate_blocks(problem, lags).size + 1)[1]
    return points[:, :-1], points[:, -1]


def _run(
    rng: Generator, problem: Problem, lags: int, vector: Floats, draws: int, thin: int, modes: Modes | None, width: int
) -> tuple[Floats, Floats]:
    modes = modes or Modes(np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0, 0)), np.empty(0))
    out = np.empty((draws, vector.size))
    points = np.empty((draws, width))
    state = view(vector, problem, lags)
    collapsed = empty_collapsed(*problem.z.shape[:2])
    _sweep(rng, problem, state, collapsed, modes, vector, thin, out, points)
    return out, points


@kernel
def _sweep(
    rng: Generator,
    problem: Problem,
    state: State,
    collapsed: Collapsed,
    modes: Modes,
    vector: Floats,
    thin: int,
    out: Floats,
    points: Floats,
) -> None:
    """Fill `out` with states, and `points`, if it has columns, with coordinates. `state` is a view of `vector`."""
    for draw in range(out.shape[0]):
        for _ in range(thin):
            _move_all(rng, problem, state, collapsed, modes, vector)
        for i in range(vector.size):
            out[draw, i] = vector[i]
        if points.shape[1]:
            points[draw, -1] = to_coordinates(rng, problem, state, collapsed, points[draw])


@inner
def _move_all(
    rng: Generator, problem: Problem, state: State, collapsed: Collapsed, modes: Modes, vector: Floats
) -> None:
    """Run one sweep. Inlined in `_sweep`, it would make Numba compile the functions that it shares with moves twice."""
    # 1. Propose a hop to another mode of the posterior.
    hop(rng, problem, state, collapsed, vector, modes)
    # 2. Integrate the trend's steps out, and move the jump years, their sizes and the decay.
    collapse(problem, state, collapsed)
    if problem.free.size:
        update_jumps(rng, problem, state, collapsed)
    # 3. Redraw the steps, which must precede any move that conditions on them, and then their covariance.
    draw_steps(rng, problem, state, collapsed)
    draw_covariance(rng, problem, state)
    # 4. Update age patterns and noise. Given the trend and jump indices, the series are independent.
    for c in range(problem.z.shape[0]):
        update_patterns(rng, problem, state, c)
        draw_noise(rng, problem, state, c)
    # 5. Draw the jump probability, and the mean and standard deviation of the jump sizes.
    draw_jump_parameters(rng, problem, state)
