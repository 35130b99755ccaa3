"""Weighted principal components of yearly curves."""

from typing import NamedTuple

import numpy as np

from aftershock.extend import Floats

NEGLIGIBLE = 1e-10
"""A direction with this share of the largest one's spread is rounding error."""


class Components(NamedTuple):
    """`curves` `(years, ages)` are about `mean + scores.T @ loadings`. `explained` is each one's share of the variance."""

    mean: Floats
    loadings: Floats
    scores: Floats
    explained: Floats

    def fitted(self) -> Floats:
        """The curves as the components give them."""
        return np.asarray(self.mean + self.scores.T @ self.loadings)


def principal_components(curves: Floats, weights: Floats, count: int) -> Components:
    """The mean and the leading directions under these weights by year. Each has unit length and a positive sum.

    Where the curves vary in fewer than `count` directions, the scores of the rest are zero.
    """
    shares = weights / weights.sum()
    mean = shares @ curves
    _, spreads, directions = np.linalg.svd(np.sqrt(shares)[:, None] * (curves - mean), full_matrices=False)
    loadings = directions[:count] * np.where(directions[:count].sum(axis=1, keepdims=True) < 0, -1, 1)
    real = spreads[:count] > NEGLIGIBLE * max(spreads[0], 1.0)
    explained = spreads[:count] ** 2 / max((spreads**2).sum(), 1e-300)
    return Components(mean, loadings, real[:, None] * (loadings @ (curves - mean).T), real * explained)


def error_loadings(residuals: Floats, weights: Floats, count: int) -> Floats:
    """Age patterns `(count, ages)` that, times independent standard normals, have most of the residuals' covariance."""
    _, spreads, directions = np.linalg.svd(np.sqrt(weights / weights.sum())[:, None] * residuals, full_matrices=False)
    return np.asarray(spreads[:count, None] * directions[:count])
