"""Synthetic series from Schupp's own process, and how often a fitted trend's intervals hold their future."""

import numpy as np

from aftershock.data.series import Series
from aftershock.scenarios.draws import SOURCES, Draws
from aftershock.trends.base import Indices

# Near the level index of English and Welsh men.
PROBABILITY, LOG_SIZE, LOG_SPREAD, SIGMA = 0.025, -4.5, 0.5, 0.02


def held_share(trend, years, horizon, number):
    """Over the years ahead of series `number`, the share in which its 90% interval holds what happened."""
    rng, total = np.random.default_rng([1, number]), years + horizon
    changes = (
        (rng.random(total) < PROBABILITY) * rng.choice([-1, 1], total) * rng.lognormal(LOG_SIZE, LOG_SPREAD, total)
    )
    index = changes.cumsum().cumsum() + rng.normal(0, SIGMA, total)
    layout = Series({})
    estimate = trend.estimate(Indices(index[:years, None], np.arange(years), np.ones(years), layout), number)
    paths = trend.forecaster(estimate.params, layout).paths(Draws(number, 0, frozenset(SOURCES)), horizon)[:, 1:, 0]
    low, high = np.quantile(paths, [0.05, 0.95], axis=0)
    return np.mean((low < index[years:]) & (index[years:] < high))
