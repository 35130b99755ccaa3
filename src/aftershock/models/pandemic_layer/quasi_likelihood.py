"""Lee-Carter with a random-walk penalty on the index, by penalised quasi-likelihood (Breslow and Clayton 1993)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.optimize import minimize_scalar

from aftershock.numerics.arrays import Floats

SMALLEST_SIGMA = 1e-3
"""The lower bound of sigma, which is reached when Poisson noise explains all of the index's movement."""
MAX_ITERATIONS = 200


class Penalised(NamedTuple):
    """Lee-Carter estimates, with `b` summing to 1 and `k` starting at 0. `sigma` scales the random walk's steps."""

    a: Floats
    b: Floats
    k: Floats
    sigma: float
    converged: bool


def fit_penalised(deaths: Floats, exposure: Floats, a: Floats, b: Floats, k: Floats, stiffness: float) -> Penalised:
    """Alternate an update of sigma with a joint Newton step on `a`, `b` and `k`. The starting `b` must sum to 1.

    The index of a year with no exposure is set by the penalty alone. The drift is the mean step, so it is profiled out.
    """
    years, ages = deaths.shape
    a, b, k = a + b * k[0], b.copy(), k - k[0]
    steps = np.diff(np.eye(years), axis=0)
    centred = steps - steps.mean(axis=0)
    walk_precision, penalty = (stiffness * (m.T @ m)[1:, 1:] for m in (steps, centred))
    sigma = max(float(np.diff(k).std()), SMALLEST_SIGMA)
    splits = [ages, 2 * ages]
    for _ in range(MAX_ITERATIONS):
        expected = exposure * np.exp(a + np.outer(k, b))
        residual = deaths - expected
        information = (expected @ b**2)[1:]
        previous_sigma = sigma
        sigma = _best_sigma(information, information * k[1:] + residual[1:] @ b, walk_precision, penalty, sigma)
        gradient = np.concatenate(
            [residual.sum(axis=0), k @ residual, residual[1:] @ b - penalty @ k[1:] / sigma**2, [0]]
        )
        cross = (expected * b)[1:].T
        hessian = np.block(
            [
                [np.diag(expected.sum(axis=0)), np.diag(k @ expected), cross],
                [np.diag(k @ expected), np.diag(k**2 @ expected), cross * k[1:]],
                [cross.T, (cross * k[1:]).T, np.diag(information) + penalty / sigma**2],
            ]
        )
        scale = np.append(hessian.diagonal() ** -0.5, 1.0)
        # The border is the Lagrange multiplier of the constraint that `b` sums to 1.
        bordered = np.pad(hessian, (0, 1))
        bordered[-1, ages : 2 * ages] = bordered[ages : 2 * ages, -1] = 1 / scale[ages : 2 * ages].max()
        da, db, dk = np.split(scale[:-1] * solve(bordered * np.outer(scale, scale), scale * gradient)[:-1], splits)
        move = np.abs(da + np.outer(k, db)).max() + np.abs(dk).max() * np.abs(b).max()
        shrink = 1 / max(move, 1.0)
        a = a + shrink * da
        b = b + shrink * db
        k = k + shrink * np.append(0, dk)
        if move < 1e-6 and abs(sigma / previous_sigma - 1) < 1e-4:
            return Penalised(a, b, k, sigma, True)
    return Penalised(a, b, k, sigma, False)


def _best_sigma(information: Floats, score: Floats, walk_precision: Floats, penalty: Floats, current: float) -> float:
    """Return the sigma of highest approximate profile likelihood, with the Poisson part taken as quadratic in `k`.

    Divided by sigma^2, `walk_precision` is the random walk's precision, and `penalty` is that with the drift profiled
    out.
    """
    centre = np.divide(score, information, out=np.zeros_like(score), where=information > 0)

    def loss(log_sigma: float) -> float:
        precision = np.exp(-2 * log_sigma)
        k = np.linalg.solve(np.diag(information) + precision * penalty, score)
        log_determinant = np.linalg.slogdet(np.diag(information) + precision * walk_precision)[1]
        return float(
            2 * score.size * log_sigma + log_determinant + information @ (k - centre) ** 2 + precision * k @ penalty @ k
        )

    bounds = (max(np.log(current) - 2, np.log(SMALLEST_SIGMA)), np.log(current) + 2)
    return float(np.exp(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-8}).x))
