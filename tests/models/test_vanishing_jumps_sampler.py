"""A joint-distribution test after Geweke (2004).

Parameters drawn from the prior, with data drawn from them, are a draw from that data's posterior. Sweeps of a correct
sampler then leave their joint distribution as it was, so every statistic has the same mean before and after.
"""

import re

import numba
import numpy as np
import pytest
from monte_carlo import FALSE_ALARM, errors_allowed
from scipy import special, stats

from aftershock.models.vanishing_jumps.sampler import chain, modes, starts
from aftershock.models.vanishing_jumps.sampler.hops import hop
from aftershock.models.vanishing_jumps.sampler.state import (
    AUTOREGRESSIVE,
    MOVING_AVERAGE,
    Prior,
    Problem,
    state_size,
    view,
)
from aftershock.models.vanishing_jumps.sampler.trend import empty_collapsed
from aftershock.numerics.jit import kernel
from aftershock.numerics.normal import draw_above, log_cdf

CHANGES, AGES, REPLICATES = 6, 3, 6000


def make_problem(populations, by_age, form, smallest, alpha, first_random):
    prior = Prior(
        drift_mean=-0.3,
        drift_sd=0.5,
        trend_scale=0.6,
        correlation_df=populations + 1.0,
        noise_by_age=by_age,
        noise_scale=0.4,
        noise_shape=3.0,
        mean_scale=0.9,
        sd_scale=0.6,
        smallest=smallest,
        probability_a=2.0,
        probability_b=4.0,
        decay_mean=0.1,
        decay_sd=0.4,
        decay_form=form,
    )
    seen = np.ones((populations, CHANGES, AGES))
    seen[0, 2, 1] = seen[-1, 0, 2] = 0
    rate = np.tile([0.1, 0.3, 0.6], (populations, 1))
    alpha = np.array(alpha, dtype=float)
    return Problem(
        0 * seen,
        seen,
        np.array([1, 2, 4]),
        np.array([0, 0, 1.0, 0, 0, 0]) * (smallest > 0),
        np.array([0.2, 0.7, 1]),
        alpha[::-1].copy(),
        alpha,
        rate,
        np.tile([0.2, 1.0, 4.0], (populations, 1)) * (smallest > 0),
        prior,
        False,
        first_random,
    )


def from_prior(rng, problem, lags):
    """Draw states and data by rejection: keep those whose jumps are large enough, as often as the outside evidence says."""
    vectors, z = from_plain_prior(rng, problem, lags, 8 * REPLICATES)
    s = view(vectors, problem, lags)
    rises = s.size * (problem.rise_weights * s.beta_jump).sum(axis=2)[..., None]
    is_kept = ((rises == 0) | (rises >= 1)).all(axis=(1, 2))
    is_kept &= rng.random(len(z)) < np.exp((s.jumped - 1) @ problem.log_evidence)
    assert is_kept.sum() >= REPLICATES
    return vectors[is_kept][:REPLICATES], z[is_kept][:REPLICATES]


def from_plain_prior(rng, problem, lags, r):
    """Draw states from the prior and data from the model, with code that shares nothing with the sampler."""
    prior, (c, n, _) = problem.prior, problem.z.shape
    vectors = np.zeros((r, state_size(problem, lags)))
    s = view(vectors, problem, lags)

    def truncated_normal(mean, sd, low, high, size):
        return stats.truncnorm.rvs((low - mean) / sd, (high - mean) / sd, mean, sd, size=size, random_state=rng)

    s.beta[:], s.beta_jump[:] = rng.dirichlet(problem.alpha, (r, c)), rng.dirichlet(problem.alpha_jump, (r, c))
    s.drift[:] = rng.normal(prior.drift_mean, prior.drift_sd, (r, c))
    wishart = stats.invwishart.rvs(prior.correlation_df, np.eye(c), r, random_state=rng).reshape(r, c, c)
    scale = np.abs(rng.normal(0, prior.trend_scale, (r, c))) / np.sqrt(np.einsum("rcc->rc", wishart))
    s.covariance[:] = wishart * scale[:, :, None] * scale[:, None, :]
    by_age = problem.noise_rate / rng.gamma(prior.noise_shape, size=s.noise.shape)
    s.noise[:] = by_age if prior.noise_by_age else rng.normal(0, prior.noise_scale, (r, c, 1)) ** 2
    s.probability[:] = rng.beta(prior.probability_a, prior.probability_b, (r, 1))
    s.decay[:] = truncated_normal(prior.decay_mean, prior.decay_sd, 0, 1, s.decay.shape)
    s.jump_mean[:], s.jump_sd[:] = (np.abs(rng.normal(0, x, (r, c))) for x in (prior.mean_scale, prior.sd_scale))
    s.jumped[:, problem.free] = rng.random((r, problem.free.size)) < s.probability
    s.size[:] = truncated_normal(s.jump_mean[..., None], s.jump_sd[..., None], prior.smallest, np.inf, (r, c, n))
    s.size[:] *= s.jumped[:, None]
    level = s.size.copy()
    for t in range(n):
        for lag in range(1, min(lags, t) + 1):
            level[..., t] += (
                s.decay[..., lag - 1] * (level if prior.decay_form == AUTOREGRESSIVE else s.size)[..., t - lag]
            )
    s.change[:] = np.diff(level, prepend=0)
    s.step[:] = s.drift[..., None]
    first = problem.first_random
    s.step[..., first:] += np.linalg.cholesky(s.covariance) @ rng.standard_normal((r, c, n - first))
    z = fitted(s) + np.sqrt(s.noise)[:, :, None] * rng.standard_normal((r, c, n, AGES))
    return vectors, z * problem.observed


def fitted(s):
    return s.step[..., None] * s.beta[:, :, None] + s.change[..., None] * s.beta_jump[:, :, None]


def statistics(vectors, z, problem, lags):
    s = view(vectors, problem, lags)
    sd = np.sqrt(np.einsum("rcc->rc", s.covariance))
    joint = [
        ((z - fitted(s)) ** 2 * problem.observed / s.noise[:, :, None]).sum(axis=2),
        ((s.step - s.drift[..., None]) ** 2).sum(axis=2) / sd**2,
        np.abs(s.covariance[:, 0, -1] / sd[:, 0] / sd[:, -1]).round(12),
        s.jumped.sum(axis=1),
        s.size.sum(axis=2) * s.jump_mean,
        s.jumped.sum(axis=1)[:, None] * s.jump_sd,
    ]
    return np.column_stack([vectors, *(x.reshape(len(vectors), -1) for x in joint)])


@pytest.fixture(
    params=[
        (1, 1, False, AUTOREGRESSIVE, 0.0, [1, 1, 1], 1),
        (2, 1, True, MOVING_AVERAGE, 0.5, [0.5, 5, 1], 0),
        (1, 2, True, AUTOREGRESSIVE, 0.4, [1, 2, 1], 0),
        (1, 2, True, AUTOREGRESSIVE, 0.4, [1, 2, 1], 1),
        (1, 3, False, MOVING_AVERAGE, 0.0, [1, 1, 1], 0),
    ]
)
def case(request):
    rng, (lags, *choices) = np.random.default_rng(7), request.param
    problem = make_problem(*choices)
    vectors, data = from_prior(rng, problem, lags)
    # Maps fitted to other data: hops must be exact however poor their maps are.
    vague = problem._replace(z=0.3 * data[0], observed=0.3 * problem.observed)
    found = [
        modes._measure(rng, vague, lags, years, starts.starting_point(rng, problem, lags, list(years)), 400)
        for years in [(), (1,), (2,), (4,), (1, 2), (2, 4)]
    ]
    table = modes.hop_table([mode._replace(mass=-0.5 * i) for i, mode in enumerate(found)], problem)
    return rng, problem, lags, vectors, data, table


def assert_same_distribution(before, after):
    ranks = stats.rankdata(np.vstack([before, after]), axis=0) / (2 * REPLICATES)
    for values in (ranks, (ranks - 0.5) ** 2):
        moved = values[REPLICATES:] - values[:REPLICATES]
        moved = moved[:, moved.std(axis=0) > 0]
        assert moved.shape[1] > 15
        assert np.abs(moved.mean(axis=0) / stats.sem(moved)).max() < errors_allowed(moved.shape[1])


@pytest.mark.slow
def test_sweeps_keep_the_joint_distribution(case):
    rng, problem, lags, vectors, data, table = case
    before = statistics(vectors, data, problem, lags)
    for vector, z in zip(vectors, data, strict=True):
        chain.advance(rng, problem._replace(z=z), lags, vector, 1, 12, table)
    assert_same_distribution(before, statistics(vectors, data, problem, lags))


@kernel
def hop_often(rng, problem, state, collapsed, vector, table):
    for _ in range(24 * problem.z.shape[0] ** 2):
        hop(rng, problem, state, collapsed, vector, table)


@pytest.mark.slow
def test_hops_alone_keep_the_distribution(case):
    """Within a whole sweep, the other moves would hide an error in the hops."""
    rng, problem, lags, vectors, data, table = case
    before, collapsed = vectors.copy(), empty_collapsed(*problem.z.shape[:2])
    for vector, z in zip(vectors, data, strict=True):
        hop_often(rng, problem._replace(z=z), view(vector, problem, lags), collapsed, vector, table)
    # Enough must have hopped for the comparison to mean something.
    assert (vectors != before).any(axis=1).sum() > 500
    assert_same_distribution(before, vectors)


@pytest.mark.slow
def test_a_kernel_leaves_no_symbol_that_later_code_could_call():
    """Functions inside a kernel lose arguments, so other Numba code would crash if it linked to their symbols."""

    @kernel
    def edge(rng):
        return draw_above(rng, 0.0, 1.0, 3.0) + draw_above(rng, 0.0, 1.0, 4.0)

    edge._cache = numba.core.caching.NullCache()
    assert edge(np.random.default_rng(1)) > 7
    assert not re.findall(r"(?m)^define internal .*@_ZN", edge.inspect_llvm(edge.signatures[0]))
    assert numba.njit(lambda rng: draw_above(rng, 100.0, 1.0, 0.0))(np.random.default_rng(1)) > 90


@pytest.mark.parametrize("x", [-200, -31, -29, -3, 0, 2, 9])
def test_log_cdf_equals_scipy(x):
    assert log_cdf(x) == pytest.approx(special.log_ndtr(x), rel=1e-11, abs=1e-15)


@pytest.mark.parametrize("edge", [-1.0, 0.0, 0.7, 25.0])
def test_cut_normal_draws_follow_scipy(edge):
    rng = np.random.default_rng(1)
    draws = [draw_above(rng, 1.0, 2.0, 1 + 2 * edge) for _ in range(5000)]
    assert stats.kstest(draws, stats.truncnorm(edge, np.inf, 1, 2).cdf).pvalue > FALSE_ALARM
