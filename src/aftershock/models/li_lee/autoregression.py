"""Random walks and AR(1) processes with correlated errors, by weighted maximum likelihood."""

from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Bools, Floats, Ints


class JointFit(NamedTuple):
    """`x[t] = intercept + persistence x[t-1] + error`, with a persistence of 1 for the walks."""

    intercept: Floats
    persistence: Floats
    covariance: Floats
    converged: bool


def fit_jointly(
    values: Floats, walks: Bools, weights: Floats, walks_seen: Bools, *, joint: bool, highest: float | None = None
) -> JointFit:
    """Iterated generalised least squares on `values` `(years, series)`, with a weight for each step.

    Where `walks_seen` is false, only the other series count, and the walks' errors are filled in by expectation (EM).
    Without `joint`, each equation is fitted by itself. A persistence above `highest` is held there, and the rest refitted.
    """
    held = np.where(walks, 1.0, np.nan)
    while True:
        fit = _fit(values, held, np.flatnonzero(~walks), weights, walks_seen, joint)
        over = np.where(np.isnan(held), fit.persistence, -np.inf)
        if highest is None or over.max() <= highest:
            return fit
        held[over.argmax()] = highest


def _fit(values: Floats, held: Floats, always_seen: Ints, weights: Floats, walks_seen: Bools, joint: bool) -> JointFit:
    steps, count = len(values) - 1, held.size
    reverting = np.flatnonzero(np.isnan(held))
    target = values[1:] - np.nan_to_num(held) * values[:-1]
    design = np.zeros((steps, count, count + reverting.size))
    design[:, np.arange(count), np.arange(count)] = 1
    design[:, reverting, count + np.arange(reverting.size)] = values[:-1, reverting]
    covariance = np.eye(count)
    coefficients = np.zeros(design.shape[2])
    converged = False
    own = np.ix_(always_seen, always_seen)
    for _ in range(2000):
        working = covariance if joint else np.eye(count)
        partial = np.zeros((count, count))
        partial[own] = np.linalg.pinv(working[own], hermitian=True)
        precision = np.where(walks_seen[:, None, None], np.linalg.pinv(working, hermitian=True), partial)
        weighted = (weights[:, None, None] * precision @ design).reshape(-1, design.shape[2])
        new = np.linalg.lstsq(weighted.T @ design.reshape(weighted.shape), weighted.T @ target.ravel())[0]
        errors, before = target - design @ new, covariance
        if not walks_seen.all():
            partial[own] = np.linalg.pinv(covariance[own], hermitian=True)
            errors[~walks_seen] = errors[~walks_seen] @ partial @ covariance
        unseen = weights[~walks_seen].sum() * (covariance - covariance @ partial @ covariance)
        covariance = ((weights[:, None] * errors).T @ errors + unseen) / weights.sum()
        converged = bool(max(np.abs(new - coefficients).max(), np.abs(covariance - before).max()) < 1e-9)
        coefficients = new
        if converged:
            break
    persistence = held.copy()
    persistence[reverting] = coefficients[count:]
    return JointFit(coefficients[:count], persistence, covariance, converged)
