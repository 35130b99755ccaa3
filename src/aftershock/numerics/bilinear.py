"""Maximum likelihood for `eta[t, x] = a[x] + sum_f k[f, t] b[f, x]` by alternating Newton steps."""

import math

import numpy as np

from aftershock.numerics.arrays import Bools, Floats, floats
from aftershock.numerics.jit import inner, kernel  # Functions with these decorators are compiled by Numba.
from aftershock.numerics.likelihoods import BINOMIAL_LOGIT, POISSON_LOG
from aftershock.numerics.small_matrices import backward, cholesky, forward

TOLERANCE = 1e-8
"""A fit has converged when no step moves any `eta` by more than this."""


def leading_factors(residuals: Floats, count: int) -> tuple[Floats, Floats]:
    """Loadings `(count, ages)` and indices `(count, years)` from the SVD of a years-by-ages table."""
    left, values, right = np.linalg.svd(residuals, full_matrices=False)
    return floats(right[:count]), floats((left[:, :count] * values[:count]).T)


@kernel
def alternate(
    family: int,
    deaths: Floats,
    exposure: Floats,
    a: Floats,
    b: Floats,
    k: Floats,
    free_a: bool,
    free_b: Bools,
    max_sweeps: int,
) -> int:
    """Improve `a`, `b` and `k` in place; return the sweeps taken, or 0 if they did not converge.

    `deaths` and `exposure` are `(years, ages)`, both multiplied by any weights. `free_a` and `free_b` (by factor) say
    which age terms are estimated. A parameter on which no cell has information keeps its starting value.
    """
    years, ages = deaths.shape
    factors = b.shape[0]
    eta = np.empty((years, ages))
    score = np.empty((years, ages))
    information = np.empty((years, ages))
    free = np.flatnonzero(free_b)
    by_age = np.ones((free.size + free_a, years))
    for sweep in range(1, max_sweeps + 1):
        _derivatives(family, deaths, exposure, a, b, k, eta, score, information)
        steps, largest = _newton_rows(score, information, b)
        for f in range(factors):
            for t in range(years):
                k[f, t] += steps[t, f]
        if by_age.shape[0]:
            _derivatives(family, deaths, exposure, a, b, k, eta, score, information)
            for i in range(free.size):
                for t in range(years):
                    by_age[i, t] = k[free[i], t]
            steps, moved = _newton_rows(score.T.copy(), information.T.copy(), by_age)
            largest += moved
            for x in range(ages):
                a[x] += steps[x, -1] if free_a else 0.0
                for i in range(free.size):
                    b[free[i], x] += steps[x, i]
        if largest < TOLERANCE:
            return sweep
        if math.isnan(largest):
            break
    return 0


def alternate_in_basis(
    deaths: Floats, exposure: Floats, a: Floats, b: Floats, k: Floats, free_a: bool, basis: Floats, max_sweeps: int
) -> int:
    """Run `alternate` for one Poisson-log factor whose loadings are a combination of `basis` `(ages, functions)`."""
    root = np.sqrt((exposure * np.exp(a)).sum(axis=0))
    b[0] = basis @ np.linalg.lstsq(basis * root[:, None], b[0] * root)[0]
    for sweep in range(1, max_sweeps + 1):
        converged = alternate(POISSON_LOG, deaths, exposure, a, b, k, free_a, np.array([False]), 1)
        expected = exposure * np.exp(a + k.T @ b)
        hessian = basis.T @ (basis * (k[0] ** 2 @ expected)[:, None])
        step = basis @ np.linalg.lstsq(hessian, basis.T @ (k[0] @ (deaths - expected)))[0]
        move = np.abs(step).max() * np.abs(k).max()
        b[0] += step / max(move, 1.0)
        if converged and move < TOLERANCE:
            return sweep
    return 0


@kernel
def cell_derivatives(family: int, deaths: Floats, exposure: Floats, eta: Floats, score: Floats, info: Floats) -> None:
    """Fill the score and the expected information of each cell with respect to `eta`."""
    for t in range(eta.shape[0]):
        for x in range(eta.shape[1]):
            d, e, odds = deaths[t, x], exposure[t, x], math.exp(eta[t, x])
            if e == 0.0:
                score[t, x], info[t, x] = 0.0, 0.0
            elif family == POISSON_LOG:
                score[t, x], info[t, x] = d - e * odds, e * odds
            elif family == BINOMIAL_LOGIT:
                q = odds / (1.0 + odds)
                score[t, x], info[t, x] = d - e * q, e * q * (1.0 - q)
            else:
                q, m = odds / (1.0 + odds), math.log1p(odds)
                score[t, x], info[t, x] = (d / m - e) * q, e * q * q / m


@inner
def _derivatives(
    family: int,
    deaths: Floats,
    exposure: Floats,
    a: Floats,
    b: Floats,
    k: Floats,
    eta: Floats,
    score: Floats,
    information: Floats,
) -> None:
    for t in range(eta.shape[0]):
        for x in range(eta.shape[1]):
            eta[t, x] = a[x]
        for f in range(b.shape[0]):
            index = k[f, t]
            for x in range(eta.shape[1]):
                eta[t, x] += index * b[f, x]
    cell_derivatives(family, deaths, exposure, eta, score, information)


@inner
def _newton_rows(score: Floats, information: Floats, design: Floats) -> tuple[Floats, float]:
    """Return a Newton step for each row's regression on `design`, capped at 1 in `eta`, and the largest raw move."""
    rows, columns = score.shape
    n = design.shape[0]
    steps = np.zeros((rows, n))
    hessian = np.empty((n, n))
    design_max = np.zeros(n)
    for i in range(n):
        for c in range(columns):
            design_max[i] = max(design_max[i], abs(design[i, c]))
    largest = 0.0
    for r in range(rows):
        step = steps[r]
        for i in range(n):
            total = 0.0
            for c in range(columns):
                total += score[r, c] * design[i, c]
            step[i] = total
            for j in range(i + 1):
                total = 0.0
                for c in range(columns):
                    total += information[r, c] * design[i, c] * design[j, c]
                hessian[i, j] = total
            hessian[i, i] = hessian[i, i] * (1.0 + 1e-12) + 1e-300
        cholesky(hessian, n)
        forward(hessian, step, n)
        backward(hessian, step, n)
        move = 0.0
        for i in range(n):
            move += abs(step[i]) * design_max[i]
        if move > 1.0:
            for i in range(n):
                step[i] /= move
        if move > largest or math.isnan(move):
            largest = move
    return steps, largest
