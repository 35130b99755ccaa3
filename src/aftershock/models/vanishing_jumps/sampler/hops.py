"""Mode-jumping Metropolis-Hastings moves ("hops") between sets of jump years that local moves cannot connect.

Whether a year jumped changes what the patterns and the noise should be, so the posterior can have several modes. A hop
carries every parameter from its place in one mode to the same place in another, by a linear map between the modes'
means and covariances, and is accepted by the Metropolis rule. The maps are fixed before sampling, so a poor one costs
time but not correctness.
`problem.z` holds the yearly changes in log rates `(series, changes, ages)`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.vanishing_jumps.sampler.coordinates import convert
from aftershock.models.vanishing_jumps.sampler.jumps import weigh_jumps
from aftershock.models.vanishing_jumps.sampler.state import Problem, State
from aftershock.models.vanishing_jumps.sampler.trend import Collapsed, collapse
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import accept
from aftershock.numerics.small_matrices import cholesky, forward


class Modes(NamedTuple):
    """A row for each mode: jump indicators, the coordinates' mean and Cholesky factor, and proposal probability."""

    jumped: Floats
    mean: Floats
    lower: Floats
    probability: Floats


@inner
def hop(rng: Generator, problem: Problem, state: State, collapsed: Collapsed, vector: Floats, modes: Modes) -> None:
    """Propose one hop, if the state is in a known mode. The trend steps must be redrawn afterwards."""
    count, size = modes.mean.shape
    # 1. Find the current mode (-1 if it is unknown), and draw the target mode.
    current, target, uniform = -1, 0, rng.random()
    for mode in range(count):
        same = True
        for t in range(state.jumped.size):
            same = same and modes.jumped[mode, t] == state.jumped[t]
        current = mode if same else current
        target = mode if uniform >= 0.0 else target
        uniform -= modes.probability[mode]
    if current < 0 or current == target:
        return
    # 2. Map to mean[target] + L[target] L[current]^-1 (point - mean[current]), which is equation (11) of
    # docs/models/vanishing-jumps.md. The Jacobian is the ratio of the determinants of the Cholesky factors L.
    saved, point = vector.copy(), np.empty(size)
    log_ratio = math.log(modes.probability[current] / modes.probability[target]) - to_coordinates(
        rng, problem, state, collapsed, point
    )
    for i in range(size):
        point[i] -= modes.mean[current, i]
        log_ratio += math.log(modes.lower[target, i, i] / modes.lower[current, i, i])
    forward(modes.lower[current], point, size)
    for i in range(size - 1, -1, -1):
        total = modes.mean[target, i]
        for j in range(i + 1):
            total += modes.lower[target, i, j] * point[j]
        point[i] = total
    # 3. Move the state to the target mode with new jump sizes, and restore the saved state on rejection.
    for t in range(state.jumped.size):
        state.jumped[t] = modes.jumped[target, t]
    log_ratio += convert(rng, problem, state, point, True)
    if not (log_ratio > -math.inf and accept(rng, log_ratio + _likelihood(rng, problem, state, collapsed, True))):
        for i in range(vector.size):
            vector[i] = saved[i]


@inner
def to_coordinates(rng: Generator, problem: Problem, state: State, collapsed: Collapsed, point: Floats) -> float:
    """Fill `point` with the state's coordinates, and return their log posterior density, up to a constant."""
    return convert(rng, problem, state, point, False) + _likelihood(rng, problem, state, collapsed, False)


@inner
def _likelihood(rng: Generator, problem: Problem, state: State, collapsed: Collapsed, draw: bool) -> float:
    """Return the log-likelihood with trend steps and jump sizes integrated out. With `draw`, also draw new sizes."""
    collapse(problem, state, collapsed)
    z = problem.z
    observed = problem.observed
    beta = state.beta
    drift = state.drift
    noise = state.noise
    _, _, trend_trend, _, trend_data, step_factor, step_covariance = collapsed
    series, changes, ages = z.shape
    lower, total = state.covariance.copy(), 0.0
    cholesky(lower, series)
    for c in range(series):
        for x in range(ages):
            squares = count = 0.0
            for t in range(changes):
                squares += observed[c, t, x] * (z[c, t, x] - beta[c, x] * drift[c]) ** 2
                count += observed[c, t, x]
            total -= 0.5 * (squares / noise[c, x] + count * math.log(noise[c, x]))
        for t in range(problem.first_random, changes):
            total -= math.log(step_factor[t, c, c] * lower[c, c])
            for d in range(series):
                total += (
                    0.5
                    * (trend_data[t, c] - trend_trend[t, c] * drift[c])
                    * step_covariance[t, c, d]
                    * (trend_data[t, d] - trend_trend[t, d] * drift[d])
                )
    return total + weigh_jumps(rng, problem, state, collapsed, draw)
