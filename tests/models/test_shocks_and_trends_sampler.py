import numpy as np
from monte_carlo import FALSE_ALARM
from scipy import signal, stats

from aftershock.models.shocks_and_trends.sampler import state as s
from aftershock.models.shocks_and_trends.sampler.chain import sample_shocks

YEARS, PRIOR = 9, s.Prior(np.log(0.02), np.log(0.03), 0.45, 2.0, 6.0, 2.0, 10.0, 2.0, 2.0, 0.1, 0.05)
MEANS = np.array([1.0, 0.7, 0.0])


def from_prior(rng):
    state = np.zeros((6, YEARS))
    spread = stats.truncnorm.rvs(-np.inf, 1, random_state=rng)
    mean, sd = np.array([PRIOR.smallest, s.LEAST_SD]) + 0.1 * abs(rng.normal(size=2))
    state[s.SCALARS, :5] = 0.02 * np.exp(0.45 * rng.normal()), 0.03 * np.exp(0.45 * spread), rng.beta(2, 2), mean, sd
    state[s.CHANGED, 1:-1] = rng.random(YEARS - 2) < rng.beta(2, 6)
    sizes = stats.truncnorm.rvs((PRIOR.smallest - mean) / sd, np.inf, mean, sd, size=YEARS, random_state=rng)
    state[s.SIZE] = sizes * (rng.random(YEARS) < rng.beta(2, 10))
    state[s.DRIFT] = rng.normal(0, state[s.SCALARS, s.SPREAD], YEARS)[state[s.CHANGED].cumsum().astype(int)]
    state[s.STEP] = rng.normal(state[s.DRIFT], state[s.SCALARS, s.SIGMA])
    state[s.PATTERN, :3] = 1, stats.truncnorm.rvs((s.LEAST_MEAN - 1) / 0.7, np.inf, random_state=rng), rng.normal()
    return state


def evidence(rng, state):
    """The index's steps are seen with some of the jumps' steps in them, and the jumps once more by themselves."""
    jumps = np.outer(state[s.PATTERN, :3], signal.lfilter([1], [1, -state[s.SCALARS, s.DECAY]], state[s.SIZE]))
    leak, root = (
        np.multiply.outer([1, 0.3, -0.2], np.diff(np.eye(YEARS))),
        0.03 * np.tril(np.ones((YEARS - 1,) * 2)) / 2,
    )
    steps = state[s.STEP, :-1] + np.tensordot(jumps, leak) + root @ rng.normal(size=YEARS - 1)
    design = np.array([[8.0, 3, 0], [0, 6, 2], [2, 0, 7]])
    seen, gram = design @ jumps + rng.normal(size=jumps.shape), np.multiply.outer(design.T @ design, np.eye(YEARS))
    return s.Evidence(
        steps, root @ root.T, root, np.ascontiguousarray(leak), design.T @ seen, gram, MEANS, np.arange(YEARS) * 1.0
    )


def test_the_sampler_is_calibrated():
    """Ranks of the truth among posterior draws are uniform when the truth comes from the prior (Talts et al. 2018)."""
    rng, ranks = np.random.default_rng(1), []
    others = np.array([from_prior(rng) for _ in range(60)])
    examples = np.column_stack([others[:, s.SIZE], others[:, s.SCALARS, s.DECAY]])
    for _ in range(1000):
        truth, draws = from_prior(rng), np.empty((44, 6, YEARS))
        sample_shocks(rng, evidence(rng, truth), PRIOR, examples, from_prior(rng), 5, draws)
        both = np.concatenate([truth[None], draws[5:]])
        sums = [both[:, s.CHANGED].sum(axis=1), np.count_nonzero(both[:, s.SIZE], axis=1), both[:, s.SIZE].sum(axis=1)]
        watched = np.column_stack(
            [both[:, s.SCALARS, :5], both[:, s.PATTERN, 1:3], both[:, [s.DRIFT, s.STEP], -2], *sums]
        )
        watched += 1e-10 * rng.random(watched.shape)
        ranks.append((watched[1:] < watched[0]).sum(axis=0))
    assert min(stats.chisquare(np.bincount(each // 5)).pvalue for each in np.transpose(ranks)) > FALSE_ALARM / len(
        ranks[0]
    )
