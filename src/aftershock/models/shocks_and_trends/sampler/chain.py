"""Run one MCMC chain. A sweep updates the jumps year by year, their hyperparameters, and then the drifts.

A jump's `dip` is the share of its excess that lower mortality offsets later (harvesting).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.gradient import Gradient, add_jump, affected_years, fill_slopes
from aftershock.models.shocks_and_trends.sampler.jumps import move_jumps
from aftershock.models.shocks_and_trends.sampler.laws import draw_jump_probability, move_size_law
from aftershock.models.shocks_and_trends.sampler.proposals import Jump
from aftershock.models.shocks_and_trends.sampler.state import (
    NO_JUMP,
    Prior,
    ProposalTuning,
    QuadraticLogLikelihood,
    State,
    add_band_row,
)
from aftershock.models.shocks_and_trends.sampler.trend import move_drifts, move_spread
from aftershock.models.shocks_and_trends.shock_shapes import response
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner, kernel  # Functions with these decorators are compiled by Numba.
from aftershock.numerics.small_matrices import dot


class Run(NamedTuple):
    """A chain's state `vectors` `(draws, values)`, and statistics by year for tuning the proposals.

    `attempts` counts the moves made while the year had no jump, and `acceptance` sums their odds, each capped at 1.
    """

    vectors: Floats
    attempts: Floats
    acceptance: Floats


def run_chain(
    rng: Generator,
    likelihood: QuadraticLogLikelihood,
    prior: Prior,
    tuning: ProposalTuning,
    start: Floats,
    draws: int,
    thin: int,
) -> Run:
    """Run a chain from the state vector `start`, and keep `draws` draws that are `thin` sweeps apart."""
    vector, years = start.copy(), tuning.moves.size
    run = Run(np.empty((draws, start.size)), np.zeros(years), np.zeros(years))
    _sweeps(rng, likelihood, prior, tuning, State.of(vector, years), vector, Gradient.of(likelihood, years), thin, run)
    return run


@kernel
def _sweeps(
    rng: Generator,
    likelihood: QuadraticLogLikelihood,
    prior: Prior,
    tuning: ProposalTuning,
    state: State,
    vector: Floats,
    gradient: Gradient,
    thin: int,
    run: Run,
) -> None:
    years = state.kind.size
    _add_starting_jumps(likelihood, prior, state, gradient)
    for sweep in range(len(run.vectors) * thin):
        _add_drifts(-1.0, likelihood, state, gradient.score)
        for focus in range(1, years):  # The first year has no earlier one to have jumped from.
            for _ in range(tuning.moves[focus]):
                calm = state.kind[focus] == NO_JUMP
                if not calm or rng.random() < tuning.attempt_probability[focus]:  # Most years clearly have no jump.
                    odds = move_jumps(rng, likelihood, prior, state, gradient, focus, tuning)
                    if calm:
                        run.attempts[focus] += 1
                        run.acceptance[focus] += min(odds, 1.0)
        _add_drifts(1.0, likelihood, state, gradient.score)
        draw_jump_probability(rng, prior, state)
        move_size_law(rng, prior, state)
        move_drifts(rng, likelihood, prior, state, _drift_score(likelihood, state))
        move_spread(rng, prior, state)
        if (sweep + 1) % thin == 0:
            for i in range(vector.size):
                run.vectors[sweep // thin, i] = vector[i]


@inner
def _add_starting_jumps(likelihood: QuadraticLogLikelihood, prior: Prior, state: State, gradient: Gradient) -> None:
    """Compute the shock and the gradient that the starting state's jumps imply."""
    years = state.kind.size
    state.shock.fill(0.0)
    for year in range(years):
        if state.kind[year] != NO_JUMP:
            jump = Jump(year, int(state.kind[year]), state.decay[year], state.dip[year])
            impulse = response(jump.decay, jump.dip, prior.dip_memory, years - year)
            first, end = affected_years(likelihood, jump, impulse)
            fill_slopes(likelihood, jump, impulse, first, end, gradient.slopes[year])
            add_jump(1.0, likelihood, state, gradient, jump, impulse)


@inner
def _add_drifts(sign: float, likelihood: QuadraticLogLikelihood, state: State, shock_score: Floats) -> None:
    """Remove the drifts' effect from `shock_score` if `sign` is 1, or apply their effect if `sign` is -1."""
    for t in range(len(likelihood.drift_shock)):
        shift = (likelihood.reach - t - 1) * state.shock.shape[1]
        add_band_row(sign * state.drift[t], likelihood.drift_shock, t, shift, shock_score)


@inner
def _drift_score(likelihood: QuadraticLogLikelihood, state: State) -> Floats:
    """Return the log-likelihood's gradient in the drift of each yearly step."""
    steps, shapes, reach = likelihood.drift_score.size, state.shock.shape[1], likelihood.reach
    score, shock, sums = np.empty(steps), state.shock.ravel(), likelihood.drift_sums
    for t in range(steps):
        shift = (reach - t - 1) * shapes
        row, near = likelihood.drift_shock[t, max(shift, 0) :], shock[max(-shift, 0) :]
        score[t] = likelihood.drift_score[t] - dot(row, near, min(row.size, near.size))
        score[t] -= dot(sums[t + 1], state.drift, steps) - dot(sums[t], state.drift, steps)
    return score
