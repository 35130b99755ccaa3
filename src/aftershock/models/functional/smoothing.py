"""Smooth each year's log death rates over age with a Poisson P-spline, for the model of Hyndman and Ullah (2007)."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import isotonic_regression

from aftershock.extend import Floats

AGE_POWER = 0.4
"""Knots are evenly spaced in this power of age, which straightens the steep fall in childhood (Hyndman and Ullah)."""
MAX_SEGMENTS = 30
PENALTIES = np.logspace(6, -2, 9)
"""The roughness penalties to try. The largest comes first, so that each fit starts from a smoother curve."""
MAX_ITERATIONS, TOLERANCE = 100, 1e-6
MAX_STEP = 2.0
"""The largest change of a log rate in one Newton step, which can overshoot at ages with few deaths."""


def smooth_log_rates(ages: Floats, deaths: Floats, exposure: Floats, rising_from: int) -> tuple[Floats, bool]:
    """Return smoothed log rates `(years, ages)` by penalised Poisson likelihood, and whether all years converged.

    Each year needs a death, and takes the penalty of lowest BIC. Zero counts are valid; cells with no exposure are
    interpolated.
    """
    basis = _cubic_splines(ages**AGE_POWER)
    differences = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    roughness = differences.T @ differences
    # The start is a least-squares curve through all years together.
    pooled = np.log((deaths.sum(axis=0) + 0.5) / (exposure.sum(axis=0) + 1))
    coefficients = np.tile(np.linalg.solve(basis.T @ basis + roughness, basis.T @ pooled), (len(deaths), 1))
    best, least_bic, best_converged = (
        np.zeros_like(deaths),
        np.full(len(deaths), np.inf),
        np.zeros(len(deaths), dtype=bool),
    )
    for penalty in PENALTIES:
        coefficients, degrees_of_freedom, converged = _maximise(
            basis, penalty * roughness, deaths, exposure, coefficients
        )
        curves = coefficients @ basis.T
        log_likelihood = (deaths * curves - exposure * np.exp(curves)).sum(axis=1)
        bic = -2 * log_likelihood + np.log(np.count_nonzero(exposure, axis=1)) * degrees_of_freedom
        better = bic < least_bic
        best[better], least_bic[better], best_converged[better] = curves[better], bic[better], converged[better]
    return _non_decreasing(best, exposure, ages >= rising_from), bool(best_converged.all())


def _cubic_splines(points: Floats) -> Floats:
    """Return cubic B-splines `(points, functions)`. Even knots run past both ends, so a line has no penalty."""
    segments = min(MAX_SEGMENTS, points.size)
    knots = points[0] + np.ptp(points) * np.arange(-3, segments + 4) / segments
    return np.asarray(BSpline.design_matrix(points, knots, 3, extrapolate=True).toarray())


def _maximise(
    basis: Floats, penalty: Floats, deaths: Floats, exposure: Floats, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Run Newton's method for all years. Return each year's coefficients, degrees of freedom and convergence."""
    coefficients = start
    for _ in range(MAX_ITERATIONS):
        expected = exposure * np.exp(coefficients @ basis.T)
        information = (basis.T * expected[:, None]) @ basis
        score = (deaths - expected) @ basis - coefficients @ penalty
        step = np.linalg.solve(information + penalty, score[..., None])[..., 0]
        moves = np.abs(step @ basis.T).max(axis=1)
        coefficients = coefficients + step / np.maximum(moves / MAX_STEP, 1)[:, None]
        if moves.max() < TOLERANCE:
            break
    effective_degrees_of_freedom = np.trace(np.linalg.solve(information + penalty, information), axis1=1, axis2=2)
    return coefficients, effective_degrees_of_freedom, moves < TOLERANCE


def _non_decreasing(curves: Floats, exposure: Floats, old: Floats) -> Floats:
    """Make each curve non-decreasing over the `old` ages, by isotonic regression weighted by expected deaths."""
    curves = curves.copy()
    for curve, exposed in zip(curves, exposure, strict=True):
        if np.any(np.diff(curve[old]) < 0):
            curve[old] = isotonic_regression(curve[old], weights=exposed[old] * np.exp(curve[old]) + 1e-9).x
    return curves
