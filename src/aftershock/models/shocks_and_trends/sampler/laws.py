"""The distributions of jump arrivals and jump sizes, and the MCMC updates of their hyperparameters.

Arrivals are a Markov chain and sizes are truncated normal: equations (12) and (13) of docs/models/shocks-and-trends.md.
"""

import math

from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.state import NO_JUMP, Prior, State
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import accept, log_cdf

SIZE_MOVES = 6


@inner
def jump_chance(prior: Prior, state: State, year: int, since: int) -> float:
    """Return the probability of a jump in `year`, which comes `since` years after the last jump."""
    if prior.pandemic_wave[year] > 0:
        return float(prior.pandemic_wave[year])
    since = min(since, prior.elsewhere[year])
    return float(prior.comeback[since - 1] if since <= prior.comeback.size else state.jump_probability[0])


@inner
def size_law(prior: Prior, state: State, kind: int) -> tuple[float, float]:
    """Return the mean and standard deviation of a kind's sizes, before truncation."""
    if prior.own_sizes[kind, 1] > 0:
        return prior.own_sizes[kind, 0], prior.own_sizes[kind, 1]
    return state.size_mean[0], state.size_sd[0]


@inner
def draw_jump_probability(rng: Generator, prior: Prior, state: State) -> None:
    """Draw the jump probability from its beta full conditional, which counts only years without a recent jump."""
    # The beta parameters: the prior's counts of years with a jump, and of years without one (`calm`).
    jumps, calm = prior.jump_probability
    last = -state.kind.size
    for t in range(1, state.kind.size):
        jumped = state.kind[t] != NO_JUMP
        if min(t - last, prior.elsewhere[t]) > prior.comeback.size:
            jumps, calm = jumps + jumped, calm + 1 - jumped
        last = t if jumped else last
    state.jump_probability[0] = min(max(rng.beta(jumps, calm), 1e-300), 1 - 1e-15)


@inner
def move_size_law(rng: Generator, prior: Prior, state: State) -> None:
    """Update the sizes' mean and standard deviation in turn, by Metropolis steps reflected at their lower bounds."""
    count, total, squares = 0, 0.0, 0.0
    for t in range(state.kind.size):
        if state.kind[t] != NO_JUMP and prior.own_sizes[int(state.kind[t]), 1] == 0:
            count, total, squares = count + 1, total + state.size[t], squares + state.size[t] ** 2
    present = 0.0
    for move in range(2 * SIZE_MOVES + 1):  # Move 0 only evaluates the density at the current state.
        mean, sd, step = state.size_mean[0], state.size_sd[0], prior.scale * rng.standard_normal()
        if move % 2:
            mean = prior.smallest + abs(mean - prior.smallest + step)
        elif move:
            sd = prior.least_sd + abs(sd - prior.least_sd + step)
        density = -((mean - prior.smallest) ** 2 + (sd - prior.least_sd) ** 2) / (2 * prior.scale**2)
        density -= (squares - 2 * mean * total + count * mean**2) / (2 * sd**2)
        density -= count * (math.log(sd) + log_cdf((mean - prior.smallest) / sd))
        if move == 0 or accept(rng, density - present):
            present, state.size_mean[0], state.size_sd[0] = density, mean, sd
