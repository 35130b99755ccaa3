"""A random walk with drift, estimated from years that count fully, partly or not at all."""

from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats


class Walk(NamedTuple):
    """The estimates of a random walk with drift. `last` is the filtered index in the last year.

    `covariance` is the covariance of one year's innovation. `drift_variance` and `last_variance` are multiples of it.
    """

    drift: Floats
    covariance: Floats
    drift_variance: float
    last: Floats
    last_variance: float
    last_reach: float
    """The derivative of `last` with respect to the drift, which carries an error in the drift to the jump-off."""


def estimate_walk(values: Floats, weights: Floats) -> Walk:
    """Estimate a random walk with drift from `values` `(years, indices)` by generalised least squares.

    A year of weight `w` has observation noise of `(1 - w) / w` times the innovation variance. So weight 1 is the plain
    walk, weight 0 leaves the year out, and a last year of weight `w` moves the jump-off that share of the way to it.
    """
    if np.all(weights == 1):
        steps = np.diff(values, axis=0)
        drift = steps.mean(axis=0)
        covariance = (steps - drift).T @ (steps - drift) / (len(steps) - 1)
        return Walk(drift, covariance, 1 / len(steps), values[-1], 0.0, 0.0)
    first = int(np.argmax(weights > 0))
    # A Kalman filter whose filtered mean is `state + drift_slope * drift`. Its errors are then regressed on the drift.
    state = values[first]
    drift_slope = 0.0
    variance = (1 - weights[first]) / weights[first]
    errors, regressors = [], []
    for value, weight in zip(values[first + 1 :], weights[first + 1 :], strict=True):
        drift_slope, variance = drift_slope + 1, variance + 1
        if weight > 0:
            total = variance + (1 - weight) / weight
            errors.append((value - state) / np.sqrt(total))
            regressors.append(drift_slope / np.sqrt(total))
            gain = variance / total
            state = state + gain * (value - state)
            drift_slope = drift_slope * (1 - gain)
            variance = variance * (1 - gain)
    y, x = np.array(errors), np.array(regressors)
    drift = x @ y / (x @ x)
    residuals = y - np.outer(x, drift)
    covariance = residuals.T @ residuals / (weights.sum() - 2)
    return Walk(drift, covariance, 1 / (x @ x), state + drift_slope * drift, variance, drift_slope)


def square_root(covariance: Floats) -> Floats:
    """The symmetric square root of one matrix or a stack, which exists even where a Cholesky factor does not."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ np.swapaxes(vectors, -1, -2))


def split_covariance(covariance: Floats) -> tuple[Floats, Floats]:
    """Standard deviations and correlations of one matrix or a stack."""
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    scale = sd[..., :, None] * sd[..., None, :]
    return sd, np.divide(covariance, scale, out=np.zeros_like(scale) + np.eye(sd.shape[-1]), where=scale > 0)


def bridge(k: Floats, known: Floats) -> Floats:
    """Return `k` `(indices, years)` with the years that are not `known` filled by a random walk's expected values."""
    years = np.arange(known.size)
    first, last = years[known][[0, -1]]
    beyond = (years - np.clip(years, first, last)) / (last - first)
    return np.array([np.interp(years, years[known], row[known]) + beyond * (row[last] - row[first]) for row in k])
