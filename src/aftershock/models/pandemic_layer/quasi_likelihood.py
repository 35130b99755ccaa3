"""Lee-Carter with a random walk's penalty on the index: penalised quasi-likelihood (Breslow and Clayton 1993)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.optimize import minimize_scalar

from aftershock.numerics.arrays import Floats

SMALLEST_SIGMA = 1e-3
"""Where counting noise explains all of the index's movement, sigma ends here."""


class Penalised(NamedTuple):
    """`b` sums to 1 and `k` starts at 0."""

    a: Floats
    b: Floats
    k: Floats
    sigma: float
    converged: bool


def fit_penalised(deaths: Floats, exposure: Floats, a: Floats, b: Floats, k: Floats, stiffness: float) -> Penalised:
    """Newton steps on all of `a`, `b` and `k` from a start with `b` summing to 1, each followed by the best sigma.

    A year with no exposure is set by the penalty alone. The drift is the mean step, so it is profiled out.
    """
    years, ages = deaths.shape
    a, b, k = a + b * k[0], b.copy(), k - k[0]
    steps = np.diff(np.eye(years), axis=0)
    centred = steps - steps.mean(axis=0)
    walk, spread = (stiffness * (m.T @ m)[1:, 1:] for m in (steps, centred))
    sigma = max(float(np.diff(k).std()), 1e-3)
    edges = [ages, 2 * ages]
    for _ in range(200):
        expected = exposure * np.exp(a + np.outer(k, b))
        residual = deaths - expected
        information = (expected @ b**2)[1:]
        before = sigma
        sigma = _best_sigma(information, information * k[1:] + residual[1:] @ b, walk, spread, sigma)
        gradient = np.concatenate(
            [residual.sum(axis=0), k @ residual, residual[1:] @ b - spread @ k[1:] / sigma**2, [0]]
        )
        side = (expected * b)[1:].T
        hessian = np.block(
            [
                [np.diag(expected.sum(axis=0)), np.diag(k @ expected), side],
                [np.diag(k @ expected), np.diag(k**2 @ expected), side * k[1:]],
                [side.T, (side * k[1:]).T, np.diag(information) + spread / sigma**2],
            ]
        )
        scale = np.append(hessian.diagonal() ** -0.5, 1.0)
        bordered = np.pad(hessian, (0, 1))
        bordered[-1, ages : 2 * ages] = bordered[ages : 2 * ages, -1] = 1 / scale[ages : 2 * ages].max()
        da, db, dk = np.split(scale[:-1] * solve(bordered * np.outer(scale, scale), scale * gradient)[:-1], edges)
        move = np.abs(da + np.outer(k, db)).max() + np.abs(dk).max() * np.abs(b).max()
        shrink = 1 / max(move, 1.0)
        a = a + shrink * da
        b = b + shrink * db
        k = k + shrink * np.append(0, dk)
        if move < 1e-6 and abs(sigma / before - 1) < 1e-4:
            return Penalised(a, b, k, sigma, True)
    return Penalised(a, b, k, sigma, False)


def _best_sigma(information: Floats, score: Floats, walk: Floats, spread: Floats, near: float) -> float:
    """Maximise the approximate profile likelihood, with the Poisson part quadratic in `k` around where it stands."""
    centre = np.divide(score, information, out=np.zeros_like(score), where=information > 0)

    def loss(log_sigma: float) -> float:
        precision = np.exp(-2 * log_sigma)
        k = np.linalg.solve(np.diag(information) + precision * spread, score)
        curvature = np.linalg.slogdet(np.diag(information) + precision * walk)[1]
        return float(
            2 * score.size * log_sigma + curvature + information @ (k - centre) ** 2 + precision * k @ spread @ k
        )

    bounds = (max(np.log(near) - 2, np.log(SMALLEST_SIGMA)), np.log(near) + 2)
    return float(np.exp(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-8}).x))
