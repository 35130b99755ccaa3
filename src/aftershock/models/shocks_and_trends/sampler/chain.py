"""One chain's sweeps."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.gradient import Gradient, add_jump, fill_slopes, reached
from aftershock.models.shocks_and_trends.sampler.jumps import move_jumps
from aftershock.models.shocks_and_trends.sampler.laws import draw_jump_probability, move_size_law
from aftershock.models.shocks_and_trends.sampler.proposals import Jump
from aftershock.models.shocks_and_trends.sampler.state import NO_JUMP, Effort, Evidence, Prior, State, add_band_row
from aftershock.models.shocks_and_trends.sampler.trend import move_drifts, move_spread
from aftershock.models.shocks_and_trends.shock_shapes import response
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner, kernel
from aftershock.numerics.small_matrices import dot


class Run(NamedTuple):
    """The state's `vectors`; and by year, how often it was `tried` when calm, and in sum how `promising` a jump was."""

    vectors: Floats
    tried: Floats
    promising: Floats


def run_chain(
    rng: Generator, evidence: Evidence, prior: Prior, effort: Effort, start: Floats, draws: int, thin: int
) -> Run:
    """Keep every `thin`-th sweep from the vector `start`."""
    vector, years = start.copy(), effort.moves.size
    run = Run(np.empty((draws, start.size)), np.zeros(years), np.zeros(years))
    _sweeps(rng, evidence, prior, effort, State.of(vector, years), vector, Gradient.of(evidence, years), thin, run)
    return run


@kernel
def _sweeps(
    rng: Generator,
    evidence: Evidence,
    prior: Prior,
    effort: Effort,
    state: State,
    vector: Floats,
    gradient: Gradient,
    thin: int,
    run: Run,
) -> None:
    years = state.kind.size
    _count_jumps(evidence, prior, state, gradient)
    for sweep in range(len(run.vectors) * thin):
        _add_drifts(-1.0, evidence, state, gradient.score)
        for focus in range(1, years):  # The first year has no earlier one to have jumped from.
            for _ in range(effort.moves[focus]):
                calm = state.kind[focus] == NO_JUMP
                if not calm or rng.random() < effort.when_calm[focus]:  # Most years are plainly calm.
                    odds = move_jumps(rng, evidence, prior, state, gradient, focus, effort)
                    run.tried[focus] += calm
                    run.promising[focus] += calm * min(odds, 1.0)
        _add_drifts(1.0, evidence, state, gradient.score)
        draw_jump_probability(rng, prior, state)
        move_size_law(rng, prior, state)
        move_drifts(rng, evidence, prior, state, _drift_score(evidence, state))
        move_spread(rng, prior, state)
        if (sweep + 1) % thin == 0:
            for i in range(vector.size):
                run.vectors[sweep // thin, i] = vector[i]


@inner
def _count_jumps(evidence: Evidence, prior: Prior, state: State, gradient: Gradient) -> None:
    """Work out the shock and the gradient that the starting state's jumps make."""
    years = state.kind.size
    state.shock.fill(0.0)
    for year in range(years):
        if state.kind[year] != NO_JUMP:
            jump = Jump(year, int(state.kind[year]), state.decay[year], state.dip[year])
            left = response(jump.decay, jump.dip, prior.dip_memory, years - year)
            first, end = reached(evidence, jump, left)
            fill_slopes(evidence, jump, left, first, end, gradient.slopes[year])
            add_jump(1.0, evidence, state, gradient, jump, left)


@inner
def _add_drifts(sign: float, evidence: Evidence, state: State, shock_score: Floats) -> None:
    for t in range(len(evidence.drift_shock)):
        shift = (evidence.reach - t - 1) * state.shock.shape[1]
        add_band_row(sign * state.drift[t], evidence.drift_shock, t, shift, shock_score)


@inner
def _drift_score(evidence: Evidence, state: State) -> Floats:
    """The log-likelihood's gradient in each step's drift."""
    steps, shapes, reach = evidence.drift_score.size, state.shock.shape[1], evidence.reach
    score, shock, sums = np.empty(steps), state.shock.ravel(), evidence.drift_sums
    for t in range(steps):
        shift = (reach - t - 1) * shapes
        row, near = evidence.drift_shock[t, max(shift, 0) :], shock[max(-shift, 0) :]
        score[t] = evidence.drift_score[t] - dot(row, near, min(row.size, near.size))
        score[t] -= dot(sums[t + 1], state.drift, steps) - dot(sums[t], state.drift, steps)
    return score
