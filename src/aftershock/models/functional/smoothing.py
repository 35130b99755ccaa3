"""Each year's log death rates as a smooth curve over age."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import isotonic_regression

from aftershock.extend import Floats

AGE_POWER = 0.4
"""Knots are evenly spaced in this power of age, which straightens the steep fall through childhood (Hyndman and Ullah)."""
MOST_PIECES = 30
PENALTIES = np.logspace(6, -2, 9)
"""Stiffest first, so that each fit starts from a smoother one."""
MOST_STEPS, SETTLED = 100, 1e-6
LONGEST_STEP = 2.0
"""In a log rate. Newton's method can overshoot where few die."""


def smooth_log_rates(ages: Floats, deaths: Floats, exposure: Floats, rising_from: int) -> tuple[Floats, bool]:
    """Curves `(years, ages)` by penalised Poisson likelihood, and whether all converged. Every year needs a death.

    Each year takes the penalty of least BIC. Zero deaths are ordinary data, and an unexposed cell is filled by the curve.
    """
    basis = _cubic_splines(ages**AGE_POWER)
    differences = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    roughness = differences.T @ differences
    # The start is a least-squares curve through all years together.
    pooled = np.log((deaths.sum(axis=0) + 0.5) / (exposure.sum(axis=0) + 1))
    coefficients = np.tile(np.linalg.solve(basis.T @ basis + roughness, basis.T @ pooled), (len(deaths), 1))
    best, least_bic, settled = np.zeros_like(deaths), np.full(len(deaths), np.inf), np.zeros(len(deaths), dtype=bool)
    for penalty in PENALTIES:
        coefficients, freedom, converged = _maximise(basis, penalty * roughness, deaths, exposure, coefficients)
        curves = coefficients @ basis.T
        log_likelihood = (deaths * curves - exposure * np.exp(curves)).sum(axis=1)
        bic = -2 * log_likelihood + np.log(np.count_nonzero(exposure, axis=1)) * freedom
        better = bic < least_bic
        best[better], least_bic[better], settled[better] = curves[better], bic[better], converged[better]
    return _rising(best, exposure, ages >= rising_from), bool(settled.all())


def _cubic_splines(places: Floats) -> Floats:
    """B-splines `(places, functions)` on even knots that run past both ends, so that a straight line has no roughness."""
    pieces = min(MOST_PIECES, places.size)
    knots = places[0] + np.ptp(places) * np.arange(-3, pieces + 4) / pieces
    return np.asarray(BSpline.design_matrix(places, knots, 3, extrapolate=True).toarray())


def _maximise(
    basis: Floats, penalty: Floats, deaths: Floats, exposure: Floats, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Newton's method for all years at once: their coefficients, effective degrees of freedom, and whether each converged."""
    coefficients = start
    for _ in range(MOST_STEPS):
        expected = exposure * np.exp(coefficients @ basis.T)
        information = (basis.T * expected[:, None]) @ basis
        score = (deaths - expected) @ basis - coefficients @ penalty
        step = np.linalg.solve(information + penalty, score[..., None])[..., 0]
        moves = np.abs(step @ basis.T).max(axis=1)
        coefficients = coefficients + step / np.maximum(moves / LONGEST_STEP, 1)[:, None]
        if moves.max() < SETTLED:
            break
    freedom = np.trace(np.linalg.solve(information + penalty, information), axis1=1, axis2=2)
    return coefficients, freedom, moves < SETTLED


def _rising(curves: Floats, exposure: Floats, old: Floats) -> Floats:
    """The nearest curves that never fall among the `old` ages, with each age weighted by its expected deaths."""
    curves = curves.copy()
    for curve, exposed in zip(curves, exposure, strict=True):
        if np.any(np.diff(curve[old]) < 0):
            curve[old] = isotonic_regression(curve[old], weights=exposed[old] * np.exp(curve[old]) + 1e-9).x
    return curves
