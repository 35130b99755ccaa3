import numpy as np
import pytest

from aftershock.numerics.walks import estimate_walk


def test_weighted_estimates_equal_dense_generalised_least_squares():
    rng = np.random.default_rng(3)
    values = rng.normal(-1, 1, (12, 2)).cumsum(axis=0)
    weights = np.array([0, 0.5, 1, 1, 0, 1, 0.2, 1, 1, 1, 0.7, 0])
    years, used = np.flatnonzero(weights), weights > 0
    inverse = np.linalg.inv(np.minimum.outer(years, years) + np.diag(1 / weights[used] - 1))
    design = np.column_stack([np.ones(years.size), years])
    spread = np.linalg.inv(design.T @ inverse @ design)
    line = spread @ design.T @ inverse @ values[used]
    residuals = values[used] - design @ line
    walk = estimate_walk(values, weights)
    np.testing.assert_allclose(walk.drift, line[1])
    assert walk.drift_variance == pytest.approx(spread[1, 1])
    np.testing.assert_allclose(walk.covariance * (weights.sum() - 2), residuals.T @ inverse @ residuals)
    np.testing.assert_allclose(walk.last, [1, 11] @ line + years @ inverse @ residuals)
