"""Starting states for the pilot runs that search for the posterior's modes.

`problem.z` holds the yearly changes in log rates `(series, changes, ages)`. `problem.free` indexes the yearly changes
into years that may have a jump.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import percentile_filter

from aftershock.models.vanishing_jumps.sampler.state import Problem, state_size, view
from aftershock.numerics.arrays import Floats, Ints


def pilot_starts(rng: Generator, problem: Problem, lags: int, effort: int) -> list[Floats]:
    """Return starting states with a few of the likeliest jump years, or with whole episodes such as wars."""
    likely = problem.free[np.argsort(-np.diff(problem.proposal_cdf, prepend=0))]
    sets = [likely[:count] for count in range(4)]
    sets += [np.append(likely[:count], likely[0] + 1) for count in (1, 2)] if likely.size else []
    sets += [likely[:8][rng.random(likely[:8].size) < 0.3] for _ in range(4 * effort)]
    starts = [starting_point(rng, problem, lags, np.intersect1d(years, problem.free)) for years in sets]
    return starts + [episode_start(rng, problem, lags, share) for share in (0.1, 0.3) if likely.size]


def starting_point(rng: Generator, problem: Problem, lags: int, years: Ints) -> Floats:
    """Return a random, overdispersed state with jumps in `years`."""
    vector = np.zeros(state_size(problem, lags))
    state = view(vector, problem, lags)
    series, _, ages = problem.z.shape
    state.beta[:] = rng.dirichlet(np.full(ages, 3.0), series)
    state.beta_jump[:] = rng.dirichlet(2 + problem.alpha_jump, series)
    totals = problem.z.sum(axis=2)
    state.drift[:] = np.median(totals, axis=1)
    state.covariance[:] = np.diag((totals.var(axis=1) + 1e-6) * rng.uniform(0.1, 1, series))
    state.noise[:] = problem.z.var(axis=1 if problem.prior.noise_by_age else (1, 2)).reshape(series, -1) + 1e-8
    state.decay[:] = rng.uniform(0, 0.9, state.decay.shape)
    state.jump_mean[:] = problem.prior.mean_scale * rng.uniform(0.1, 1, series)
    state.jump_sd[:] = problem.prior.sd_scale * rng.uniform(0.3, 1, series)
    state.jumped[years] = 1
    state.size[:, years] = problem.prior.smallest + rng.uniform(0.01, 0.1) * ages
    return vector


def episode_start(rng: Generator, problem: Problem, lags: int, share: float) -> Floats:
    """Return a state with a jump in every year whose excess mortality is over `share` of the worst year's excess.

    The jumps take the age pattern of the largest yearly change. A war is a run of high levels rather than of large
    changes, and a chain that starts from a few jumps lets the trend absorb it.
    """
    median_change = np.median(problem.z, axis=1, keepdims=True)
    deviations = (problem.z - median_change) * problem.observed
    largest = deviations[:, (deviations**2).sum(axis=(0, 2)).argmax()]
    pattern = _to_simplex(largest * np.sign(largest.sum()))
    level = ((deviations @ pattern[..., None])[..., 0] / (pattern**2).sum(axis=1, keepdims=True)).cumsum(axis=1)
    # The baseline is the 30th percentile over a moving window of 21 years.
    level -= percentile_filter(level, 30, size=(1, 21), mode="nearest")
    height = level.mean(axis=0)
    years = problem.free[height[problem.free] > share * height.max()]
    vector = starting_point(rng, problem, lags, years)
    state = view(vector, problem, lags)
    state.beta[:] = _to_simplex(median_change[:, 0] * np.sign(median_change.sum()))
    state.beta_jump[:] = pattern
    state.decay[:] *= 0.1
    state.size[:, years] = np.maximum(level[:, years], problem.prior.smallest + 0.01)
    return vector


def _to_simplex(values: Floats) -> Floats:
    """Return `values` `(series, ages)` raised to a positive floor and scaled to sum to 1 over the ages."""
    values = np.maximum(values, 0.02 * np.abs(values).max() + 1e-12)
    return np.asarray(values / values.sum(axis=1, keepdims=True))
