"""Bounds for tests of sampled results. Draws differ between processors, so none may rest on one stream.

Each bound is a number of standard errors that a correct result passes on all but `FALSE_ALARM` of streams.
"""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-5


def errors_allowed(comparisons=1):
    """The standard errors that the largest of so many normal comparisons stays within: 4.4 for one, 5.3 for 100."""
    return stats.norm.isf(FALSE_ALARM / 2 / comparisons)


def share_bound(share, paths, comparisons=1):
    """For the share of independent paths on which something happens."""
    return errors_allowed(comparisons) * np.sqrt(share * (1 - share) / paths)


def sd_bound(paths, comparisons=1, samples=1):
    """Relative, for the standard deviation of normal values, or the ratio of those of two `samples`."""
    return errors_allowed(comparisons) * np.sqrt(samples / 2 / paths)


def correlation_bound(correlation, paths):
    """For the correlation of normal values."""
    return errors_allowed() * (1 - correlation**2) / np.sqrt(paths)


def quantile_range(values, level, paths, comparisons=1):
    """Where the `level` quantile of so many other `paths` from the law of `values` must lie, along the first axis."""
    reach = errors_allowed(comparisons) * np.sqrt(level * (1 - level) * (1 / len(values) + 1 / paths))
    return np.quantile(values, [max(level - reach, 0), min(level + reach, 1)], axis=0)


def assert_mean(values, expected):
    """The mean of independent `values` along the first axis is `expected`, within its standard error."""
    values = np.asarray(values)
    errors = (values.mean(axis=0) - expected) / stats.sem(values)
    assert np.abs(errors).max() < errors_allowed(errors.size), (values.mean(axis=0), expected)
