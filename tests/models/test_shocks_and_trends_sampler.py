"""The sampler of `ShocksAndTrends`, on a small model whose likelihood is written out densely."""

import numpy as np
import pytest
from monte_carlo import FALSE_ALARM
from scipy import signal, stats

from aftershock.models.shocks_and_trends.sampler.chain import run_chain
from aftershock.models.shocks_and_trends.sampler.state import (
    NO_JUMP,
    Prior,
    ProposalTuning,
    QuadraticLogLikelihood,
    State,
    calm_start,
)
from aftershock.models.shocks_and_trends.shock_shapes import NEGLIGIBLE, add_jumps

YEARS, SHAPES, REACH = 9, 3, 3
PRIOR = Prior(
    spread_median=0.03,
    spread_width=0.45,
    change_probability=(2.0, 6.0),
    jump_probability=(2.0, 8.0),
    comeback=np.array([0.5, 0.3]),
    elsewhere=np.array([9, 9, 9, 9, 9, 9, 1, 1, 2]),
    pandemic_wave=np.array([0, 0, 0, 0, 0, 0, 0.7, 0.7, 0]),
    shares=np.array([0.6, 0.3, 0.1]),
    loadings=np.array(
        [
            [[0.03, 0, 1], [0, 0.03, 0.5], [-0.02, 0.01, 0]],
            [[0.05, 0, 0.5], [0, 0.05, 1], [0, 0.04, 0.5]],
            [[0.1, 0, 0], [0, 0.1, 0.5], [0.1, 0, 2]],
        ]
    ),
    own_sizes=np.array([[0, 0], [0, 0], [0.15, 0.1]]),
    smallest=0.05,
    least_sd=0.03,
    scale=0.06,
    decay=(2.0, 3.0),
    slowest_decay=0.7,
    dip_chance=0.4,
    dip_memory=0.6,
    lasting_chance=0.3,
    most_lasting=0.5,
)
TUNING = ProposalTuning(np.array([0, 1, 2, 1, 3, 1, 1, 2, 2]), np.linspace(0.3, 1, YEARS), np.linspace(0.9, 0.3, YEARS))


def faded(decay, dip, years):
    """Return a jump's impulse response, equation (10) of docs/models/shocks-and-trends.md, by linear filters."""
    excess = decay ** np.arange(years)
    return excess - dip * signal.lfilter([0, 1 - PRIOR.dip_memory], [1, -PRIOR.dip_memory], excess)


def from_prior(rng):
    vector = calm_start(PRIOR)
    state, last = State.of(vector, YEARS), -9
    state.drift_spread[0] = PRIOR.spread_median * np.exp(PRIOR.spread_width * rng.normal())
    state.jump_probability[0] = rng.beta(*PRIOR.jump_probability)
    state.size_mean[0], state.size_sd[0] = [PRIOR.smallest, PRIOR.least_sd] + PRIOR.scale * abs(rng.normal(size=2))
    state.changed[1:-1] = rng.random(YEARS - 2) < rng.beta(*PRIOR.change_probability)
    state.drift[:-1] = rng.normal(0, state.drift_spread, YEARS)[state.changed[:-1].cumsum().astype(int)]
    for t in range(1, YEARS):
        usual = [*PRIOR.comeback, *state.jump_probability][min(t - last, PRIOR.elsewhere[t], 3) - 1]
        if rng.random() < (PRIOR.pandemic_wave[t] or usual):
            last, kind = t, rng.choice(3, p=PRIOR.shares)
            law = PRIOR.own_sizes[kind] if kind == 2 else (*state.size_mean, *state.size_sd)
            size = next(each for each in rng.normal(*law, 100) if each > PRIOR.smallest)
            decays = rng.beta(*PRIOR.decay, 30)
            state.kind[t], state.size[t], state.decay[t] = kind, size, rng.choice(decays[decays < 0.7])
            state.dip[t] = rng.random() * (rng.random() < PRIOR.dip_chance)
            if rng.random() < PRIOR.lasting_chance:
                state.dip[t] = -rng.uniform(0, PRIOR.most_lasting)
            state.rise[t] = PRIOR.loadings[kind] @ [*rng.normal(size=SHAPES - 1), size]
    (year,) = np.nonzero(state.kind != NO_JUMP)
    add_jumps(0 * year, year, state.decay[year], state.dip[year], state.rise[year], PRIOR.dip_memory, state.shock[None])
    return vector


def simulated_likelihood(rng, state):
    """Simulate data in which each year mixes its own and earlier drifts and shocks, so that all are confounded."""
    mixing = np.array([[15.0, 12, 3, 0], [0, 6, 12, 4], [5, 0, 3, 14]])
    design = np.kron(sum(each * np.eye(YEARS, k=-lag) for lag, each in enumerate([1, -0.6, -0.2, 0.1])), mixing)
    inputs = np.column_stack([np.roll(state.drift, 1), state.shock]).ravel()
    score = (design.T @ (design @ inputs + rng.normal(size=len(design)))).reshape(YEARS, -1)
    information = (design.T @ design).reshape(YEARS, 1 + SHAPES, YEARS, 1 + SHAPES)
    padded = np.pad(information[..., 1:], ((0, 0), (0, 0), (REACH, REACH), (0, 0)))
    band = np.array([padded[t, :, t : t + 2 * REACH + 1].reshape(1 + SHAPES, -1) for t in range(YEARS)])
    sums = np.pad(information[1:, 0, 1:, 0].cumsum(axis=0), ((1, 0), (0, 0)))
    parts = score[1:, 0], score[:, 1:].ravel(), sums, band[1:, 0], band[:, 1:].reshape(YEARS * SHAPES, -1)
    return QuadraticLogLikelihood(*map(np.ascontiguousarray, parts), REACH)


@pytest.mark.slow
def test_the_sampler_is_calibrated():
    """Ranks of the truth among posterior draws are uniform when the truth comes from the prior (Talts et al. 2018)."""
    rng, ranks = np.random.default_rng(1), []
    for _ in range(1000):
        truth = from_prior(rng)
        draws = run_chain(
            rng, simulated_likelihood(rng, State.of(truth, YEARS)), PRIOR, TUNING, from_prior(rng), 22, 12
        ).vectors
        both = State.of(np.vstack([truth, draws[3:]]), YEARS)
        jumped = both.kind != NO_JUMP
        sums = [(each * jumped).sum(axis=1) for each in (1, both.kind, both.size, both.decay, both.dip, both.dip < 0)]
        monitored = np.column_stack(
            [*both[:4], *sums, both.changed.sum(axis=1), both.drift[:, [0, -2]], both.shock[:, 3], both.shock[:, -1]]
        )
        monitored = monitored.round(9) + 1e-10 * rng.random(monitored.shape)
        ranks.append((monitored[1:] < monitored[0]).sum(axis=0))
    chances = [stats.chisquare(np.bincount(each // 2)).pvalue for each in np.transpose(ranks)]
    assert min(chances) > FALSE_ALARM / len(chances)


@pytest.mark.parametrize(("decay", "dip"), [(0.5, 0), (0.2, 0.9), (0.6, 0.5), (0.95, 0.1)])
def test_a_jump_fades_and_its_dip_makes_up_its_share_of_the_deaths(decay, dip):
    shock = np.zeros((1, 200, 1))
    add_jumps(
        np.array([0]), np.array([0]), np.array([decay]), np.array([dip * 1.0]), np.ones((1, 1)), PRIOR.dip_memory, shock
    )
    np.testing.assert_allclose(shock.ravel(), faded(decay, dip, 200), atol=NEGLIGIBLE)
    assert shock.sum() == pytest.approx((1 - dip) / (1 - decay), abs=NEGLIGIBLE / (1 - max(decay, PRIOR.dip_memory)))
