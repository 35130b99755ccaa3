"""Weighted principal components of yearly curves."""

from typing import NamedTuple

import numpy as np

from aftershock.extend import Floats

NEGLIGIBLE = 1e-10
"""A singular value below this share of the largest singular value is rounding error."""


class Components(NamedTuple):
    """Principal components, such that the curves `(years, ages)` are approximately `mean + scores.T @ loadings`.

    `loadings` is `(components, ages)`, `scores` is `(components, years)`, and `explained` holds the shares of variance.
    """

    mean: Floats
    loadings: Floats
    scores: Floats
    explained: Floats

    def fitted(self) -> Floats:
        """The curves `(years, ages)` reconstructed from the components."""
        return np.asarray(self.mean + self.scores.T @ self.loadings)


def principal_components(curves: Floats, weights: Floats, count: int) -> Components:
    """Return the first `count` principal components of `curves` `(years, ages)`, under these weights by year.

    Each loading has unit length and a positive sum. Components beyond the rank of the curves have scores of zero.
    """
    shares = weights / weights.sum()
    mean = shares @ curves
    _, singular_values, directions = np.linalg.svd(np.sqrt(shares)[:, None] * (curves - mean), full_matrices=False)
    loadings = directions[:count] * np.where(directions[:count].sum(axis=1, keepdims=True) < 0, -1, 1)
    nonzero = singular_values[:count] > NEGLIGIBLE * max(singular_values[0], 1.0)
    explained = singular_values[:count] ** 2 / max((singular_values**2).sum(), 1e-300)
    return Components(mean, loadings, nonzero[:, None] * (loadings @ (curves - mean).T), nonzero * explained)


def error_loadings(residuals: Floats, weights: Floats, count: int) -> Floats:
    """Age patterns `(count, ages)` that, times independent standard normals, have most of the residuals' covariance."""
    _, singular_values, directions = np.linalg.svd(
        np.sqrt(weights / weights.sum())[:, None] * residuals, full_matrices=False
    )
    return np.asarray(singular_values[:count, None] * directions[:count])
