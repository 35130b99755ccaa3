"""A random walk with drift, estimated from years that count fully, partly or not at all."""

from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats


class Walk(NamedTuple):
    """Estimates. Variances are multiples of `covariance`, the covariance of one year's step."""

    drift: Floats
    covariance: Floats
    drift_variance: float
    last: Floats
    last_variance: float
    last_reach: float
    """By how much `last` moves for each unit of error in the drift."""


def estimate_walk(values: Floats, weights: Floats) -> Walk:
    """Generalised least squares on `values` `(years, indices)`.

    A year of weight `w` is seen through noise of `(1 - w) / w` steps' variance. So weight 1 is the plain walk, weight 0
    leaves the year out, and a last year of weight `w` moves the starting point that share of the way to it.
    """
    if np.all(weights == 1):
        steps = np.diff(values, axis=0)
        drift = steps.mean(axis=0)
        covariance = (steps - drift).T @ (steps - drift) / (len(steps) - 1)
        return Walk(drift, covariance, 1 / len(steps), values[-1], 0.0, 0.0)
    first = int(np.argmax(weights > 0))
    # A Kalman filter whose state is `known + reach * drift`.
    known = values[first]
    reach = 0.0
    variance = (1 - weights[first]) / weights[first]
    surprises, reaches = [], []
    for value, weight in zip(values[first + 1 :], weights[first + 1 :], strict=True):
        reach, variance = reach + 1, variance + 1
        if weight > 0:
            total = variance + (1 - weight) / weight
            surprises.append((value - known) / np.sqrt(total))
            reaches.append(reach / np.sqrt(total))
            gain = variance / total
            known = known + gain * (value - known)
            reach = reach * (1 - gain)
            variance = variance * (1 - gain)
    y, x = np.array(surprises), np.array(reaches)
    drift = x @ y / (x @ x)
    residuals = y - np.outer(x, drift)
    covariance = residuals.T @ residuals / (weights.sum() - 2)
    return Walk(drift, covariance, 1 / (x @ x), known + reach * drift, variance, reach)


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
    """Give years without data the index that a random walk expects there."""
    years = np.arange(known.size)
    first, last = years[known][[0, -1]]
    beyond = (years - np.clip(years, first, last)) / (last - first)
    return np.array([np.interp(years, years[known], row[known]) + beyond * (row[last] - row[first]) for row in k])
