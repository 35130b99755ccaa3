"""Random walks and AR(1) processes with correlated errors, by weighted maximum likelihood."""

from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Bools, Floats, Ints

MAX_ITERATIONS = 2000


class JointFit(NamedTuple):
    """Estimates of `x[t] = intercept + persistence x[t-1] + error`. A random walk's AR(1) `persistence` is 1."""

    intercept: Floats
    persistence: Floats
    covariance: Floats
    converged: bool


def fit_jointly(
    values: Floats, walks: Bools, weights: Floats, walks_seen: Bools, *, joint: bool, highest: float | None = None
) -> JointFit:
    """Fit `values` `(years, series)` by iterated generalised least squares (seemingly unrelated regressions).

    `walks` marks the series that are random walks, and `weights` has a weight for each yearly step. In a step where
    `walks_seen` is false, the walks' errors are missing data, imputed by the EM algorithm. Without `joint`, each
    equation is fitted separately. An AR(1) coefficient above `highest` is fixed there, and the others are refitted.
    """
    fixed = np.where(walks, 1.0, np.nan)
    while True:
        fit = _fit(values, fixed, np.flatnonzero(~walks), weights, walks_seen, joint)
        estimated = np.where(np.isnan(fixed), fit.persistence, -np.inf)
        if highest is None or estimated.max() <= highest:
            return fit
        fixed[estimated.argmax()] = highest


def _fit(values: Floats, fixed: Floats, always_seen: Ints, weights: Floats, walks_seen: Bools, joint: bool) -> JointFit:
    """Fit with the AR(1) coefficients in `fixed` held constant; a NaN there marks a coefficient to estimate."""
    steps, count = len(values) - 1, fixed.size
    reverting = np.flatnonzero(np.isnan(fixed))
    target = values[1:] - np.nan_to_num(fixed) * values[:-1]
    design = np.zeros((steps, count, count + reverting.size))
    design[:, np.arange(count), np.arange(count)] = 1
    design[:, reverting, count + np.arange(reverting.size)] = values[:-1, reverting]
    covariance = np.eye(count)
    coefficients = np.zeros(design.shape[2])
    converged = False
    seen_block = np.ix_(always_seen, always_seen)
    for _ in range(MAX_ITERATIONS):
        working = covariance if joint else np.eye(count)
        seen_precision = np.zeros((count, count))
        seen_precision[seen_block] = np.linalg.pinv(working[seen_block], hermitian=True)
        precision = np.where(walks_seen[:, None, None], np.linalg.pinv(working, hermitian=True), seen_precision)
        weighted = (weights[:, None, None] * precision @ design).reshape(-1, design.shape[2])
        new = np.linalg.lstsq(weighted.T @ design.reshape(weighted.shape), weighted.T @ target.ravel())[0]
        errors, previous = target - design @ new, covariance
        if not walks_seen.all():
            seen_precision[seen_block] = np.linalg.pinv(covariance[seen_block], hermitian=True)
            errors[~walks_seen] = errors[~walks_seen] @ seen_precision @ covariance
        missing_covariance = weights[~walks_seen].sum() * (covariance - covariance @ seen_precision @ covariance)
        covariance = ((weights[:, None] * errors).T @ errors + missing_covariance) / weights.sum()
        converged = bool(max(np.abs(new - coefficients).max(), np.abs(covariance - previous).max()) < 1e-9)
        coefficients = new
        if converged:
            break
    persistence = fixed.copy()
    persistence[reverting] = coefficients[count:]
    return JointFit(coefficients[:count], persistence, covariance, converged)
